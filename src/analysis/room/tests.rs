use super::*;
use crate::dsp::decibel::db_to_gain;
use crate::testkit::{Audio, sine, white};

const RATE: u32 = 32_000;

fn fading(taps: &[f32], decay_seconds: f64) -> Vec<f32> {
    let gain = |frame: usize| db_to_gain(-60.0 * frame as f64 / f64::from(RATE) / decay_seconds);
    taps.iter().enumerate().map(|(frame, tap)| tap * gain(frame) as f32).collect()
}

fn add(sum: &mut [f32], taps: &[f32]) {
    sum.iter_mut().zip(taps).for_each(|(sum, tap)| *sum += tap);
}

/// Eight channels, which average out the noise's own unevenness, of a decay of 1 s.
fn noise_room(seconds: f64, floor_db: f64) -> Audio {
    let frames = (seconds * f64::from(RATE)) as usize;
    let mut room = white(2, 8, frames, db_to_gain(floor_db) as f32);
    room.iter_mut().zip(white(1, 8, frames, 1.0)).for_each(|(row, x)| add(row, &fading(&x, 1.0)));
    room
}

fn assert_near(figure: Option<f64>, truth: f64, tolerance: f64, band: &Band) {
    let near = figure.is_some_and(|figure| (figure - truth).abs() <= tolerance);
    assert!(near, "{}: {figure:?} is not {truth}", band.name());
}

fn true_c80_db(decay_seconds: f64) -> f64 {
    power_to_db(10f64.powf(6.0 * 0.08 / decay_seconds) - 1.0)
}

#[test]
fn each_octave_reads_its_own_decay() {
    let truths = [2.4, 2.2, 2.0, 1.8, 1.6, 1.4, 1.2, 1.0];
    let mut taps = vec![0.0; 3 * RATE as usize];
    for (hz, truth) in OCTAVES_HZ.into_iter().zip(truths) {
        let tone = fading(&sine(f64::from(hz), 1.0, taps.len(), RATE), truth);
        add(&mut taps, &tone);
    }
    for (band, truth) in measure(&[taps], RATE).iter().zip(truths) {
        assert_near(band.edt_seconds, truth, 0.04 * truth, band);
        assert_near(band.t20_seconds, truth, 0.01 * truth, band);
        assert_near(band.t30_seconds, truth, 0.02 * truth, band);
        assert_near(band.c80_db, true_c80_db(truth), 0.5, band);
    }
}

#[test]
fn sees_through_a_noise_floor_a_delay_a_fade_and_padding() {
    let mut room = noise_room(4.0, -45.0);
    for row in &mut room {
        let fade = fading(&row[row.len() - 8000..], 0.25);
        *row = [&[0.0; 5000], &row[..row.len() - 8000], &fade, &[0.0; 64_000]].concat();
    }
    for band in &measure(&room, RATE)[3..] {
        assert_near(band.t30_seconds, 1.0, 0.03, band);
        assert_near(band.c80_db, true_c80_db(1.0), 0.6, band);
        assert_near(Some(band.range_db()), 45.0, 2.5, band);
    }
}

#[test]
fn gives_no_figure_that_noise_or_a_cut_hides() {
    for room in [noise_room(3.0, -35.0), noise_room(0.65, -200.0)] {
        for band in &measure(&room, RATE)[4..] {
            assert_near(band.t20_seconds, 1.0, 0.04, band);
            assert_eq!(band.t30_seconds, None);
        }
    }
}

#[test]
fn early_and_late_decay_differ_when_the_slope_bends() {
    let tone = sine(1000.0, 1.0, 3 * RATE as usize, RATE);
    let mut taps = fading(&tone, 0.4);
    add(&mut taps, &fading(&sine(1200.0, 0.1, tone.len(), RATE), 2.5));
    let band = &measure(&[taps], RATE)[4];
    assert!(band.edt_seconds.unwrap() < 0.6 && band.t30_seconds.unwrap() > 2.0);
}

#[test]
fn clicks_and_steady_noise_have_no_decay_time() {
    let mut click = vec![0.0; 8000];
    (click[0], click[7999]) = (1.0, 1e-9);
    for taps in [vec![1.0], click, white(3, 1, 32_000, 1.0).remove(0)] {
        let bands = measure(&[taps], RATE);
        assert!(bands.iter().all(|band| band.edt_seconds.or(band.t30_seconds).is_none()));
        assert!(plot("none", &bands).to_png().is_ok());
    }
}
