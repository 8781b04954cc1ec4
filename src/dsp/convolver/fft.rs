//! A Fourier transform made for convolution, which can be run a piece at a time.
//!
//! Two blocks of N real samples are taken as the real and the imaginary parts of a polynomial modulo
//! `z^N − i`. Products of those are the real products modulo `z^2N + 1`, whose second half is free
//! of wrap-around, as overlap-save needs. So real signals cost no packing step. Each pass splits
//! every modulus into two or four, and the last ones work across the lanes of a vector. Bins come
//! out in a scrambled order that depends on the lane count, which multiplication does not mind.
//!
//! Every method takes a `span` of the N points. A pass is complete once its spans have covered them
//! all. From the first pass whose [`Fft::group`] fits in a span, that span depends on no other.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::Range;

use super::complex::{
    Complex, Tile, butterfly, exchange, quarter_turn_butterfly, splat, times, times_conjugate,
};
use crate::dsp::simd::{Aligned, Lanes, vectors, vectors_mut};

/// One tile of the widest vectors.
pub const SMALLEST_SIZE: usize = 32;

/// The first three powers of a root of one modulus.
type Twiddles = [[f32; 2]; 3];

pub struct Fft {
    size: usize,
    /// Of the outer pass, which touches the samples. Two or four, so that the others can be four.
    outer_radix: usize,
    outer: Twiddles,
    /// For each inner pass, for each of its groups.
    inner: Vec<Vec<Twiddles>>,
    /// For each point, the factor that turns its vector's modulus into `z^lanes − 1`.
    twists: Aligned,
    /// A complex vector for each pass across the lanes, by the logarithm of its run.
    across: Aligned,
}

fn unit(angle: f64) -> [f32; 2] {
    [angle.cos() as f32, angle.sin() as f32]
}

/// Lays out the unit numbers at `angle(vector, lane)` as complex vectors.
fn unit_vectors(count: usize, lanes: usize, angle: impl Fn(usize, usize) -> f64) -> Aligned {
    let mut table = Aligned::zeros(2 * lanes * count);
    for (vector, floats) in table.chunks_mut(2 * lanes).take(count).enumerate() {
        for lane in 0..lanes {
            [floats[lane], floats[lanes + lane]] = unit(angle(vector, lane));
        }
    }
    table
}

impl Fft {
    /// `size` is N: a power of two, from [`SMALLEST_SIZE`].
    pub fn new(size: usize, lanes: usize) -> Self {
        let outer_radix = if (size / lanes).ilog2() % 2 == 1 { 2 } else { 4 };
        // A modulus `z^n − e^(i·angle)` is known by its angle.
        let mut angles = vec![FRAC_PI_2];
        let mut passes = Vec::new();
        while angles.len() < size / lanes {
            let radix = if passes.is_empty() { outer_radix } else { 4 };
            let root = |angle: f64, turn: usize| (angle + TAU * turn as f64) / radix as f64;
            let powers = |&angle: &f64| [1.0, 2.0, 3.0].map(|power| unit(power * root(angle, 0)));
            passes.push(angles.iter().map(powers).collect::<Vec<_>>());
            angles = angles.iter().flat_map(|&a| (0..radix).map(move |k| root(a, k))).collect();
        }
        let twist = |vector: usize, lane| angles[vector] * lane as f64 / lanes as f64;
        let across = |bit: usize, lane: usize| PI * (lane % (1 << bit)) as f64 / (1 << bit) as f64;
        Self {
            size,
            outer_radix,
            outer: passes.remove(0)[0],
            inner: passes,
            twists: unit_vectors(angles.len(), lanes, twist),
            across: unit_vectors(lanes.ilog2() as usize, lanes, across),
        }
    }

    pub fn inner_passes(&self) -> usize {
        self.inner.len()
    }

    /// How many neighbouring points an inner pass mixes with each other.
    #[inline(always)]
    pub fn group(&self, pass: usize) -> usize {
        self.size >> (self.outer_radix / 2 + 2 * pass)
    }

    /// The first forward pass, from two blocks of samples into `work`, which holds 2N floats.
    #[inline(always)]
    pub fn enter<S: Lanes>(
        &self,
        simd: S,
        [older, newer]: [&[f32]; 2],
        work: &mut [f32],
        span: Range<usize>,
    ) {
        let (re, im) = (vectors::<S::f32s>(older), vectors::<S::f32s>(newer));
        let (work, w) = (vectors_mut::<Complex<S>>(work), splat_all(simd, &self.outer));
        if self.outer_radix == 2 {
            let (stride, share) = (self.size / (2 * S::F32_LANES), share::<S>(&span, 2));
            for a in share {
                let b = a + stride;
                let turned = times(simd, [re[b], im[b]], w[0]);
                [work[a], work[b]] = butterfly(simd, [re[a], im[a]], turned);
            }
        } else {
            let (stride, share) = (self.size / (4 * S::F32_LANES), share::<S>(&span, 4));
            for a in share {
                let (b, c, d) = (a + stride, a + 2 * stride, a + 3 * stride);
                let points = [[re[a], im[a]], [re[b], im[b]], [re[c], im[c]], [re[d], im[d]]];
                [work[a], work[b], work[c], work[d]] = split(simd, points, &w);
            }
        }
    }

    /// The last inverse pass. Adds the newer block, N times too large, to `sum`.
    #[inline(always)]
    pub fn leave<S: Lanes>(&self, simd: S, work: &[f32], sum: &mut [f32], span: Range<usize>) {
        let (work, sum) = (vectors::<Complex<S>>(work), vectors_mut::<S::f32s>(sum));
        let w = splat_all(simd, &self.outer);
        if self.outer_radix == 2 {
            let stride = self.size / (2 * S::F32_LANES);
            for a in share::<S>(&span, 2) {
                let b = a + stride;
                let [low, high] = butterfly(simd, work[a], work[b]);
                sum[a] = simd.add_f32s(sum[a], low[1]);
                sum[b] = simd.add_f32s(sum[b], times_conjugate(simd, high, w[0])[1]);
            }
        } else {
            let stride = self.size / (4 * S::F32_LANES);
            for a in share::<S>(&span, 4) {
                let at = [a, a + stride, a + 2 * stride, a + 3 * stride];
                let points = join(simd, [work[at[0]], work[at[1]], work[at[2]], work[at[3]]], &w);
                for part in 0..4 {
                    sum[at[part]] = simd.add_f32s(sum[at[part]], points[part][1]);
                }
            }
        }
    }

    /// One inner pass, in place. Forward passes count up, and inverse ones down.
    #[inline(always)]
    pub fn pass<S: Lanes, const FORWARD: bool>(
        &self,
        simd: S,
        pass: usize,
        work: &mut [f32],
        span: Range<usize>,
    ) {
        let work = vectors_mut::<Complex<S>>(work);
        let stride = self.group(pass) / (4 * S::F32_LANES);
        let share = share::<S>(&span, 4);
        let (first, count) = (share.start & (stride - 1), stride.min(share.len()));
        let groups = share.start >> stride.ilog2()..(share.end + stride - 1) >> stride.ilog2();
        let mut rest = &mut work[4 * stride * groups.start..];
        for twiddles in &self.inner[pass][groups] {
            let w = splat_all(simd, twiddles);
            let group;
            (group, rest) = rest.split_at_mut(4 * stride);
            let (low, high) = group.split_at_mut(2 * stride);
            let ((a, b), (c, d)) = (low.split_at_mut(stride), high.split_at_mut(stride));
            for at in first..stride.min(first + count) {
                let points = [a[at], b[at], c[at], d[at]];
                [a[at], b[at], c[at], d[at]] =
                    if FORWARD { split(simd, points, &w) } else { join(simd, points, &w) };
            }
        }
    }

    /// The passes across the lanes, which end the forward transform. Tile number `n` of the spectrum
    /// goes to `spectra[n * stride]`.
    #[inline(always)]
    pub fn finish<S: Lanes>(
        &self,
        simd: S,
        work: &[f32],
        (spectra, stride): (&mut [Tile<S>], usize),
        span: Range<usize>,
    ) {
        let (tiles, across) = (share::<S>(&span, 2), self.across_lanes(simd));
        let twists = &vectors::<Tile<S>>(&self.twists)[tiles.clone()];
        let mut at = tiles.start * stride;
        for (tile, twist) in vectors::<Tile<S>>(work)[tiles].iter().zip(twists) {
            let mut tile = [times(simd, tile[0], twist[0]), times(simd, tile[1], twist[1])];
            tile = split_lanes::<S, 3>(simd, tile, &across);
            tile = split_lanes::<S, 2>(simd, tile, &across);
            tile = split_lanes::<S, 1>(simd, tile, &across);
            spectra[at] = split_lanes::<S, 0>(simd, tile, &across);
            at += stride;
        }
    }

    /// The passes across the lanes, in place, which begin the inverse transform.
    #[inline(always)]
    pub fn begin_inverse<S: Lanes>(&self, simd: S, work: &mut [f32], span: Range<usize>) {
        let (tiles, across) = (share::<S>(&span, 2), self.across_lanes(simd));
        let twists = &vectors::<Tile<S>>(&self.twists)[tiles.clone()];
        for (place, twist) in vectors_mut::<Tile<S>>(work)[tiles].iter_mut().zip(twists) {
            let mut tile = join_lanes::<S, 0>(simd, *place, &across);
            tile = join_lanes::<S, 1>(simd, tile, &across);
            tile = join_lanes::<S, 2>(simd, tile, &across);
            let [a, b] = join_lanes::<S, 3>(simd, tile, &across);
            *place = [times_conjugate(simd, a, twist[0]), times_conjugate(simd, b, twist[1])];
        }
    }

    /// Copies `across` to where the compiler can keep it in registers.
    #[inline(always)]
    fn across_lanes<S: Lanes>(&self, simd: S) -> [Complex<S>; 4] {
        let (mut copy, count) = ([splat(simd, [0.0; 2]); 4], S::F32_LANES.ilog2() as usize);
        copy[..count].copy_from_slice(&vectors(&self.across)[..count]);
        copy
    }
}

/// Which of a pass's butterflies, each on `width` vectors, fall to `span`.
#[inline(always)]
pub fn share<S: Lanes>(span: &Range<usize>, width: usize) -> Range<usize> {
    span.start / (width * S::F32_LANES)..span.end / (width * S::F32_LANES)
}

#[inline(always)]
fn splat_all<S: Lanes>(simd: S, w: &Twiddles) -> [Complex<S>; 3] {
    [splat(simd, w[0]), splat(simd, w[1]), splat(simd, w[2])]
}

/// The forward butterfly of radix four.
#[inline(always)]
fn split<S: Lanes>(simd: S, x: [Complex<S>; 4], w: &[Complex<S>; 3]) -> [Complex<S>; 4] {
    let even = butterfly(simd, x[0], times(simd, x[2], w[1]));
    let odd = butterfly(simd, times(simd, x[1], w[0]), times(simd, x[3], w[2]));
    let [a, c] = butterfly(simd, even[0], odd[0]);
    let [b, d] = quarter_turn_butterfly(simd, even[1], odd[1]);
    [a, b, c, d]
}

/// Four times the inverse of [`split`].
#[inline(always)]
fn join<S: Lanes>(simd: S, x: [Complex<S>; 4], w: &[Complex<S>; 3]) -> [Complex<S>; 4] {
    let (even, odd) = (butterfly(simd, x[0], x[2]), butterfly(simd, x[1], x[3]));
    let [a, c] = butterfly(simd, even[0], odd[0]);
    let [d, b] = quarter_turn_butterfly(simd, even[1], odd[1]);
    [
        a,
        times_conjugate(simd, b, w[0]),
        times_conjugate(simd, c, w[1]),
        times_conjugate(simd, d, w[2]),
    ]
}

/// The forward butterflies between lanes that are `2^BIT` apart, if the vectors are that wide.
#[inline(always)]
fn split_lanes<S: Lanes, const BIT: usize>(simd: S, tile: Tile<S>, w: &[Complex<S>; 4]) -> Tile<S> {
    if 1 << BIT >= S::F32_LANES {
        return tile;
    }
    let [low, high] = exchange(simd, 1 << BIT, tile);
    let [sum, difference] = butterfly(simd, low, high);
    [sum, if BIT == 0 { difference } else { times(simd, difference, w[BIT]) }]
}

/// Twice the inverse of [`split_lanes`].
#[inline(always)]
fn join_lanes<S: Lanes, const BIT: usize>(simd: S, tile: Tile<S>, w: &[Complex<S>; 4]) -> Tile<S> {
    if 1 << BIT >= S::F32_LANES {
        return tile;
    }
    let difference = if BIT == 0 { tile[1] } else { times_conjugate(simd, tile[1], w[BIT]) };
    exchange(simd, 1 << BIT, butterfly(simd, tile[0], difference))
}
