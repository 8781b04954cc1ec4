//! The one reader of audio files and pipes. Content decides the format, never the name.

mod apple;
mod coded;
mod pcm;
mod source;
pub mod speakers;
mod wav;

use std::fs::File;
use std::io::{self, Seek};
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use crate::engine::{Layout, RATES};
use crate::media::is_stream;
use source::Source;
pub use speakers::Declared;

/// The most channels in a file.
pub const MAX_FILE_CHANNELS: usize = 64;

/// The most samples, over all channels, that [`read_all`] holds: 512 MB.
const MAX_CLIP_SAMPLES: u64 = 1 << 27;

const SALVAGE: &str = "copy it again, or keep what is left with `ffmpeg -i FILE mended.wav`";
const CONVERT: &str = "convert it with `ffmpeg -i FILE -c:a pcm_f32le converted.wav`";

/// What a header says.
#[derive(Clone, Copy)]
struct Description {
    rate: u32,
    channels: usize,
    declared: Declared,
    /// Set only where the format states it exactly.
    frames: Option<u64>,
    /// The width of integer samples.
    bits: Option<u32>,
}

impl Description {
    fn check_limits(rate: u32, channels: usize) -> Result<()> {
        ensure!(
            (1..=MAX_FILE_CHANNELS).contains(&channels),
            "it has {channels} channels, and fivefold reads 1 to {MAX_FILE_CHANNELS}"
        );
        ensure!(
            RATES.contains(&rate),
            "its sample rate is {rate} Hz, and fivefold reads {} to {} Hz",
            RATES.start(),
            RATES.end()
        );
        Ok(())
    }
}

trait Decoder: Send {
    /// Fills the start of each row and returns how many frames that was: 0 only at the end.
    fn decode(&mut self, rows: &mut [&mut [f32]]) -> Result<usize>;
}

/// Streams a file as one row of samples for each channel, with full scale at 1.
pub struct Reader {
    name: String,
    /// Shares its position with the decoder's.
    file: File,
    description: Description,
    decoder: Box<dyn Decoder>,
    position: u64,
}

impl Reader {
    /// `-` is standard input. Every error names the file.
    pub fn open(path: &Path) -> Result<Self> {
        let piped = is_stream(path);
        let name = if piped { "standard input".into() } else { path.display().to_string() };
        let file = match piped {
            true => io::stdin().as_fd().try_clone_to_owned().map(File::from),
            false => File::open(path),
        };
        let open = || -> Result<Self> {
            let file = file?;
            let (description, decoder) = open_decoder(file.try_clone()?)?;
            Ok(Self { name: name.clone(), file, description, decoder, position: 0 })
        };
        open().with_context(|| format!("cannot read {name}"))
    }

    /// The path, or "standard input".
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn rate(&self) -> u32 {
        self.description.rate
    }

    pub fn channels(&self) -> usize {
        self.description.channels
    }

    /// Fails when the channels are not all speakers that the engine has.
    pub fn layout(&self) -> Result<Layout> {
        let layout = self.description.declared.layout(self.channels());
        layout.with_context(|| format!("cannot use {}", self.name))
    }

    /// The length, where the header states it exactly. A file that ends sooner is an error.
    pub fn frames(&self) -> Option<u64> {
        self.description.frames
    }

    /// The share of the input read so far, from 0 to 1. A pipe of unknown length has none.
    pub fn progress(&self) -> Option<f64> {
        let (done, whole) = match self.frames() {
            Some(frames) => (self.position, frames),
            None => ((&self.file).stream_position().ok()?, self.file.metadata().ok()?.len()),
        };
        Some(done as f64 / whole.max(1) as f64)
    }

    /// The width of the samples, if they are stored as integers.
    pub fn bits(&self) -> Option<u32> {
        self.description.bits
    }

    /// Fills one row for each channel, all of one length, and returns the number of frames. That is
    /// less than the rows' length only at the end of the file.
    pub fn read(&mut self, rows: &mut [impl AsMut<[f32]>]) -> Result<usize> {
        assert_eq!(rows.len(), self.channels());
        self.fill(rows).with_context(|| format!("cannot read {}", self.name))
    }

    fn fill(&mut self, rows: &mut [impl AsMut<[f32]>]) -> Result<usize> {
        let left = self.frames().map_or(u64::MAX, |frames| frames - self.position);
        let wanted = left.min(rows[0].as_mut().len() as u64) as usize;
        let mut filled = 0;
        while filled < wanted {
            let mut rest: Vec<_> =
                rows.iter_mut().map(|row| &mut row.as_mut()[filled..wanted]).collect();
            let frames = self.decoder.decode(&mut rest)?;
            match (frames, self.frames()) {
                (0, Some(promised)) => return Err(truncated(self.position, promised)),
                (0, None) => break,
                _ => {}
            }
            filled += frames;
            self.position += frames as u64;
        }
        Ok(filled)
    }
}

fn truncated(found: u64, promised: u64) -> anyhow::Error {
    anyhow!("the file is truncated: it holds {found} of its {promised} frames; {SALVAGE}")
}

fn open_decoder(file: File) -> Result<(Description, Box<dyn Decoder>)> {
    let mut source = Source::new(file)?;
    let magic = source.array()?;
    let header = match &magic {
        b"RIFF" | b"RIFX" | b"RF64" | b"BW64" | b"riff" => wav::parse(&magic, &mut source)?,
        b"FORM" => Some(apple::parse_aiff(&mut source)?),
        b"caff" => apple::parse_caf(&mut source)?,
        _ => None,
    };
    match header {
        Some(header) => pcm::open(header, source),
        None => coded::open(&magic, source),
    }
}

/// A whole file in memory.
#[derive(Clone, Debug)]
pub struct Clip {
    pub rate: u32,
    /// At least one, all of one length, which may be 0.
    pub channels: Vec<Vec<f32>>,
    pub declared: Declared,
}

/// Reads a whole file. One that is longer than `max_seconds` is refused, before any allocation if
/// its header gives the length.
pub fn read_all(path: &Path, max_seconds: f64) -> Result<Clip> {
    const STEP_FRAMES: usize = 1 << 14;
    let mut reader = Reader::open(path)?;
    let (name, rate) = (reader.name.clone(), f64::from(reader.rate()));
    let most = ((max_seconds * rate) as u64).min(MAX_CLIP_SAMPLES / reader.channels() as u64);
    let check_length = |frames: u64| {
        let seconds = most as f64 / rate;
        ensure!(frames <= most, "{name} is longer than the limit of {seconds:.0} s; shorten it");
        Ok(())
    };
    let promised = reader.frames().unwrap_or(0);
    check_length(promised)?;

    let mut block = vec![vec![0.0; STEP_FRAMES]; reader.channels()];
    let mut channels: Vec<_> =
        block.iter().map(|_| Vec::with_capacity(promised as usize)).collect();
    while let frames @ 1.. = reader.read(&mut block)? {
        check_length(reader.position)?;
        for (channel, row) in channels.iter_mut().zip(&block) {
            channel.extend_from_slice(&row[..frames]);
        }
    }
    Ok(Clip { rate: reader.rate(), channels, declared: reader.description.declared })
}
