//! The streaming transform. Each block takes one large FFT. Each band then weights its own few
//! bins and takes a short inverse FFT, which samples it exactly, once a millisecond.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::{Weights, Width, bands};

pub const COLUMNS_PER_SECOND: usize = 1000;

// Whole seconds hold whole numbers of both frames and columns, at any rate.
const MARGIN_S: usize = 1;
const ADVANCE_S: usize = 6;
const BLOCK_S: usize = ADVANCE_S + 2 * MARGIN_S;
const COLUMNS: usize = BLOCK_S * COLUMNS_PER_SECOND;

/// Where a band's response is cut off, in standard deviations: 131 dB down.
const REACH: f64 = 5.5;
/// Bins kept beyond the outermost bands' reach, so that a trace may lie a little outside them.
const SPARE_BINS: isize = 512 * BLOCK_S as isize;

pub struct Transform {
    rate: usize,
    /// Each channel's samples, from the start of the block's leading margin.
    pending: Vec<Vec<f32>>,
    frames: u64,
    next_column: u64,
    forward: Arc<dyn RealToComplex<f32>>,
    samples: Vec<f32>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
    weights: Vec<Weights>,
    block: Block,
}

/// Some seconds of the map. Columns are counted from the start of the leading margin.
pub struct Block {
    pub width: Width,
    pub bands: Vec<f64>,
    /// The columns that follow on from the last block's.
    pub fresh: Range<usize>,
    /// Which column of the whole signal `fresh.start` is.
    pub position: u64,
    /// For each channel, the bins from `-SPARE_BINS` up.
    spectra: Vec<Vec<Complex32>>,
    inverse: Arc<dyn Fft<f32>>,
    powers: Vec<f32>,
}

/// The output of one wavelet, in each column's loudest channel.
pub struct Trace {
    pub amplitudes: Vec<f32>,
    hz: f64,
    /// Each value's conjugate times the next value.
    turns: Vec<Complex32>,
}

impl Transform {
    pub fn new(rate: u32, channels: usize, width: Width) -> Self {
        let bands = bands(rate);
        let rate = rate as usize;
        let weights: Vec<_> = bands.iter().map(|&hz| weights_at(hz, width)).collect();
        let end_bin = weights.last().map_or(0, |top| top.first_bin + top.values.len() as isize);
        let forward = RealFftPlanner::new().plan_fft_forward(BLOCK_S * rate);
        let block = Block {
            width,
            fresh: 0..0,
            position: 0,
            spectra: vec![vec![Complex32::ZERO; (end_bin + 2 * SPARE_BINS) as usize]; channels],
            inverse: FftPlanner::new().plan_fft_inverse(COLUMNS),
            powers: vec![0.0; bands.len() * COLUMNS],
            bands,
        };
        Self {
            rate,
            pending: vec![vec![0.0; MARGIN_S * rate]; channels],
            frames: 0,
            next_column: 0,
            samples: forward.make_input_vec(),
            bins: forward.make_output_vec(),
            scratch: forward.make_scratch_vec(),
            forward,
            weights,
            block,
        }
    }

    /// Takes any number of frames. Call [`Self::next_block`] until it gives `None` afterwards.
    pub fn push(&mut self, input: &[&[f32]]) {
        for (pending, samples) in self.pending.iter_mut().zip(input) {
            pending.extend_from_slice(samples);
        }
        self.frames += input[0].len() as u64;
    }

    /// The next block that can be worked out. Once the signal has `ended`, silence follows it.
    pub fn next_block(&mut self, ended: bool) -> Option<&Block> {
        let columns = (self.frames * COLUMNS_PER_SECOND as u64).div_ceil(self.rate as u64);
        let ready = ended || self.pending[0].len() >= self.samples.len();
        if !ready || self.next_column >= columns {
            return None;
        }
        for channel in 0..self.pending.len() {
            self.take_spectrum(channel);
        }
        self.block.fill(&self.weights);
        let count = (columns - self.next_column).min((ADVANCE_S * COLUMNS_PER_SECOND) as u64);
        let margin = MARGIN_S * COLUMNS_PER_SECOND;
        self.block.fresh = margin..margin + count as usize;
        self.block.position = self.next_column;
        self.next_column += count;
        Some(&self.block)
    }

    fn take_spectrum(&mut self, channel: usize) {
        let (pending, length) = (&mut self.pending[channel], self.samples.len());
        pending.resize(pending.len().max(length), 0.0);
        self.samples.copy_from_slice(&pending[..length]);
        pending.drain(..ADVANCE_S * self.rate);
        self.forward
            .process_with_scratch(&mut self.samples, &mut self.bins, &mut self.scratch)
            .expect("the plan made these buffers");
        // A sine then reads as its amplitude in any band, which is the normalising by 1/a.
        let scale = 2.0 / length as f32;
        // The outermost bands reach past 0 Hz and Nyquist, where the spectrum is mirrored.
        let wrapped = (0..length).cycle().skip((-SPARE_BINS).rem_euclid(length as isize) as usize);
        for (value, bin) in self.block.spectra[channel].iter_mut().zip(wrapped) {
            let mirrored = || self.bins[length - bin].conj();
            *value = self.bins.get(bin).copied().unwrap_or_else(mirrored) * scale;
        }
    }
}

impl Block {
    /// The fresh columns, and those around them that the block's ends leave unspoilt.
    pub const SOUND: Range<usize> = 416..COLUMNS - 416;

    /// A band's power in each column's loudest channel. A full-scale sine reads 1.
    pub fn powers(&self, band: usize) -> &[f32] {
        &self.powers[band * COLUMNS..][..COLUMNS]
    }

    /// The time of a column in the whole signal, in seconds.
    pub fn time_s(&self, column: f64) -> f64 {
        (self.position as f64 + column - self.fresh.start as f64) / COLUMNS_PER_SECOND as f64
    }

    /// Follows a frequency that may lie between the bands, or up to 400 Hz outside them.
    pub fn trace(&self, hz: f64) -> Trace {
        let weights = weights_at(hz, self.width);
        let mut work = Workspace::new(&*self.inverse);
        let channels = self.spectra.iter().map(|spectrum| {
            let values = work.filter(spectrum, &weights);
            let amplitudes = values.iter().map(|value| value.norm_sqr().sqrt()).collect();
            let turns = values[1..].iter().zip(values).map(|(next, now)| next * now.conj());
            Trace { amplitudes, hz, turns: turns.collect() }
        });
        channels.reduce(Trace::louder).expect("there is a channel")
    }

    fn fill(&mut self, weights: &[Weights]) {
        let mut work = Workspace::new(&*self.inverse);
        for (row, weights) in self.powers.chunks_exact_mut(COLUMNS).zip(weights) {
            row.fill(0.0);
            for spectrum in &self.spectra {
                for (power, value) in row.iter_mut().zip(work.filter(spectrum, weights)) {
                    *power = power.max(value.norm_sqr());
                }
            }
        }
    }
}

impl Trace {
    fn louder(mut self, other: Self) -> Self {
        for (column, &turn) in other.turns.iter().enumerate() {
            if other.amplitudes[column] > self.amplitudes[column] {
                (self.amplitudes[column], self.turns[column]) = (other.amplitudes[column], turn);
            }
        }
        self
    }

    /// The mean frequency of what sounds in these columns, from how fast its phase turns.
    pub fn frequency_hz(&self, columns: Range<usize>) -> f64 {
        let turn: Complex32 = self.turns[columns].iter().sum();
        let column_rate = COLUMNS_PER_SECOND as f64;
        let aliased = f64::from(turn.arg()) / TAU * column_rate;
        aliased + ((self.hz - aliased) / column_rate).round() * column_rate
    }
}

fn weights_at(hz: f64, width: Width) -> Weights {
    Weights::new(hz * BLOCK_S as f64, width.spread_hz(hz) * BLOCK_S as f64, REACH)
}

struct Workspace<'a> {
    inverse: &'a dyn Fft<f32>,
    values: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl<'a> Workspace<'a> {
    fn new(inverse: &'a dyn Fft<f32>) -> Self {
        let scratch = vec![Complex32::ZERO; inverse.get_inplace_scratch_len()];
        Self { inverse, values: vec![Complex32::ZERO; COLUMNS], scratch }
    }

    /// One band's value in each column. Folding bins together is the same as skipping samples.
    fn filter(&mut self, spectrum: &[Complex32], weights: &Weights) -> &[Complex32] {
        self.values.fill(Complex32::ZERO);
        let bins = &spectrum[(weights.first_bin + SPARE_BINS) as usize..];
        let (mut done, mut slot) = (0, weights.first_bin.rem_euclid(COLUMNS as isize) as usize);
        while done < weights.values.len() {
            let terms = bins[done..].iter().zip(&weights.values[done..]);
            for (value, (bin, &weight)) in self.values[slot..].iter_mut().zip(terms) {
                *value += bin * weight;
            }
            (done, slot) = (done + COLUMNS - slot, 0);
        }
        self.inverse.process_with_scratch(&mut self.values, &mut self.scratch);
        &self.values
    }
}
