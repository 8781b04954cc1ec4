//! What the engine is fed: the file at the chain's rate, then silence.

use anyhow::Result;

use crate::dsp::resampler::{Method, Resampler};
use crate::engine::block::zero_garbage;
use crate::media::read::Reader;

pub struct Input {
    reader: Reader,
    converter: Option<Converter>,
    /// Frames of silence still to follow the file.
    silence: usize,
}

impl Input {
    pub fn new(reader: Reader, method: Method, rate: u32, silence: usize) -> Result<Self> {
        let converter = match rate == reader.rate() {
            true => None,
            false => {
                let resampler = Resampler::with_method(method, reader.rate(), rate)?;
                Some(Converter::new(resampler, reader.channels()))
            }
        };
        Ok(Self { reader, converter, silence })
    }

    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// The whole length, if the file states its own. Ask before reading.
    pub fn frames(&self) -> Option<u64> {
        let frames = self.reader.frames()?;
        let converted = |converter: &Converter| converter.resamplers[0].output_frames(frames);
        Some(self.converter.as_ref().map_or(frames, converted).saturating_add(self.silence as u64))
    }

    /// Fills `rows` and returns the number of frames, which is less only at the end.
    pub fn read(&mut self, rows: &mut [Vec<f32>]) -> Result<usize> {
        let sound = match &mut self.converter {
            Some(converter) => converter.read(&mut self.reader, rows)?,
            None => self.reader.read(rows)?,
        };
        let silence = self.silence.min(rows[0].len() - sound);
        rows.iter_mut().for_each(|row| row[sound..][..silence].fill(0.0));
        self.silence -= silence;
        Ok(sound + silence)
    }
}

struct Converter {
    resamplers: Vec<Resampler>,
    raw: Vec<Vec<f32>>,
    converted: Vec<Vec<f32>>,
    /// The part of `converted` that has not been handed on.
    waiting: std::ops::Range<usize>,
    frames_in: u64,
    frames_out: u64,
}

impl Converter {
    const READ_FRAMES: usize = 4096;

    fn new(resampler: Resampler, channels: usize) -> Self {
        Self {
            raw: vec![vec![0.0; Self::READ_FRAMES]; channels],
            converted: vec![vec![0.0; resampler.max_output(Self::READ_FRAMES)]; channels],
            resamplers: vec![resampler; channels],
            waiting: 0..0,
            frames_in: 0,
            frames_out: 0,
        }
    }

    fn read(&mut self, reader: &mut Reader, rows: &mut [Vec<f32>]) -> Result<usize> {
        let mut filled = 0;
        while filled < rows[0].len() && (!self.waiting.is_empty() || self.convert_more(reader)?) {
            let count = self.waiting.len().min(rows[0].len() - filled);
            for (row, converted) in rows.iter_mut().zip(&self.converted) {
                row[filled..][..count].copy_from_slice(&converted[self.waiting.start..][..count]);
            }
            self.waiting.start += count;
            filled += count;
        }
        Ok(filled)
    }

    /// Returns whether anything was left to convert.
    fn convert_more(&mut self, reader: &mut Reader) -> Result<bool> {
        let frames = reader.read(&mut self.raw)?;
        self.frames_in += frames as u64;
        let owed = self.resamplers[0].output_frames(self.frames_in) - self.frames_out;
        let mut made = 0;
        for ((resampler, raw), converted) in
            self.resamplers.iter_mut().zip(&mut self.raw).zip(&mut self.converted)
        {
            // Past the end of the file, silence pushes out what the filters hold.
            raw[frames..].fill(0.0);
            // The filters would spread one bad sample over hundreds.
            zero_garbage(raw);
            made = resampler.process(raw, converted);
        }
        self.waiting = 0..made.min(owed as usize);
        self.frames_out += self.waiting.len() as u64;
        Ok(frames > 0 || owed > 0)
    }
}
