//! Complex arithmetic on vectors, with real and imaginary parts apart.

use crate::dsp::simd::Lanes;

/// One complex number in each lane: the real parts, then the imaginary parts.
pub type Complex<S> = [<S as pulp::Simd>::f32s; 2];

/// Two neighbouring complex vectors: the unit in which spectra are stored and multiplied.
pub type Tile<S> = [Complex<S>; 2];

#[inline(always)]
pub fn splat<S: Lanes>(simd: S, [re, im]: [f32; 2]) -> Complex<S> {
    [simd.splat_f32s(re), simd.splat_f32s(im)]
}

/// `[a + b, a − b]`
#[inline(always)]
pub fn butterfly<S: Lanes>(simd: S, a: Complex<S>, b: Complex<S>) -> Tile<S> {
    [
        [simd.add_f32s(a[0], b[0]), simd.add_f32s(a[1], b[1])],
        [simd.sub_f32s(a[0], b[0]), simd.sub_f32s(a[1], b[1])],
    ]
}

/// `[a + i·b, a − i·b]`
#[inline(always)]
pub fn quarter_turn_butterfly<S: Lanes>(simd: S, a: Complex<S>, b: Complex<S>) -> Tile<S> {
    [
        [simd.sub_f32s(a[0], b[1]), simd.add_f32s(a[1], b[0])],
        [simd.add_f32s(a[0], b[1]), simd.sub_f32s(a[1], b[0])],
    ]
}

#[inline(always)]
pub fn times<S: Lanes>(simd: S, a: Complex<S>, b: Complex<S>) -> Complex<S> {
    [
        simd.minus_product(simd.mul_f32s(a[0], b[0]), a[1], b[1]),
        simd.plus_product(simd.mul_f32s(a[1], b[0]), a[0], b[1]),
    ]
}

#[inline(always)]
pub fn times_conjugate<S: Lanes>(simd: S, a: Complex<S>, b: Complex<S>) -> Complex<S> {
    [
        simd.plus_product(simd.mul_f32s(a[0], b[0]), a[1], b[1]),
        simd.minus_product(simd.mul_f32s(a[1], b[0]), a[0], b[1]),
    ]
}

/// [`Lanes::exchange`] on both parts.
#[inline(always)]
pub fn exchange<S: Lanes>(simd: S, run: usize, [a, b]: Tile<S>) -> Tile<S> {
    let (re, im) = (simd.exchange(run, [a[0], b[0]]), simd.exchange(run, [a[1], b[1]]));
    [[re[0], im[0]], [re[1], im[1]]]
}

/// A running sum of products of tiles. The four real products of each are summed apart, so that no
/// multiply-add waits for the one before.
pub struct ProductSum<S: Lanes>([[S::f32s; 4]; 2]);

impl<S: Lanes> ProductSum<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self([[simd.splat_f32s(0.0); 4]; 2])
    }

    /// Stops at the end of the shorter slice.
    #[inline(always)]
    pub fn add(&mut self, simd: S, left: &[Tile<S>], right: &[Tile<S>]) {
        for (left, right) in left.iter().zip(right) {
            for half in 0..2 {
                let (sum, a, b) = (&mut self.0[half], left[half], right[half]);
                sum[0] = simd.plus_product(sum[0], a[0], b[0]);
                sum[1] = simd.plus_product(sum[1], a[1], b[1]);
                sum[2] = simd.plus_product(sum[2], a[0], b[1]);
                sum[3] = simd.plus_product(sum[3], a[1], b[0]);
            }
        }
    }

    #[inline(always)]
    pub fn total(self, simd: S) -> Tile<S> {
        let [a, b] = self.0;
        [
            [simd.sub_f32s(a[0], a[1]), simd.add_f32s(a[2], a[3])],
            [simd.sub_f32s(b[0], b[1]), simd.add_f32s(b[2], b[3])],
        ]
    }
}
