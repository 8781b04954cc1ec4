//! Running averages that follow the signal: slow in ambience, quick among dry sources.
//!
//! Two talkers who overlap have the same long-run covariance as one source in a room, but they
//! differ bin by bin. A bin that one panned source fills has left and right exactly in phase, while
//! ambience scatters the phase. Pure ambience puts a third of its power into that scatter, and
//! ambience under a strong source up to all of it. The *diffuseness* is the scatter found, over what
//! it would be if all the unpanned power were ambience: 1 or more in a room, near 0 in a dry mix.

use super::Framing;
use super::bands::{BANDS, BandAdder, Bands, Covariance, PerBand, TINY, measured_bins, ramp};

/// Time constants: of the diffuseness, of a band's present level, and of steering in ambience and
/// among dry sources.
const LONG_RUN_SECONDS: f64 = 0.7;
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
    /// From 0 to 1: how surely each band's phase comes from a delay between the channels.
    pub spaced: PerBand,
    long_run: Covariance,
    long_run_scatter: PerBand,
    scatter: Scatter,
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
            spaced: [0.0; BANDS],
            long_run: Covariance::SILENT,
            long_run_scatter: [0.0; BANDS],
            scatter: Scatter::new(framing.size),
            recent_total: [0.0; BANDS],
            long_run_kept: framing.retention(LONG_RUN_SECONDS),
            recent_kept: framing.retention(RECENT_SECONDS),
            slow_kept: framing.retention(SLOW_SECONDS),
            quick_kept: framing.retention(QUICK_SECONDS),
        }
    }

    #[inline(always)]
    pub fn update(&mut self, frame: &Bands) {
        let new_scatter = self.scatter.measure(frame, self.long_run_kept);
        let [mut scatter, mut expected, mut lag] = [[0.0; BANDS + 2 * REACH]; 3];
        for band in 0..BANDS {
            self.long_run.follow(&frame.covariance, band, self.long_run_kept);
            let mean_scatter = &mut self.long_run_scatter[band];
            *mean_scatter += (1.0 - self.long_run_kept) * (new_scatter[band] - *mean_scatter);
            let [balance, in_phase, quadrature] = self.long_run.shares(band);
            let total = self.long_run.total[band];
            let panned = (balance * balance + in_phase * in_phase).sqrt();
            lag[REACH + band] = quadrature * quadrature;
            scatter[REACH + band] = *mean_scatter;
            expected[REACH + band] =
                total * (1.0 - panned).max(1e-6) * (1.0 + panned * panned) / 3.0;
        }
        let (scatter, expected, lag) = (pool(&scatter), pool(&expected), pool(&lag));
        for band in 0..BANDS {
            let diffuseness = scatter[band] / (expected[band] + TINY);
            self.ambience[band] = ramp(diffuseness, 0.55, 0.95);
            self.spaced[band] = ramp(lag[band], 0.04, 0.16);

            let steady = ramp(diffuseness, 0.65, 1.05);
            let kept = self.quick_kept + (self.slow_kept - self.quick_kept) * steady;
            let recent = &mut self.recent_total[band];
            *recent += (1.0 - self.recent_kept) * (frame.covariance.total[band] - *recent);
            let fading = (MAX_MEMORY * *recent / (self.covariance.total[band] + TINY)).min(1.0);
            self.covariance.blend(&frame.covariance, band, kept * fading, 1.0 - kept);
        }
    }

    pub fn reset(&mut self) {
        self.scatter.reset();
        (self.covariance, self.long_run) = (Covariance::SILENT, Covariance::SILENT);
        (self.long_run_scatter, self.recent_total) = ([0.0; BANDS], [0.0; BANDS]);
    }
}

/// The power by which each band's bins stray from their usual quadrature. Taking the usual one out
/// keeps a source that reaches one channel late from passing for ambience.
struct Scatter {
    mean_total: Vec<f32>,
    mean_quadrature: Vec<f32>,
    by_bin: Vec<f32>,
    adder: BandAdder,
}

impl Scatter {
    fn new(frame_size: usize) -> Self {
        let [mean_total, mean_quadrature, by_bin] =
            std::array::from_fn(|_| vec![0.0; measured_bins(frame_size)]);
        Self { mean_total, mean_quadrature, by_bin, adder: BandAdder::new(frame_size) }
    }

    #[inline(always)]
    fn measure(&mut self, frame: &Bands, kept: f32) -> PerBand {
        let bins = frame.total_by_bin().iter().zip(frame.quadrature_by_bin());
        let means = self.mean_total.iter_mut().zip(&mut self.mean_quadrature);
        for ((scatter, (total, quadrature)), (mean_total, mean_quadrature)) in
            self.by_bin.iter_mut().zip(bins).zip(means)
        {
            *mean_total += (1.0 - kept) * (total - *mean_total);
            *mean_quadrature += (1.0 - kept) * (quadrature - *mean_quadrature);
            let stray = quadrature / (total + TINY) - *mean_quadrature / (*mean_total + TINY);
            *scatter = total * stray * stray;
        }
        let mut bands = [0.0; BANDS];
        self.adder.sum(&self.by_bin, &mut bands);
        bands
    }

    fn reset(&mut self) {
        self.mean_total.fill(0.0);
        self.mean_quadrature.fill(0.0);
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
