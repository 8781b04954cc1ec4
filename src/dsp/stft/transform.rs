//! Frames to spectra, and spectra back to a stream by overlap-add.

use std::sync::Arc;

use pulp::Arch;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::dsp::simd::vectorised;
use crate::dsp::window::hann;

/// Bins from 0 Hz to Nyquist. A sine of amplitude 1 at a bin's centre has a magnitude of 1 there.
#[derive(Clone, Debug)]
pub struct Spectrum {
    pub re: Vec<f32>,
    pub im: Vec<f32>,
}

impl Spectrum {
    /// Silence, for frames of `size` samples.
    pub fn new(size: usize) -> Self {
        Self { re: vec![0.0; size / 2 + 1], im: vec![0.0; size / 2 + 1] }
    }
}

/// Unchanged spectra give the input back. Both windows meet zero with no slope, so changed ones
/// leave no edges.
///
/// Channels go through the transform in pairs, as the real and imaginary parts of one signal. That
/// halves the work, and lets rounding errors (140 dB down) cross between the two.
pub struct Stft {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    analysis_window: Vec<f32>,
    synthesis_window: Vec<f32>,
    time: Vec<Complex32>,
    frequency: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// For each output, what earlier frames have left for the coming hops.
    overlaps: Vec<Vec<f32>>,
    /// The partner of a last, odd channel.
    spare: Spectrum,
    hop: usize,
    arch: Arch,
}

impl Stft {
    /// `size` must be even, and at least two whole hops.
    pub fn new(size: usize, hop: usize, outputs: usize) -> Self {
        assert!(size.is_multiple_of(2) && size.is_multiple_of(hop) && size >= 2 * hop);
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let scratch =
            forward.get_outofplace_scratch_len().max(inverse.get_outofplace_scratch_len());
        let shape = |index: usize| hann((2 * index + 1) as f64 / size as f64 - 1.0);
        let overlap = |index: usize| -> f64 {
            (index % hop..size).step_by(hop).map(|other| shape(other).powi(2)).sum()
        };
        Self {
            forward,
            inverse,
            analysis_window: (0..size).map(|i| (2.0 * shape(i) / size as f64) as f32).collect(),
            synthesis_window: (0..size).map(|i| (0.25 * shape(i) / overlap(i)) as f32).collect(),
            time: vec![Complex32::ZERO; size],
            frequency: vec![Complex32::ZERO; size],
            scratch: vec![Complex32::ZERO; scratch],
            overlaps: vec![vec![0.0; size - hop]; outputs],
            spare: Spectrum::new(size),
            hop,
            arch: Arch::new(),
        }
    }

    /// One spectrum for each frame, through a Hann window.
    pub fn analyse(&mut self, frames: &[impl AsRef<[f32]>], spectra: &mut [Spectrum]) {
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                for (frames, spectra) in frames.chunks(2).zip(spectra.chunks_mut(2)) {
                    let (first, second) = (frames[0].as_ref(), frames[frames.len() - 1].as_ref());
                    interleave(first, second, &self.analysis_window, &mut self.time);
                    self.forward.process_outofplace_with_scratch(
                        &mut self.time,
                        &mut self.frequency,
                        &mut self.scratch,
                    );
                    let (first, rest) = spectra.split_at_mut(1);
                    let (a, b) = (&mut first[0], rest.first_mut().unwrap_or(&mut self.spare));
                    separate(&self.frequency, &mut a.re, &mut a.im, &mut b.re, &mut b.im);
                }
            },
        );
    }

    /// Adds one frame to each output, and overwrites `hops` with the samples that it completes.
    pub fn synthesise(&mut self, spectra: &[Spectrum], hops: &mut [impl AsMut<[f32]>]) {
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                let outputs = hops.chunks_mut(2).zip(self.overlaps.chunks_mut(2));
                for (spectra, (hops, overlaps)) in spectra.chunks(2).zip(outputs) {
                    combine(&spectra[0], &spectra[spectra.len() - 1], &mut self.frequency);
                    self.inverse.process_outofplace_with_scratch(
                        &mut self.frequency,
                        &mut self.time,
                        &mut self.scratch,
                    );
                    let (time, window) = (&self.time, &self.synthesis_window);
                    let first = &mut hops[0].as_mut()[..self.hop];
                    overlap_add(time, |pair| pair.re, window, &mut overlaps[0], first);
                    if let ([_, second], [_, overlap]) = (hops, overlaps) {
                        let second = &mut second.as_mut()[..self.hop];
                        overlap_add(time, |pair| pair.im, window, overlap, second);
                    }
                }
            },
        );
    }

    pub fn reset(&mut self) {
        self.overlaps.iter_mut().for_each(|row| row.fill(0.0));
    }
}

#[inline(always)]
fn interleave(first: &[f32], second: &[f32], window: &[f32], pairs: &mut [Complex32]) {
    for (((pair, first), second), weight) in pairs.iter_mut().zip(first).zip(second).zip(window) {
        *pair = Complex32::new(first * weight, second * weight);
    }
}

/// Twice the spectra of real `a` and `b`, from that of `a + jb`.
#[inline(always)]
fn separate(
    both: &[Complex32],
    a_re: &mut [f32],
    a_im: &mut [f32],
    b_re: &mut [f32],
    b_im: &mut [f32],
) {
    let half = both.len() / 2;
    (a_re[0], a_im[0], b_re[0], b_im[0]) = (2.0 * both[0].re, 0.0, 2.0 * both[0].im, 0.0);
    let bins = both[1..=half].iter().zip(both[half..].iter().rev());
    let a = a_re[1..].iter_mut().zip(&mut a_im[1..]);
    let b = b_re[1..].iter_mut().zip(&mut b_im[1..]);
    for (((bin, mirror), (a_re, a_im)), (b_re, b_im)) in bins.zip(a).zip(b) {
        (*a_re, *a_im) = (bin.re + mirror.re, bin.im - mirror.im);
        (*b_re, *b_im) = (bin.im + mirror.im, mirror.re - bin.re);
    }
}

/// The spectrum of `a + jb`. A real signal has no imaginary part at 0 Hz or Nyquist.
#[inline(always)]
fn combine(a: &Spectrum, b: &Spectrum, both: &mut [Complex32]) {
    let half = both.len() / 2;
    let (lower, upper) = both.split_at_mut(half);
    let bins = |from: usize| {
        let (a, b) =
            (a.re[from..].iter().zip(&a.im[from..]), b.re[from..].iter().zip(&b.im[from..]));
        a.zip(b)
    };
    for (bin, ((a_re, a_im), (b_re, b_im))) in lower.iter_mut().zip(bins(0)) {
        *bin = Complex32::new(a_re - b_im, a_im + b_re);
    }
    for (mirror, ((a_re, a_im), (b_re, b_im))) in upper.iter_mut().rev().zip(bins(1)) {
        *mirror = Complex32::new(a_re + b_im, b_re - a_im);
    }
    lower[0] = Complex32::new(a.re[0], b.re[0]);
    upper[0] = Complex32::new(a.re[half], b.re[half]);
}

#[inline(always)]
fn overlap_add(
    frame: &[Complex32],
    part: impl Fn(&Complex32) -> f32,
    window: &[f32],
    overlap: &mut [f32],
    finished: &mut [f32],
) {
    let (hop, kept) = (finished.len(), overlap.len() - finished.len());
    let windowed =
        |from: usize| frame[from..].iter().zip(&window[from..]).map(|(x, w)| part(x) * w);
    for ((sample, earlier), new) in finished.iter_mut().zip(&*overlap).zip(windowed(0)) {
        *sample = earlier + new;
    }
    overlap.copy_within(hop.., 0);
    let (middle, last) = overlap.split_at_mut(kept);
    middle.iter_mut().zip(windowed(hop)).for_each(|(sample, new)| *sample += new);
    last.iter_mut().zip(windowed(hop + kept)).for_each(|(sample, new)| *sample = new);
}
