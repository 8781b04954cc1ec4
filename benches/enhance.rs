//! The CPU time of the `enhance` stage at 48 kHz, against FFmpeg's `aexciter` on the same signal.

mod support;

use std::io::Write;
use std::path::Path;
use std::process::Command;

use fivefold::internals::dsp::resampler::resample_all;
use fivefold::internals::engine::{Layout, Offline};
use fivefold::internals::media::write::write_wav;
use fivefold::internals::preset::Preset;
use support::{cpu_seconds, least_of, pink, process_cpu_seconds};

const RATE: u32 = 48_000;
const SECONDS: usize = 60;
const PERIOD: usize = 256;
const ROUNDS: usize = 5;

/// Stereo noise, by way of a sample rate of twice the cutoff.
fn cut_noise(cutoff_hz: u32) -> Vec<Vec<f32>> {
    let noise = pink(2, SECONDS * 2 * cutoff_hz as usize);
    noise.iter().map(|row| resample_all(row, 2 * cutoff_hz, RATE)).collect()
}

/// What the filter adds to a run of FFmpeg that only reads the file.
fn aexciter_seconds(file: &Path) -> f64 {
    let [with, without] = ["aexciter", "anull"].map(|filter| {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-v", "error", "-i"]).arg(file).args(["-af", filter, "-f", "null", "-"]);
        least_of(ROUNDS, || process_cpu_seconds(&mut ffmpeg))
    });
    with - without
}

fn stage_seconds(preset: &Path, input: &[Vec<f32>]) -> anyhow::Result<f64> {
    let layout = Layout::for_count(input.len()).expect("a usual channel count");
    let chain = Preset::load(&preset.to_string_lossy())?.build(RATE, layout)?.chain;
    let mut engine = Offline::new(chain, None, RATE);
    let mut output = vec![[0.0; PERIOD]; input.len()];
    let mut sink: Vec<_> = output.iter_mut().map(|row| &mut row[..]).collect();
    let periods: Vec<Vec<_>> = (0..input[0].len() / PERIOD)
        .map(|index| input.iter().map(|row| &row[index * PERIOD..][..PERIOD]).collect())
        .collect();
    let mut play = || periods.iter().for_each(|period| engine.process(period, &mut sink));
    Ok(least_of(ROUNDS, || cpu_seconds(&mut play)))
}

fn main() -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let (file, preset) = (folder.path().join("in.wav"), folder.path().join("enhance.toml"));
    let [at_4k, at_11k, at_16k, whole] = [4_000, 11_000, 16_000, RATE / 2].map(cut_noise);
    let mut among_silent = at_11k.clone();
    among_silent.resize(8, vec![0.0; at_11k[0].len()]);
    let on_all: Vec<_> = at_11k.iter().cycle().take(8).cloned().collect();

    write_wav(&file, RATE, &at_11k)?;
    let peer = aexciter_seconds(&file);
    let mut stdout = std::io::stdout();
    writeln!(stdout, "{:<44}% of a core  times aexciter", "")?;
    let mut row = |name: &str, seconds: f64| {
        let percent = 100.0 * seconds / SECONDS as f64;
        writeln!(stdout, "{name:<44}{percent:>11.3}{:>16.2}", seconds / peer)
    };
    row("FFmpeg aexciter, stereo", peer)?;
    for (method, signal, input) in [
        ("replicate", "stereo, nothing cut", &whole),
        ("replicate", "stereo, cut at 4 kHz", &at_4k),
        ("replicate", "stereo, cut at 11 kHz", &at_11k),
        ("replicate", "stereo, cut at 16 kHz", &at_16k),
        ("replicate", "stereo in 7.1, cut at 11 kHz", &among_silent),
        ("replicate", "7.1, cut at 11 kHz", &on_all),
        ("wavelet-lms", "stereo, cut at 11 kHz", &at_11k),
    ] {
        std::fs::write(&preset, format!("[[stage]]\ntype = 'enhance'\nmethod = '{method}'\n"))?;
        row(&format!("{method}, {signal}"), stage_seconds(&preset, input)?)?;
    }
    Ok(())
}
