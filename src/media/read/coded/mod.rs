//! Compressed audio, whose packets Symphonia finds: FLAC, MP3, Vorbis, ALAC and ADPCM.

mod ending;
mod track;
mod vorbis;

use std::io::{ErrorKind, Read};

use anyhow::{Result, anyhow, bail, ensure};
use symphonia::core::codecs::audio::well_known::CODEC_ID_MP3;
use symphonia::core::errors::Error;
use symphonia::core::formats::FormatReader;
use symphonia::core::formats::probe::{Hint, Probe, ProbeOptions};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;

use super::source::CUT_HEADER;
use super::{CONVERT, Declared, Decoder, Description, SALVAGE, Source};
use crate::media::without_panics;
use ending::{LastBytes, length_without_tags};
use track::Track;

/// Enough for a recording of a stream that starts within a frame. A longer search finds MP3 frames
/// in files that hold none.
const MAX_LEADING_JUNK_BYTES: u32 = 16 << 10;
/// MP3 has no checksums, so tags and splices can pass for frames that then fail to decode.
const MAX_BAD_MP3_PACKETS_IN_A_ROW: usize = 32;

pub fn open(magic: &[u8; 4], source: Source) -> Result<(Description, Box<dyn Decoder>)> {
    let length = source.length.map(|length| length_without_tags(source.file.get_ref(), length));
    let last_bytes = LastBytes::default();
    let stream: Box<dyn MediaSource> = match magic {
        // CAF may keep its table of packets after them.
        b"caff" => Box::new(source.into_file()?),
        // Given a file, Symphonia guesses an MP3's length and drops the audio past its guess.
        _ => {
            let audio = source.into_stream()?.take(length.unwrap_or(u64::MAX));
            Box::new(ReadOnlySource::new(last_bytes.watch(audio)))
        }
    };
    contained(|| {
        let mut format = probe(stream, magic).map_err(|error| match (error, magic) {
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
        let last_bytes = (magic == b"fLaC" && description.frames.is_none()).then_some(last_bytes);
        let coded = Coded {
            format,
            track,
            open_ended,
            last_bytes,
            last_packet: Box::default(),
            rows,
            taken: 0,
            skipped_packets: 0,
        };
        Ok((description, Box::new(coded) as Box<dyn Decoder>))
    })
}

fn probe(stream: Box<dyn MediaSource>, magic: &[u8; 4]) -> Result<Box<dyn FormatReader>, Error> {
    let mut options = ProbeOptions::default();
    // An ID3 tag promises audio, and may be followed by a long run of padding.
    if !magic.starts_with(b"ID3") {
        options.max_probe_depth = MAX_LEADING_JUNK_BYTES;
    }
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
    without_panics(work)
        .unwrap_or_else(|| bail!("the file is corrupt: the decoder gave up; {SALVAGE}"))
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

struct Coded {
    format: Box<dyn FormatReader>,
    track: Track,
    /// A WAV stream of unknown length, which may end anywhere.
    open_ended: bool,
    /// For FLAC of unknown length, where a cut shows only as bytes after the last whole frame.
    last_bytes: Option<LastBytes>,
    last_packet: Box<[u8]>,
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
            match self.track.decode(&packet, &mut self.rows) {
                Ok(()) => {
                    let same_shape = self.rows.len() == self.track.description.channels;
                    ensure!(same_shape, "the file is corrupt: its channel counts disagree");
                    (self.taken, self.last_packet) = (0, packet.data);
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
        if self.last_bytes.as_ref().is_some_and(|bytes| {
            !self.last_packet.is_empty() && !bytes.are_the_end_of(&self.last_packet)
        }) {
            return Err(explain(Error::IoError(ErrorKind::UnexpectedEof.into())));
        }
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
