//! The direct filter for the first taps, which is why the convolver has no latency.

use std::ops::Range;

use super::Route;
use super::plan::direct_taps;
use super::ring::Rings;
use crate::dsp::simd::{Aligned, Lanes, vectors, vectors_mut};

/// Taps that are summed apart, so that no multiply-add waits for the one before.
const GROUP: usize = 4;

struct Filter {
    input: usize,
    /// Where in [`Rings::recent`] the sample lies that meets the first of `taps` in frame 0.
    oldest: usize,
    /// Last tap first.
    taps: Vec<[f32; GROUP]>,
}

pub struct Head {
    /// For each output.
    filters: Vec<Vec<Filter>>,
    sums: Aligned,
}

impl Head {
    pub fn new(length: usize, outputs: usize, routes: &[Route]) -> Self {
        let mut filters: Vec<Vec<Filter>> = (0..outputs).map(|_| Vec::new()).collect();
        for route in routes {
            let used = direct_taps(route.taps, length);
            if used.is_empty() {
                continue;
            }
            let groups = used.start / GROUP..used.end.div_ceil(GROUP);
            let tap = |index: usize| route.taps.get(index).copied().unwrap_or(0.0);
            let reversed = |group| std::array::from_fn(|back| tap((group + 1) * GROUP - 1 - back));
            filters[route.output].push(Filter {
                input: route.input,
                oldest: length + 1 - groups.end * GROUP,
                taps: groups.rev().map(reversed).collect(),
            });
        }
        Self { filters, sums: Aligned::zeros(length) }
    }

    /// The finished output for `frames` of the current block.
    ///
    /// Whole vectors are computed and spare lanes dropped, so that each sample goes through the same
    /// operations wherever the caller's blocks end.
    #[inline(always)]
    pub fn run<S: Lanes>(
        &mut self,
        simd: S,
        rings: &Rings,
        output: usize,
        frames: Range<usize>,
    ) -> &[f32] {
        let lanes = S::F32_LANES;
        let from_levels = vectors::<[S::f32s; 2]>(rings.outgoing(output));
        let pairs = frames.start / (2 * lanes)..frames.end.div_ceil(2 * lanes);
        for (pair, from_levels) in pairs.clone().zip(&from_levels[pairs]) {
            let mut sums = [[simd.splat_f32s(0.0); 2]; GROUP];
            for filter in &self.filters[output] {
                let mut samples = &rings.recent(filter.input)[filter.oldest + pair * 2 * lanes..];
                for taps in &filter.taps {
                    let window = &samples[..2 * lanes + GROUP - 1];
                    for (index, sum) in sums.iter_mut().enumerate() {
                        let tap = simd.splat_f32s(taps[index]);
                        let [a, b] = vectors::<[S::f32s; 2]>(&window[index..][..2 * lanes])[0];
                        *sum =
                            [simd.plus_product(sum[0], tap, a), simd.plus_product(sum[1], tap, b)];
                    }
                    samples = &samples[GROUP..];
                }
            }
            let mut total = *from_levels;
            for sum in sums {
                total = [simd.add_f32s(total[0], sum[0]), simd.add_f32s(total[1], sum[1])];
            }
            vectors_mut(&mut self.sums)[pair] = total;
        }
        &self.sums[frames]
    }
}
