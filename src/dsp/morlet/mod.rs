//! The auditory Morlet transform of Lee, Park and Suh (2001), whose bands lie about one audible
//! change of frequency apart.

mod spectrum;
#[cfg(test)]
mod tests;
mod transform;

use std::f64::consts::TAU;

pub use spectrum::Spectrum;
pub use transform::{Block, COLUMNS_PER_SECOND, Trace, Transform};

const TOP_HZ: f64 = 20_480.0;
const BOTTOM_HZ: f64 = 20.0;
/// Below this the bands are evenly spaced and the wavelets grow no longer.
const KNEE_HZ: f64 = 570.0;
const BANDS_PER_OCTAVE: f64 = 99.0;
const UPPER_BANDS: u32 = 512;
const LOWER_BANDS: u32 = 137;

/// The centres of the bands under Nyquist, in Hz, rising.
pub fn bands(rate: u32) -> Vec<f64> {
    let upper = |steps_down: u32| TOP_HZ * (-f64::from(steps_down) / BANDS_PER_OCTAVE).exp2();
    // 4.03 Hz, so that the two series meet without a gap.
    let spacing = (upper(UPPER_BANDS - 1) - BOTTOM_HZ) / f64::from(LOWER_BANDS);
    let lower = (0..LOWER_BANDS).map(|step| BOTTOM_HZ + spacing * f64::from(step));
    let all = lower.chain((0..UPPER_BANDS).rev().map(upper));
    all.take_while(|&hz| hz < f64::from(rate) / 2.0).collect()
}

/// The paper's two trades between detail in time and detail in frequency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    Normal,
    /// Neighbouring bands cross at half amplitude.
    Sharp,
}

impl Width {
    /// The standard deviation of the envelope of the wavelet at `hz`.
    pub fn spread_s(self, hz: f64) -> f64 {
        let c0_squared: f64 = match self {
            Self::Normal => 1_598_700.0,
            Self::Sharp => 146_800.0,
        };
        TOP_HZ / hz.max(KNEE_HZ) / c0_squared.sqrt()
    }

    /// The standard deviation of its amplitude response.
    pub fn spread_hz(self, hz: f64) -> f64 {
        1.0 / (TAU * self.spread_s(hz))
    }
}

/// 1 at its centre; `deviations` is the distance from there in standard deviations.
pub fn bell(deviations: f64) -> f64 {
    (-0.5 * deviations * deviations).exp()
}

/// A bell sampled on the bins of an FFT.
struct Weights {
    /// May be negative.
    first_bin: isize,
    values: Vec<f32>,
}

impl Weights {
    /// All in bins, but `reach`, which is in standard deviations.
    fn new(center: f64, spread: f64, reach: f64) -> Self {
        let first_bin = (center - reach * spread).ceil() as isize;
        let bins = first_bin..=(center + reach * spread).floor() as isize;
        // The ratio of neighbours is geometric, which spares an exponential for each bin.
        let (start, step) = ((first_bin as f64 - center) / spread, 1.0 / spread);
        let (mut value, mut ratio) = (bell(start), (-step * (start + step / 2.0)).exp());
        let shrink = (-step * step).exp();
        let values = bins.map(|_| {
            let weight = value as f32;
            (value, ratio) = (value * ratio, ratio * shrink);
            weight
        });
        Self { first_bin, values: values.collect() }
    }
}
