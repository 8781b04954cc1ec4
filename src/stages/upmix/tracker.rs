//! Running averages that follow the signal: slow in ambience, quick among dry sources.
//!
//! Two talkers who overlap have the same long-run covariance as one source in a room, but they
//! differ bin by bin. A bin that one panned source fills has left and right exactly in phase, while
//! ambience scatters the phase. For any Gaussian signal the mean magnitude of the quadrature part
//! is half of `√(total² - balance² - in_phase²)`. The ratio of the two, the *diffuseness*, is thus
//! near 1 for ambience, however faint and whatever source covers it, and near 0 for a dry mix.

use super::Framing;
use super::bands::{BANDS, Covariance, Measurement, PerBand, TINY, ramp};

/// Time constants: of the diffuseness, of a band's present level, and of steering in ambience and
/// among dry sources.
const LONG_RUN_SECONDS: f64 = 0.5;
const RECENT_SECONDS: f64 = 0.03;
const SLOW_SECONDS: f64 = 0.22;
const QUICK_SECONDS: f64 = 0.015;

/// How much louder than the present the remembered past may be, in power. Without a bound, a loud
/// note would go on steering the quiet one after it.
const MAX_MEMORY: f32 = 8.0;

/// Bands on each side that join in a band's diffuseness.
const REACH: usize = 6;

pub struct Tracker {
    /// What to steer by.
    pub covariance: Covariance,
    /// From 0 to 1: how surely the sound beside each band's source is ambience.
    pub ambience: PerBand,
    long_run: Covariance,
    long_run_scatter: PerBand,
    recent_total: PerBand,
    long_run_kept: f32,
    recent_kept: f32,
    slow_kept: f32,
    quick_kept: f32,
}

impl Tracker {
    pub fn new(framing: Framing) -> Self {
        Self {
            covariance: Covariance::SILENT,
            ambience: [0.0; BANDS],
            long_run: Covariance::SILENT,
            long_run_scatter: [0.0; BANDS],
            recent_total: [0.0; BANDS],
            long_run_kept: framing.retention(LONG_RUN_SECONDS),
            recent_kept: framing.retention(RECENT_SECONDS),
            slow_kept: framing.retention(SLOW_SECONDS),
            quick_kept: framing.retention(QUICK_SECONDS),
        }
    }

    #[inline(always)]
    pub fn update(&mut self, frame: &Measurement) {
        let diffuseness = self.diffuseness(frame);
        for band in 0..BANDS {
            let steady = ramp(diffuseness[band], 0.65, 1.0);
            let kept = self.quick_kept + (self.slow_kept - self.quick_kept) * steady;
            let recent = &mut self.recent_total[band];
            *recent += (1.0 - self.recent_kept) * (frame.covariance.total[band] - *recent);
            let fading = (MAX_MEMORY * *recent / (self.covariance.total[band] + TINY)).min(1.0);
            self.covariance.blend(&frame.covariance, band, kept * fading, 1.0 - kept);
            self.ambience[band] = ramp(diffuseness[band], 0.55, 0.9);
        }
    }

    #[inline(always)]
    fn diffuseness(&mut self, frame: &Measurement) -> PerBand {
        let mut found = [0.0; BANDS + 2 * REACH];
        let mut expected = [0.0; BANDS + 2 * REACH];
        for band in 0..BANDS {
            self.long_run.follow(&frame.covariance, band, self.long_run_kept);
            let scatter = &mut self.long_run_scatter[band];
            *scatter += (1.0 - self.long_run_kept) * (frame.scatter[band] - *scatter);
            let [balance, in_phase, quadrature] = self.long_run.shares(band);
            let unpanned = (1.0 - balance * balance - in_phase * in_phase).max(1e-6);
            // A phase that holds still comes from spaced microphones, not from ambience.
            let wandering = (1.0 - quadrature * quadrature / unpanned).max(0.0);
            found[REACH + band] = *scatter * wandering;
            expected[REACH + band] = 0.5 * self.long_run.total[band] * unpanned.sqrt();
        }
        let (found, expected) = (pool(&found), pool(&expected));
        let mut ratio = [0.0; BANDS];
        for band in 0..BANDS {
            ratio[band] = found[band] / (expected[band] + TINY);
        }
        ratio
    }

    pub fn reset(&mut self) {
        (self.covariance, self.long_run) = (Covariance::SILENT, Covariance::SILENT);
        (self.long_run_scatter, self.recent_total) = ([0.0; BANDS], [0.0; BANDS]);
    }
}

/// Sums each band with its neighbours, the nearer ones weighing more.
#[inline(always)]
fn pool(padded: &[f32; BANDS + 2 * REACH]) -> PerBand {
    let mut sums = [0.0; BANDS];
    for offset in 0..=2 * REACH {
        let weight = (REACH + 1 - offset.abs_diff(REACH)) as f32;
        for (sum, value) in sums.iter_mut().zip(&padded[offset..]) {
            *sum += weight * value;
        }
    }
    sums
}
