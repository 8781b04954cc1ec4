//! Speed and peak memory of `fivefold analyze` on one channel, against FFmpeg's spectrogram.

mod support;

use std::f32::consts::TAU;
use std::path::Path;
use std::process::{Command, Stdio};

use fivefold::internals::media::write::write_wav;

const RATE: u32 = 48_000;
const SHORT_S: usize = 60;
const LONG_S: usize = 600;

/// Four notes a second, each with eight partials, over pink noise.
fn music() -> Vec<Vec<f32>> {
    let mut audio = support::pink(1, SHORT_S * RATE as usize);
    for (note, samples) in audio[0].chunks_mut(RATE as usize / 4).enumerate() {
        let hz = 220.0 * ((note * 7 % 24) as f32 / 12.0).exp2();
        for (frame, sample) in samples.iter_mut().enumerate() {
            let phase = TAU * hz * frame as f32 / RATE as f32;
            let partial = |number: u8| (phase * f32::from(number)).sin() / f32::from(number);
            *sample = 0.05 * *sample + 0.2 * (1..=8).map(partial).sum::<f32>();
        }
    }
    audio
}

fn command(folder: &Path, program: &str, args: &str) -> Command {
    let mut command = Command::new(program);
    command.current_dir(folder).args(args.split(' ')).stdout(Stdio::null());
    command
}

#[expect(clippy::zombie_processes, reason = "wait4 reaps it")]
fn peak_megabytes(mut command: Command) -> f64 {
    let child = command.stdin(Stdio::null()).spawn().expect("the program starts");
    let mut status = -1;
    // SAFETY: `rusage` is plain integers, and `wait4` only fills in it and `status`.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage);
        usage
    };
    assert_eq!(status, 0, "{command:?}");
    usage.ru_maxrss as f64 * 1024.0 / 1e6
}

fn main() {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let folder = folder.path();
    write_wav(&folder.join("short.wav"), RATE, &music()).expect("the clip is written");
    let repeat = format!("-v error -stream_loop {} -i short.wav long.wav", LONG_S / SHORT_S - 1);
    support::process_cpu_seconds(&mut command(folder, "ffmpeg", &repeat));

    let fivefold = env!("CARGO_BIN_EXE_fivefold");
    let jobs = [
        (
            "FFmpeg showspectrumpic",
            "ffmpeg",
            "-v error -y -i IN -lavfi showspectrumpic=s=1024x512 map.png",
        ),
        ("--png", fivefold, "analyze IN --png map.png"),
        ("--png --sharp", fivefold, "analyze IN --png map.png --sharp"),
        ("--csv", fivefold, "analyze IN --csv -"),
        ("--tones", fivefold, "analyze IN --tones"),
    ];
    println!("| job | times real time | CPU re FFmpeg | MB, {SHORT_S} s | MB, {LONG_S} s |");
    println!("|---|---|---|---|---|");
    let mut peer_s = None;
    for (name, program, args) in jobs {
        let on = |file| command(folder, program, &args.replace("IN", file));
        let seconds = support::least_of(5, || support::process_cpu_seconds(&mut on("short.wav")));
        let (speed, ratio) = (SHORT_S as f64 / seconds, seconds / *peer_s.get_or_insert(seconds));
        let [short, long] = ["short.wav", "long.wav"].map(|file| peak_megabytes(on(file)));
        println!("| {name} | {speed:.0} | {ratio:.2} | {short:.0} | {long:.0} |");
    }
}
