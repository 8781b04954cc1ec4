//! One channel's filters in series.

use crate::dsp::biquad::{Biquad, Coefficients};

pub struct Cascade {
    sections: Vec<Biquad>,
    /// Frames until an impulse has died away by 140 dB.
    pub tail: usize,
}

impl Cascade {
    pub fn new(filters: &[Coefficients]) -> Self {
        let ringing = filters.iter().filter(|filter| filter.a != [0.0; 2]);
        let decays = ringing.map(|filter| filter.decay_frames(140.0) as f64);
        // Filters in series ring for longer than the slowest, but for far less than their sum:
        // their group delays, at most an eighth of each decay, add, and the decays add as squares.
        let squares: f64 = decays.clone().map(|frames| frames * frames).sum();
        let tail = (squares.sqrt() + decays.sum::<f64>() / 8.0).ceil() as usize;
        Self { sections: filters.iter().copied().map(Biquad::new).collect(), tail }
    }

    #[inline]
    pub fn step(&mut self, sample: f64) -> f64 {
        self.sections.iter_mut().fold(sample, |sample, section| section.step(sample))
    }

    pub fn process(&mut self, input: &[f32], output: &mut [f32]) {
        for (input, output) in input.iter().zip(output) {
            *output = self.step(f64::from(*input)) as f32;
        }
    }

    pub fn reset(&mut self) {
        self.sections.iter_mut().for_each(Biquad::reset);
    }
}
