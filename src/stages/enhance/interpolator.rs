//! Reads a band of a signal between its samples.
//!
//! The resamplers of `dsp::resampler` look too far ahead for the enhancer's latency, and allocate
//! for each ratio. This one is short, and is retuned in place on the audio thread.

use std::ops::Range;

use crate::dsp::wavelet::dot;
use crate::dsp::window::{kaiser, sinc};

/// Rows of taps for each sample of delay, between which a straight line is good to -80 dB.
const PHASES: usize = 64;
/// Side lobes at -70 dB.
const KAISER_BETA: f64 = 6.8;
/// Points across half of the tabled window, and across one lobe of the tabled sinc.
const WINDOW_POINTS: usize = 512;
const LOBE_POINTS: usize = 128;
/// The most lobes of the sinc on each side of a filter.
pub const MOST_LOBES: usize = 48;

/// A channel's recent past. Samples are stored twice, so that any span of it is one slice.
#[derive(Clone)]
pub struct History {
    samples: Vec<f32>,
    newest: usize,
}

impl History {
    pub fn new(length: usize) -> Self {
        Self { samples: vec![0.0; 2 * length], newest: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, sample: f32) {
        let length = self.samples.len() / 2;
        self.newest = self.newest.checked_sub(1).unwrap_or(length - 1);
        self.samples[self.newest] = sample;
        self.samples[self.newest + length] = sample;
    }

    pub fn clear(&mut self) {
        self.samples.fill(0.0);
    }
}

pub struct Interpolator {
    window: Vec<f32>,
    sinc: Vec<f32>,
    /// Samples on each side.
    reach: usize,
    rows: Vec<f32>,
    /// For the latest [`Self::aim`]: the taps, and the age of the first sample under them.
    taps: Vec<f32>,
    youngest: usize,
}

/// Zero beyond the table's end.
fn look_up(table: &[f32], place: f32) -> f32 {
    let index = place as usize;
    table.get(index..index + 2).map_or(0.0, |p| p[0] + (p[1] - p[0]) * (place - index as f32))
}

impl Interpolator {
    pub fn new(longest_reach: usize) -> Self {
        let window = |point| kaiser(point as f64 / WINDOW_POINTS as f64, KAISER_BETA) as f32;
        let lobes = |point| sinc(point as f64 / LOBE_POINTS as f64) as f32;
        Self {
            window: (0..=WINDOW_POINTS).map(window).collect(),
            sinc: (0..=MOST_LOBES * LOBE_POINTS).map(lobes).collect(),
            reach: 0,
            rows: vec![0.0; (PHASES + 1) * 2 * longest_reach],
            taps: vec![0.0; 2 * longest_reach],
            youngest: 0,
        }
    }

    /// Passes `band`, in cycles a sample, by looking `reach` samples to each side.
    pub fn tune(&mut self, band: Range<f32>, reach: usize) {
        self.reach = reach;
        for (phase, row) in self.rows.chunks_mut(2 * reach).take(PHASES + 1).enumerate() {
            let centre = (reach - 1) as f32 + phase as f32 / PHASES as f32;
            for (index, tap) in row.iter_mut().enumerate() {
                let distance = (index as f32 - centre).abs();
                let low_pass = |edge: f32| {
                    2.0 * edge * look_up(&self.sinc, 2.0 * edge * distance * LOBE_POINTS as f32)
                };
                *tap = (low_pass(band.end) - low_pass(band.start))
                    * look_up(&self.window, distance / reach as f32 * WINDOW_POINTS as f32);
            }
        }
    }

    /// Chooses the moment to read, in samples before the newest. It must be at least the reach.
    #[inline(always)]
    pub fn aim(&mut self, age: f64) {
        let steps = age * PHASES as f64;
        let (whole, phase) = (steps as usize / PHASES, steps as usize % PHASES);
        let blend = (steps - (steps as usize) as f64) as f32;
        self.youngest = whole + 1 - self.reach;
        let (row, next) = self.rows[phase * 2 * self.reach..].split_at(2 * self.reach);
        for ((tap, near), far) in self.taps.iter_mut().zip(row).zip(next) {
            *tap = near + (far - near) * blend;
        }
    }

    #[inline(always)]
    pub fn read(&self, history: &History) -> f32 {
        let samples = &history.samples[history.newest + self.youngest..][..2 * self.reach];
        dot(samples, &self.taps[..2 * self.reach])
    }
}
