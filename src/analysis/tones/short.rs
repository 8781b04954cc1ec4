//! A tone no longer than the wavelet draws a ridge that is too long and too low. This undoes that.
//! Lengths, delays and detunings are in the wavelet's standard deviations.

use std::f64::consts::TAU;
use std::ops::Range;

use super::burst::Burst;
use super::spread_columns;
use crate::dsp::morlet::{Block, bell};

/// Below this length a ridge's duration says little, and its breadth in frequency says more.
const BROAD: f64 = 1.5;

/// The tone behind a ridge that passes through `band` and stays above half of `height` for `span`.
pub fn sharpen(block: &Block, band: usize, span: Range<f64>, mut hz: f64, height: f32) -> Burst {
    let spread = spread_columns(block.width, hz);
    let (middle, blurred) = ((span.start + span.end) / 2.0, (span.end - span.start) / spread);
    let is_under_half = |length, delay, detuning| {
        response(length, delay, detuning) < response(length, 0.0, 0.0) / 2.0
    };
    let mut length = bisect(blurred, |length| is_under_half(length, blurred / 2.0, 0.0));
    if length < BROAD
        && let Some(lobe) = lobe_hz(block, band, middle.round() as usize)
    {
        let detuning = (lobe.end - lobe.start) / 2.0 / block.width.spread_hz(hz);
        let longest = (TAU / detuning).min(2.0);
        length = bisect(longest, |length| !is_under_half(length, 0.0, detuning));
        hz = (lobe.start + lobe.end) / 2.0;
    }
    let (half, amplitude) = (length * spread / 2.0, f64::from(height) / response(length, 0.0, 0.0));
    Burst { span: middle - half..middle + half, hz, amplitude, wander_hz: 0.0 }
}

/// What a unit burst reads at `delay` from its middle, or else at `detuning` from its frequency.
fn response(length: f64, delay: f64, detuning: f64) -> f64 {
    const SLICES: u32 = 16;
    let (from, to) = ((delay - length / 2.0).max(-5.0), (delay + length / 2.0).min(5.0));
    let slice = (to - from).max(0.0) / f64::from(SLICES);
    let times = (0..SLICES).map(|index| from + (f64::from(index) + 0.5) * slice);
    times.map(|time| bell(time) * (detuning * time).cos()).sum::<f64>() * slice / TAU.sqrt()
}

fn bisect(longest: f64, too_short: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0.0, longest);
    for _ in 0..10 {
        let middle = (low + high) / 2.0;
        *(if too_short(middle) { &mut low } else { &mut high }) = middle;
    }
    high
}

/// The frequencies on either side of `band` at which the column falls to half its amplitude.
fn lobe_hz(block: &Block, band: usize, column: usize) -> Option<Range<f64>> {
    let bands = &block.bands;
    // Higher bands have shorter wavelets, which a short tone fills better.
    let at = |band: usize| {
        f64::from(block.powers(band)[column].sqrt()) * block.width.spread_s(bands[band])
    };
    let half = at(band) / 2.0;
    let below = (0..band).rev().find(|&band| at(band) < half)?;
    let above = (band + 1..bands.len()).find(|&band| at(band) < half)?;
    let crossing = |outside: usize, inside: usize| {
        let share = (half - at(outside)) / (at(inside) - at(outside));
        bands[outside] + share * (bands[inside] - bands[outside])
    };
    Some(crossing(below, below + 1)..crossing(above, above - 1))
}
