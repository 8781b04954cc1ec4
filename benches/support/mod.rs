//! Clocks and signals for the benchmarks. They count CPU time, which a busy machine disturbs less
//! than it does the wall clock, and keep the least of several rounds.

// Each benchmark uses its own share of this module.
#![allow(dead_code)]

use std::process::{Command, Stdio};

use fivefold::internals::dsp::noise::Noise;

fn usage_seconds(who: libc::c_int) -> f64 {
    // SAFETY: `rusage` is plain integers, and `getrusage` only fills it in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(who, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].iter().map(|t| t.tv_sec as f64 + t.tv_usec as f64 * 1e-6).sum()
}

/// CPU seconds that `work` takes, on all of this process's threads.
pub fn cpu_seconds(work: impl FnOnce()) -> f64 {
    let before = usage_seconds(libc::RUSAGE_SELF);
    work();
    usage_seconds(libc::RUSAGE_SELF) - before
}

/// CPU seconds that a whole process takes. It must succeed.
pub fn process_cpu_seconds(command: &mut Command) -> f64 {
    let before = usage_seconds(libc::RUSAGE_CHILDREN);
    let status = command.stdin(Stdio::null()).status();
    assert!(status.as_ref().is_ok_and(|status| status.success()), "{command:?}: {status:?}");
    usage_seconds(libc::RUSAGE_CHILDREN) - before
}

pub fn least_of(rounds: usize, mut measure: impl FnMut() -> f64) -> f64 {
    (0..rounds).map(|_| measure()).fold(f64::INFINITY, f64::min)
}

/// Independent pink noise in each channel, at -20 dBFS.
pub fn pink(channels: usize, frames: usize) -> Vec<Vec<f32>> {
    let channel = |seed| {
        let mut noise = Noise::new(seed as u64);
        (0..frames).map(|_| 0.1 * noise.pink()).collect()
    };
    (0..channels).map(channel).collect()
}
