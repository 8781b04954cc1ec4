//! Running averages that follow the signal: slow in ambience, quick among dry sources.
//!
//! Two talkers who overlap have the same long-run covariance as one source in a room, but they
//! differ bin by bin. A bin that one panned source fills has left and right exactly in phase, while
//! ambience scatters the phase. Pure ambience puts a third of its power into that scatter, and
//! ambience under a strong source up to all of it. The *diffuseness* is the scatter found, over what
//! it would be if all the unpanned power were ambience: 1 or more in a room, near 0 in a dry mix.

use super::Framing;
use super::bands::{BANDS, Bands, Covariance, PerBand, TINY, ramp};
use super::scatter::Scatter;

/// Time constants. The diffuseness is judged over the long run, and steering follows at a pace
/// between slow and quick.
const LONG_RUN_SECONDS: f64 = 0.7;
const SLOW_SECONDS: f64 = 0.22;
const QUICK_SECONDS: f64 = 0.015;
/// The surrounds close at once on a dry source, but open gently, so that they never chirp.
const OPENING_SECONDS: f64 = 0.1;

/// How much louder, in power, the remembered past may be than the last `RECENT_SECONDS`. Without a
/// bound, a loud note would go on steering the quiet one after it.
const MAX_MEMORY: f32 = 8.0;
const RECENT_SECONDS: f64 = 0.03;

/// Bands on each side that join in a band's diffuseness.
const REACH: usize = 6;
/// Keeps one band from swaying the diffuseness of the whole scene.
const MAX_DIFFUSENESS: f32 = 1.5;

pub struct Tracker {
    /// What to steer by.
    pub covariance: Covariance,
    /// From 0 to 1: how surely the sound beside each band's source is ambience.
    pub ambience: PerBand,
    /// From 0 to 1: how surely each band's phase comes from a delay between the channels.
    pub spaced: PerBand,
    scatter: Scatter,
    long_run: Covariance,
    long_run_scatter: PerBand,
    recent_total: PerBand,
    long_run_kept: f32,
    slow_kept: f32,
    quick_kept: f32,
    opening_kept: f32,
    recent_kept: f32,
}

impl Tracker {
    pub fn new(framing: Framing) -> Self {
        Self {
            covariance: Covariance::SILENT,
            ambience: [0.0; BANDS],
            spaced: [0.0; BANDS],
            scatter: Scatter::new(framing.size),
            long_run: Covariance::SILENT,
            long_run_scatter: [0.0; BANDS],
            recent_total: [0.0; BANDS],
            long_run_kept: framing.retention(LONG_RUN_SECONDS),
            slow_kept: framing.retention(SLOW_SECONDS),
            quick_kept: framing.retention(QUICK_SECONDS),
            opening_kept: framing.retention(OPENING_SECONDS),
            recent_kept: framing.retention(RECENT_SECONDS),
        }
    }

    #[inline(always)]
    pub fn update(&mut self, frame: &Bands) {
        let (diffuseness, of_scene) = self.follow_long_run(frame);
        for (band, diffuseness) in diffuseness.into_iter().enumerate() {
            // The whole scene has half the say, which fills holes and drops stray islands.
            let ambience = ramp(0.5 * (diffuseness + of_scene), 0.55, 0.95);
            let opening = ambience + self.opening_kept * (self.ambience[band] - ambience);
            self.ambience[band] = ambience.min(opening);

            let steady = ramp(diffuseness, 0.65, 1.05);
            let kept = self.quick_kept + (self.slow_kept - self.quick_kept) * steady;
            let recent = &mut self.recent_total[band];
            *recent += (1.0 - self.recent_kept) * (frame.covariance.total[band] - *recent);
            let fading = (MAX_MEMORY * *recent / (self.covariance.total[band] + TINY)).min(1.0);
            self.covariance.blend(&frame.covariance, band, kept * fading, 1.0 - kept);
        }
    }

    /// Updates `spaced`, and returns the diffuseness of each band and of the whole scene.
    #[inline(always)]
    fn follow_long_run(&mut self, frame: &Bands) -> (PerBand, f32) {
        let scatter = self.scatter.measure(frame, self.long_run_kept);
        let [mut found, mut expected, mut lag] = [[0.0; BANDS + 2 * REACH]; 3];
        for (band, scatter) in scatter.into_iter().enumerate() {
            self.long_run.follow(&frame.covariance, band, self.long_run_kept);
            let mean = &mut self.long_run_scatter[band];
            *mean += (1.0 - self.long_run_kept) * (scatter - *mean);
            found[REACH + band] = *mean;
            let [balance, in_phase, quadrature] = self.long_run.shares(band);
            let panned = (balance * balance + in_phase * in_phase).sqrt();
            let unpanned_power = self.long_run.total[band] * (1.0 - panned).max(1e-6);
            // Up to two thirds, not all: real sources pause, and then their ambience is pure.
            expected[REACH + band] = unpanned_power * (1.0 + panned * panned) * (1.0 / 3.0);
            lag[REACH + band] = quadrature * quadrature;
        }
        let (found, expected, lag) = (pool(&found), pool(&expected), pool(&lag));
        let [mut diffuseness, mut weights, mut weighted] = [[0.0; BANDS]; 3];
        for band in 0..BANDS {
            // A delay turns the phase through quadrature in the bands around; an inversion does not.
            self.spaced[band] = ramp(lag[band], 0.04, 0.16);
            diffuseness[band] = (found[band] / (expected[band] + TINY)).min(MAX_DIFFUSENESS);
            weights[band] = expected[band].sqrt();
            weighted[band] = weights[band] * diffuseness[band];
        }
        (diffuseness, weighted.iter().sum::<f32>() / (weights.iter().sum::<f32>() + TINY))
    }

    pub fn reset(&mut self) {
        self.scatter.reset();
        [self.covariance, self.long_run] = [Covariance::SILENT; 2];
        [self.ambience, self.long_run_scatter, self.recent_total] = [[0.0; BANDS]; 3];
    }
}

/// Averages each band with its neighbours, the nearer ones weighing more.
#[inline(always)]
fn pool(padded: &[f32; BANDS + 2 * REACH]) -> PerBand {
    let mut sums = [0.0; BANDS];
    for offset in 0..=2 * REACH {
        let weight = (REACH + 1 - offset.abs_diff(REACH)) as f32 / (REACH + 1).pow(2) as f32;
        for (sum, value) in sums.iter_mut().zip(&padded[offset..]) {
            *sum += weight * value;
        }
    }
    sums
}
