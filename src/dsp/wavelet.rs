//! One level of the 30-tap Daubechies wavelet transform, and a guess at its missing detail.
//!
//! Everything here runs at the rate of the whole signal: twice that of the approximation.

pub const TAPS: usize = 30;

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

#[inline(always)]
fn push(samples: &mut Taps, newest: f32) {
    samples.copy_within(..TAPS - 1, 1);
    samples[0] = newest;
}

/// The inverse transform. It keeps every second value of the two undecimated bands.
#[derive(Clone, Default)]
struct Inverse {
    /// What the values so far contribute to the coming samples.
    sums: Taps,
    odd: bool,
}

impl Inverse {
    #[inline(always)]
    fn step(&mut self, approximation: f32, detail: f32) -> f32 {
        self.odd = !self.odd;
        if !self.odd {
            return self.sums[1];
        }
        self.sums.copy_within(2.., 0);
        self.sums[TAPS - 2..].fill(0.0);
        for ((sum, low), high) in self.sums.iter_mut().zip(SYNTHESIS_LOW).zip(SYNTHESIS_HIGH) {
            *sum += approximation * low + detail * high;
        }
        self.sums[0]
    }
}

/// Filters commute, so the approximation through the high-pass equals the detail through the
/// low-pass. Least-mean-squares steps move the newest estimates of the detail toward that.
#[derive(Clone, Default)]
struct Estimator {
    approximation: Taps,
    detail: Taps,
}

impl Estimator {
    /// Returns the approximation and the final estimate of the detail, from [`TAPS`] samples ago.
    /// `pace`, from 0 to 1, is the step size times the low-pass's energy, which is 1.
    #[inline(always)]
    fn step(&mut self, approximation: f32, pace: f32) -> (f32, f32) {
        let leaving = (self.approximation[TAPS - 1], self.detail[TAPS - 1]);
        push(&mut self.approximation, approximation);
        push(&mut self.detail, 0.0);
        let correction = 2.0 * pace * self.error();
        for (estimate, tap) in self.detail.iter_mut().zip(ANALYSIS_LOW) {
            *estimate += correction * tap;
        }
        leaving
    }

    #[inline(always)]
    fn error(&self) -> f32 {
        dot(&self.approximation, &ANALYSIS_HIGH) - dot(&self.detail, &ANALYSIS_LOW)
    }
}

/// Sums in lanes, which the compiler may then keep in one vector.
#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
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
    pub fn step(&mut self, sample: f32) -> f32 {
        // An orthonormal approximation is 3 dB louder than its signal.
        let (approximation, detail) =
            self.estimator.step(sample * std::f32::consts::SQRT_2, Self::PACE);
        self.inverse.step(approximation, detail)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testkit::{error_db, level_db, sine, white};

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
        let bands =
            filtered(signal, &ANALYSIS_LOW).into_iter().zip(filtered(signal, &ANALYSIS_HIGH));
        let mut inverse = Inverse::default();
        let rebuilt: Vec<f32> = bands.map(|(low, high)| inverse.step(low, high)).collect();
        let error = error_db(&rebuilt[TAPS - 1..], &signal[..4001 - TAPS]);
        assert!(error < -130.0, "{error:.1} dB");
    }

    #[test]
    fn each_update_shrinks_the_error_by_the_step_size() {
        for pace in [0.05, 0.25, 0.5, 0.9] {
            let mut estimator = Estimator::default();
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
    fn the_estimate_converges_on_the_true_detail_of_a_tone_under_the_edge() {
        let tone = sine(9000.0, 0.5, 2000, 48_000);
        let mut estimator = Estimator::default();
        let estimate: Vec<f32> =
            filtered(&tone, &ANALYSIS_LOW).iter().map(|&low| estimator.step(low, 0.5).1).collect();
        let error =
            error_db(&estimate[200 + TAPS..], &filtered(&tone, &ANALYSIS_HIGH)[200..2000 - TAPS]);
        assert!(error < -6.0, "{error:.1} dB");
    }
}
