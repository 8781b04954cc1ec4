use std::f64::consts::TAU;

use pulp::Arch;
use realfft::num_complex::Complex64;

use super::*;
use crate::dsp::decibel::gain_to_db;
use crate::dsp::window::blackman_harris;
use crate::engine::heap;
use crate::testkit::{error_db, gain_at, level_db, sine, white};

const METHODS: [Method; 4] = [Method::Polyphase, Method::Sinc, Method::Multistage, Method::Bspline];
const AMPLITUDE: f64 = 0.9;

fn edge_hz(from: u32, to: u32) -> f64 {
    f64::from(from.min(to)) * 20_000.0 / 44_100.0
}

/// The conversion of a sine, and the ideal result, both without their ends.
fn convert_sine(resampler: &mut Resampler, hz: f64) -> (Vec<f32>, Vec<f32>) {
    let (from, to) = (resampler.from, resampler.to);
    let frames = 1200 * from as usize / from.min(to) as usize;
    let output = resampler.convert(&sine(hz, AMPLITUDE, frames, from));
    let middle = output.len() / 4..output.len() * 3 / 4;
    (output[middle.clone()].to_vec(), sine(hz, AMPLITUDE, middle.end, to)[middle].to_vec())
}

/// The worst error over the passband. It bounds ripple, misalignment, spurs and noise at once.
fn passband_error_db(resampler: &mut Resampler) -> f64 {
    let edge = edge_hz(resampler.from, resampler.to);
    let error = |share: f64| {
        let (output, ideal) = convert_sine(resampler, share * edge);
        error_db(&output, &ideal)
    };
    [0.0113, 0.31, 0.577, 0.83, 0.97, 1.0].map(error).into_iter().fold(f64::MIN, f64::max)
}

fn alias_db(resampler: &mut Resampler) -> f64 {
    let (low, high) = (f64::from(resampler.to) * 0.5025, f64::from(resampler.from) * 0.499);
    let level = |share: f64| {
        level_db(&convert_sine(resampler, low + share * (high - low)).0) - gain_to_db(AMPLITUDE)
            + 3.0
    };
    [0.0, 0.02, 0.4, 0.73, 1.0].map(level).into_iter().fold(f64::MIN, f64::max)
}

fn spectrum_at(taps: &[f32], first: f64, hz: f64, rate: u32) -> Complex64 {
    gain_at(taps, hz, rate) * Complex64::cis(-TAU * hz * first / f64::from(rate))
}

#[test]
fn the_default_is_clean_from_44100_to_48000() {
    let error = passband_error_db(&mut Resampler::new(44_100, 48_000));
    assert!(error < -132.0, "{error:.1} dB");
}

#[test]
fn the_default_is_clean_and_small_between_any_rates() {
    let rates = [8_000, 11_025, 22_050, 44_100, 47_999, 48_000, 96_000, 383_999, 384_000];
    for (from, to) in rates.iter().flat_map(|&from| rates.map(|to| (from, to))) {
        let mut resampler = Resampler::new(from, to);
        assert!(resampler.cost().stored_words <= 1 << 20);
        let error = passband_error_db(&mut resampler);
        assert!(error < -123.0, "{from} to {to}: {error:.1} dB");
        if from > to + to / 100 {
            let alias = alias_db(&mut resampler);
            assert!(alias < -130.0, "{from} to {to}: aliases at {alias:.1} dB");
        }
    }
}

#[test]
fn the_default_leaves_no_image_of_a_tone_above_the_passband() {
    let (output, _) = convert_sine(&mut Resampler::new(44_100, 96_000), 21_000.0);
    let half = output.len() as f64 / 2.0;
    let weigh =
        |(index, &x): (usize, &f32)| x * blackman_harris(index as f64 / half - 1.0).powi(2) as f32;
    let windowed: Vec<_> = output.iter().enumerate().map(weigh).collect();
    let level = |hz| gain_to_db(spectrum_at(&windowed, 0.0, hz, 96_000).norm());
    assert!(level(23_100.0) < level(21_000.0) - 125.0);
}

#[test]
fn the_published_methods_are_clean_in_both_directions() {
    let pairs = [(44_100, 48_000), (48_000, 44_100), (8_000, 192_000), (96_000, 16_000)];
    for (method, (from, to)) in METHODS[1..].iter().flat_map(|&m| pairs.map(|pair| (m, pair))) {
        let mut resampler = Resampler::with_method(method, from, to).unwrap();
        // A gain error of 0.0005 dB alone is -85 dB.
        let error = passband_error_db(&mut resampler);
        assert!(error < -95.0, "{method:?}, {from} to {to}: {error:.1} dB");
        if from > to {
            let alias = alias_db(&mut resampler);
            assert!(alias < -100.0, "{method:?}, {from} to {to}: aliases at {alias:.1} dB");
        }
    }
}

#[test]
fn only_multistage_refuses_a_ratio() {
    for method in METHODS {
        match Resampler::with_method(method, 22_050, 47_999) {
            Ok(mut resampler) => assert!(passband_error_db(&mut resampler) < -95.0),
            Err(error) => assert!(method == Method::Multistage, "{error}"),
        }
    }
    let refusal = Resampler::with_method(Method::Multistage, 22_050, 47_999).err().unwrap();
    assert!(refusal.to_string().contains("22050 Hz to 47999 Hz"));
}

#[test]
fn cuts_change_no_bit_and_use_no_heap() {
    let input = white(1, 1, 20_000, 0.2).remove(0);
    let mut cuts = fastrand::Rng::with_seed(1);
    let pairs =
        [(44_100, 48_000), (48_000, 22_050), (48_000, 96_000), (96_000, 8_000), (22_050, 47_999)];
    for (method, (from, to)) in METHODS.iter().flat_map(|&m| pairs.map(|pair| (m, pair))) {
        let Ok(mut resampler) = Resampler::with_method(method, from, to) else { continue };
        let whole = resampler.convert(&input);
        let padded = [input.clone(), vec![0.0; resampler.lookahead()]].concat();
        let mut output = vec![f32::NAN; 2 * resampler.max_output(padded.len())];
        let (written, used) = heap::measure(|| {
            resampler.reset();
            let (mut rest, mut written) = (&padded[..], 0);
            while !rest.is_empty() {
                let longest = [1, 17, 300, 6000][cuts.usize(..4)];
                let piece = rest.split_off(..cuts.usize(..=longest).min(rest.len())).unwrap();
                let room = resampler.max_output(piece.len());
                written += resampler.process(piece, &mut output[written..][..room]);
            }
            written
        });
        assert_eq!(used.calls, 0);
        assert!(
            written >= whole.len() && output[..whole.len()] == whole,
            "{method:?}, {from} to {to}"
        );
    }
}

#[test]
fn an_abrupt_start_converts_as_it_would_after_silence() {
    let input = white(2, 1, 1470, 0.2).remove(0);
    for method in METHODS {
        let mut resampler = Resampler::with_method(method, 44_100, 48_000).unwrap();
        let later = resampler.convert(&[&[0.0; 1470], &input[..]].concat());
        assert!(error_db(&resampler.convert(&input), &later[1600..]) < -130.0, "{method:?}");
    }
}

#[test]
fn lengths_follow_the_ratio_and_equal_rates_change_no_bit() {
    let input = white(3, 1, 1000, 0.2).remove(0);
    for method in METHODS {
        assert_eq!(Resampler::with_method(method, 44_100, 44_100).unwrap().convert(&input), input);
        let mut up = Resampler::with_method(method, 44_100, 48_000).unwrap();
        for (frames, converted) in [(0, 0), (1, 1), (147, 160), (1000, 1088)] {
            assert_eq!(up.convert(&input[..frames]).len(), converted);
        }
    }
}

#[test]
fn vector_code_matches_scalar_code() {
    let input = white(4, 1, 3000, 0.2).remove(0);
    let mut vector_sets = vec![Arch::new()];
    #[cfg(target_arch = "x86_64")]
    vector_sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    for method in METHODS {
        let convert =
            |arch| Resampler::build(method, 48_000, 44_100, 0, arch).unwrap().convert(&input);
        for &arch in &vector_sets {
            assert!(error_db(&convert(arch), &convert(Arch::Scalar)) < -130.0, "{method:?}");
        }
    }
}

#[test]
fn a_converted_response_filters_as_before() {
    let mut abrupt = vec![0.0; 40];
    (abrupt[0], abrupt[3], abrupt[39]) = (1.0, -0.3, 0.2);
    let delayed = [vec![0.0; 2000], abrupt.clone()].concat();
    for (from, to) in [(44_100, 48_000), (96_000, 44_100), (22_050, 47_999), (48_000, 48_000)] {
        for taps in [&abrupt, &delayed] {
            let Response { channels, lead } =
                resample_response(std::slice::from_ref(taps), from, to);
            assert_eq!(lead > 0, taps == &abrupt && from != to);
            for hz in [20.0, 1000.0, edge_hz(from, to)] {
                let before = spectrum_at(taps, 0.0, hz, from);
                let after = spectrum_at(&channels[0], -(lead as f64), hz, to);
                let error = gain_to_db((after / before - 1.0).norm());
                assert!(error < -70.0, "{from} to {to}, at {hz} Hz: {error:.1} dB");
            }
        }
    }
}
