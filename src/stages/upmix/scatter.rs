//! The power by which each band's bins stray from their usual phase between left and right.
//!
//! Taking the usual phase out keeps a source that reaches one channel late from passing for
//! ambience.

use super::bands::{BANDS, BandAdder, Bands, PerBand, TINY, measured_bins};

pub struct Scatter {
    mean_total: Vec<f32>,
    mean_quadrature: Vec<f32>,
    by_bin: Vec<f32>,
    adder: BandAdder,
}

impl Scatter {
    pub fn new(frame_size: usize, zoom: usize) -> Self {
        let [mean_total, mean_quadrature, by_bin] =
            std::array::from_fn(|_| vec![0.0; measured_bins(frame_size) * zoom]);
        Self { mean_total, mean_quadrature, by_bin, adder: BandAdder::new(frame_size, zoom) }
    }

    /// `kept` is the share of the usual quadrature that outlasts this frame.
    #[inline(always)]
    pub fn measure(&mut self, frame: &Bands, kept: f32) -> PerBand {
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

    pub fn reset(&mut self) {
        self.mean_total.fill(0.0);
        self.mean_quadrature.fill(0.0);
    }
}
