//! A B-spline of degree six through an oversampled signal, with its weights computed as it runs.

use super::Cost;
use super::step::{Grid, Kernel};

const POINTS: usize = 7;
/// The seven points are centred on the nearest sample, so they move within eight.
pub const TAPS: usize = POINTS + 1;

pub struct Spline {
    grid: Grid,
    /// Each point's weight, as a polynomial in the position, highest power first.
    polynomials: [[f32; TAPS]; POINTS],
}

impl Spline {
    pub fn new(grid: Grid) -> Self {
        // The spline is the sum of (-1)^k C(7, k) (x - k)^6 / 6! over the knots k left of x. Point p
        // meets it at x = 6.5 - p + position, with the position between -0.5 and 0.5.
        let mut polynomials = [[0.0; TAPS]; POINTS];
        for (fall, row) in polynomials.iter_mut().enumerate() {
            for (point, coefficient) in row[..POINTS].iter_mut().enumerate() {
                let term = |knot: usize| {
                    let distance = 6.5 - (point + knot) as f64;
                    (-1f64).powi(knot as i32) * binomial(7, knot) * distance.powi(fall as i32)
                };
                let sum: f64 = (0..POINTS - point).map(term).sum();
                *coefficient = (binomial(6, fall) * sum / 720.0) as f32;
            }
        }
        Self { grid, polynomials }
    }
}

fn binomial(n: usize, k: usize) -> f64 {
    (0..k).map(|index| (n - index) as f64 / (index + 1) as f64).product()
}

impl Kernel for Spline {
    fn run(&self, input: &[f32], origin: u64, first: u64, output: &mut [f32]) {
        let (input, per_phase) = (&input[self.margin()..], 1.0 / self.grid.up as f64);
        for (sample, (index, phase)) in output.iter_mut().zip(self.grid.walk(first, origin)) {
            let nearest = usize::from(2 * phase >= self.grid.up);
            let position = (phase as f64 * per_phase - nearest as f64) as f32;
            let mut weights = self.polynomials[0];
            for row in &self.polynomials[1..] {
                weights = std::array::from_fn(|point| weights[point] * position + row[point]);
            }
            let points = &input[index + nearest..][..TAPS];
            *sample = weights.iter().zip(points).map(|(weight, point)| weight * point).sum();
        }
    }

    fn margin(&self) -> usize {
        TAPS - POINTS
    }

    fn cost(&self) -> Cost {
        Cost { stored_words: TAPS * POINTS, multiplies: (TAPS * POINTS) as f64 }
    }
}

/// Samples by which [`undo_droop`] lengthens a filter on each side.
pub const DROOP_REACH: usize = 6;

/// The taps, centred on index [`DROOP_REACH`], of a filter that undoes the spline's treble loss.
///
/// The spline's gain is (sin θ / θ)^7, with θ half the angular frequency. The inverse is a power
/// series in sin²θ, which is the gain of the three taps -1/4, 1/2, -1/4.
pub fn undo_droop() -> [f64; 2 * DROOP_REACH + 1] {
    let arcsine = |n: usize| binomial(2 * n, n) / (4f64.powi(n as i32) * (2 * n + 1) as f64);
    let mut series: [f64; DROOP_REACH + 1] = std::array::from_fn(|n| f64::from(n == 0));
    for _ in 0..POINTS {
        series = std::array::from_fn(|n| (0..=n).map(|k| series[k] * arcsine(n - k)).sum());
    }
    std::array::from_fn(|tap| {
        let distance = tap.abs_diff(DROOP_REACH);
        let term = |n: usize| series[n] * binomial(2 * n, n - distance) / 4f64.powi(n as i32);
        (-1f64).powi(distance as i32) * (distance..=DROOP_REACH).map(term).sum::<f64>()
    })
}
