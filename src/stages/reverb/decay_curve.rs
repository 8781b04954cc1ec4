//! A synthesised room's decay time at each frequency.

use super::envelope::{Envelope, NEPERS_PER_DECAY, octave_ramp};
use super::factors::Factors;
use crate::dsp::decay::Decay;
use crate::engine::{Channel, Layout};

/// Level across the octaves at 125 Hz, 1 kHz and 8 kHz, and smooth between them.
pub struct DecayCurve {
    /// Low, middle and high.
    seconds: [f64; 3],
}

impl DecayCurve {
    /// Strong early sections steepen the part of the decay that T30 reads, so each band's slope
    /// is eased until the whole response reads as the factors say.
    pub fn new(factors: &Factors) -> Self {
        let envelope = Envelope::new(factors, 0.0, Layout::MONO, Layout::MONO, Channel::FC);
        let calibrate = |target: f64| {
            let correct = |seconds: f64, _| match t30(&envelope, seconds) {
                Some(t30) => (seconds * target / t30).clamp(0.8 * target, 1.25 * target),
                None => seconds,
            };
            (0..3).fold(target, correct)
        };
        Self { seconds: factors.decay_seconds().map(calibrate) }
    }

    pub fn seconds_at(&self, hz: f64) -> f64 {
        let [low, mid, high] = self.seconds;
        let bass = 1.0 - octave_ramp(215.0..630.0, hz);
        let treble = octave_ramp(1500.0..4800.0, hz);
        // Above the 8 kHz octave the air goes on absorbing.
        let air = 0.7 * (hz / 11_300.0).log2().max(0.0);
        mid * (low / mid).powf(bass) * (high / mid).powf(treble) * (high / mid).min(1.0).powf(air)
    }

    pub fn fastest_seconds(&self) -> f64 {
        self.seconds.into_iter().fold(f64::INFINITY, f64::min)
    }

    pub fn slowest_seconds(&self) -> f64 {
        self.seconds.into_iter().fold(0.0, f64::max)
    }
}

fn t30(envelope: &Envelope, decay_seconds: f64) -> Option<f64> {
    const STEPS_PER_DECAY: f64 = 1000.0;
    let energy = |step: i32| {
        let decays = f64::from(step) / STEPS_PER_DECAY;
        envelope.energy_at(decays * decay_seconds) * (-2.0 * NEPERS_PER_DECAY * decays).exp()
    };
    let energies: Vec<_> = (0..2000).map(energy).collect();
    Decay::new(&energies, decay_seconds / STEPS_PER_DECAY).seconds(-5.0, -35.0)
}
