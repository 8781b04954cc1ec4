//! Scratch audio: one block for every channel.

use std::ops::Range;

use super::{MAX_BLOCK, MAX_CHANNELS, MAX_SAMPLE};

/// Padded by a cache line, so that the channels do not all fall into the same cache sets.
#[derive(Clone)]
#[repr(align(64))]
struct Row([f32; MAX_BLOCK + 16]);

#[derive(Clone)]
pub struct Block(Box<[Row; MAX_CHANNELS]>);

impl Default for Block {
    fn default() -> Self {
        Self(Box::new(std::array::from_fn(|_| Row([0.0; MAX_BLOCK + 16]))))
    }
}

impl Block {
    pub fn row(&self, index: usize, frames: usize) -> &[f32] {
        &self.0[index].0[..frames]
    }

    pub fn row_mut(&mut self, index: usize, frames: usize) -> &mut [f32] {
        &mut self.0[index].0[..frames]
    }

    pub fn rows(&self, frames: Range<usize>) -> [&[f32]; MAX_CHANNELS] {
        self.0.each_ref().map(|row| &row.0[frames.clone()])
    }

    pub fn rows_mut(&mut self, frames: Range<usize>) -> [&mut [f32]; MAX_CHANNELS] {
        self.0.each_mut().map(|row| &mut row.0[frames.clone()])
    }
}

pub fn silence(frames: usize) -> &'static [f32] {
    static SILENCE: Row = Row([0.0; MAX_BLOCK + 16]);
    &SILENCE.0[..frames]
}

/// The bits of the largest magnitude. As integers they order like the floats, with NaN above
/// infinity, and integer comparisons vectorise.
fn peak_bits(samples: &[f32]) -> u32 {
    samples.iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits() as i32)) as u32
}

/// The largest magnitude, or NaN if there is one.
pub fn peak(samples: &[f32]) -> f32 {
    f32::from_bits(peak_bits(samples))
}

/// The largest magnitude in any row. A row that holds a NaN does not count.
pub fn peak_of_rows(rows: &[Vec<f32>]) -> f32 {
    rows.iter().map(|row| peak(row)).fold(0.0, f32::max)
}

pub fn is_silent(samples: &[f32]) -> bool {
    // Sound nearly always shows in the first sample.
    samples.first().is_none_or(|first| *first == 0.0)
        && samples.iter().fold(0, |bits, sample| bits | sample.to_bits()) << 1 == 0
}

/// Whether there is a NaN, an infinity, or anything over [`MAX_SAMPLE`].
pub fn holds_garbage(samples: &[f32]) -> bool {
    samples.iter().fold(false, |found, sample| found | is_garbage(*sample))
}

/// Silences what [`holds_garbage`] finds, and returns how many samples that was.
pub fn zero_garbage(samples: &mut [f32]) -> usize {
    if !holds_garbage(samples) {
        return 0;
    }
    let count = samples.iter().filter(|sample| is_garbage(**sample)).count();
    samples.iter_mut().filter(|sample| is_garbage(**sample)).for_each(|bad| *bad = 0.0);
    count
}

fn is_garbage(sample: f32) -> bool {
    sample.abs().to_bits() as i32 > MAX_SAMPLE.to_bits() as i32
}
