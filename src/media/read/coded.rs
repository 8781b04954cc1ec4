//! Compressed audio, through Symphonia: FLAC, MP3, Vorbis, ALAC and ADPCM.

use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, Result, anyhow, bail, ensure};
use symphonia::core::codecs::audio::well_known::{CODEC_ID_FLAC, CODEC_ID_MP3, CODEC_ID_VORBIS};
use symphonia::core::codecs::audio::{AudioCodecId, AudioDecoder};
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::{Hint, Probe, ProbeOptions};
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

use super::source::CUT_HEADER;
use super::{CONVERT, Declared, Decoder, Description, SALVAGE, Source, truncated};

/// Enough for a recording of a stream that starts within a frame. A longer search finds MP3 frames
/// in files that hold none.
const MAX_LEADING_JUNK_BYTES: u32 = 16 << 10;
/// How far encoders' counts stray from their audio: three MP3 frames, or one long Vorbis block.
const MP3_SLACK_FRAMES: u64 = 3 * 1152;
const VORBIS_SLACK_FRAMES: u64 = 2048;
/// MP3 has no checksums, so tags and splices can pass for frames that then fail to decode.
const MAX_BAD_MP3_PACKETS_IN_A_ROW: usize = 32;
/// FL FR FC LFE RC SL SR, which seven channels mean in FLAC, Vorbis and ALAC.
const SIX_ONE_MASK: u32 = 0x70f;

pub fn open(magic: &[u8; 4], source: Source) -> Result<(Description, Box<dyn Decoder>)> {
    let stream: Box<dyn MediaSource> = match magic {
        // CAF may keep its table of packets after them.
        b"caff" => Box::new(source.into_file()?),
        // Given a file, Symphonia guesses an MP3's length and drops the audio past its guess.
        _ => Box::new(ReadOnlySource::new(source.into_stream()?)),
    };
    contained(|| {
        let mut format = probe(stream).map_err(|error| match (error, magic) {
            (Error::IoError(cause), _) if cause.kind() == ErrorKind::UnexpectedEof => {
                anyhow!(CUT_HEADER)
            }
            // Symphonia loses its place in a table of packets that ends in padding.
            (Error::IoError(cause), b"caff") if cause.kind() == ErrorKind::InvalidInput => {
                anyhow!("its chunks cannot be followed; {CONVERT}")
            }
            (Error::Unsupported(_), b"RIFF" | b"RIFX" | b"RF64" | b"riff" | b"caff" | b"OggS") => {
                anyhow!("its codec is not supported; {CONVERT}")
            }
            (Error::Unsupported(_), _) => anyhow!(
                "it is not WAV, AIFF, CAF, FLAC, MP3 or Ogg Vorbis; if it is audio, {CONVERT}"
            ),
            (error, _) => explain(error),
        })?;
        let track = Track::open(&*format)?;
        let mut description = track.description;
        if let Some(mask) = tagged_mask(&mut *format) {
            description.declared = Declared::from_mask(mask, description.channels);
        }
        let rows = vec![Vec::new(); description.channels];
        let open_ended = magic == b"RIFF" && format.tracks()[0].num_frames.is_none();
        let coded = Coded { format, track, open_ended, rows, taken: 0, skipped_packets: 0 };
        Ok((description, Box::new(coded) as Box<dyn Decoder>))
    })
}

fn probe(stream: Box<dyn MediaSource>) -> Result<Box<dyn FormatReader>, Error> {
    let options = ProbeOptions { max_probe_depth: MAX_LEADING_JUNK_BYTES, ..Default::default() };
    let mut probe = Probe::new_with_options(&options);
    symphonia::default::register_enabled_formats(&mut probe);
    let stream = MediaSourceStream::new(stream, Default::default());
    probe.probe(&Hint::new(), stream, Default::default(), Default::default())
}

/// FLAC keeps the mask of an unusual layout in a tag.
fn tagged_mask(format: &mut dyn FormatReader) -> Option<u32> {
    let mut metadata = format.metadata();
    let mut tags = metadata.skip_to_latest()?.media.tags.iter().map(|tag| &tag.raw);
    let tag = tags.find(|tag| tag.key.eq_ignore_ascii_case("WAVEFORMATEXTENSIBLE_CHANNEL_MASK"))?;
    u32::from_str_radix(tag.value.to_string().get(2..)?, 16).ok()
}

/// A decoder's panic on a corrupt file must not end the daemon.
fn contained<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| bail!("the file is corrupt: the decoder gave up; {SALVAGE}"))
}

fn explain(error: Error) -> anyhow::Error {
    match error {
        Error::IoError(cause) if cause.kind() == ErrorKind::UnexpectedEof => {
            anyhow!("the file is truncated: it ends within its audio; {SALVAGE}")
        }
        Error::IoError(cause) if cause.raw_os_error().is_some() => cause.into(),
        Error::Unsupported(what) => anyhow!("it is not supported ({what}); {CONVERT}"),
        error => anyhow!("the file is corrupt ({error}); {SALVAGE}"),
    }
}

struct Track {
    id: u32,
    codec: AudioCodecId,
    decoder: Box<dyn AudioDecoder>,
    description: Description,
    /// The length in an MP3's header, which covers only the first of several joined files.
    stated_frames: Option<u64>,
    /// Frames at the end of that length that only fill the last packet.
    padding: u64,
    /// Where the last packet ended, in frames.
    end: Option<i64>,
}

impl Track {
    fn open(format: &dyn FormatReader) -> Result<Self> {
        let unsupported = || format!("its codec is not supported; {CONVERT}");
        let track = format.default_track(TrackType::Audio).with_context(unsupported)?;
        let parameters = track.codec_params.as_ref().and_then(|parameters| parameters.audio());
        let parameters = parameters.with_context(unsupported)?;
        let codecs = symphonia::default::get_codecs();
        let codec = parameters.codec;
        codecs.get_audio_decoder(codec).with_context(unsupported)?;
        let rate = parameters.sample_rate.unwrap_or(0);
        let channels = parameters.channels.as_ref().map_or(0, |channels| channels.count());
        Description::check_limits(rate, channels)?;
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
        Ok(Self {
            id: track.id,
            codec,
            decoder: codecs.make_audio_decoder(parameters, &Default::default()).map_err(explain)?,
            description,
            stated_frames: track.num_frames.filter(|_| codec == CODEC_ID_MP3),
            padding: track.padding.unwrap_or(0).into(),
            end: None,
        })
    }

    /// Symphonia passes over FLAC frames and Ogg pages with wrong checksums, which leaves a gap.
    fn follow(&mut self, packet: &mut Packet) -> Result<()> {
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

    fn check_complete(&self) -> Result<()> {
        let found = self.end.unwrap_or(0).max(0) as u64;
        match self.stated_frames {
            Some(stated) if found + MP3_SLACK_FRAMES < stated => Err(truncated(found, stated)),
            _ => Ok(()),
        }
    }
}

struct Coded {
    format: Box<dyn FormatReader>,
    track: Track,
    /// A WAV stream of unknown length, which may end anywhere.
    open_ended: bool,
    /// The last packet's audio, and how much of it has been handed on.
    rows: Vec<Vec<f32>>,
    taken: usize,
    skipped_packets: u64,
}

impl Coded {
    fn next_packet(&mut self) -> Result<Option<Packet>> {
        loop {
            match self.format.next_packet() {
                Ok(Some(packet)) if packet.track_id != self.track.id => {}
                // Ogg files, and recordings of web radio, can be a chain of streams.
                Err(Error::ResetRequired) => {
                    let next = Track::open(&*self.format)?;
                    let (old, new) = (self.track.description, next.description);
                    ensure!(
                        (old.rate, old.channels) == (new.rate, new.channels),
                        "its rate or its channels change part of the way through; {CONVERT}"
                    );
                    self.track = next;
                }
                Err(Error::IoError(cause))
                    if cause.kind() == ErrorKind::UnexpectedEof && self.open_ended =>
                {
                    return Ok(None);
                }
                outcome => return outcome.map_err(explain),
            }
        }
    }

    /// Returns whether there was another packet.
    fn refill(&mut self) -> Result<bool> {
        let mut failures = 0;
        while let Some(mut packet) = self.next_packet()? {
            self.track.follow(&mut packet)?;
            match self.track.decoder.decode(&packet) {
                Ok(audio) => {
                    let same_shape = audio.num_planes() == self.rows.len();
                    ensure!(same_shape, "the file is corrupt: its channel counts disagree");
                    audio.copy_to_vecs_planar(&mut self.rows);
                    self.taken = 0;
                    return Ok(true);
                }
                Err(_)
                    if self.track.codec == CODEC_ID_MP3
                        && failures < MAX_BAD_MP3_PACKETS_IN_A_ROW =>
                {
                    failures += 1;
                    self.skipped_packets += 1;
                }
                Err(error) => return Err(explain(error)),
            }
        }
        self.track.check_complete()?;
        if let skipped @ 1.. = std::mem::take(&mut self.skipped_packets) {
            tracing::warn!("skipped {skipped} damaged MP3 frames");
        }
        Ok(false)
    }
}

impl Decoder for Coded {
    fn decode(&mut self, rows: &mut [&mut [f32]]) -> Result<usize> {
        while self.taken == self.rows[0].len() {
            if !contained(|| self.refill())? {
                return Ok(0);
            }
        }
        let frames = rows[0].len().min(self.rows[0].len() - self.taken);
        for (row, decoded) in rows.iter_mut().zip(&self.rows) {
            row[..frames].copy_from_slice(&decoded[self.taken..][..frames]);
        }
        self.taken += frames;
        Ok(frames)
    }
}
