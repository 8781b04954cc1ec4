use ebur128::{EbuR128, Mode};

use crate::dsp::decibel::{db_to_gain, gain_to_db};
use crate::engine::{Chain, Layout, Offline, block};
use crate::testkit::{Audio, error_db, padded, sine, white};

/// The limiter's output, latency removed.
fn limit(input: &[Vec<f32>], ceiling_db: f64, rate: u32, period: usize) -> Audio {
    let layout = Layout::for_count(input.len()).unwrap();
    let mut engine = Offline::new(Chain::new(layout), Some(ceiling_db), rate);
    let input = padded(input, engine.latency());
    let mut output = input.clone();
    for start in (0..input[0].len()).step_by(period) {
        let frames = start..input[0].len().min(start + period);
        let source: Vec<_> = input.iter().map(|row| &row[frames.clone()]).collect();
        let mut sink: Vec<_> = output.iter_mut().map(|row| &mut row[frames.clone()]).collect();
        engine.process(&source, &mut sink);
    }
    output.iter().map(|row| row[engine.latency()..].to_vec()).collect()
}

/// By an independent BS.1770 meter.
fn true_peak_db(samples: &[f32], rate: u32) -> f64 {
    let mut meter = EbuR128::new(1, rate, Mode::TRUE_PEAK).unwrap();
    meter.add_frames_f32(samples).unwrap();
    gain_to_db(meter.true_peak(0).unwrap())
}

/// Hits of a low thump and bright noise, with `peak_db` as their sample peak.
fn drums(seed: u64, rate: u32, peak_db: f64) -> Vec<f32> {
    let frames = 2 * rate as usize;
    let noise = white(seed, 1, frames + 1, 0.4).remove(0);
    let thump = sine(55.0, 0.6, frames, rate);
    let hit = |frame: usize| {
        let age = (frame % (rate as usize / 5)) as f32 / rate as f32;
        (noise[frame] + noise[frame + 1]) * (-age / 0.01).exp() + thump[frame] * (-age / 0.05).exp()
    };
    let hits: Vec<f32> = (0..frames).map(hit).collect();
    let scale = db_to_gain(peak_db) as f32 / block::peak(&hits);
    hits.iter().map(|sample| sample * scale).collect()
}

#[test]
fn holds_the_true_peak_of_drums_driven_12_db_over() {
    for (seed, rate) in [(1, 16_000), (2, 44_100), (3, 48_000), (4, 96_000)] {
        let output = limit(&[drums(seed, rate, 11.0)], -1.0, rate, 256);
        let peak = true_peak_db(&output[0], rate);
        assert!((peak + 1.0).abs() < 0.3, "{peak:.2} dBTP at {rate} Hz");
    }
}

#[test]
fn catches_a_peak_that_no_sample_shows() {
    // A quarter of the rate, sampled 45 degrees off its crests, which are 3 dB higher.
    let tone: Vec<f32> = (0..9600).map(|frame| [0.85, 0.85, -0.85, -0.85][frame % 4]).collect();
    let output = limit(&[tone], -1.0, 48_000, 64);
    let crest_db = gain_to_db(f64::from(block::peak(&output[0][4800..9000])) * 2f64.sqrt());
    assert!((-1.3..-0.99).contains(&crest_db), "{crest_db:.2} dB");
}

#[test]
fn changes_no_bit_below_the_ceiling_even_after_a_peak() {
    let mut input = white(5, 2, 96_000, 0.15);
    input[0][10_000] = 3.0;
    let output = limit(&input, -1.0, 48_000, 300);
    for (output, input) in output.iter().zip(&input) {
        assert!(output[..9800] == input[..9800] && output[58_000..] == input[58_000..]);
    }
    assert!(output[0][10_000] < 0.9);
}

#[test]
fn gives_every_channel_the_same_gain() {
    let loud = drums(6, 48_000, 11.0);
    let quiet: Vec<f32> = loud.iter().map(|sample| sample / 64.0).collect();
    let output = limit(&[loud, quiet], -1.0, 48_000, 128);
    let restored: Vec<f32> = output[1].iter().map(|sample| sample * 64.0).collect();
    assert!(error_db(&restored, &output[0]) < -140.0);
}

#[test]
fn a_steady_bass_note_is_turned_down_without_distortion() {
    let output = limit(&[sine(40.0, 4.0, 48_000, 48_000)], -1.0, 48_000, 128);
    let truth = sine(40.0, db_to_gain(-1.0), 48_000, 48_000);
    assert!(error_db(&output[0][9600..40_000], &truth[9600..40_000]) < -50.0);
}

#[test]
fn the_period_changes_no_bit() {
    let input = [drums(7, 48_000, 6.0)];
    let reference = limit(&input, -3.0, 48_000, 8192);
    for period in [1, 63, 300] {
        assert!(limit(&input, -3.0, 48_000, period) == reference, "period {period}");
    }
}
