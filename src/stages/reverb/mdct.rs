//! The modified discrete cosine transform, in which rooms are made and scattered.
//!
//! It is orthonormal, so coefficients of one size with random signs give noise whose energy in
//! every band and frame is exactly as asked. Filtered noise would stray by decibels in the bass.

use std::f64::consts::PI;
use std::sync::Arc;

use rustfft::num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

/// Frame `m` has `hop` coefficients, and spans a hop on either side of sample `m * hop`.
pub struct Mdct {
    hop: usize,
    fft: Arc<dyn Fft<f32>>,
    twiddles: Vec<Complex32>,
    /// The rising half of the sine window.
    window: Vec<f32>,
    packed: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Mdct {
    /// With a hop near `seconds` that is a multiple of 16 and quick to transform.
    pub fn new(seconds: f64, rate: u32) -> Self {
        let wanted = (seconds * f64::from(rate)) as usize;
        let step = (wanted.next_power_of_two() / 8).max(16);
        let hop = (wanted + step / 2).max(step) / step * step;
        let fft = FftPlanner::new().plan_fft_forward(hop / 2);
        let twiddle = |index: usize| {
            let scale = (2.0 / hop as f64).powf(0.25);
            let value = Complex64::from_polar(scale, -PI * (index as f64 + 0.125) / hop as f64);
            Complex32::new(value.re as f32, value.im as f32)
        };
        let rise = |index: usize| (PI * (index as f64 + 0.5) / (2 * hop) as f64).sin() as f32;
        Self {
            hop,
            twiddles: (0..hop / 2).map(twiddle).collect(),
            window: (0..hop).map(rise).collect(),
            packed: vec![Complex32::ZERO; hop / 2],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
        }
    }

    pub fn hop(&self) -> usize {
        self.hop
    }

    /// How many frames touch a signal of this length.
    pub fn frames_over(&self, samples: usize) -> usize {
        samples.div_ceil(self.hop) + 1
    }

    /// `signal` counts as zero beyond its ends.
    pub fn analyse(&mut self, signal: &[f32], frame: usize, coefficients: &mut [f32]) {
        coefficients.fill(0.0);
        self.fold(frame, signal.len(), |sample, slot, gain| {
            coefficients[slot] += signal[sample] * gain;
        });
        self.cosine_transform(coefficients);
    }

    /// Adds one frame to `signal`, and spoils `coefficients`.
    pub fn add_frame(&mut self, coefficients: &mut [f32], frame: usize, signal: &mut [f32]) {
        self.cosine_transform(coefficients);
        self.fold(frame, signal.len(), |sample, slot, gain| {
            signal[sample] += coefficients[slot] * gain;
        });
    }

    /// Visits each sample under a frame, with the slot that it folds into and its gain there.
    fn fold(&self, frame: usize, length: usize, mut visit: impl FnMut(usize, usize, f32)) {
        let (hop, half, centre) = (self.hop, self.hop / 2, frame * self.hop);
        if let Some(start) = centre.checked_sub(hop) {
            for index in 0..hop.min(length.saturating_sub(start)) {
                match index < half {
                    true => visit(start + index, half + index, self.window[index]),
                    false => visit(start + index, 3 * half - 1 - index, -self.window[index]),
                }
            }
        }
        for index in 0..hop.min(length.saturating_sub(centre)) {
            let slot = if index < half { half - 1 - index } else { index - half };
            visit(centre + index, slot, -self.window[hop - 1 - index]);
        }
    }

    /// The DCT-IV, which is its own inverse, by a complex transform of half the length.
    fn cosine_transform(&mut self, values: &mut [f32]) {
        let last = self.hop - 1;
        for (index, (packed, twiddle)) in self.packed.iter_mut().zip(&self.twiddles).enumerate() {
            *packed = Complex32::new(values[2 * index], values[last - 2 * index]) * twiddle;
        }
        self.fft.process_with_scratch(&mut self.packed, &mut self.scratch);
        for (index, (packed, twiddle)) in self.packed.iter().zip(&self.twiddles).enumerate() {
            let value = packed * twiddle;
            (values[2 * index], values[last - 2 * index]) = (value.re, -value.im);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testkit::{energy, error_db, sine, white};

    #[test]
    fn gives_back_what_it_took() {
        let signal = &white(1, 1, 5000, 1.0)[0];
        let mut mdct = Mdct::new(0.013, 48_000);
        let (mut coefficients, mut copy) = (vec![0.0; mdct.hop()], vec![0.0; signal.len()]);
        for frame in 0..mdct.frames_over(signal.len()) {
            mdct.analyse(signal, frame, &mut coefficients);
            mdct.add_frame(&mut coefficients, frame, &mut copy);
        }
        assert!(error_db(&copy, signal) < -120.0);
    }

    #[test]
    fn puts_a_tone_in_its_own_bins() {
        let mut mdct = Mdct::new(1024.0 / 48_000.0, 48_000);
        let mut coefficients = vec![0.0; mdct.hop()];
        mdct.analyse(&sine(3000.0, 1.0, 8192, 48_000), 3, &mut coefficients);
        assert!(energy(&coefficients[124..132]) > 0.999 * energy(&coefficients));
    }
}
