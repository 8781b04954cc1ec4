use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use super::*;
use crate::dsp::decibel::power_to_db;
use crate::engine::heap;
use crate::testkit::{sine, white};

const WIDTHS: [Width; 2] = [Width::Normal, Width::Sharp];

/// Levels in dB, by band and column, of a signal that arrives `cut` frames at a time.
fn map(channels: &[Vec<f32>], rate: u32, width: Width, cut: usize) -> Vec<Vec<f32>> {
    let mut transform = Transform::new(rate, channels.len(), width);
    let mut rows = vec![Vec::new(); bands(rate).len()];
    let frames = channels[0].len();
    for start in (0..frames).step_by(cut) {
        let end = frames.min(start + cut);
        transform.push(&channels.iter().map(|row| &row[start..end]).collect::<Vec<_>>());
        while let Some(block) = transform.next_block(end == frames) {
            for (band, row) in rows.iter_mut().enumerate() {
                row.extend(
                    block.powers(band)[block.fresh.clone()].iter().map(|p| 10.0 * p.log10()),
                );
            }
        }
    }
    rows
}

/// The paper's integral, term by term, scaled so that a full-scale sine reads 0 dB.
fn integral_db(signal: &[f32], rate: u32, c0_squared: f64, hz: f64, time_s: f64) -> f64 {
    let scale = 20_480.0 / hz.max(570.0);
    let terms = signal.iter().enumerate().filter_map(|(frame, &sample)| {
        let t = frame as f64 / f64::from(rate) - time_s;
        let exponent = c0_squared * t * t / (2.0 * scale * scale);
        (exponent < 30.0)
            .then(|| Complex64::from_polar(f64::from(sample) * (-exponent).exp(), -TAU * hz * t))
    });
    let sum = terms.sum::<Complex64>() / f64::from(rate) / scale;
    power_to_db(sum.norm_sqr() * 4.0 * c0_squared / TAU)
}

fn sines(frequencies: &[f64], amplitude: f64, frames: usize) -> Vec<f32> {
    let parts: Vec<_> = frequencies.iter().map(|&hz| sine(hz, amplitude, frames, 48_000)).collect();
    (0..frames).map(|frame| parts.iter().map(|part| part[frame]).sum()).collect()
}

fn band_near(hz: f64) -> usize {
    bands(48_000).partition_point(|&center| center < hz)
}

#[test]
fn there_are_649_bands_less_those_above_nyquist() {
    let all = bands(44_100);
    assert_eq!((all.len(), all[0], all[648]), (649, 20.0, 20_480.0));
    assert_eq!(all.iter().filter(|&&hz| hz > 570.0).count(), 512);
    assert_eq!(bands(16_000), all[..band_near(8000.0)]);
}

#[test]
fn band_spacing_stays_within_a_fifth_of_zwickers_curve_up_to_5_khz() {
    for pair in bands(10_100).windows(2) {
        let zwicker = 1.0 + 3.0 * (1.0 + 1.4 * (pair[0] / 1000.0).powi(2)).powf(0.69);
        let ratio = (pair[1] - pair[0]) / zwicker;
        assert!((0.8..1.2).contains(&ratio), "{ratio} at {} Hz", pair[0]);
    }
}

#[test]
fn the_transform_matches_the_integral_across_blocks_and_at_both_ends() {
    for (width, c0_squared) in WIDTHS.into_iter().zip([1_598_700.0, 146_800.0]) {
        for rate in [44_100, 11_025] {
            let signal = white(1, 1, rate as usize * 13 / 2, 0.2);
            let (levels, bands) = (map(&signal, rate, width, 30_011), bands(rate));
            assert_eq!(levels[0].len(), 6500);
            for band in (0..bands.len()).step_by(37).chain([bands.len() - 1]) {
                for column in [0, 1234, 5999, 6000, 6499] {
                    let time_s = column as f64 / 1000.0;
                    let truth = integral_db(&signal[0], rate, c0_squared, bands[band], time_s);
                    let error = f64::from(levels[band][column]) - truth;
                    assert!(error.abs() < 0.01, "{width:?}, {rate}, {band}, {column}: {error} dB");
                }
            }
        }
    }
}

#[test]
fn ridges_narrow_as_frequency_falls() {
    let tones = [12_000.0, 14_000.0, 16_000.0, 18_000.0, 20_000.0].map(band_near);
    let bands = bands(48_000);
    let signal = [sines(&tones.map(|band| bands[band]), 0.1, 9600)];
    let [normal, sharp] = WIDTHS.map(|width| {
        let levels = map(&signal, 48_000, width, 4096);
        // The width of the rectangle that holds as much power as the ridge's lower half.
        tones.map(|peak| {
            let height = |band: usize| 10f64.powf(f64::from(levels[band][100] + 20.0) / 10.0);
            let strip = |band| (height(band) + height(band + 1)) * (bands[band + 1] - bands[band]);
            (peak - 6..peak).map(strip).sum::<f64>()
        })
    });
    for widths in [normal, sharp] {
        assert!(widths.windows(2).all(|pair| pair[0] < 0.92 * pair[1]), "{widths:?}");
        assert!((widths[0] / widths[4] - 0.6).abs() < 0.01, "{widths:?}");
    }
    assert!(sharp[0] < 0.5 * normal[0]);
}

#[test]
fn steady_tones_of_equal_level_read_alike() {
    let tones = [50.0, 120.0, 300.0, 570.0, 1000.0, 3000.0, 9000.0, 18_000.0].map(band_near);
    let bands = bands(48_000);
    let signal = [sines(&tones.map(|band| bands[band]), 0.1, 48_000)];
    let spectrum = Spectrum::new(48_000);
    let live = spectrum.powers(signal[0].iter().copied());
    let maps = WIDTHS.map(|width| map(&signal, 48_000, width, 4096));
    for band in tones {
        for level in [maps[0][band][500], maps[1][band][500], 10.0 * live[band].log10()] {
            assert!((level + 20.0).abs() < 0.02, "{level} dB at {} Hz", bands[band]);
        }
    }
}

#[test]
fn the_live_spectrum_of_noise_is_the_maps_mean() {
    let signal = white(2, 1, 4 * 48_000, 0.1);
    let (levels, spectrum) = (map(&signal, 48_000, Width::Normal, 4096), Spectrum::new(48_000));
    let starts = (0..signal[0].len() - spectrum.frames()).step_by(1500);
    let live: Vec<_> = starts.map(|at| spectrum.powers(signal[0][at..].iter().copied())).collect();
    for band in (0..levels.len()).step_by(50) {
        let inner = &levels[band][128..3872];
        let mean = inner.iter().map(|db| 10f32.powf(db / 10.0)).sum::<f32>() / inner.len() as f32;
        let live_mean = live.iter().map(|column| column[band]).sum::<f32>() / live.len() as f32;
        let error = 10.0 * (live_mean / mean).log10();
        assert!(error.abs() < 0.5, "{error} dB in band {band}");
    }
}

#[test]
fn channels_in_opposite_phase_do_not_cancel() {
    let band = band_near(1000.0);
    let signal = [0.05, -0.1].map(|amplitude| sine(bands(48_000)[band], amplitude, 24_000, 48_000));
    assert!((map(&signal, 48_000, Width::Normal, 4096)[band][250] + 20.0).abs() < 0.01);
}

#[test]
fn memory_does_not_grow() {
    let mut transform = Transform::new(8000, 1, Width::Normal);
    let second = white(3, 1, 8000, 0.1).remove(0);
    let mut feed = || {
        for _ in 0..12 {
            transform.push(&[&second]);
            while transform.next_block(false).is_some() {}
        }
    };
    feed();
    assert_eq!(heap::measure(feed).1.retained_bytes, 0);
}
