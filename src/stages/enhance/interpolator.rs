//! Reads a band of a signal between its samples.
//!
//! The resamplers of `dsp::resampler` look too far ahead for the enhancer's latency, and allocate
//! for each ratio. This one is short, and is retuned in place on the audio thread.

use std::ops::Range;

use crate::dsp::simd::{Aligned, Lanes};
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
/// Rows of taps are padded with zeros to a multiple of this, the widest vector.
const PADDING: usize = 16;

/// A channel's recent past. Samples are stored twice, so that any span of it is one slice.
#[derive(Clone)]
pub struct History {
    samples: Vec<f32>,
    newest: usize,
}

impl History {
    pub fn new(length: usize) -> Self {
        Self { samples: vec![0.0; 2 * (length + PADDING)], newest: 0 }
    }

    #[inline(always)]
    pub fn extend(&mut self, samples: &[f32]) {
        let length = self.samples.len() / 2;
        let (first, second) = self.samples.split_at_mut(length);
        let mut newest = self.newest;
        for &sample in samples {
            newest = newest.checked_sub(1).unwrap_or(length - 1);
            (first[newest], second[newest]) = (sample, sample);
        }
        self.newest = newest;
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
    /// Of a padded row.
    width: usize,
    rows: Aligned,
    taps: Aligned,
}

/// The taps for one moment, which all channels share.
pub struct Aim<'a, S: Lanes> {
    simd: S,
    taps: &'a [S::f32s],
    /// The age of the first sample under the taps.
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
        let widest = (2 * longest_reach).next_multiple_of(PADDING);
        Self {
            window: (0..=WINDOW_POINTS).map(window).collect(),
            sinc: (0..=MOST_LOBES * LOBE_POINTS).map(lobes).collect(),
            reach: 0,
            width: 0,
            rows: Aligned::zeros((PHASES + 1) * widest),
            taps: Aligned::zeros(widest),
        }
    }

    /// Passes `band`, in cycles a sample, by looking `reach` samples to each side.
    pub fn tune(&mut self, band: Range<f32>, reach: usize) {
        (self.reach, self.width) = (reach, (2 * reach).next_multiple_of(PADDING));
        for (phase, row) in self.rows.chunks_mut(self.width).take(PHASES + 1).enumerate() {
            let (row, padding) = row.split_at_mut(2 * reach);
            padding.fill(0.0);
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
    pub fn aim<S: Lanes>(&mut self, simd: S, age: f64) -> Aim<'_, S> {
        let steps = age * PHASES as f64;
        let step = steps as u32;
        let (whole, phase) = (step as usize / PHASES, step as usize % PHASES);
        let blend = simd.splat_f32s((steps - f64::from(step)) as f32);
        let (row, next) = self.rows[phase * self.width..][..2 * self.width].split_at(self.width);
        let (row, next) = (S::as_simd_f32s(row).0, S::as_simd_f32s(next).0);
        let taps = S::as_mut_simd_f32s(&mut self.taps[..self.width]).0;
        for ((tap, &near), &far) in taps.iter_mut().zip(row).zip(next) {
            *tap = simd.plus_product(near, simd.sub_f32s(far, near), blend);
        }
        Aim { simd, taps, youngest: whole + 1 - self.reach }
    }
}

impl<S: Lanes> Aim<'_, S> {
    #[inline(always)]
    pub fn read(&self, history: &History) -> f32 {
        let span = &history.samples[history.newest + self.youngest..];
        let samples = S::as_simd_f32s(&span[..self.taps.len() * S::F32_LANES]).0;
        let mut sum = self.simd.splat_f32s(0.0);
        for (&samples, &taps) in samples.iter().zip(self.taps) {
            sum = self.simd.plus_product(sum, samples, taps);
        }
        self.simd.reduce_sum_f32s(sum)
    }
}
