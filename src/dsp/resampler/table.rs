//! Fractional delays interpolated from a table, whose size does not depend on the ratio's terms.

use pulp::{Arch, Simd, WithSimd};

use super::Cost;
use super::step::{Grid, Kernel};

/// Rows are padded to whole vectors of any width.
const ROW_MULTIPLE: usize = 16;

pub struct Table {
    grid: Grid,
    /// Rows for each input sample of delay.
    density: usize,
    row_words: usize,
    /// Row `r` delays by `(r - 1) / density`, so that every fraction has two rows on each side.
    rows: Vec<f32>,
    arch: Arch,
}

impl Table {
    /// `impulse` gives the weight at a distance in input samples.
    pub fn new(grid: Grid, density: usize, impulse: &dyn Fn(f64) -> f64, arch: Arch) -> Self {
        let row_words = grid.taps.next_multiple_of(ROW_MULTIPLE);
        let mut rows = vec![0.0; (density + 3) * row_words];
        for (index, row) in rows.chunks_exact_mut(row_words).enumerate() {
            let fraction = (index as f64 - 1.0) / density as f64;
            for (tap, weight) in row[..grid.taps].iter_mut().enumerate() {
                *weight = impulse(grid.distance(tap, fraction)) as f32;
            }
        }
        Self { grid, density, row_words, rows, arch }
    }
}

impl Kernel for Table {
    fn run(&self, input: &[f32], origin: u64, first: u64, output: &mut [f32]) {
        let input = &input[self.margin()..];
        self.arch.dispatch(Run { table: self, input, origin, first, output });
    }

    fn margin(&self) -> usize {
        self.row_words - self.grid.taps
    }

    fn cost(&self) -> Cost {
        Cost { stored_words: self.rows.len(), multiplies: (4 * self.row_words) as f64 }
    }
}

struct Run<'a> {
    table: &'a Table,
    input: &'a [f32],
    origin: u64,
    first: u64,
    output: &'a mut [f32],
}

impl WithSimd for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Table { grid, density, row_words, ref rows, .. } = *self.table;
        let rows_per_phase = density as f64 / grid.up as f64;
        let places = grid.walk(self.first, self.origin);
        for (sample, (index, phase)) in self.output.iter_mut().zip(places) {
            let position = phase as f64 * rows_per_phase;
            let row = position as usize;
            let input = S::as_simd_f32s(&self.input[index..][..row_words]).0;
            let mut total = simd.splat_f32s(0.0);
            for (neighbour, share) in cubic_shares(position - row as f64).into_iter().enumerate() {
                let weights =
                    S::as_simd_f32s(&rows[(row + neighbour) * row_words..][..row_words]).0;
                let mut sum = simd.splat_f32s(0.0);
                for (&weight, &value) in weights.iter().zip(input) {
                    sum = simd.mul_add_e_f32s(weight, value, sum);
                }
                total = simd.mul_add_e_f32s(simd.splat_f32s(share as f32), sum, total);
            }
            *sample = simd.reduce_sum_f32s(total);
        }
    }
}

/// Lagrange weights for points at -1, 0, 1 and 2.
#[inline(always)]
fn cubic_shares(x: f64) -> [f64; 4] {
    let (outer, inner) = (x * (x - 1.0) * (1.0 / 6.0), (x + 1.0) * (x - 2.0) * 0.5);
    [outer * (2.0 - x), inner * (x - 1.0), -inner * x, outer * (x + 1.0)]
}
