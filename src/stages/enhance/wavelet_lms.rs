//! `method = "wavelet-lms"`: the input goes to an inner rate of four times its cutoff, through the
//! wavelet extender, and back. Only the part above the cutoff is kept.

use std::ops::Range;

use super::enhancer::TrebleSource;
use super::interpolator::{History, Interpolator, MOST_LOBES};
use super::{TOP_HZ, top_hz};
use crate::dsp::glide::Glide;
use crate::dsp::simd::{InstructionSet, Kernel, Lanes};
use crate::dsp::wavelet::Extender;

const LATENCY_SECONDS: f64 = 0.011;
/// The estimator is recursive, and rings longest at the lowest cutoff.
const TAIL_SECONDS: f64 = 0.06;
/// Retuning takes a fade out and in, which a cutoff that moves by less than this share is not worth.
const RETUNE: f32 = 0.03;
/// As a multiple of the cutoff: half of the return filter's slope, and where its band ends.
const HALF_SLOPE: f32 = 0.1;
const BAND_END: f32 = 2.0 - HALF_SLOPE;
/// The most frames that each pass takes at once. Passes keep loads well behind the stores they need.
const PIECE: usize = 256;
/// The inner rate is under twice the outer one.
const INNER_PIECE: usize = 2 * PIECE + 1;

#[derive(Clone)]
struct Channel {
    outer: History,
    /// The current piece, at the inner rate.
    piece: [f32; INNER_PIECE],
    extender: Extender,
    inner: History,
    /// Frames until the last sound has rung out.
    ringing: usize,
    /// Whether it rings throughout the current piece. Otherwise it is skipped throughout.
    awake: bool,
}

impl Channel {
    /// Wakes or sleeps for the first frame of `input`, and returns how long that is sure to hold.
    fn plan(&mut self, input: &[f32]) -> usize {
        self.awake = input[0] != 0.0 || self.ringing > 1;
        if self.awake {
            self.ringing.max(2) - 1
        } else {
            input.iter().position(|&sample| sample != 0.0).unwrap_or(input.len())
        }
    }

    #[inline(always)]
    fn take(&mut self, input: &[f32], ring_frames: usize) {
        self.outer.extend(input);
        self.ringing = match input.iter().rev().position(|&sample| sample != 0.0) {
            Some(silent) => ring_frames.saturating_sub(silent),
            None => self.ringing.saturating_sub(input.len()),
        };
    }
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

impl Tuning {
    fn suits(&self, cutoff_hz: f32) -> bool {
        (cutoff_hz - self.cutoff_hz).abs() < RETUNE * cutoff_hz
    }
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
    /// For each frame of the current piece: the fade, and the moment to read, in inner samples
    /// before the newest one of the piece before.
    gains: [f32; PIECE],
    ages: [f64; PIECE],
    instructions: InstructionSet,
}

impl WaveletLms {
    pub fn new(rate: u32, channels: usize) -> Self {
        let latency = (LATENCY_SECONDS * f64::from(rate)) as usize;
        let inner_latency = (LATENCY_SECONDS * 4.0 * f64::from(TOP_HZ)) as usize;
        let channel = Channel {
            outer: History::new(latency + PIECE),
            piece: [0.0; INNER_PIECE],
            extender: Extender::default(),
            inner: History::new(inner_latency + INNER_PIECE),
            ringing: 0,
            awake: false,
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
            gains: [0.0; PIECE],
            ages: [0.0; PIECE],
            instructions: InstructionSet::widest(),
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
            (Some(tuning), Some(hz)) if tuning.suits(hz) => {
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

    /// Whether the next [`Self::follow`] would change the tuning.
    #[inline(always)]
    fn retunes(&self, cutoff_hz: Option<f32>) -> bool {
        self.fade.settled() == Some(0.0)
            && match (&self.tuning, cutoff_hz) {
                (Some(tuning), Some(hz)) => !tuning.suits(hz),
                (tuning, hz) => tuning.is_some() || hz.is_some(),
            }
    }

    /// Finds the piece from `start` on in which the tuning and the waking channels stay the same,
    /// so that block sizes do not matter, and works out its gains.
    fn plan(&mut self, input: &[&[f32]], cutoff_hz: Option<f32>, start: usize) -> Range<usize> {
        let mut most = PIECE.min(input[0].len() - start);
        for (channel, input) in self.channels.iter_mut().zip(input) {
            most = most.min(channel.plan(&input[start..][..most]));
        }
        let mut frames = 0;
        while frames == 0 || (frames < most && !self.retunes(cutoff_hz)) {
            self.gains[frames] = self.follow(cutoff_hz);
            frames += 1;
        }
        start..start + frames
    }

    /// Makes the treble of a piece that the channels have taken.
    #[inline(always)]
    fn extend(&mut self, simd: impl Lanes, treble: &mut [&mut [f32]], piece: Range<usize>) {
        let Some(Tuning { step, reach, age, .. }) = &mut self.tuning else { return };
        let mut count = 0;
        for (later, read_age) in (0..piece.len() as u32).rev().zip(&mut self.ages) {
            *age += 1.0;
            while *age >= *reach {
                let aim = self.inward.aim(simd, *age + f64::from(later));
                for channel in self.channels.iter_mut().filter(|channel| channel.awake) {
                    channel.piece[count] = aim.read(&channel.outer);
                }
                count += 1;
                *age -= *step;
            }
            *read_age = (self.latency as f64 - *age) / *step - (1 + Extender::DELAY + count) as f64;
        }
        for channel in self.channels.iter_mut().filter(|channel| channel.awake) {
            channel.extender.process(simd, &mut channel.piece[..count]);
            channel.inner.extend(&channel.piece[..count]);
        }
        for ((frame, read_age), gain) in piece.zip(&self.ages).zip(&self.gains) {
            let aim = self.outward.aim(simd, read_age + count as f64);
            for (channel, treble) in self.channels.iter().zip(&mut *treble) {
                if channel.awake {
                    treble[frame] = gain * aim.read(&channel.inner);
                }
            }
        }
    }
}

struct Work<'a, 'b> {
    source: &'a mut WaveletLms,
    input: &'a [&'a [f32]],
    cutoff_hz: Option<f32>,
    treble: &'a mut [&'b mut [f32]],
}

impl Kernel for Work<'_, '_> {
    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        let Self { source, input, cutoff_hz, treble } = self;
        let mut start = 0;
        while start < input[0].len() {
            let piece = source.plan(input, cutoff_hz, start);
            for (channel, input) in source.channels.iter_mut().zip(input) {
                channel.take(&input[piece.clone()], source.latency + source.tail);
            }
            start = piece.end;
            source.extend(simd, treble, piece);
        }
    }
}

impl TrebleSource for WaveletLms {
    fn process(&mut self, input: &[&[f32]], cutoff_hz: Option<f32>, treble: &mut [&mut [f32]]) {
        treble.iter_mut().for_each(|row| row.fill(0.0));
        self.instructions.run(Work { source: self, input, cutoff_hz, treble });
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
