//! `method = "replicate"`: the octave under the cutoff, flattened, shifted up and given a
//! predicted envelope.
//!
//! Each new bin is one old bin times a real gain, so it keeps that bin's timing. The channels share
//! the envelope, and flattening keeps each one's level, so it keeps its place between the speakers.

use std::ops::Range;

use pulp::Arch;

use super::enhancer::TrebleSource;
use super::envelope::{Knots, Predictor};
use super::quick::{TINY_POWER, mean, to_power};
use super::spectra::Spectra;
use super::{TOP_HZ, top_hz};
use crate::dsp::simd::vectorised;
use crate::dsp::stft::{Framer, Spectrum, frame_size};

/// 512 samples at 48 kHz. This is the latency.
const FRAME_SECONDS: f64 = 0.0109;
/// A shift by a multiple of this many bins advances the phase by whole turns from frame to frame.
const OVERLAPS: usize = 4;
/// Bins on each side that make a bin's surroundings.
const REACH: usize = 3;
/// A bin's own share, beside that of its surroundings, in the power that flattening divides by.
const FLATTENING: f32 = 0.9;
/// A frame whose source band jumps by this ratio holds an onset, which flattening would smear.
const ONSET_RATIO: f32 = 4.0;
/// Turns a mean level in dB into a mean power.
const MAKE_UP_DB: f32 = 2.5;
/// A cutoff that moves by more than this share belongs to another source.
const NEW_SOURCE: f32 = 0.15;

/// Which bins go where, for one cutoff.
#[derive(Clone, Copy)]
struct Plan {
    cutoff_hz: f32,
    /// Bins under this are clear of the cut's slope.
    intact: usize,
    /// The new treble is in `first..end`.
    first: usize,
    end: usize,
    /// Bin `first` is a copy of bin `source`, and so on, over and over for `width` bins.
    source: usize,
    width: usize,
}

impl Plan {
    fn new(cutoff_hz: f32, bin_hz: f32, end: usize) -> Self {
        let cutoff = cutoff_hz / bin_hz;
        let intact = ((0.975 * cutoff).min(cutoff - 1.0) + 0.5) as usize;
        let first = (cutoff.ceil() as usize).min(end);
        let width = (intact / 2).min(end - first).max(1).next_multiple_of(OVERLAPS);
        let source = first - (first - intact + width).next_multiple_of(OVERLAPS);
        Self { cutoff_hz, intact, first, end, source, width }
    }

    fn source(self) -> Range<usize> {
        self.source..self.source + self.width
    }
}

pub struct Replicate {
    framer: Framer,
    shaper: Shaper,
    arch: Arch,
}

struct Shaper {
    spectra: Spectra,
    predictor: Predictor,
    bin_hz: f32,
    end: usize,
    /// The latest plan, which outlives its cutoff while the last frames ring out.
    plan: Option<Plan>,
    ringing: usize,
    source_power: f32,
    /// For each new bin, where it stands among the knots.
    places: Vec<f32>,
    surroundings: Vec<f32>,
    gains: Vec<f32>,
    scratch: [Vec<f32>; 2],
}

impl Replicate {
    pub fn new(rate: u32, channels: usize) -> Self {
        let size = frame_size(FRAME_SECONDS, rate);
        let (hop, bin_hz) = (size / OVERLAPS, rate as f32 / size as f32);
        // The window rounds off the band's last two bins.
        let end = (size / 2).min((top_hz(rate) / bin_hz) as usize + 3);
        let shaper = Shaper {
            spectra: Spectra::new(size, hop, channels),
            predictor: Predictor::new(end, hop as f32 / rate as f32),
            bin_hz,
            end,
            plan: None,
            ringing: 0,
            source_power: 0.0,
            places: vec![0.0; end],
            surroundings: vec![0.0; end],
            gains: vec![0.0; end],
            scratch: [vec![0.0; end], vec![0.0; end]],
        };
        Self { framer: Framer::new(size, hop, channels, channels), shaper, arch: Arch::new() }
    }
}

impl TrebleSource for Replicate {
    fn process(&mut self, input: &[&[f32]], cutoff_hz: Option<f32>, treble: &mut [&mut [f32]]) {
        self.framer.process(input, treble, |frames, hops| {
            vectorised(
                self.arch,
                #[inline(always)]
                || self.shaper.hop(frames, cutoff_hz, hops),
            );
        });
    }

    fn reset(&mut self) {
        self.framer.reset();
        self.shaper.stop();
    }

    fn latency(&self) -> usize {
        self.framer.latency()
    }

    fn tail(&self) -> usize {
        self.framer.latency()
    }
}

impl Shaper {
    fn stop(&mut self) {
        (self.plan, self.ringing, self.source_power) = (None, 0, 0.0);
        self.spectra.reset();
    }

    fn follow(&mut self, cutoff_hz: f32) {
        self.ringing = OVERLAPS;
        let before = self.plan.map_or(0.0, |plan| plan.cutoff_hz);
        if cutoff_hz == before {
            return;
        }
        if (cutoff_hz - before).abs() > NEW_SOURCE * cutoff_hz {
            self.predictor.forget();
        }
        let plan = self.plan.insert(Plan::new(cutoff_hz, self.bin_hz, self.end));
        let steps = (Knots::default().len() - 1) as f32 / (TOP_HZ / cutoff_hz).ln();
        for (bin, place) in self.places.iter_mut().enumerate().skip(plan.first) {
            *place = steps * (bin as f32 * self.bin_hz / cutoff_hz).ln();
        }
    }

    #[inline(always)]
    fn hop(&mut self, frames: &[Vec<f32>], cutoff_hz: Option<f32>, hops: &mut [Vec<f32>]) {
        match cutoff_hz {
            Some(hz) => self.follow(hz),
            None if self.ringing > 0 => self.ringing -= 1,
            None if self.plan.is_some() => self.stop(),
            None => {}
        }
        let Some(plan) = self.plan else {
            return hops.iter_mut().for_each(|hop| hop.fill(0.0));
        };
        let mut onset = true;
        if self.spectra.analyse(frames, plan.end) && cutoff_hz.is_some() {
            self.find_gains(plan);
            let source_power: f32 = self.spectra.power[plan.source()].iter().sum();
            onset = source_power > ONSET_RATIO * self.source_power;
            self.source_power = source_power;
        } else {
            self.gains.fill(0.0);
            self.source_power = 0.0;
        }
        self.spectra.synthesise(
            hops,
            #[inline(always)]
            |Spectrum { re, im }| {
                if !onset {
                    flatten(&mut re[plan.source()], &mut im[plan.source()], &mut self.scratch);
                }
                copy_up(re, &self.gains, plan);
                copy_up(im, &self.gains, plan);
            },
        );
    }

    #[inline(always)]
    fn find_gains(&mut self, plan: Plan) {
        let power = &self.spectra.power[..plan.end];
        let knots = self.predictor.predict(&power[..plan.intact], plan.cutoff_hz);
        let (source, new) = (plan.source(), plan.first..plan.end);
        blur(&power[source.clone()], &mut self.surroundings[source.clone()]);
        blur(&power[new.clone()], &mut self.surroundings[new.clone()]);

        let gains = &mut self.gains[new.clone()];
        gains.fill(knots[0] + MAKE_UP_DB);
        for (index, pair) in knots.windows(2).enumerate() {
            for (level, place) in gains.iter_mut().zip(&self.places[new.clone()]) {
                *level += (pair[1] - pair[0]) * (place - index as f32).clamp(0.0, 1.0);
            }
        }
        // Only what is missing is added: codecs leave some treble in some frames.
        for (level, present) in gains.iter_mut().zip(&self.surroundings[new]) {
            *level = (to_power(*level) - present).max(0.0);
        }

        for patch in gains.chunks_mut(plan.width) {
            for (gain, copied) in patch.iter_mut().zip(&self.surroundings[source.clone()]) {
                *gain = gain.sqrt() / (copied + TINY_POWER).sqrt();
            }
        }
    }
}

/// Pulls each bin toward the level of its surroundings, so that partials do not turn into whistles
/// off the harmonic series.
#[inline(always)]
fn flatten(re: &mut [f32], im: &mut [f32], [power, surroundings]: &mut [Vec<f32>; 2]) {
    let (power, surroundings) = (&mut power[..re.len()], &mut surroundings[..re.len()]);
    for ((power, re), im) in power.iter_mut().zip(&*re).zip(&*im) {
        *power = re * re + im * im + TINY_POWER;
    }
    blur(power, surroundings);
    for (((re, im), power), around) in re.iter_mut().zip(im).zip(&*power).zip(&*surroundings) {
        let gain = around / (FLATTENING * power + (1.0 - FLATTENING) * around);
        (*re, *im) = (*re * gain, *im * gain);
    }
}

/// The mean over each value's surroundings, which are narrower at the ends.
#[inline(always)]
fn blur(values: &[f32], blurred: &mut [f32]) {
    let count = values.len();
    for index in (0..REACH.min(count)).chain(count.saturating_sub(REACH)..count) {
        blurred[index] = mean(&values[index.saturating_sub(REACH)..count.min(index + REACH + 1)]);
    }
    let middle = &mut blurred[REACH.min(count)..];
    for (value, window) in middle.iter_mut().zip(values.array_windows::<{ 2 * REACH + 1 }>()) {
        *value = window.iter().sum::<f32>() / window.len() as f32;
    }
}

/// Leaves only the new treble in one part of a spectrum.
#[inline(always)]
fn copy_up(bins: &mut [f32], gains: &[f32], plan: Plan) {
    let (old, rest) = bins.split_at_mut(plan.first);
    let (new, beyond) = rest.split_at_mut(plan.end - plan.first);
    for (patch, gains) in new.chunks_mut(plan.width).zip(gains[plan.first..].chunks(plan.width)) {
        for ((bin, gain), copied) in patch.iter_mut().zip(gains).zip(&old[plan.source..]) {
            *bin = gain * copied;
        }
    }
    old.fill(0.0);
    beyond.fill(0.0);
}
