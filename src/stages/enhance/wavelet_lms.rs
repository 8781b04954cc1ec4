//! `method = "wavelet-lms"`: the input goes to an inner rate of four times its cutoff, through the
//! wavelet extender, and back. Only the part above the cutoff is kept.

use pulp::Arch;

use super::enhancer::TrebleSource;
use super::interpolator::{History, Interpolator, MOST_LOBES};
use super::{TOP_HZ, top_hz};
use crate::dsp::glide::Glide;
use crate::dsp::simd::vectorised;
use crate::dsp::wavelet::Extender;

const LATENCY_SECONDS: f64 = 0.011;
/// The estimator is recursive, and rings longest at the lowest cutoff.
const TAIL_SECONDS: f64 = 0.06;
/// Retuning takes a fade out and in, which a cutoff that moves by less than this share is not worth.
const RETUNE: f32 = 0.03;
/// As a multiple of the cutoff: half of the return filter's slope, and where its band ends.
const HALF_SLOPE: f32 = 0.1;
const BAND_END: f32 = 2.0 - HALF_SLOPE;

#[derive(Clone)]
struct Channel {
    outer: History,
    extender: Extender,
    inner: History,
    /// Frames until the last sound has rung out.
    ringing: usize,
}

#[derive(Clone, Copy)]
struct Tuning {
    cutoff_hz: f32,
    /// Frames from one inner sample to the next.
    step: f64,
    /// Of the inward filter, in frames.
    reach: f64,
    /// Frames from the moment of the next inner sample to the newest input.
    age: f64,
    /// Frames until the abrupt start has passed through the filters.
    warming: usize,
}

pub struct WaveletLms {
    rate: u32,
    latency: usize,
    tail: usize,
    channels: Vec<Channel>,
    inward: Interpolator,
    outward: Interpolator,
    tuning: Option<Tuning>,
    fade: Glide,
    /// Whether any input has come, which a start would cut into.
    running: bool,
    arch: Arch,
}

impl WaveletLms {
    pub fn new(rate: u32, channels: usize) -> Self {
        let latency = (LATENCY_SECONDS * f64::from(rate)) as usize;
        let inner_latency = (LATENCY_SECONDS * 4.0 * f64::from(TOP_HZ)) as usize;
        let channel = Channel {
            outer: History::new(latency),
            extender: Extender::default(),
            inner: History::new(inner_latency),
            ringing: 0,
        };
        Self {
            rate,
            latency,
            tail: (TAIL_SECONDS * f64::from(rate)) as usize,
            channels: vec![channel; channels],
            inward: Interpolator::new(latency / 2),
            outward: Interpolator::new(MOST_LOBES),
            tuning: None,
            fade: Glide::new(0.0, rate),
            running: false,
            arch: Arch::new(),
        }
    }

    fn tune(&mut self, cutoff_hz: f32) -> Tuning {
        let (rate, inner_rate) = (self.rate as f32, 4.0 * cutoff_hz);
        let step = f64::from(rate / inner_rate);
        // The two filters share what the extender leaves of the latency, less some for rounding.
        let spare = (self.latency - 2) as f64 / step - (Extender::DELAY + 2) as f64;
        let inner_reach = MOST_LOBES.min((spare / 2.0) as usize);
        let reach = (inner_reach as f64 * step) as usize;
        let end_hz =
            (BAND_END * cutoff_hz).min(top_hz(self.rate)).min(rate / 2.0 - HALF_SLOPE * cutoff_hz);
        self.inward.tune(0.0..cutoff_hz / rate, reach);
        self.outward.tune(0.25..end_hz.max(cutoff_hz) / inner_rate, inner_reach);
        for channel in &mut self.channels {
            channel.extender = Extender::default();
            channel.inner.clear();
        }
        if !self.running {
            self.fade.jump_to(1.0);
        }
        let warming = if self.running { 2 * self.latency } else { 0 };
        Tuning { cutoff_hz, step, reach: reach as f64, age: reach as f64 - 1.0, warming }
    }

    /// Fades out, retunes and fades in as the cutoff asks. Returns the gain for one frame.
    #[inline(always)]
    fn follow(&mut self, cutoff_hz: Option<f32>) -> f32 {
        match (&mut self.tuning, cutoff_hz) {
            (Some(tuning), Some(hz)) if (hz - tuning.cutoff_hz).abs() < RETUNE * hz => {
                tuning.warming = tuning.warming.saturating_sub(1);
                if tuning.warming == 0 {
                    self.fade.glide_to(1.0);
                }
            }
            _ if self.fade.settled() == Some(0.0) => {
                self.tuning = cutoff_hz.map(|hz| self.tune(hz));
            }
            _ => self.fade.glide_to(0.0),
        }
        self.running = true;
        self.fade.step()
    }

    #[inline(always)]
    fn frame(&mut self, input: &[&[f32]], gain: f32, treble: &mut [&mut [f32]], frame: usize) {
        for ((channel, input), treble) in self.channels.iter_mut().zip(input).zip(&mut *treble) {
            channel.outer.push(input[frame]);
            channel.ringing = match input[frame] {
                0.0 => channel.ringing.saturating_sub(1),
                _ => self.latency + self.tail,
            };
            treble[frame] = 0.0;
        }
        let Some(tuning) = &mut self.tuning else { return };
        tuning.age += 1.0;
        while tuning.age >= tuning.reach {
            self.inward.aim(tuning.age);
            for channel in self.channels.iter_mut().filter(|channel| channel.ringing > 0) {
                channel.inner.push(channel.extender.step(self.inward.read(&channel.outer)));
            }
            tuning.age -= tuning.step;
        }
        let inner_age = (self.latency as f64 - tuning.age) / tuning.step - 1.0;
        self.outward.aim(inner_age - Extender::DELAY as f64);
        for (channel, treble) in self.channels.iter().zip(treble).filter(|each| each.0.ringing > 0)
        {
            treble[frame] = gain * self.outward.read(&channel.inner);
        }
    }
}

impl TrebleSource for WaveletLms {
    fn process(&mut self, input: &[&[f32]], cutoff_hz: Option<f32>, treble: &mut [&mut [f32]]) {
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                for frame in 0..input[0].len() {
                    let gain = self.follow(cutoff_hz);
                    self.frame(input, gain, treble, frame);
                }
            },
        );
    }

    fn reset(&mut self) {
        (self.tuning, self.running) = (None, false);
        self.fade.jump_to(0.0);
        for channel in &mut self.channels {
            channel.outer.clear();
            channel.ringing = 0;
        }
    }

    fn latency(&self) -> usize {
        self.latency
    }

    fn tail(&self) -> usize {
        self.tail
    }
}
