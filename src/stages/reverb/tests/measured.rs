use tempfile::TempDir;

use super::super::factors::Room;
use super::*;
use crate::analysis::room::measure;
use crate::dsp::decibel::db_to_gain;
use crate::media::write::write_wav;
use crate::stages::response::FourChannels;
use crate::stages::{BuildContext, Stage};
use crate::testkit::{assert_contract, error_db, white};

/// Noise that takes 0.8 s to fall 60 dB.
fn recording(channels: usize, rms: f32) -> Audio {
    let mut rows = white(8, channels, 40_000, rms);
    for (frame, tap) in rows.iter_mut().flat_map(|row| row.iter_mut().enumerate()) {
        *tap *= db_to_gain(-75.0 * frame as f64 / f64::from(RATE)) as f32;
    }
    rows
}

fn from_file(rate: u32, rows: &[Vec<f32>]) -> (Settings, TempDir) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("room.wav");
    write_wav(&path, rate, rows).unwrap();
    (Settings { ir: Some(path.display().to_string()), ..wet_only() }, folder)
}

#[test]
fn every_kind_of_file_is_as_loud_as_dry_on_every_layout() {
    for layout in LAYOUTS {
        for count in [1, 2, 4, layout.count()] {
            assert_as_loud_as_dry(&from_file(RATE, &recording(count, 0.1)).0, layout);
        }
    }
    let (settings, _folder) = from_file(44_100, &recording(4, 0.1));
    let settings = Settings { four_channels: Some(FourChannels::BFormat), ..settings };
    for layout in [Layout::MONO, Layout::STEREO, Layout::FIVE_ONE] {
        assert_as_loud_as_dry(&settings, layout);
    }
}

#[test]
fn true_stereo_with_related_paths_is_as_loud_as_dry() {
    for crossing in [-0.2, 0.25] {
        let mut file = recording(4, 0.1);
        file[2] = file[0].iter().map(|tap| tap * crossing).collect();
        file[1] = file[3].iter().map(|tap| tap * crossing).collect();
        assert_as_loud_as_dry(&from_file(RATE, &file).0, Layout::STEREO);
    }
}

#[test]
fn the_level_of_the_file_makes_no_difference() {
    let [faint, usual, huge] = [1e-30, 0.1, 1e30].map(|rms| {
        respond(&from_file(44_100, &recording(2, rms)).0, RATE, Layout::STEREO, Layout::STEREO)
            .concat()
    });
    assert!(error_db(&faint, &usual) < -100.0 && error_db(&huge, &usual) < -100.0);
}

#[test]
fn a_stereo_room_keeps_its_fronts_and_gains_unrelated_surrounds() {
    let file = recording(2, 0.1);
    let (settings, _folder) = from_file(RATE, &file);
    let rows = respond(&settings, RATE, Layout::SEVEN_ONE, Layout::STEREO);
    let gain = (energy(&rows[0]) / energy(&file[0])).sqrt() as f32;
    for (row, taps) in rows.iter().zip(&file) {
        let scaled: Vec<_> = taps.iter().map(|tap| tap * gain).collect();
        assert!(error_db(&row[..taps.len()], &scaled) < -100.0);
    }
    assert!(worst_late_correlation(&rows, 2400) < 0.1);
    for row in &rows {
        assert!((total_db(&[row]) - total_db(&rows[..1])).abs() < 1.0);
        let t30 = measure(std::slice::from_ref(row), RATE).pop().unwrap().t30_seconds.unwrap();
        assert!((t30 - 0.8).abs() < 0.02, "{t30}");
    }
}

#[test]
fn a_source_on_the_left_stays_there() {
    let (settings, _folder) = from_file(RATE, &recording(2, 0.1));
    let rows = respond(&settings, RATE, Layout::QUAD, Layout::of(&[Channel::RL]));
    assert!(total_db(&[&rows[1], &rows[3]]) < total_db(&[&rows[0], &rows[2]]) - 100.0);
}

#[test]
fn the_predelay_allows_for_a_change_of_rate() {
    let (settings, _folder) = from_file(44_100, &[vec![1.0]]);
    let settings = Settings { predelay_ms: 10.0, ..settings };
    let taps = &respond(&settings, 96_000, Layout::MONO, Layout::MONO)[0];
    assert_eq!((0..taps.len()).max_by(|&a, &b| taps[a].total_cmp(&taps[b])), Some(960));
}

#[test]
fn says_which_key_does_not_go_with_a_file() {
    let (file, _folder) = from_file(RATE, &[vec![1.0], vec![-1.0]]);
    for (settings, key, cause) in [
        (Settings { room: Some(Room::Hall), ..file.clone() }, "ir", "both"),
        (Settings { liveness: Some(1.0), ..file.clone() }, "liveness", "synthesised"),
        (file, "ir", "silent"),
    ] {
        let error = settings.build(&mut BuildContext::new(RATE, Layout::MONO, ".".into()));
        let error = error.err().unwrap();
        assert!(error.key.as_deref() == Some(key) && error.cause.contains(cause), "{error:?}");
    }
}

#[test]
fn keeps_the_processor_contract() {
    for count in [4, 6] {
        let (settings, _folder) = from_file(44_100, &recording(count, 0.1));
        assert_contract(&settings, RATE, &white(9, 6, 3000, 0.1));
        let dry = Settings { dry_center: true, ..settings };
        assert_contract(&dry, RATE, &white(9, if count == 4 { 1 } else { 6 }, 3000, 0.1));
    }
}
