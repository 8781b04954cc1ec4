//! A built-in stereo signal, for trying a chain with no player at hand.

use std::f32::consts::TAU;

use crate::dsp::noise::Noise;
use crate::engine::Processor;

const NOTE_SECONDS: f32 = 0.5;
/// Pitch in Hz, and place from 0 (left) to 1 (right).
const NOTES: [(f32, f32); 6] =
    [(220.0, 0.0), (277.2, 0.25), (329.6, 0.5), (440.0, 1.0), (329.6, 0.75), (277.2, 0.5)];
const BASS_HZ: f32 = 55.0;

/// Plucked notes that wander across the stage, over a bass note and a bed of diffuse noise: sources
/// for the fronts, ambience for the surrounds, and bass for the LFE.
struct TestSignal {
    rate: f32,
    note: usize,
    frame: usize,
    ambience: [Noise; 2],
}

pub fn test_signal(rate: u32) -> Box<dyn Processor> {
    Box::new(TestSignal { rate: rate as f32, note: 0, frame: 0, ambience: [1, 2].map(Noise::new) })
}

impl Processor for TestSignal {
    fn process(&mut self, _: &[&[f32]], output: &mut [&mut [f32]]) {
        for index in 0..output[0].len() {
            let (age, (hz, place)) = (self.frame as f32 / self.rate, NOTES[self.note]);
            let envelope = (age / 0.01).min(1.0) * (1.0 - age / NOTE_SECONDS).powi(2);
            let partial = |number: f32| (TAU * hz * number * age).sin() / (number * number);
            let note = 0.1 * envelope * (partial(1.0) + partial(2.0) + partial(3.0));
            let bass = 0.04 * envelope * (TAU * BASS_HZ * age).sin();
            let (right, left) = (place * TAU / 4.0).sin_cos();
            for ((row, noise), gain) in output.iter_mut().zip(&mut self.ambience).zip([left, right])
            {
                row[index] = gain * note + bass + 0.008 * noise.pink();
            }
            self.frame += 1;
            if self.frame as f32 >= NOTE_SECONDS * self.rate {
                (self.note, self.frame) = ((self.note + 1) % NOTES.len(), 0);
            }
        }
    }

    fn reset(&mut self) {
        (self.note, self.frame) = (0, 0);
    }
}
