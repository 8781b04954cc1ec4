//! `fivefold analyze`, run as its user would.

mod support;

use std::f64::consts::{PI, TAU};
use std::fs::{self, File};
use std::io::BufReader;
use std::process::Stdio;

use fivefold::internals::media::write::write_wav;
use support::{Home, finish};

/// A sine at -20 dBFS from `start` to `end`, with raised-cosine edges of 2 ms.
fn burst(t: f64, start: f64, end: f64, hz: f64) -> f64 {
    let edge = ((t - start).min(end - t) / 0.002).clamp(0.0, 1.0);
    0.1 * (0.5 - 0.5 * (PI * edge).cos()) * (TAU * hz * t).sin()
}

/// A home that holds `in.wav`, whose samples are `at(channel, seconds)`.
fn home_with(rate: u32, channels: usize, seconds: f64, at: impl Fn(usize, f64) -> f64) -> Home {
    let times = (0..(seconds * f64::from(rate)) as u32).map(|n| f64::from(n) / f64::from(rate));
    let row = |channel| times.clone().map(|t| at(channel, t) as f32).collect();
    let home = Home::new();
    write_wav(&home.path("in.wav"), rate, &(0..channels).map(row).collect::<Vec<_>>()).unwrap();
    home
}

fn beep() -> Home {
    home_with(8000, 1, 1.0, |_, t| burst(t, 0.2, 0.8, 1280.0))
}

fn rows(csv: &str) -> Vec<Vec<f64>> {
    let numbers = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    csv.lines().skip(1).map(numbers).collect()
}

fn frequencies(home: &Home, flags: &[&str]) -> Vec<f64> {
    let csv = home.succeed(&[&["analyze", "in.wav", "--tones"], flags].concat());
    rows(&csv).iter().map(|tone| tone[2].round()).collect()
}

#[test]
fn the_papers_bursts_are_listed_from_a_file_and_from_a_pipe() {
    let truth = [0.0, 1.0, 2.0, 3.0, 4.0].map(|n| (0.25 + 0.05 * n, 20_000.0 - 2000.0 * n));
    let home = home_with(44_100, 1, 0.7, |_, t| {
        truth.iter().map(|&(start, hz)| burst(t, start, start + 0.02, hz)).sum()
    });
    let csv = home.succeed(&["analyze", "in.wav", "--tones"]);
    assert!(csv.starts_with("start_s,end_s,frequency_hz,level_db\n"));
    assert_eq!(rows(&csv).len(), 5, "{csv}");
    for (tone, (start, hz)) in rows(&csv).iter().zip(truth) {
        assert!((tone[0] - start).abs() < 0.005 && (tone[1] - start - 0.02).abs() < 0.005, "{csv}");
        assert!((tone[2] / hz - 1.0).abs() < 0.007 && (tone[3] + 20.0).abs() < 0.5, "{csv}");
    }
    let pipe = ["-c", "cat in.wav | \"$0\" analyze - --tones", env!("CARGO_BIN_EXE_fivefold")];
    assert_eq!(finish(home.command("sh").args(pipe)).stdout, csv);
}

#[test]
fn the_table_has_a_column_for_each_band_and_a_row_for_each_step() {
    let home = home_with(8000, 1, 7.0, |_, t| burst(t, 5.0, 6.9, 1280.0));
    home.succeed(&["analyze", "in.wav", "--csv", "map.csv", "--step-ms", "700"]);
    let csv = fs::read_to_string(home.path("map.csv")).unwrap();
    let header: Vec<_> = csv.lines().next().unwrap().split(',').collect();
    assert_eq!(header[..2], ["time_s", "20.00"]);
    assert!((3970.0..4000.0).contains(&header[header.len() - 1].parse::<f64>().unwrap()));
    let column = header.iter().position(|&hz| hz == "1280.00").unwrap();
    let rows = rows(&csv);
    assert_eq!(rows.len(), 10);
    for (index, row) in rows.iter().enumerate() {
        assert!(row.len() == header.len() && (row[0] - 0.7 * index as f64).abs() < 1e-9);
        assert!(if index < 8 { row[column] < -120.0 } else { row[column] == -20.0 }, "row {index}");
    }
}

#[test]
fn the_picture_of_a_long_file_puts_a_brief_tone_in_its_place() {
    let home = home_with(8000, 1, 40.0, |_, t| burst(t, 29.97, 30.03, 2560.0));
    home.succeed(&["analyze", "in.wav", "--png", "map.png"]);
    let mut decoder = png::Decoder::new(BufReader::new(File::open(home.path("map.png")).unwrap()));
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    // The data area, and the row of 2,560 Hz, which is 64 bands under the top one.
    let (left, top) = (64, 56);
    let green = |(x, y): &(usize, usize)| bytes[3 * ((top + y) * width + left + x) + 1];
    let pixels = (0..1200).flat_map(|x| (0..416).map(move |y| (x, y)));
    let brightest = pixels.max_by_key(green).unwrap();
    assert!(brightest.0.abs_diff(900) <= 1 && brightest.1.abs_diff(63) <= 1, "{brightest:?}");
    assert!(green(&brightest) > 240);
}

#[test]
fn with_no_flag_a_map_is_printed_that_fits_the_terminal() {
    let text = beep().succeed(&["analyze", "in.wav"]);
    assert!(text.starts_with("in.wav: 1.00 s, 8000 Hz, mono\n"), "{text}");
    assert!(text.lines().count() < 24 && text.lines().all(|line| line.len() <= 80), "{text}");
    let ridge = text.lines().find(|line| line.contains(&"@".repeat(35))).expect("a ridge");
    assert!((1150.0..1400.0).contains(&ridge[..6].trim().parse::<f64>().unwrap()), "{text}");
}

#[test]
fn all_channels_are_heard_unless_one_is_chosen() {
    let home = home_with(8000, 6, 1.0, |channel, t| match channel {
        0 => burst(t, 0.1, 0.5, 500.0),
        1 => -burst(t, 0.1, 0.5, 500.0),
        5 => burst(t, 0.3, 0.9, 2000.0) / 100.0,
        _ => 0.0,
    });
    assert_eq!(frequencies(&home, &[]), [500.0, 2000.0]);
    assert_eq!(frequencies(&home, &["--channel", "rr"]), [2000.0]);
    assert_eq!(frequencies(&home, &["--channel", "2"]), [500.0]);
    assert_eq!(frequencies(&home, &["--floor-db", "-50"]), [500.0]);
    for missing in ["0", "7", "SL"] {
        assert!(home.fail(&["analyze", "in.wav", "--channel", missing]).contains("from 1 to 6"));
    }
}

#[test]
fn no_output_replaces_the_input_or_another_output() {
    let home = beep();
    let before = fs::read(home.path("in.wav")).unwrap();
    fs::hard_link(home.path("in.wav"), home.path("alias")).unwrap();
    for (flag, path) in [("--png", "in.wav"), ("--csv", "./alias")] {
        assert!(home.fail(&["analyze", "in.wav", flag, path]).contains("same file as the input"));
    }
    assert_eq!(fs::read(home.path("in.wav")).unwrap(), before);
    assert!(home.fail(&["analyze", "in.wav", "--png", "x", "--csv", "./x"]).contains("both write"));
    assert!(home.fail(&["analyze", "in.wav", "--csv", "-", "--tones"]).contains("standard output"));
    assert!(!home.path("x").exists());
}

#[test]
fn bad_input_leaves_earlier_results_as_they_were() {
    let home = beep();
    let whole = fs::read(home.path("in.wav")).unwrap();
    home.write("cut.wav", &whole[..whole.len() / 2]);
    home.write("words.wav", "not audio at all");
    write_wav(&home.path("empty.wav"), 8000, &[Vec::new()]).unwrap();
    let old = [home.write("map.png", "old"), home.write("map.csv", "old")];
    for name in ["cut.wav", "words.wav", "empty.wav", "missing.wav"] {
        assert!(
            home.fail(&["analyze", name, "--png", "map.png", "--csv", "map.csv"]).contains(name)
        );
        assert!(old.iter().all(|path| fs::read(path).unwrap() == b"old"));
    }
}

#[test]
fn one_frame_is_enough_and_a_nan_spoils_nothing() {
    let home = home_with(8000, 1, 1.5 / 8000.0, |_, _| 0.5);
    assert_eq!(
        rows(&home.succeed(&["analyze", "in.wav", "--csv", "-", "--png", "map.png"])).len(),
        1
    );
    let home =
        home_with(8000, 1, 1.0, |_, t| if t == 0.0 { f64::NAN } else { burst(t, 0.2, 0.8, 700.0) });
    assert_eq!(frequencies(&home, &[]), [700.0]);
    assert!(home.run(&["analyze", "in.wav"]).stderr.contains("NaN"));
}

#[test]
fn a_reader_that_leaves_early_does_not_cost_the_picture() {
    let home = beep();
    let args = ["analyze", "in.wav", "--csv", "-", "--png", "map.png"];
    let mut child = home.fivefold().args(args).stdout(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert!(child.wait().unwrap().success());
    assert!(fs::read(home.path("map.png")).unwrap().starts_with(b"\x89PNG"));
}
