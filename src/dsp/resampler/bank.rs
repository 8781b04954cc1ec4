//! A polyphase filter bank, which holds the weights of every phase.
//!
//! Neighbouring output samples read nearly the same input. So they are computed as the lanes of one
//! vector, to which each input sample is added with a vector of weights, and nothing has to be
//! summed across lanes. The phases repeat, and each vector of weights serves several repeats.

use pulp::{Arch, Simd, WithSimd};

use super::Cost;
use super::step::{Grid, Kernel};

const LANES: usize = 16;
/// Two sums for each fill 12 of the 16 registers of AVX2.
const REPEATS: usize = 6;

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
        let fits = |outputs: usize| outputs.next_multiple_of(LANES) * 8 <= outputs * 9;
        let cycles = (1..LANES).find(|cycles| fits(cycles * grid.up as usize)).unwrap_or(LANES);
        let cycles =
            if LANES.is_multiple_of(grid.up as usize) { LANES / grid.up as usize } else { cycles };
        let spread = ((LANES as u64 - 1) * grid.down).div_ceil(grid.up) as usize;
        (cycles, (grid.taps + spread).next_multiple_of(2))
    }

    /// One group of lanes, for `N` periods in a row. `input` starts at the first one's first sample.
    #[inline(always)]
    fn weigh<S: Simd, const N: usize>(&self, simd: S, group: usize, input: &[f32]) -> [Lanes; N] {
        let (half, parts) = (self.span / 2, LANES / S::F32_LANES);
        let (rising, falling) = self.weights[group * self.span..].split_at(half);
        let falling = &falling[..half];
        let (mut early, mut late) = ([input; N], [input; N]);
        for repeat in 0..N {
            early[repeat] = &input[repeat * self.stride..][..half];
            late[repeat] = &input[repeat * self.stride + half..][..half];
        }
        let mut results = [Lanes([0.0; LANES]); N];
        for part in 0..parts {
            let mut sums = [[simd.splat_f32s(0.0); 2]; N];
            // From the ends inwards: adding the large terms last keeps rounding noise low.
            for (up, down) in (0..half).zip((0..half).rev()) {
                let first = S::as_simd_f32s(&rising[up].0).0[part];
                let second = S::as_simd_f32s(&falling[down].0).0[part];
                for (repeat, [left, right]) in sums.iter_mut().enumerate() {
                    *left = simd.mul_add_e_f32s(first, simd.splat_f32s(early[repeat][up]), *left);
                    *right =
                        simd.mul_add_e_f32s(second, simd.splat_f32s(late[repeat][down]), *right);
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
    /// Computes a group in the periods from `period` on, `N` at a time, and returns where it stopped.
    #[inline(always)]
    fn sweep<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        group: usize,
        mut period: usize,
        end: usize,
    ) -> usize {
        let bank = self.bank;
        let width = LANES.min(bank.period - group * LANES);
        while period + N <= end {
            let start = (period * bank.stride + bank.starts[group]).wrapping_add_signed(self.shift);
            for lanes in &bank.weigh::<S, N>(simd, group, &self.input[start..]) {
                let first = period * bank.period + group * LANES;
                let low = first.max(self.skipped);
                let high = (first + width).min(self.skipped + self.output.len());
                let target = &mut self.output[low - self.skipped..high - self.skipped];
                match <&mut [f32; LANES]>::try_from(&mut *target) {
                    Ok(whole) => *whole = lanes.0,
                    Err(_) => target.copy_from_slice(&lanes.0[low - first..high - first]),
                }
                period += 1;
            }
        }
        period
    }
}

impl WithSimd for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (period, wanted) = (self.bank.period, self.skipped + self.output.len());
        for group in 0..self.bank.starts.len() {
            let first = group * LANES;
            let next = usize::from(period.min(first + LANES) <= self.skipped);
            let end = wanted.saturating_sub(first).div_ceil(period);
            let next = self.sweep::<S, REPEATS>(simd, group, next, end);
            let next = self.sweep::<S, 3>(simd, group, next, end);
            self.sweep::<S, 1>(simd, group, next, end);
        }
    }
}
