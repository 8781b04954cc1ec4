//! One level of the 30-tap Daubechies wavelet transform, and a guess at its missing detail.
//!
//! Everything here runs at the rate of the whole signal: twice that of the approximation.

use super::simd::Lanes;

pub const TAPS: usize = 30;
/// The most samples in one pass, a whole number of vectors.
const BLOCK: usize = 128;

/// Filter taps, or the samples under them, newest first.
type Taps = [f32; TAPS];

/// The minimum-phase filter with 15 zeros at Nyquist, scaled to unit energy.
#[rustfmt::skip]
const SYNTHESIS_LOW: Taps = [
    4.5385375e-3, 4.6743397e-2, 2.0602386e-1, 4.9263176e-1, 6.4581317e-1,
    3.3900255e-1, -1.9320413e-1, -2.8888258e-1, 6.5282956e-2, 1.9014671e-1,
    -3.9666176e-2, -1.1112094e-1, 3.3877145e-2, 5.478055e-2, -2.5767008e-2,
    -2.081005e-2, 1.5083918e-2, 5.1010004e-3, -6.4877346e-3, -2.417565e-4,
    1.943324e-3, -3.7348235e-4, -3.5956525e-4, 1.5589649e-4, 2.5792699e-5,
    -2.8133296e-5, 3.3629872e-6, 1.8112704e-6, -6.3168824e-7, 6.13336e-8,
];
const SYNTHESIS_HIGH: Taps = mirrored(SYNTHESIS_LOW);
const ANALYSIS_LOW: Taps = reversed(SYNTHESIS_LOW);
const ANALYSIS_HIGH: Taps = reversed(SYNTHESIS_HIGH);
const LOW_AUTOCORRELATION: Taps = autocorrelation(ANALYSIS_LOW);

const fn reversed(mut taps: Taps) -> Taps {
    taps.reverse();
    taps
}

/// The high-pass that is orthogonal to a low-pass.
const fn mirrored(low: Taps) -> Taps {
    let (mut high, mut index) = (reversed(low), 1);
    while index < TAPS {
        high[index] = -high[index];
        index += 2;
    }
    high
}

const fn autocorrelation(taps: Taps) -> Taps {
    let (mut sums, mut lag) = ([0.0; TAPS], 0);
    while lag < TAPS {
        let (mut sum, mut index) = (0.0, lag);
        while index < TAPS {
            sum += taps[index] as f64 * taps[index - lag] as f64;
            index += 1;
        }
        sums[lag] = sum as f32;
        lag += 1;
    }
    sums
}

/// A block of a signal, oldest first, after the [`TAPS`] samples that came before it.
#[derive(Clone)]
struct Line([f32; TAPS + BLOCK]);

impl Default for Line {
    fn default() -> Self {
        Self([0.0; _])
    }
}

impl Line {
    #[inline(always)]
    fn block(&mut self) -> &mut [f32] {
        &mut self.0[TAPS..]
    }

    /// The block's first `count` samples through a filter, and delayed by 0 or 1 more.
    #[inline(always)]
    fn filtered<S: Lanes>(&self, simd: S, taps: &Taps, delay: usize, count: usize) -> [f32; BLOCK] {
        let mut output = [0.0; BLOCK];
        let sums = S::as_mut_simd_f32s(&mut output[..count.next_multiple_of(S::F32_LANES)]).0;
        for (index, sum) in sums.iter_mut().enumerate() {
            let span = &self.0[index * S::F32_LANES + 1 - delay..][..TAPS - 1 + S::F32_LANES];
            for (age, &tap) in taps.iter().enumerate() {
                let samples = S::as_simd_f32s(&span[TAPS - 1 - age..]).0[0];
                *sum = simd.plus_product(*sum, samples, simd.splat_f32s(tap));
            }
        }
        output
    }

    #[inline(always)]
    fn advance(&mut self, count: usize) {
        self.0.copy_within(count..count + TAPS, 0);
    }
}

/// The inverse transform. It keeps every second value of the two undecimated bands.
#[derive(Clone, Default)]
struct Inverse {
    approximation: Line,
    detail: Line,
    /// Whether the next value is one to drop.
    odd: bool,
}

impl Inverse {
    /// Replaces up to a [`BLOCK`] of the approximation with the whole signal.
    #[inline(always)]
    fn process(&mut self, simd: impl Lanes, samples: &mut [f32], detail: &[f32]) {
        let count = samples.len();
        for (line, band) in [(&mut self.approximation, &*samples), (&mut self.detail, detail)] {
            for (index, (kept, &value)) in line.block().iter_mut().zip(band).enumerate() {
                *kept = if index % 2 == usize::from(self.odd) { value } else { 0.0 };
            }
        }
        let low = self.approximation.filtered(simd, &SYNTHESIS_LOW, 0, count);
        let high = self.detail.filtered(simd, &SYNTHESIS_HIGH, 0, count);
        for ((sample, low), high) in samples.iter_mut().zip(&low).zip(&high) {
            *sample = low + high;
        }
        self.approximation.advance(count);
        self.detail.advance(count);
        self.odd ^= count % 2 == 1;
    }
}

/// Filters commute, so the approximation through the high-pass equals the detail through the
/// low-pass. Least-mean-squares steps move the newest estimates of the detail toward that.
///
/// Each step adds a multiple of the low-pass's taps to the estimates, so only those multiples are
/// kept. They reach later errors through the low-pass's autocorrelation.
#[derive(Clone, Default)]
struct Estimator {
    approximation: Line,
    corrections: Line,
}

impl Estimator {
    /// Delays up to a [`BLOCK`] of the approximation by [`TAPS`], and returns its estimated detail.
    /// `pace`, from 0 to 1, is the step size times the low-pass's energy, which is 1.
    #[inline(always)]
    fn process(&mut self, simd: impl Lanes, approximation: &mut [f32], pace: f32) -> [f32; BLOCK] {
        let count = approximation.len();
        self.approximation.block()[..count].copy_from_slice(approximation);
        let targets = self.approximation.filtered(simd, &ANALYSIS_HIGH, 0, count);
        let feedback = LOW_AUTOCORRELATION.map(|share| 2.0 * pace * share);
        let mut latest = self.corrections.0[TAPS - 1];
        for (index, target) in targets[..count].iter().enumerate() {
            let past = &mut self.corrections.0[index..][..=TAPS];
            // An orthogonal wavelet has nothing at even lags. The latest correction comes last, so
            // that the rest of the sum need not wait for it.
            let mut correction = 2.0 * pace * target;
            for half in (1..TAPS / 2).rev() {
                correction -= feedback[2 * half + 1] * past[TAPS - 1 - 2 * half];
            }
            latest = correction - feedback[1] * latest;
            past[TAPS] = latest;
        }
        let detail = self.corrections.filtered(simd, &SYNTHESIS_LOW, 1, count);
        approximation.copy_from_slice(&self.approximation.0[..count]);
        self.approximation.advance(count);
        self.corrections.advance(count);
        detail
    }
}

/// Doubles the bandwidth of a signal that fills the lower half of its spectrum, by taking it as the
/// approximation and estimating the detail.
#[derive(Clone, Default)]
pub struct Extender {
    estimator: Estimator,
    inverse: Inverse,
}

impl Extender {
    /// In samples, for the new band: the estimator's length, and the filters' delay at their edge.
    pub const DELAY: usize = TAPS + 8;
    /// The method allows 0 to 1. Near the top it gives the most treble.
    const PACE: f32 = 0.9;

    #[inline(always)]
    pub fn process(&mut self, simd: impl Lanes, samples: &mut [f32]) {
        for block in samples.chunks_mut(BLOCK) {
            // An orthonormal approximation is 3 dB louder than its signal.
            block.iter_mut().for_each(|sample| *sample *= std::f32::consts::SQRT_2);
            let detail = self.estimator.process(simd, block, Self::PACE);
            self.inverse.process(simd, block, &detail[..block.len()]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testkit::{error_db, level_db, sine, white};

    /// Odd, so that blocks start on both kept and dropped values.
    const CUT: usize = BLOCK - 1;

    fn push(samples: &mut Taps, newest: f32) {
        samples.copy_within(..TAPS - 1, 1);
        samples[0] = newest;
    }

    fn dot(a: &Taps, b: &Taps) -> f32 {
        a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>() as f32
    }

    /// The method as published, which updates every estimate at every sample.
    #[derive(Clone, Default)]
    struct Stepwise {
        approximation: Taps,
        detail: Taps,
    }

    impl Stepwise {
        fn step(&mut self, approximation: f32, pace: f32) -> f32 {
            let leaving = self.detail[TAPS - 1];
            push(&mut self.approximation, approximation);
            push(&mut self.detail, 0.0);
            let correction = 2.0 * pace * self.error();
            for (estimate, tap) in self.detail.iter_mut().zip(ANALYSIS_LOW) {
                *estimate += correction * tap;
            }
            leaving
        }

        fn error(&self) -> f32 {
            dot(&self.approximation, &ANALYSIS_HIGH) - dot(&self.detail, &ANALYSIS_LOW)
        }
    }

    fn estimated(mut approximation: Vec<f32>, pace: f32) -> Vec<f32> {
        let mut estimator = Estimator::default();
        let detail = |block: &mut [f32]| {
            estimator.process(pulp::Scalar, block, pace).into_iter().take(block.len())
        };
        approximation.chunks_mut(CUT).flat_map(detail).collect()
    }

    fn filtered(signal: &[f32], taps: &Taps) -> Vec<f32> {
        let mut recent = Taps::default();
        let step = |&sample: &f32| {
            push(&mut recent, sample);
            dot(&recent, taps)
        };
        signal.iter().map(step).collect()
    }

    #[test]
    fn the_pair_reconstructs_perfectly() {
        let signal = &white(1, 1, 4000, 0.3)[0];
        let (mut rebuilt, high) =
            (filtered(signal, &ANALYSIS_LOW), filtered(signal, &ANALYSIS_HIGH));
        let mut inverse = Inverse::default();
        for (low, high) in rebuilt.chunks_mut(CUT).zip(high.chunks(CUT)) {
            inverse.process(pulp::Scalar, low, high);
        }
        let error = error_db(&rebuilt[TAPS - 1..], &signal[..4001 - TAPS]);
        assert!(error < -130.0, "{error:.1} dB");
    }

    #[test]
    fn each_update_shrinks_the_error_by_the_step_size() {
        for pace in [0.05, 0.25, 0.5, 0.9] {
            let mut estimator = Stepwise::default();
            let (mut before, mut after) = (Vec::new(), Vec::new());
            for sample in filtered(&white(2, 1, 20_000, 0.3)[0], &ANALYSIS_LOW) {
                let mut idle = estimator.clone();
                idle.step(sample, 0.0);
                estimator.step(sample, pace);
                before.push(idle.error() * (1.0 - 2.0 * pace));
                after.push(estimator.error());
            }
            let miss: Vec<f32> = before.iter().zip(&after).map(|(a, b)| a - b).collect();
            assert!(level_db(&miss) < -130.0, "{pace}: {:.1} dB", level_db(&miss));
            let growth = level_db(&before[15_000..]) - level_db(&before[1000..6000]);
            assert!(growth < 1.0, "{pace}: the error grew by {growth:.1} dB");
        }
    }

    #[test]
    fn blocks_give_the_same_estimate_as_single_steps() {
        for pace in [0.05, 0.25, 0.5, 0.9] {
            let low = filtered(&white(3, 1, 20_000, 0.3)[0], &ANALYSIS_LOW);
            let mut stepwise = Stepwise::default();
            let expected: Vec<f32> = low.iter().map(|&low| stepwise.step(low, pace)).collect();
            let error = error_db(&estimated(low, pace), &expected);
            assert!(error < -110.0, "{pace}: {error:.1} dB");
        }
    }

    #[test]
    fn the_estimate_converges_on_the_true_detail_of_a_tone_under_the_edge() {
        let tone = sine(9000.0, 0.5, 2000, 48_000);
        let estimate = estimated(filtered(&tone, &ANALYSIS_LOW), 0.5);
        let error =
            error_db(&estimate[200 + TAPS..], &filtered(&tone, &ANALYSIS_HIGH)[200..2000 - TAPS]);
        assert!(error < -6.0, "{error:.1} dB");
    }
}
