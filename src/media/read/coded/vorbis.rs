//! Vorbis packets, through lewton. Symphonia 0.6 decodes more than two channels wrongly.

use lewton::audio::{PreviousWindowRight, read_audio_packet_generic};
use lewton::header::{IdentHeader, SetupHeader, read_header_ident, read_header_setup};
use symphonia::core::errors::{Error, Result};
use symphonia::core::packet::Packet;

const IDENTIFICATION_BYTES: usize = 30;

pub struct Vorbis {
    identification: IdentHeader,
    setup: SetupHeader,
    overlap: PreviousWindowRight,
}

impl Vorbis {
    /// `headers` is the identification header, then the setup header.
    pub fn new(headers: &[u8]) -> Result<Self> {
        let bad_header = |_| Error::DecodeError("bad Vorbis header");
        let (first, second) = headers.split_at(IDENTIFICATION_BYTES.min(headers.len()));
        let identification = read_header_ident(first).map_err(bad_header)?;
        let block_sizes = (identification.blocksize_0, identification.blocksize_1);
        let setup = read_header_setup(second, identification.audio_channels, block_sizes)
            .map_err(bad_header)?;
        Ok(Self { identification, setup, overlap: PreviousWindowRight::new() })
    }

    /// The packet's channels in WAV order, without the encoder's padding.
    pub fn decode(&mut self, packet: &Packet) -> Result<Vec<Vec<f32>>> {
        let Self { identification, setup, overlap } = self;
        let mut rows: Vec<Vec<f32>> =
            read_audio_packet_generic(identification, setup, &packet.data, overlap)
                .map_err(|_| Error::DecodeError("bad Vorbis packet"))?;
        for row in &mut rows {
            row.truncate(row.len().saturating_sub(packet.trim_end.get() as usize));
            row.drain(..row.len().min(packet.trim_start.get() as usize));
        }
        // Vorbis runs from front left to front right, then backwards in pairs, with the LFE last.
        let stored: &[usize] = match rows.len() {
            3 => &[0, 2, 1],
            5 => &[0, 2, 1, 3, 4],
            6 => &[0, 2, 1, 5, 3, 4],
            7 => &[0, 2, 1, 6, 5, 3, 4],
            8 => &[0, 2, 1, 7, 5, 6, 3, 4],
            _ => return Ok(rows),
        };
        Ok(stored.iter().map(|&row| std::mem::take(&mut rows[row])).collect())
    }
}
