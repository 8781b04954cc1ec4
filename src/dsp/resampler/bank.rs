//! A polyphase filter bank, which holds the weights of every phase.
//!
//! Neighbouring output samples read nearly the same input. So they are computed as the lanes of one
//! vector, to which each input sample is added with a vector of weights, and nothing has to be
//! summed across lanes. The phases repeat, and each vector of weights serves several repeats.

use pulp::{Arch, Simd, WithSimd};

use super::Cost;
use super::step::{Grid, Kernel};

const LANES: usize = 16;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Lanes([f32; LANES]);

pub struct Bank {
    /// Output and input samples after which the phases repeat.
    period: usize,
    stride: usize,
    /// Input samples that one group of lanes reads. Even.
    span: usize,
    taps: usize,
    /// The first input index of each group in the first period.
    starts: Vec<usize>,
    /// `span` vectors for each group.
    weights: Vec<Lanes>,
    arch: Arch,
}

impl Bank {
    /// `impulse` gives the weight at a distance in input samples.
    pub fn new(grid: Grid, impulse: &dyn Fn(f64) -> f64, arch: Arch) -> Self {
        let (cycles, span) = Self::shape(grid);
        let (period, stride) = (cycles * grid.up as usize, cycles * grid.down as usize);
        let start_of = |output: usize| grid.locate(output as u64).0 as usize;
        let starts: Vec<_> = (0..period).step_by(LANES).map(start_of).collect();
        let mut weights = vec![Lanes([0.0; LANES]); starts.len() * span];
        for first in 0..grid.up as usize {
            let fraction = grid.locate(first as u64).1 as f64 / grid.up as f64;
            let phase: Vec<_> =
                (0..grid.taps).map(|tap| impulse(grid.distance(tap, fraction)) as f32).collect();
            for output in (first..period).step_by(grid.up as usize) {
                let group = output / LANES;
                let vectors = &mut weights[group * span + start_of(output) - starts[group]..];
                for (vector, &weight) in vectors.iter_mut().zip(&phase) {
                    vector.0[output % LANES] = weight;
                }
            }
        }
        Self { period, stride, span, taps: grid.taps, starts, weights, arch }
    }

    /// The size that a bank would have.
    pub fn words(grid: Grid) -> usize {
        let (cycles, span) = Self::shape(grid);
        (cycles * grid.up as usize).next_multiple_of(LANES) * span
    }

    /// How many cycles of the phases make a period that leaves few lanes idle, and the span.
    fn shape(grid: Grid) -> (usize, usize) {
        let fits = |outputs: usize| outputs.next_multiple_of(LANES) * 10 <= outputs * 11;
        let cycles = (1..LANES).find(|cycles| fits(cycles * grid.up as usize)).unwrap_or(LANES);
        let spread = ((LANES as u64 - 1) * grid.down).div_ceil(grid.up) as usize;
        (cycles, (grid.taps + spread).next_multiple_of(2))
    }

    /// One group of lanes, for `N` periods in a row. `input` starts at the first one's first sample.
    #[inline(always)]
    fn weigh<S: Simd, const N: usize>(&self, simd: S, group: usize, input: &[f32]) -> [Lanes; N] {
        let weights = &self.weights[group * self.span..][..self.span];
        let mut inputs = [input; N];
        for (repeat, row) in inputs.iter_mut().enumerate() {
            *row = &input[repeat * self.stride..][..weights.len()];
        }
        let mut results = [Lanes([0.0; LANES]); N];
        for part in 0..LANES / S::F32_LANES {
            let mut sums = [[simd.splat_f32s(0.0); 2]; N];
            // From the ends inwards: adding the large terms last keeps rounding noise low.
            let mut taps = 0..weights.len();
            while let (Some(early), Some(late)) = (taps.next(), taps.next_back()) {
                let first = S::as_simd_f32s(&weights[early].0).0[part];
                let last = S::as_simd_f32s(&weights[late].0).0[part];
                for ([left, right], row) in sums.iter_mut().zip(&inputs) {
                    *left = simd.mul_add_e_f32s(first, simd.splat_f32s(row[early]), *left);
                    *right = simd.mul_add_e_f32s(last, simd.splat_f32s(row[late]), *right);
                }
            }
            for (result, [left, right]) in results.iter_mut().zip(sums) {
                S::as_mut_simd_f32s(&mut result.0).0[part] = simd.add_f32s(left, right);
            }
        }
        results
    }
}

impl Kernel for Bank {
    fn run(&self, input: &[f32], origin: u64, first: u64, output: &mut [f32]) {
        let period = self.period as u64;
        let shift = (first / period * self.stride as u64) as i64 - origin as i64;
        let shift = shift as isize + self.margin() as isize;
        let skipped = (first % period) as usize;
        self.arch.dispatch(Run { bank: self, input, shift, skipped, output });
    }

    fn margin(&self) -> usize {
        self.span - self.taps
    }

    fn cost(&self) -> Cost {
        let stored_words = self.weights.len() * LANES;
        Cost { stored_words, multiplies: stored_words as f64 / self.period as f64 }
    }
}

/// Counts samples from the start of the period in which the output begins.
struct Run<'a> {
    bank: &'a Bank,
    input: &'a [f32],
    /// What turns such a count into an index of `input`.
    shift: isize,
    /// Output samples of that period that were given before.
    skipped: usize,
    output: &'a mut [f32],
}

impl Run<'_> {
    /// Computes a group in `N` periods, from `period` on.
    #[inline(always)]
    fn sweep<S: Simd, const N: usize>(&mut self, simd: S, group: usize, period: usize) {
        let bank = self.bank;
        let width = LANES.min(bank.period - group * LANES);
        let start = (period * bank.stride + bank.starts[group]).wrapping_add_signed(self.shift);
        let results = bank.weigh::<S, N>(simd, group, &self.input[start..]);
        for (period, lanes) in (period..).zip(&results) {
            let first = period * bank.period + group * LANES;
            let low = first.max(self.skipped);
            let high = (first + width).min(self.skipped + self.output.len());
            let target = &mut self.output[low - self.skipped..high - self.skipped];
            match <&mut [f32; LANES]>::try_from(&mut *target) {
                Ok(whole) => *whole = lanes.0,
                Err(_) => target.copy_from_slice(&lanes.0[low - first..high - first]),
            }
        }
    }
}

impl WithSimd for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        // Each period in a sweep takes two registers.
        let most = if S::REGISTER_COUNT < 32 { 6 } else { 8 };
        let (period, wanted) = (self.bank.period, self.skipped + self.output.len());
        for group in 0..self.bank.starts.len() {
            let first = group * LANES;
            let mut next = usize::from(period.min(first + LANES) <= self.skipped);
            let end = wanted.saturating_sub(first).div_ceil(period);
            while next < end {
                // A short sweep waits on its own sums, so the last two share their periods evenly.
                let left = end - next;
                let count = if left <= most { left } else { most.min(left.div_ceil(2)) };
                match count {
                    1 => self.sweep::<S, 1>(simd, group, next),
                    2 => self.sweep::<S, 2>(simd, group, next),
                    3 => self.sweep::<S, 3>(simd, group, next),
                    4 => self.sweep::<S, 4>(simd, group, next),
                    5 => self.sweep::<S, 5>(simd, group, next),
                    6 => self.sweep::<S, 6>(simd, group, next),
                    7 => self.sweep::<S, 7>(simd, group, next),
                    _ => self.sweep::<S, 8>(simd, group, next),
                }
                next += count;
            }
        }
    }
}
