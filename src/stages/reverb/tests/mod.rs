//! Measures of what the stage gives out, shared by the tests of both kinds of room.

mod measured;
mod synthesised;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex32;

use super::Settings;
use crate::dsp::decibel::power_to_db;
use crate::engine::{Channel, Layout};
use crate::testkit::{Audio, build, energy, pink, render};

const RATE: u32 = 48_000;
const LAYOUTS: [Layout; 7] = [
    Layout::MONO,
    Layout::STEREO,
    Layout::THREE,
    Layout::QUAD,
    Layout::FIVE,
    Layout::FIVE_ONE,
    Layout::SEVEN_ONE,
];

fn wet_only() -> Settings {
    Settings { wet_db: 0.0, dry_db: -120.0, ..Settings::default() }
}

/// What every channel but the LFE gives for one click in all of `clicked`.
fn respond(settings: &Settings, rate: u32, layout: Layout, clicked: Layout) -> Audio {
    let click: Audio = layout.channels().map(|c| vec![f32::from(clicked.contains(c))]).collect();
    without_lfe(render(&mut build(settings, rate, layout), &click), layout)
}

fn without_lfe(mut audio: Audio, layout: Layout) -> Audio {
    layout.index_of(Channel::LFE).map(|lfe| audio.remove(lfe));
    audio
}

fn total_db(rows: &[impl AsRef<[f32]>]) -> f64 {
    power_to_db(rows.iter().map(|row| energy(row.as_ref())).sum())
}

fn spectrum(samples: &[f32], size: usize) -> Vec<Complex32> {
    let fft = RealFftPlanner::new().plan_fft_forward(size);
    let (mut time, mut spectrum) = (samples.to_vec(), fft.make_output_vec());
    time.resize(size, 0.0);
    fft.process(&mut time, &mut spectrum).unwrap();
    spectrum
}

/// The largest correlation of any two rows after 120 ms, at lags up to `lags` either way.
fn worst_late_correlation(rows: &[Vec<f32>], lags: usize) -> f64 {
    let tails: Vec<_> = rows.iter().map(|row| &row[RATE as usize * 12 / 100..]).collect();
    let size = (tails[0].len() + lags).next_power_of_two();
    let spectra: Vec<_> = tails.iter().map(|tail| spectrum(tail, size)).collect();
    let inverse = RealFftPlanner::new().plan_fft_inverse(size);
    let (mut worst, mut products) = (0.0, inverse.make_output_vec());
    for (a, b) in (0..rows.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let mut cross: Vec<_> =
            spectra[a].iter().zip(&spectra[b]).map(|(a, b)| a * b.conj()).collect();
        inverse.process(&mut cross, &mut products).unwrap();
        let scale = size as f64 * (energy(tails[a]) * energy(tails[b])).sqrt();
        let near = products[..=lags].iter().chain(&products[size - lags..]);
        worst = near.fold(worst, |worst: f64, product| worst.max(f64::from(product.abs()) / scale));
    }
    worst
}

/// Checks the wet level on pink noise: unrelated in every channel, and the same in all.
fn assert_as_loud_as_dry(settings: &Settings, layout: Layout) {
    let mut stage = build(settings, RATE, layout);
    let unrelated = pink(5, layout.count(), 3 * RATE as usize, 0.1);
    let same = vec![unrelated[0].clone(); layout.count()];
    for input in [unrelated, same] {
        let wet_db = total_db(&without_lfe(render(&mut stage, &input), layout));
        let excess_db = wet_db - total_db(&without_lfe(input, layout));
        assert!(excess_db.abs() < 1.0, "{excess_db:.2} dB on {layout} with {settings:?}");
    }
}
