//! One stream of packets: its decoder, and whether any of it is missing.

use anyhow::{Context, Result, bail, ensure};
use symphonia::core::codecs::audio::well_known::{CODEC_ID_FLAC, CODEC_ID_MP3, CODEC_ID_VORBIS};
use symphonia::core::codecs::audio::{AudioCodecId, AudioDecoder};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

use super::explain;
use super::vorbis::Vorbis;
use crate::media::read::{CONVERT, Declared, Description, SALVAGE, truncated};

/// How far encoders' counts stray from their audio: three MP3 frames, or one long Vorbis block.
const MP3_SLACK_FRAMES: u64 = 3 * 1152;
const VORBIS_SLACK_FRAMES: u64 = 2048;
/// Decoders allocate for the longest packet that a header announces.
const MAX_PACKET_FRAMES: u64 = 1 << 17;
/// FL FR FC LFE RC SL SR, which seven channels mean in FLAC, Vorbis and ALAC.
const SIX_ONE_MASK: u32 = 0x70f;

enum Codec {
    Symphonia(Box<dyn AudioDecoder>),
    Vorbis(Box<Vorbis>),
}

pub struct Track {
    pub id: u32,
    pub codec: AudioCodecId,
    decoder: Codec,
    pub description: Description,
    /// The length in an MP3's header, which covers only the first of several joined files.
    stated_frames: Option<u64>,
    /// Frames at the end of that length that only fill the last packet.
    padding: u64,
    /// Where the last packet ended, in frames.
    end: Option<i64>,
}

impl Track {
    pub fn open(format: &dyn FormatReader) -> Result<Self> {
        let unsupported = || format!("its codec is not supported; {CONVERT}");
        let track = format.default_track(TrackType::Audio).with_context(unsupported)?;
        let parameters = track.codec_params.as_ref().and_then(|parameters| parameters.audio());
        let parameters = parameters.with_context(unsupported)?;
        let codecs = symphonia::default::get_codecs();
        let codec = parameters.codec;
        ensure!(
            codec == CODEC_ID_VORBIS || codecs.get_audio_decoder(codec).is_some(),
            unsupported()
        );
        let rate = parameters.sample_rate.unwrap_or(0);
        let channels = parameters.channels.as_ref().map_or(0, |channels| channels.count());
        Description::check_limits(rate, channels)?;
        let packet_frames = parameters.max_frames_per_packet.unwrap_or(0);
        ensure!(
            packet_frames <= MAX_PACKET_FRAMES,
            "the file is corrupt: it claims {packet_frames} frames in a packet"
        );
        let description = Description {
            rate,
            channels,
            declared: if channels == 7 {
                Declared::Speakers(SIX_ONE_MASK)
            } else {
                Declared::Nothing
            },
            frames: track.num_frames.filter(|_| codec == CODEC_ID_FLAC),
            bits: parameters.bits_per_sample,
        };
        let decoder = match codec {
            CODEC_ID_VORBIS => Vorbis::new(parameters.extra_data.as_deref().unwrap_or_default())
                .map(|vorbis| Codec::Vorbis(Box::new(vorbis))),
            _ => codecs.make_audio_decoder(parameters, &Default::default()).map(Codec::Symphonia),
        };
        Ok(Self {
            id: track.id,
            codec,
            decoder: decoder.map_err(explain)?,
            description,
            stated_frames: track.num_frames.filter(|_| codec == CODEC_ID_MP3),
            padding: track.padding.unwrap_or(0).into(),
            end: None,
        })
    }

    /// Keeps the time. A gap is an error: Symphonia passes over FLAC frames and Ogg pages whose
    /// checksums are wrong. Audio past an MP3's stated length is kept.
    pub fn follow(&mut self, packet: &mut Packet) -> Result<()> {
        let start = packet.pts.get();
        let slack = match self.codec {
            CODEC_ID_FLAC => 0,
            CODEC_ID_VORBIS => VORBIS_SLACK_FRAMES,
            _ => u64::MAX,
        };
        if let Some(end) = self.end.filter(|&end| start > end && start.abs_diff(end) > slack) {
            let seconds = end as f64 / f64::from(self.description.rate);
            bail!("the file is corrupt: audio is missing at {seconds:.1} s; {SALVAGE}");
        }
        self.end = Some(start.saturating_add_unsigned(packet.block_dur().get()));
        if self.stated_frames.is_some_and(|frames| start >= (frames + self.padding) as i64) {
            (packet.dur, packet.trim_end) = (packet.block_dur(), Duration::ZERO);
        }
        Ok(())
    }

    /// Replaces `rows` with the packet's audio.
    pub fn decode(&mut self, packet: &Packet, rows: &mut Vec<Vec<f32>>) -> Result<(), Error> {
        match &mut self.decoder {
            Codec::Symphonia(decoder) => decoder.decode(packet)?.copy_to_vecs_planar(rows),
            Codec::Vorbis(vorbis) => *rows = vorbis.decode(packet)?,
        }
        Ok(())
    }

    pub fn check_complete(&self) -> Result<()> {
        let found = self.end.unwrap_or(0).max(0) as u64;
        match self.stated_frames {
            Some(stated) if found + MP3_SLACK_FRAMES < stated => Err(truncated(found, stated)),
            _ => Ok(()),
        }
    }
}
