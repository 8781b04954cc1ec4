//! Octave band filters: Butterworth band-passes of the eighth order.

use std::f64::consts::{PI, SQRT_2};

use realfft::num_complex::Complex64;

use crate::dsp::biquad::Coefficients;
use crate::dsp::cascade::Cascade;

const SECTIONS: usize = 4;

/// The default passes everything.
#[derive(Default)]
pub struct Octave(Vec<Coefficients>);

impl Octave {
    /// `None` if the band does not fit under Nyquist.
    pub fn new(hz: u32, rate: u32) -> Option<Self> {
        let (hz, rate) = (f64::from(hz), f64::from(rate));
        if hz * SQRT_2 >= 0.49 * rate {
            return None;
        }
        let [low, high] = [hz / SQRT_2, hz * SQRT_2].map(|edge| (PI * edge / rate).tan());
        let centre = (low * high).sqrt();
        let (width, centre_hz) = ((high - low) / centre, centre.atan() * rate / PI);
        // Each pole of the low-pass prototype becomes a conjugate pair.
        let section = |index: usize| {
            let angle = PI * (0.5 + (index as f64 + 0.5) / SECTIONS as f64);
            let half = Complex64::from_polar(width / 2.0, angle);
            let pole = half + Complex64::I * (1.0 - half * half).sqrt();
            let poles = [1.0, -2.0 * pole.re, pole.norm_sqr()];
            Coefficients::from_analogue([0.0, width, 0.0], poles, centre_hz, rate)
        };
        Some(Self((0..SECTIONS).map(section).collect()))
    }

    /// Adds the band's energy in each `step` frames to `energies`. Silence follows `samples`.
    pub fn add_energy(&self, samples: &[f32], step: usize, energies: &mut [f64]) {
        let mut filter = Cascade::new(&self.0);
        let mut samples = samples.iter().map(|&sample| f64::from(sample));
        for energy in energies {
            for _ in 0..step {
                let input = samples.next().unwrap_or(0.0);
                *energy += filter.step(input).powi(2);
            }
        }
    }
}
