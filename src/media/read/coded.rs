//! Compressed audio, through Symphonia.

use anyhow::{Context, Result};
use symphonia::core::codecs::audio::AudioDecoder;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;

use super::{Declared, Decoder, Description, Source};

pub fn open(source: Source) -> Result<(Description, Box<dyn Decoder>)> {
    let stream = MediaSourceStream::new(source.restart()?, Default::default());
    let probe = symphonia::default::get_probe();
    let format = probe.probe(&Hint::new(), stream, Default::default(), Default::default())?;
    let track = format.default_track(TrackType::Audio).context("it holds no audio")?;
    let codec = track.codec_params.as_ref().and_then(|codec| codec.audio()).context("no audio")?;
    let rate = codec.sample_rate.unwrap_or(0);
    let channels = codec.channels.as_ref().map_or(0, |channels| channels.count());
    Description::check_limits(rate, channels)?;
    let decoder =
        symphonia::default::get_codecs().make_audio_decoder(codec, &Default::default())?;
    let bits = codec.bits_per_sample;
    let description =
        Description { rate, channels, declared: Declared::Nothing, frames: None, bits };
    let packet = vec![Vec::new(); channels];
    Ok((description, Box::new(Coded { track: track.id, format, decoder, packet, taken: 0 })))
}

struct Coded {
    format: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track: u32,
    packet: Vec<Vec<f32>>,
    taken: usize,
}

impl Decoder for Coded {
    fn decode(&mut self, rows: &mut [&mut [f32]]) -> Result<usize> {
        while self.taken == self.packet[0].len() {
            let Some(packet) = self.format.next_packet()? else { return Ok(0) };
            if packet.track_id == self.track {
                self.decoder.decode(&packet)?.copy_to_vecs_planar(&mut self.packet);
                self.taken = 0;
            }
        }
        let frames = rows[0].len().min(self.packet[0].len() - self.taken);
        for (row, decoded) in rows.iter_mut().zip(&self.packet) {
            row[..frames].copy_from_slice(&decoded[self.taken..][..frames]);
        }
        self.taken += frames;
        Ok(frames)
    }
}
