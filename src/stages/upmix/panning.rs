//! Placing a source on FL, FR and FC.
//!
//! A source's `pan` is `(aL - aR) / (aL + aR)`, from 1 (left) to -1 (right); by the tangent law its
//! direction is `atan(pan · tan 30°)`. The gains `1 - k + pan`, `1 - k - pan` and `√3·k` point that
//! way for every `k`, so `k`, the centre speaker's share of the forward pull, is all there is to
//! choose.

use super::bands::ramp;

const SQRT_3: f32 = 1.732_050_8;

/// `k` for the `center` key: none at 0, the published law at 0.5, and pairwise panning at 1.
#[inline(always)]
pub fn center_share(pan: f32, center: f32) -> f32 {
    let tan_squared = pan * pan * (1.0 / 3.0);
    let cos_2 = (1.0 - tan_squared) / (1.0 + tan_squared);
    let delta = 0.5 + 0.5 * cos_2 * (4.0 * cos_2 * cos_2 - 3.0);
    // The pseudoinverse of the speakers' unit vectors, with the centre's weighted by delta.
    let published = delta * delta / (1.5 + delta * delta);
    let pairwise = 1.0 - pan.abs();
    published * (2.0 * center).min(1.0) + (pairwise - published) * (2.0 * center - 1.0).max(0.0)
}

/// Gains for FL, FR and FC, of unit power.
#[inline(always)]
pub fn speaker_gains(pan: f32, center_share: f32) -> [f32; 3] {
    let [left, right, center] =
        [1.0 - center_share + pan, 1.0 - center_share - pan, SQRT_3 * center_share];
    let scale = 1.0 / (left * left + right * right + center * center).sqrt();
    [left * scale, right * scale, center * scale]
}

/// The share of a band's source that belongs behind, given the in-phase share of the band's power.
/// Matrix encoders put a left or right surround at -0.85, and a mono surround at -1.
#[inline(always)]
pub fn behind_share(in_phase: f32) -> f32 {
    ramp(-in_phase, 0.3, 0.85)
}
