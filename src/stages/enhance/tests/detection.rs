use super::*;
use crate::testkit::{sine, white};

const HALF_SECOND: usize = 50;

#[test]
fn locks_within_half_a_second_from_telephone_to_good_codec() {
    for rate in [44_100, 48_000, 96_000] {
        for cutoff_hz in [3_400.0, 4_000.0, 5_500.0, 8_000.0, 11_025.0, 16_000.0, 19_000.0] {
            let noise = cut(&pink(1, 1, rate as usize, 0.1)[0], cutoff_hz, rate);
            let found = readings(&mut build(&Settings::default(), rate, Layout::MONO), &noise);
            assert_all_near(&found[found.len() / 2..], cutoff_hz, 0.02);
        }
    }
}

#[test]
fn finds_the_corner_of_a_gentle_filter() {
    for corner_hz in [3_400.0, 8_000.0] {
        let order_20 = |hz: f64| (1.0 + (hz / corner_hz).powi(40)).powf(-0.5);
        let noise = shaped(&pink(2, 1, SECOND, 0.1)[0], RATE, order_20);
        assert_all_near(&readings(&mut detecting(), &noise)[HALF_SECOND..], corner_hz, 0.08);
    }
}

#[test]
fn sees_through_flat_and_shaped_dither() {
    let flat = &white(3, 1, SECOND, 0.5 / 32_768.0)[0];
    let rising = shaped(flat, RATE, |hz| 0.3 + 16.0 * (hz / 20_000.0).min(1.0).powi(6));
    for (dither, gain) in [(flat, 1.0), (flat, 16.0), (&rising, 1.0)] {
        for cutoff_hz in [4_000.0, 11_000.0, 16_000.0] {
            let found =
                readings(&mut detecting(), &mixed(&cut_noise(4, cutoff_hz, SECOND), dither, gain));
            assert_all_near(&found[HALF_SECOND..], cutoff_hz, 0.02);
        }
    }
}

#[test]
fn follows_each_change_of_track_even_to_a_quieter_one() {
    let mut stage = detecting();
    for (cutoff_hz, gain) in [(16_000.0, 1.0), (4_000.0, 1.0), (11_000.0, 0.1), (8_000.0, 0.02)] {
        let track: Vec<f32> = cut_noise(5, cutoff_hz, SECOND).iter().map(|x| x * gain).collect();
        assert_all_near(&readings(&mut stage, &track)[HALF_SECOND..], cutoff_hz, 0.02);
    }
    let lossless = readings(&mut stage, &pink(6, 1, SECOND, 0.1)[0]);
    assert!(lossless[HALF_SECOND..].iter().all(Option::is_none), "{lossless:?}");
}

#[test]
fn changes_of_track_make_no_click() {
    let tracks = [8_000.0, 16_000.0, 24_000.0, 5_000.0].map(|hz| cut_noise(7, hz, SECOND)).concat();
    for method in METHODS {
        let treble = &added(&settings(method, None), RATE, std::slice::from_ref(&tracks))[0];
        // A click would spread to where no treble belongs. The ends wrap round, and do.
        let spill = shaped(treble, RATE, |hz| blackman_harris((hz / 4_000.0).min(1.0)));
        let loudest = crate::engine::block::peak(&spill[500..spill.len() - 500]);
        assert!(loudest < 1e-4, "{method:?}: {loudest}");
    }
}

#[test]
fn holds_through_silence_dither_and_room_noise() {
    let mut stage = detecting();
    readings(&mut stage, &cut_noise(8, 11_000.0, SECOND));
    for rms in [0.0, 0.5 / 32_768.0, 3e-4] {
        assert_all_near(&readings(&mut stage, &white(9, 1, 3 * SECOND, rms)[0]), 11_000.0, 0.02);
        assert_all_near(&readings(&mut stage, &cut_noise(10, 11_000.0, SECOND)), 11_000.0, 0.02);
    }
}

#[test]
fn stays_with_a_codec_whose_edge_moves_from_frame_to_frame() {
    let versions = [13_000.0, 14_500.0, 16_000.0, 16_000.0].map(|hz| cut_noise(11, hz, 3 * SECOND));
    let mut choices = fastrand::Rng::with_seed(11);
    let mut signal = vec![0.0; 3 * SECOND];
    for start in (0..signal.len() - 1152).step_by(576) {
        let version = &versions[choices.usize(..4)];
        for index in 0..1152 {
            let weight = crate::dsp::window::hann(index as f64 / 576.0 - 1.0) as f32;
            signal[start + index] += weight * version[start + index];
        }
    }
    assert_all_near(&readings(&mut detecting(), &signal)[HALF_SECOND..], 16_000.0, 0.04);
}

/// Notes whose partials fall 30 dB an octave above 1 kHz, and die sooner the higher they are.
fn dark_piano() -> Vec<f32> {
    let mut signal = white(12, 1, 4 * SECOND, 0.5 / 32_768.0).remove(0);
    for (note, pitch) in signal.chunks_mut(SECOND).zip([131.0, 262.0, 392.0, 880.0]) {
        for hz in (1..).map(|n| f64::from(n) * pitch).take_while(|&hz| hz < 20_000.0) {
            let (amplitude, fall) = (0.05 / (1.0 + (hz / 1000.0).powi(5)), 2.0 + hz / 1000.0);
            for (index, partial) in sine(hz, amplitude, SECOND, RATE).into_iter().enumerate() {
                note[index] += partial * (-fall * index as f64 / f64::from(RATE)).exp() as f32;
            }
        }
    }
    signal
}

#[test]
fn lets_go_during_a_track_too_dark_to_show_the_old_cutoff() {
    let mut stage = detecting();
    readings(&mut stage, &cut_noise(15, 16_000.0, SECOND));
    assert_eq!(readings(&mut stage, &dark_piano().repeat(2)).last(), Some(&None));
}

#[test]
fn is_not_fooled_by_what_never_had_treble() {
    let muffled =
        shaped(&pink(13, 1, 2 * SECOND, 0.1)[0], RATE, |hz| 1.0 / (1.0 + (hz / 2000.0).powi(4)));
    let notched =
        shaped(&pink(14, 1, SECOND, 0.1)[0], RATE, |hz| f64::from((hz - 7e3).abs() > 1e3));
    let tones = [440.0, 1e3, 3.1e3, 5e3, 1e4, 1.7e4].map(|hz| sine(hz, 0.5, 4 * SECOND, RATE));
    for (index, signal) in [dark_piano(), muffled, notched].into_iter().chain(tones).enumerate() {
        let found = readings(&mut detecting(), &signal).into_iter().flatten().next();
        assert_eq!(found, None, "signal {index}");
    }
}
