//! Seeded signals at 48 kHz, and measures of what comes back.

// Each test or benchmark uses its own share of this module.
#![allow(dead_code)]

use std::f64::consts::TAU;

use fivefold::internals::dsp::biquad::{Biquad, Coefficients};
use fivefold::internals::dsp::decibel::{gain_to_db, power_to_db};
use fivefold::internals::dsp::noise::Noise;
use fivefold::internals::media::read::read_all;
use fivefold::internals::media::write::write_wav;

use crate::rig::probe::Audio;
use crate::support::Home;

pub const RATE: u32 = 48_000;
pub const SECOND: usize = RATE as usize;
pub const TONE: f32 = 0.25;

/// Partly correlated stereo pink noise, near -26 dBFS.
pub fn noise(seed: u64, seconds: f64) -> Audio {
    let [mut shared, mut own] = [seed, seed + 1000].map(Noise::new);
    let frame = |_| (0.04 * shared.pink(), 0.03 * own.pink());
    let (left, right) =
        (0..(seconds * SECOND as f64) as usize).map(frame).map(|(a, b)| (a + b, a - b)).unzip();
    vec![left, right]
}

/// One second of 440 Hz in both channels, which repeats without a seam.
pub fn tone() -> Audio {
    vec![
        (0..SECOND)
            .map(|frame| TONE * (TAU * 440.0 * frame as f64 / SECOND as f64).sin() as f32)
            .collect();
        2
    ]
}

/// Stereo noise that falls by 40 dB over its length.
pub fn response(seed: u64, seconds: f64) -> Audio {
    let mut rows = noise(seed, seconds);
    for row in &mut rows {
        let length = row.len() as f32;
        row.iter_mut()
            .enumerate()
            .for_each(|(frame, sample)| *sample *= 0.01f32.powf(frame as f32 / length));
    }
    rows
}

pub fn write(home: &Home, name: &str, audio: &[Vec<f32>]) {
    write_wav(&home.path(name), RATE, audio).unwrap();
}

pub fn render(home: &Home, preset: &str, input: &[Vec<f32>]) -> Audio {
    write(home, "in.wav", input);
    home.succeed(&["render", "-p", preset, "in.wav", "out.wav"]);
    read_all(&home.path("out.wav"), 600.0).unwrap().channels
}

fn power(samples: impl ExactSizeIterator<Item = f32>) -> f64 {
    let count = samples.len() as f64;
    samples.map(|sample| f64::from(sample).powi(2)).sum::<f64>() / count
}

pub fn level_db(samples: &[f32]) -> f64 {
    power_to_db(power(samples.iter().copied()))
}

/// Over the length of `truth`, re its level.
pub fn error_db(actual: &[f32], truth: &[f32]) -> f64 {
    power_to_db(power(actual[..truth.len()].iter().zip(truth).map(|(a, b)| a - b)))
        - level_db(truth)
}

/// Re the tone's amplitude.
pub fn peak_db(samples: &[f32]) -> f64 {
    assert!(!samples.is_empty() && samples.iter().all(|sample| sample.is_finite()));
    gain_to_db(samples.iter().fold(0.0, |peak, sample| f64::from(sample.abs() / TONE).max(peak)))
}

/// The peak above 4 kHz, re the tone, leaving out the first tenth of a second.
pub fn click_db(samples: &[f32]) -> f64 {
    let mut treble = samples.to_vec();
    for q in [0.51, 0.6, 0.9, 2.56] {
        Biquad::new(Coefficients::high_pass(4000.0, q, RATE.into())).process_in_place(&mut treble);
    }
    peak_db(&treble[SECOND / 10..])
}
