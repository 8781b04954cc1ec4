//! Window shapes, as functions of a position that runs from -1 to 1 across the window.

use std::f64::consts::PI;

pub fn hann(position: f64) -> f64 {
    0.5 + 0.5 * (PI * position).cos()
}

/// The four-term window, with side lobes at -92 dB.
pub fn blackman_harris(position: f64) -> f64 {
    let angle = PI * position;
    0.35875 + 0.48829 * angle.cos() + 0.14128 * (2.0 * angle).cos() + 0.01168 * (3.0 * angle).cos()
}

pub fn kaiser(position: f64, beta: f64) -> f64 {
    bessel_i0(beta * (1.0 - position * position).max(0.0).sqrt()) / bessel_i0(beta)
}

/// `sin(πx)/(πx)`, which windows turn into low-pass filters.
pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

fn bessel_i0(x: f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 1.0);
    while term > sum * 1e-17 {
        term *= x * x / (4.0 * k * k);
        sum += term;
        k += 1.0;
    }
    sum
}
