use std::f64::consts::{PI, TAU};

use super::*;
use crate::dsp::morlet::Transform;
use crate::testkit::{pink, white};

/// Start and end in seconds, frequency, and level in dB.
type Note = (f64, f64, f64, f64);

const PAPER: [Note; 5] = [
    (0.25, 0.27, 20_000.0, -12.0),
    (0.30, 0.32, 18_000.0, -12.0),
    (0.35, 0.37, 16_000.0, -12.0),
    (0.40, 0.42, 14_000.0, -12.0),
    (0.45, 0.47, 12_000.0, -12.0),
];

fn signal(seconds: f64, rate: u32, at: impl Fn(f64) -> f64) -> Vec<f32> {
    let frames = (seconds * f64::from(rate)) as u32;
    (0..frames).map(|frame| at(f64::from(frame) / f64::from(rate)) as f32).collect()
}

/// Each note has raised-cosine edges of 2 ms.
fn play(notes: &[Note], rate: u32) -> Vec<f32> {
    let sound = |&(start, end, hz, db): &Note, t: f64| match (t - start).min(end - t) / 0.002 {
        ..0.0 => 0.0,
        edge => db_to_gain(db) * (0.5 - 0.5 * (PI * edge.min(1.0)).cos()) * (TAU * hz * t).sin(),
    };
    let seconds = notes.iter().map(|note| note.1).fold(0.0, f64::max) + 0.3;
    signal(seconds, rate, |t| notes.iter().map(|note| sound(note, t)).sum())
}

fn find(samples: &[f32], rate: u32, width: Width) -> Vec<Tone> {
    let (mut transform, mut finder) = (Transform::new(rate, 1, width), ToneFinder::new(-90.0));
    transform.push(&[samples]);
    let mut tones = Vec::new();
    while let Some(block) = transform.next_block(true) {
        tones.extend(finder.push(block));
    }
    tones.extend(finder.finish());
    assert!(tones.is_sorted_by_key(|tone| tone.start_s));
    tones
}

/// Exactly these notes, each within 5 ms, 0.7% and 0.5 dB.
fn assert_notes(tones: &[Tone], notes: &[Note]) {
    for &(start, end, hz, db) in notes {
        let matches = |tone: &Tone| {
            (tone.start_s - start).abs().max((tone.end_s - end).abs()) < 0.005
                && (tone.frequency_hz / hz - 1.0).abs() < 0.007
                && (tone.level_db - db).abs() < 0.5
        };
        assert!(tones.iter().any(matches), "no {hz} Hz from {start} s in {tones:#?}");
    }
    assert_eq!(tones.len(), notes.len(), "{tones:#?}");
}

fn assert_finds(notes: &[Note], rate: u32) {
    assert_notes(&find(&play(notes, rate), rate, Width::Normal), notes);
}

#[test]
fn the_papers_five_bursts_give_five_tones() {
    for rate in [44_100, 48_000, 96_000] {
        for width in [Width::Normal, Width::Sharp] {
            assert_notes(&find(&play(&PAPER, rate), rate, width), &PAPER);
        }
    }
}

#[test]
fn steady_tones_read_alike_from_50_hz_to_18_khz_wherever_they_fall_between_bands() {
    let notes: Vec<Note> =
        (0..25).map(|step| (0.5, 2.0, 50.0 * 360f64.powf(f64::from(step) / 24.0), -30.0)).collect();
    for width in [Width::Normal, Width::Sharp] {
        // Every third tone at a time leaves the lowest ones room.
        for first in 0..3 {
            let notes: Vec<Note> = notes.iter().copied().skip(first).step_by(3).collect();
            let tones = find(&play(&notes, 48_000), 48_000, width);
            assert_notes(&tones, &notes);
            assert!(tones.iter().all(|tone| (tone.level_db + 30.0).abs() < 0.05), "{tones:#?}");
        }
    }
}

#[test]
fn tones_shorter_than_their_wavelet_get_their_true_length_and_level() {
    let notes = [(0.2, 0.23, 200.0, -10.0), (0.6, 0.62, 500.0, -20.0), (1.0, 1.06, 90.0, -15.0)];
    let tones = find(&play(&notes, 8000), 8000, Width::Normal);
    assert_notes(&tones, &notes);
}

#[test]
fn tones_across_blocks_and_at_the_ends_of_the_range_are_listed_once() {
    assert_finds(
        &[
            (0.0, 13.0, 20.0, -20.0),
            (1.0, 12.5, 20_480.0, -40.0),
            (3.0, 6.0, 3000.0, -20.0),
            (5.99, 6.01, 9000.0, -20.0),
            (6.0, 12.0, 5000.0, -20.0),
        ],
        44_100,
    );
}

#[test]
fn a_quiet_tone_outlasts_the_clicks_of_loud_ones() {
    let loud = [(0.5, 1.0, 300.0, -6.0), (1.3, 1.6, 420.0, -10.0), (2.0, 2.2, 640.0, -20.0)];
    assert_finds(&[&loud[..], &[(0.1, 2.8, 500.0, -55.0)]].concat(), 22_050);
}

#[test]
fn faint_harmonics_are_found_between_loud_ones() {
    let hum = [(50.0, -10.0), (100.0, -40.0), (150.0, -20.0), (200.0, -50.0), (250.0, -30.0)];
    assert_finds(&hum.map(|(hz, db)| (0.2, 2.2, hz, db)), 8000);
}

#[test]
fn chords_melodies_and_repeated_beeps_come_apart() {
    let chord = [(220.0, -10.0), (277.2, -30.0), (329.6, -18.0), (440.0, -35.0)];
    assert_finds(&chord.map(|(hz, db)| (0.2, 0.7, hz, db)), 16_000);
    let melody = [(0.1, 523.3), (0.3, 587.3), (0.5, 659.3), (0.7, 698.5), (0.9, 523.3)];
    assert_finds(&melody.map(|(start, hz)| (start, start + 0.2, hz, -12.0)), 16_000);
    assert_finds(&[0.1, 0.2, 0.3, 0.4].map(|start| (start, start + 0.05, 1000.0, -20.0)), 8000);
}

#[test]
fn tones_are_found_in_noise_as_loud_as_they_are() {
    let notes = [(0.2, 1.5, 150.0, -20.0), (0.5, 0.9, 2000.0, -20.0), (1.0, 1.3, 11_000.0, -20.0)];
    let mut samples = play(&notes, 48_000);
    let noise = white(1, 1, samples.len(), 0.07).remove(0);
    samples.iter_mut().zip(noise).for_each(|(sample, noise)| *sample += noise);
    assert_notes(&find(&samples, 48_000, Width::Normal), &notes);
}

#[test]
fn noise_clicks_sweeps_and_offsets_are_not_tones() {
    let signals = [
        ("white", white(2, 1, 7 * 48_000, 0.1).remove(0)),
        ("pink", pink(3, 1, 7 * 48_000, 0.1).remove(0)),
        ("clicks", (0..96_000).map(|frame| f32::from(frame % 17_001 == 500)).collect()),
        ("sweep", signal(4.0, 48_000, |t| 0.3 * (TAU * 40.0 * (1.5 * t).exp() / 1.5).sin())),
        ("offset", vec![0.5; 48_000]),
        ("silence", vec![0.0; 48_000]),
    ];
    for (name, samples) in signals {
        let tones = find(&samples, 48_000, Width::Normal);
        assert!(tones.is_empty(), "{name}: {tones:#?}");
    }
}

#[test]
fn a_plucked_note_has_the_start_and_level_of_each_stroke() {
    let stroke = |t: f64| if t < 0.0 { 0.0 } else { 0.1 * (-t / 0.2).exp() };
    let samples =
        signal(3.0, 8000, |t| (stroke(t - 0.5) + stroke(t - 1.3)) * (TAU * 880.0 * t).sin());
    let tones = find(&samples, 8000, Width::Normal);
    assert_eq!(tones.len(), 2, "{tones:#?}");
    for (tone, start_s) in tones.iter().zip([0.5, 1.3]) {
        assert!(
            (tone.start_s - start_s).abs() < 0.005 && (tone.level_db + 20.0).abs() < 1.0,
            "{tone:?}"
        );
    }
}

#[test]
fn slow_fades_and_vibrato_leave_one_tone() {
    let faded = signal(2.0, 16_000, |t| {
        ((0.8 - (t - 1.0).abs()) / 0.2).clamp(0.0, 1.0) * (TAU * 3000.0 * t).sin()
    });
    let wavering = signal(2.0, 16_000, |t| (TAU * 3000.0 * t + 4.0 * (TAU * 6.0 * t).sin()).sin());
    for samples in [faded, wavering] {
        let tones = find(&samples, 16_000, Width::Normal);
        assert!(
            matches!(tones[..], [tone] if (tone.frequency_hz - 3000.0).abs() < 5.0),
            "{tones:#?}"
        );
    }
}

#[test]
fn the_sharp_width_parts_tones_that_lie_close() {
    let samples = play(&[(0.5, 2.5, 2000.0, -20.0), (0.5, 2.5, 2030.0, -20.0)], 16_000);
    let mut found: Vec<_> =
        find(&samples, 16_000, Width::Sharp).iter().map(|tone| tone.frequency_hz.round()).collect();
    found.sort_by(f64::total_cmp);
    assert_eq!(found, [2000.0, 2030.0]);
}
