//! The one reader of audio files and pipes. Content decides the format, never the name.

mod coded;
mod pcm;
pub mod speakers;
mod wav;

use std::fs::File;
use std::io::{self, BufReader, Cursor, IsTerminal, Read, Seek};
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use crate::engine::{Layout, RATES};
pub use speakers::Declared;

/// The most channels in a file.
pub const MAX_FILE_CHANNELS: usize = 64;

/// The most samples, over all channels, that [`read_all`] holds: 512 MB.
const MAX_CLIP_SAMPLES: u64 = 1 << 27;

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
    description: Description,
    decoder: Box<dyn Decoder>,
    position: u64,
}

impl Reader {
    /// `-` is standard input. Every error names the file.
    pub fn open(path: &Path) -> Result<Self> {
        let piped = path == Path::new("-");
        let name = if piped { "standard input".into() } else { path.display().to_string() };
        let file = match piped {
            true => io::stdin().as_fd().try_clone_to_owned().map(File::from),
            false => File::open(path),
        };
        let opened = file.map_err(Into::into).and_then(open_decoder);
        let (description, decoder) = opened.with_context(|| format!("cannot read {name}"))?;
        Ok(Self { name, description, decoder, position: 0 })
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
    anyhow::anyhow!("the file is truncated: it holds {found} of its {promised} frames; {SALVAGE}")
}

const SALVAGE: &str = "copy it again, or keep what is left with `ffmpeg -i FILE mended.wav`";

/// A file or a pipe, which can return to its start while its header is being read.
struct Source {
    file: BufReader<File>,
    /// In bytes. Pipes have none.
    length: Option<u64>,
    position: u64,
    /// A pipe's first bytes.
    history: Vec<u8>,
}

impl Source {
    const MAX_HISTORY: usize = 1 << 20;

    fn new(mut file: File) -> Result<Self> {
        let metadata = file.metadata()?;
        ensure!(!metadata.is_dir(), "it is a folder");
        ensure!(!file.is_terminal(), "it is a terminal; name a file, or pipe one in");
        let whole_file = metadata.is_file() && file.stream_position()? == 0;
        let length = whole_file.then_some(metadata.len());
        Ok(Self { file: BufReader::new(file), length, position: 0, history: Vec::new() })
    }

    /// The next bytes of a header.
    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.header(&mut bytes)?;
        Ok(bytes)
    }

    fn header(&mut self, bytes: &mut [u8]) -> Result<()> {
        match self.file.read_exact(bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                bail!("the file is truncated: it ends before its audio begins")
            }
            outcome => outcome?,
        }
        self.position += bytes.len() as u64;
        if self.length.is_none() && self.history.len() < Self::MAX_HISTORY {
            self.history.extend_from_slice(bytes);
        }
        Ok(())
    }

    fn skip(&mut self, mut count: u64) -> Result<()> {
        let mut scrap = [0; 4096];
        while count > 0 {
            let step = count.min(scrap.len() as u64);
            self.header(&mut scrap[..step as usize])?;
            count -= step;
        }
        Ok(())
    }

    fn restart(mut self) -> Result<Box<dyn symphonia::core::io::MediaSource>> {
        if self.length.is_some() {
            self.file.rewind()?;
            return Ok(Box::new(self.file.into_inner()));
        }
        ensure!(self.position == self.history.len() as u64, "its header is too long for a pipe");
        let replay = Cursor::new(self.history).chain(self.file);
        Ok(Box::new(symphonia::core::io::ReadOnlySource::new(replay)))
    }
}

fn open_decoder(file: File) -> Result<(Description, Box<dyn Decoder>)> {
    let mut source = Source::new(file)?;
    ensure!(!io::BufRead::fill_buf(&mut source.file)?.is_empty(), "it is empty");
    let magic = source.array()?;
    let header = match &magic {
        b"RIFF" | b"RIFX" | b"RF64" | b"BW64" | b"riff" => wav::parse(&magic, &mut source)?,
        _ => None,
    };
    match header {
        Some(header) => pcm::open(header, source),
        None => coded::open(source),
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
