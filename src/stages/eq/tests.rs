use std::f64::consts::{FRAC_1_SQRT_2, PI};

use super::band::Kind;
use super::*;
use crate::testkit::{assert_contract, build, error_db, gain_at, level_db, render, run, white};

const RATES: [u32; 7] = [8_000, 16_000, 44_100, 48_000, 96_000, 192_000, 384_000];

fn band(kind: Kind, hz: f64, gain_db: f64, q: f64) -> Band {
    Band { kind, hz, gain_db, q: Some(q), channels: None }
}

fn with_bands(bands: &[Band]) -> Settings {
    Settings { bands: bands.to_vec(), ..Settings::default() }
}

fn impulse_response(stage: &mut Built) -> Vec<f32> {
    render(stage, &[vec![1.0]]).remove(0)
}

/// The magnitude in closed form, from the squared prototypes at the warped frequency.
fn analytic_db(band: &Band, hz: f64, rate: u32) -> f64 {
    let warp = |hz: f64| (PI * hz / f64::from(rate)).tan();
    let (w, q, a) = (warp(hz) / warp(band.hz), band.q.unwrap(), 10f64.powf(band.gain_db / 40.0));
    let (near, across) = ((1.0 - w * w).powi(2), (w / q).powi(2));
    let shelf = ((a - w * w).powi(2) + a * across) / ((1.0 - a * w * w).powi(2) + a * across);
    power_to_db(match band.kind {
        Kind::Peaking => (near + across * a * a) / (near + across / (a * a)),
        Kind::LowShelf => a * a * shelf,
        Kind::HighShelf => a * a / shelf,
        Kind::LowPass => 1.0 / (near + across),
        Kind::HighPass => w.powi(4) / (near + across),
        Kind::BandPass => across / (near + across),
        Kind::Notch => near / (near + across),
        Kind::AllPass => 1.0,
    })
}

#[test]
fn every_type_meets_its_analytic_response_at_every_rate() {
    use Kind::*;
    let mut worst: f64 = 0.0;
    for kind in [Peaking, LowShelf, HighShelf, LowPass, HighPass, BandPass, Notch, AllPass] {
        for rate in RATES {
            for (hz, db, q) in [(20.0, 12.0, 0.7), (120.0, -18.0, 8.0), (3500.0, 6.0, 40.0)] {
                let band = band(kind, hz, if kind.has_gain() { db } else { 0.0 }, q);
                let settings = with_bands(std::slice::from_ref(&band));
                let response = impulse_response(&mut build(&settings, rate, Layout::MONO));
                let probes = [10.0, hz / 2.0, hz * 0.99, hz, hz * 1.1, 0.49 * f64::from(rate)];
                for probe in probes {
                    let truth = analytic_db(&band, probe, rate);
                    let measured = power_to_db(gain_at(&response, probe, rate).norm_sqr());
                    if truth > -60.0 {
                        worst = worst.max((measured - truth).abs());
                    } else {
                        assert!(measured < -59.9, "{band:?} at {probe} of {rate} Hz: {measured}");
                    }
                }
            }
        }
    }
    println!("worst deviation: {worst:.5} dB");
    assert!(worst < 0.05, "{worst} dB");
}

#[test]
fn a_band_past_half_the_rate_is_a_plain_gain() {
    for (kind, gain) in [(Kind::Peaking, 1.0), (Kind::LowShelf, 10.0), (Kind::HighShelf, 1.0)] {
        let mut stage =
            build(&with_bands(&[band(kind, 20_594.0, 20.0, 1.0)]), 16_000, Layout::MONO);
        assert_eq!(impulse_response(&mut stage), [gain]);
        assert!(stage.notes[1].contains("20594 Hz"));
    }
}

#[test]
fn the_tail_is_bounded() {
    let endless = with_bands(&[band(Kind::Peaking, 1.0, 60.0, 1000.0)]);
    assert_eq!(build(&endless, 48_000, Layout::MONO).processor.tail(), 120 * 48_000);
}

#[test]
fn other_channels_keep_every_bit() {
    let right = Band { channels: Some(vec![Channel::FR]), ..band(Kind::HighPass, 9e3, 0.0, 0.7) };
    let settings = Settings {
        bands: vec![band(Kind::LowPass, 500.0, 0.0, 0.7), right],
        channels: Some(vec![Channel::FC]),
        preamp_db: -6.0,
        ..Settings::default()
    };
    let input = white(1, 3, 9600, 0.1);
    let output = run(&mut build(&settings, 48_000, Layout::THREE), &input);
    assert_eq!(output[0], input[0]);
    let change = |row: usize| level_db(&output[row]) - level_db(&input[row]);
    assert!((-2.5..-1.5).contains(&change(1)), "{}", change(1));
    assert!((-23.5..-21.0).contains(&change(2)), "{}", change(2));
}

#[test]
fn keeps_the_processor_contract_with_many_like_bands() {
    for bands in [
        vec![band(Kind::Peaking, 90.0, 3.0, 4.0); 12],
        vec![band(Kind::AllPass, 900.0, 0.0, 9.0); 200],
    ] {
        assert_contract(&with_bands(&bands), 44_100, &white(2, 2, 4800, 0.1));
    }
}

#[test]
fn refuses_what_cannot_be_meant() {
    let refusal = |bands: &[Band]| {
        let context = &mut BuildContext::new(48_000, Layout::STEREO, ".".into());
        with_bands(bands).build(context).err().unwrap()
    };
    assert!(refusal(&vec![band(Kind::Peaking, 77.0, 60.0, 900.0); 2]).cause.contains("77 Hz"));
    assert_eq!(refusal(&[band(Kind::Notch, 50.0, -6.0, 9.0)]).key.unwrap(), "bands.1.gain_db");
    let centre = Band { channels: Some(vec![Channel::FC]), ..Band::default() };
    assert_eq!(refusal(&[centre]).cause, "the stage's input is stereo, which has no FC");
}

fn from_file(content: impl AsRef<[u8]>, layout: Layout) -> Result<Built, StageError> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("eq.txt"), content).unwrap();
    let settings = Settings { file: Some("eq.txt".into()), ..Settings::default() };
    settings.build(&mut BuildContext::new(48_000, layout, folder.path().into()))
}

fn assert_sounds_like(content: impl AsRef<[u8]>, settings: &Settings) {
    let (input, shown) = (white(3, 1, 4800, 0.1), String::from_utf8_lossy(content.as_ref()));
    let mut stage = from_file(&content, Layout::MONO).unwrap_or_else(|e| panic!("{}", e.cause));
    let truth = run(&mut build(settings, 48_000, Layout::MONO), &input);
    let error = error_db(&run(&mut stage, &input)[0], &truth[0]);
    assert!(error < -90.0, "{error:.1} dB for {shown}");
}

#[test]
fn reads_exports_in_every_dress() {
    let truth =
        with_bands(&[band(Kind::Peaking, 47.5, -4.5, 6.25), band(Kind::Peaking, 1234.0, 3.0, 2.0)]);
    let rew = |first: &str, hz: &str, rest: &str| {
        format!(
            "Filter Settings file\r\n\r\nRoom EQ V5,19\r\nDated: 3.mai.2021 10:15:00\r\n\r\n\
             Notes:PK at 47 Hz, 2 or 3 dB\r\n\r\nEqualiser: Generic\r\nL 3 mai, 75 dB\r\n\
             Filter  1: ON  PK       Fc    {first}\r\nFilter  2: OFF PK  Fc 90 Hz Gain 9 dB Q 1\r\n\
             Filter  3: ON  PK       Fc   {hz} Hz  {rest}\r\nFilter  4: ON  None   \r\n"
        )
    };
    let (point, comma) = ("47.5 Hz  Gain  -4.5 dB  Q  6.250", "47,5 Hz  Gain  -4,5 dB  Q  6,25");
    for hz in ["1234", "1,234", "1,234.0", "1'234", "1 234"] {
        assert_sounds_like(rew(point, hz, "Gain 3.0 dB Q 2.00"), &truth);
    }
    for hz in ["1234,0", "1.234", "1\u{202f}234", "1\u{a0}234"] {
        let text = rew(comma, hz, "Gain 3,0 dB Q 2,00");
        assert_sounds_like(&text, &truth);
        let utf16 =
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
        assert_sounds_like(utf16, &truth);
    }
    let legacy = rew(comma, "1\u{a0}234", "Gain 3,0 dB Q 2,00");
    assert_sounds_like(encoding_rs::WINDOWS_1252.encode(&legacy).0, &truth);
    assert_sounds_like(
        "Device: all\nfilter: on pk fc 47.5hz gain \u{2212}4.5dB q6.25 # boom\n\
         Filter2:\tON Modal Fc 1.234 kHz Gain +3 dB Q 2 T60 target 300 ms",
        &truth,
    );
    assert_sounds_like(
        "Generic\nNumber\tEnabled\tControl\tType\tFrequency(Hz)\tGain(dB)\tQ\tBandwidth(Hz)\n\
         1\tTrue\tAuto\tPK\t47.50\t-4.5\t6.25\t7.6\n2\tFalse\tAuto\tPK\t90\t9\t1\t90\n\
         3\tTrue\tManual\tPK\t1234\t3\t2\t617\n4\tTrue\tAuto\tNone\n",
        &truth,
    );
}

#[test]
fn gives_each_filter_type_its_meaning() {
    for (line, truth) in [
        ("LSC Fc 105 Hz Gain 6 dB Q 0.9", band(Kind::LowShelf, 105.0, 6.0, 0.9)),
        ("HS Q Fc 5000 Hz Gain -4 dB Q 0.5", band(Kind::HighShelf, 5e3, -4.0, 0.5)),
        ("HSC 12 dB Fc 5000 Hz Gain 4 dB", band(Kind::HighShelf, 5e3, 4.0, FRAC_1_SQRT_2)),
        ("LS Fc 200 Hz Gain 6 dB", band(Kind::LowShelf, 200.0, 6.0, 0.668_808)),
        ("LS 12dB Fc 100 Hz Gain 8 dB", band(Kind::LowShelf, 125.892_54, 8.0, FRAC_1_SQRT_2)),
        ("HS Fc 1000 Hz Gain 8 dB Q 0.707107", band(Kind::HighShelf, 794.328, 8.0, FRAC_1_SQRT_2)),
        ("PK Fc 100 Hz Gain 3 dB BW Oct 1", band(Kind::Peaking, 100.0, 3.0, 1.414_172)),
        ("HP Fc 30 Hz", band(Kind::HighPass, 30.0, 0.0, FRAC_1_SQRT_2)),
        ("LPQ Fc 900 Hz Gain 0 dB Q 2", band(Kind::LowPass, 900.0, 0.0, 2.0)),
        ("BP Fc 900 Hz Q 2", band(Kind::BandPass, 900.0, 0.0, 2.0)),
        ("NO Fc 800 Hz", band(Kind::Notch, 800.0, 0.0, 30.0)),
        ("AP Fc 900 Hz Q 3", band(Kind::AllPass, 900.0, 0.0, 3.0)),
    ] {
        let truth = Settings { preamp_db: -6.5, ..with_bands(&[truth]) };
        assert_sounds_like(format!("Preamp: -6 dB\nPreamp: -0,5dB\nFilter 1: ON {line}"), &truth);
    }
}

#[test]
fn channel_lines_select_channels() {
    let text =
        "Channel: L SR\nPreamp: -20 dB\nChannel: 1 3\nPreamp: 6 dB\nChannel: all\nPreamp: -1 dB";
    let output = run(&mut from_file(text, Layout::FIVE).unwrap(), &vec![vec![1.0]; 5]);
    let levels: Vec<_> = output.iter().map(|row| level_db(row).round()).collect();
    assert_eq!(levels, [-15.0, -1.0, 5.0, -1.0, -21.0]);
}

#[test]
fn a_line_that_would_change_the_sound_is_never_skipped() {
    let good = "Filter 1: ON PK Fc 100 Hz Gain 1.5 dB Q 1";
    for (line, cause) in [
        ("GraphicEQ: 20 -3; 40 2", "not supported"),
        ("Include: more.txt", "not supported"),
        ("Delay: 5 ms", "not supported"),
        ("Copy: L=R", "not supported"),
        ("Device: Speakers", "not supported"),
        ("Channel: C", "stereo has no channel C"),
        ("Filter: ON IIR Order 1 Coefficients 1 0 1 0", "type IIR"),
        ("Filter 2: ON PK Fc 100 Hz Gain 3 dB", "no Q"),
        ("Filter 2: ON PK Fc 100 Hz Gain 3 dB Q 0", "Q is outside"),
        ("Filter 2: ON PK Fc 1.250 Hz Gain 3 dB Q 1", "thousands"),
        ("Filter 2: ON PK Fc 100 Hz Gain 3 dB Q 1 twice", "`twice`"),
        ("Filter 2: ON HSC 48 dB Fc 900 Hz Gain 30 dB", "Q that this width"),
        ("Filter 2: PK Fc 100 Hz Gain 3 dB Q 1", "neither ON nor OFF"),
        ("Fitler 2: ON PK Fc 100 Hz Gain 3 dB Q 1", "not understood"),
        ("Preamb: -3", "not understood"),
        ("Preamp: nan dB", "not a number"),
        ("2 PK 100 3 1", "not understood"),
    ] {
        for (text, number) in [(format!("{good}\n\n{line}"), 3), (format!("{line}\n{good}"), 1)] {
            let error = from_file(text, Layout::STEREO).err().unwrap_or_else(|| panic!("{line}"));
            assert!(error.cause.contains(&format!("eq.txt, line {number}: ")), "{}", error.cause);
            assert!(error.cause.contains(cause), "{}", error.cause);
        }
    }
    let refusal = |text: String| from_file(text, Layout::STEREO).err().unwrap().cause;
    assert!(refusal("frequency,raw\n20.0,1.5\n".into()).contains("holds no filters"));
    assert!(refusal(format!("{good}\n").repeat(MAX_BANDS + 1)).contains("limit of 512"));
}
