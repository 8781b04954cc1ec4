//! The four factors that are levels. They act after normalising, which would undo them.

use std::f64::consts::SQRT_2;

use super::envelope::{EARLY_TO_CLUSTER, ramp};
use super::factors::Factors;
use crate::dsp::biquad::{Biquad, Coefficients};

pub struct Presence {
    source_gain: f32,
    shelves: Vec<Coefficients>,
    room_gain: f32,
    /// Frames in a second of the sections' time.
    section_rate: f64,
}

/// The source's gain and tone, for one channel. Neutral factors change no bit.
pub struct SourceFilter {
    gain: f32,
    shelves: Vec<Biquad>,
    pub tail: usize,
}

impl Presence {
    pub fn new(factors: &Factors, rate: u32) -> Self {
        let rate = f64::from(rate);
        // `energy` is the ratio on the shelf, and the corner has half its decibels.
        let shelf = |energy: f64, hz: f64, is_low: bool| {
            let root = energy.powf(0.125);
            let mut zeros = [1.0, SQRT_2 * root, root * root];
            let mut poles = [1.0, SQRT_2 / root, 1.0 / (root * root)];
            if !is_low {
                zeros.reverse();
                poles.reverse();
            }
            (energy != 1.0).then(|| Coefficients::from_analogue(zeros, poles, hz, rate))
        };
        let warmth = shelf(factors.source_warmth, 250.0, true);
        let brilliance = shelf(factors.source_brilliance, (0.45 * rate).min(4000.0), false);
        Self {
            source_gain: factors.source_presence.sqrt() as f32,
            shelves: warmth.into_iter().chain(brilliance).collect(),
            room_gain: factors.room_presence.sqrt() as f32,
            section_rate: factors.size() * rate,
        }
    }

    pub fn filter(&self) -> SourceFilter {
        SourceFilter {
            gain: self.source_gain,
            shelves: self.shelves.iter().copied().map(Biquad::new).collect(),
            tail: self.shelves.iter().map(|shelf| shelf.decay_frames(140.0)).sum(),
        }
    }

    /// Treats a response's first sections as the source, and the rest as the room.
    pub fn apply(&self, taps: &mut [f32]) {
        let mut filter = self.filter();
        let early_frames = (EARLY_TO_CLUSTER.end * self.section_rate) as usize + 1;
        let mut source = vec![0.0; taps.len().min(early_frames + filter.tail)];
        for (frame, (source, tap)) in source.iter_mut().zip(&mut *taps).enumerate() {
            let room = *tap * ramp(EARLY_TO_CLUSTER, frame as f64 / self.section_rate) as f32;
            (*source, *tap) = (*tap - room, room);
        }
        filter.process_in_place(&mut source);
        taps.iter_mut().for_each(|tap| *tap *= self.room_gain);
        taps.iter_mut().zip(source).for_each(|(tap, source)| *tap += source);
    }
}

impl SourceFilter {
    pub fn process_in_place(&mut self, samples: &mut [f32]) {
        self.shelves.iter_mut().for_each(|shelf| shelf.process_in_place(samples));
        samples.iter_mut().for_each(|sample| *sample *= self.gain);
    }

    pub fn reset(&mut self) {
        self.shelves.iter_mut().for_each(Biquad::reset);
    }
}
