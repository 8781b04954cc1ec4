use super::*;
use crate::testkit::{error_db, sine, white};

#[test]
fn unchanged_spectra_give_the_input_back_one_frame_late() {
    for (size, hop, channels) in [(1024, 512, 2), (960, 240, 3), (48, 24, 1), (336, 42, 5)] {
        let input = white(1, channels, 5000, 0.3);
        let mut output = vec![vec![f32::NAN; 5000]; channels];
        let mut framer = Framer::new(size, hop, channels, channels);
        let mut stft = Stft::new(size, hop, channels);
        let mut spectra = vec![Spectrum::new(size); channels];
        for block in [0..1, 1..700, 700..713, 713..5000] {
            let source: Vec<_> = input.iter().map(|row| &row[block.clone()]).collect();
            let mut sink: Vec<_> = output.iter_mut().map(|row| &mut row[block.clone()]).collect();
            framer.process(&source, &mut sink, |frames, hops| {
                stft.analyse(frames, &mut spectra);
                stft.synthesise(&spectra, hops);
            });
        }
        for (output, input) in output.iter().zip(&input) {
            let error = error_db(&output[framer.latency()..], &input[..5000 - size]);
            assert!(error < -125.0, "size {size}: {error:.1} dB");
        }
    }
}

#[test]
fn a_sine_reads_as_its_amplitude_in_its_own_bin_and_channel() {
    let frames = [sine(1000.0, 0.5, 960, 48_000), sine(3000.0, 0.25, 960, 48_000)];
    let mut spectra = vec![Spectrum::new(960); 2];
    Stft::new(960, 480, 0).analyse(&frames, &mut spectra);
    for (channel, bin, amplitude) in [(0, 20, 0.5), (0, 60, 0.0), (1, 20, 0.0), (1, 60, 0.25)] {
        let magnitude = spectra[channel].re[bin].hypot(spectra[channel].im[bin]);
        assert!((magnitude - amplitude).abs() < 1e-6, "channel {channel}, bin {bin}: {magnitude}");
    }
}

#[test]
fn frames_fill_most_of_their_time_at_every_rate() {
    let sizes = [16_000, 44_100, 48_000, 192_000].map(|rate| frame_size(0.0218, rate));
    assert_eq!(sizes, [336, 960, 1024, 4096]);
}
