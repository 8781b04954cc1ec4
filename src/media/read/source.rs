//! The bytes of a file or a pipe, which can return to their start while a header is being read.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, IsTerminal, Read, Seek};

use anyhow::{Result, bail, ensure};

/// How much of a pipe's header is kept.
const MAX_HISTORY_BYTES: usize = 1 << 20;

pub struct Source {
    pub file: BufReader<File>,
    /// In bytes. Pipes have none.
    pub length: Option<u64>,
    /// Bytes of header read so far.
    pub position: u64,
    history: Vec<u8>,
}

impl Source {
    pub fn new(mut file: File) -> Result<Self> {
        let metadata = file.metadata()?;
        ensure!(!metadata.is_dir(), "it is a folder");
        ensure!(!file.is_terminal(), "it is a terminal; name a file, or pipe one in");
        let whole_file = metadata.is_file() && file.stream_position()? == 0;
        let mut file = BufReader::new(file);
        ensure!(!file.fill_buf()?.is_empty(), "it is empty");
        let length = whole_file.then_some(metadata.len());
        Ok(Self { file, length, position: 0, history: Vec::new() })
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.chunk(N as u64)
    }

    /// Passes over `size` bytes and returns the first `N`, with zeros for any that are missing.
    pub fn chunk<const N: usize>(&mut self, size: u64) -> Result<[u8; N]> {
        let (mut bytes, kept) = ([0; N], size.min(N as u64));
        self.fill(&mut bytes[..kept as usize])?;
        self.skip(size - kept)?;
        Ok(bytes)
    }

    pub fn skip(&mut self, mut count: u64) -> Result<()> {
        let mut scrap = [0; 4096];
        while count > 0 {
            let step = count.min(scrap.len() as u64);
            self.fill(&mut scrap[..step as usize])?;
            count -= step;
        }
        Ok(())
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        match self.file.read_exact(bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => bail!(CUT_HEADER),
            outcome => outcome?,
        }
        self.position += bytes.len() as u64;
        if self.length.is_none() && self.history.len() < MAX_HISTORY_BYTES {
            self.history.extend_from_slice(bytes);
        }
        Ok(())
    }

    /// Moves to an earlier or a later byte of a file.
    pub fn seek(&mut self, position: u64) -> Result<()> {
        self.position = self.file.seek(io::SeekFrom::Start(position))?;
        Ok(())
    }

    /// Everything from the first byte on.
    pub fn into_stream(mut self) -> Result<impl Read + Send + Sync> {
        match self.length {
            Some(_) => self.file.rewind()?,
            None => ensure!(self.position == self.history.len() as u64, "its header is too long"),
        }
        Ok(Cursor::new(self.history).chain(self.file))
    }

    /// The same as a file, for which a pipe is read to its end.
    pub fn into_file(self) -> Result<File> {
        let mut file = match self.length {
            Some(_) => self.file.into_inner(),
            None => {
                let mut copy = tempfile::tempfile()?;
                io::copy(&mut self.into_stream()?, &mut copy)?;
                copy
            }
        };
        file.rewind()?;
        Ok(file)
    }
}

pub const CUT_HEADER: &str = "the file is truncated or corrupt: it ends before its audio begins";
