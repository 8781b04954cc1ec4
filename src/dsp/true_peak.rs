//! Peaks between samples, found by interpolating eight points for each.

use pulp::{Arch, Simd, WithSimd};

use super::window::{kaiser, sinc};

const TAPS: usize = 32;
const PHASES: usize = 8;

/// Frames measured in one call.
pub const RUN: usize = 64;
/// Earlier samples that must stand before a run.
pub const HISTORY: usize = TAPS - 1;
/// Frames by which a reading lags the newest sample that it needs.
pub const LAG: usize = TAPS / 2;

pub struct TruePeak {
    phases: [[f32; TAPS]; PHASES - 1],
    overshoot: f32,
    arch: Arch,
}

impl Default for TruePeak {
    fn default() -> Self {
        let phases: [[f32; TAPS]; PHASES - 1] = std::array::from_fn(|phase| {
            std::array::from_fn(|tap| {
                let offset = tap as f64 - (LAG - 1) as f64 - (phase + 1) as f64 / PHASES as f64;
                (sinc(offset) * kaiser(offset / LAG as f64, 5.0)) as f32
            })
        });
        let sums = phases.iter().map(|taps| taps.iter().map(|tap| tap.abs()).sum::<f32>());
        Self { phases, overshoot: sums.fold(1.0, f32::max) * 1.001, arch: Arch::new() }
    }
}

impl TruePeak {
    /// No reading exceeds the largest sample by more than this factor.
    pub fn overshoot(&self) -> f32 {
        self.overshoot
    }

    /// Raises `peaks[n]` to the signal's peak from `window[n + LAG - 1]` to the sample after it.
    pub fn raise(&self, window: &[f32; HISTORY + RUN], peaks: &mut [f32; RUN]) {
        self.arch.dispatch(Raise { phases: &self.phases, window, peaks });
    }
}

struct Raise<'a> {
    phases: &'a [[f32; TAPS]; PHASES - 1],
    window: &'a [f32; HISTORY + RUN],
    peaks: &'a mut [f32; RUN],
}

impl WithSimd for Raise<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let lanes = size_of::<S::f32s>() / size_of::<f32>();
        for (index, peak) in S::as_mut_simd_f32s(self.peaks).0.iter_mut().enumerate() {
            let window = &self.window[index * lanes..][..HISTORY + lanes];
            let mut sums = [simd.splat_f32s(0.0); PHASES - 1];
            for tap in 0..TAPS {
                let samples = S::as_simd_f32s(&window[tap..][..lanes]).0[0];
                for (sum, taps) in sums.iter_mut().zip(self.phases) {
                    *sum = simd.mul_add_e_f32s(samples, simd.splat_f32s(taps[tap]), *sum);
                }
            }
            *peak = simd.max_f32s(*peak, simd.abs_f32s(S::as_simd_f32s(&window[LAG - 1..]).0[0]));
            for sum in sums {
                *peak = simd.max_f32s(*peak, simd.abs_f32s(sum));
            }
        }
    }
}
