//! Two channels to five, band by band.

use super::bands::{BANDS, Bands, PerBand, spread, spread_length};
use super::orthogonal::Orthogonal;
use super::pseudoinverse::Pseudoinverse;
use super::{Framing, Method};
use crate::dsp::stft::{Spectrum, Stft};

/// Left, right, left surround, right surround and centre. The centre is last so that it shares no
/// transform, and is digitally silent when unused.
pub const FEEDS: usize = 5;

/// For each feed, how much of the left and of the right input it takes in each band.
pub struct Matrices([[PerBand; 2]; FEEDS]);

impl Matrices {
    #[inline(always)]
    pub fn set(&mut self, band: usize, matrix: [[f32; 2]; FEEDS]) {
        for (feed, [left, right]) in self.0.iter_mut().zip(matrix) {
            (feed[0][band], feed[1][band]) = (left, right);
        }
    }
}

enum Estimator {
    Orthogonal(Box<Orthogonal>),
    Pseudoinverse(Box<Pseudoinverse>),
}

pub struct Steering {
    stft: Stft,
    bands: Bands,
    estimator: Estimator,
    matrices: Matrices,
    bin_gains: [Vec<f32>; 2],
    inputs: [Spectrum; 2],
    feeds: [Spectrum; FEEDS],
}

impl Steering {
    pub fn new(method: Method, framing: Framing, has_surrounds: bool) -> Self {
        let estimator = match method {
            Method::Orthogonal => {
                Estimator::Orthogonal(Box::new(Orthogonal::new(framing, has_surrounds)))
            }
            Method::Pseudoinverse => {
                Estimator::Pseudoinverse(Box::new(Pseudoinverse::new(framing, has_surrounds)))
            }
        };
        Self {
            stft: Stft::new(framing.size, framing.hop, FEEDS),
            bands: Bands::new(framing.size, 1),
            estimator,
            matrices: Matrices([[[0.0; BANDS]; 2]; FEEDS]),
            bin_gains: std::array::from_fn(|_| vec![0.0; spread_length(framing.size)]),
            inputs: std::array::from_fn(|_| Spectrum::new(framing.size)),
            feeds: std::array::from_fn(|_| Spectrum::new(framing.size)),
        }
    }

    /// One frame in, one hop of each feed out.
    #[inline(always)]
    pub fn process(&mut self, frames: [&[f32]; 2], center: f32, hops: &mut [Vec<f32>; FEEDS]) {
        self.stft.analyse(&frames, &mut self.inputs);
        let [left, right] = &self.inputs;
        self.bands.measure(left, right);
        let (newest, frame) = (frames.map(|row| &row[row.len() / 2..]), &self.bands.covariance);
        match &mut self.estimator {
            Estimator::Orthogonal(method) => {
                method.steer(newest, frame, center, &mut self.matrices)
            }
            Estimator::Pseudoinverse(method) => method.steer(frame, center, &mut self.matrices),
        }
        for (feed, band_gains) in self.feeds.iter_mut().zip(&self.matrices.0) {
            spread(&band_gains[0], &mut self.bin_gains[0]);
            spread(&band_gains[1], &mut self.bin_gains[1]);
            mix(&self.bin_gains, &left.re, &right.re, &mut feed.re);
            mix(&self.bin_gains, &left.im, &right.im, &mut feed.im);
        }
        self.stft.synthesise(&self.feeds, hops);
    }

    pub fn reset(&mut self) {
        self.stft.reset();
        match &mut self.estimator {
            Estimator::Orthogonal(method) => method.reset(),
            Estimator::Pseudoinverse(method) => method.reset(),
        }
    }
}

#[inline(always)]
fn mix(gains: &[Vec<f32>; 2], left: &[f32], right: &[f32], feed: &mut [f32]) {
    let terms = gains[0].iter().zip(left).zip(gains[1].iter().zip(right));
    for (bin, ((left_gain, left), (right_gain, right))) in feed.iter_mut().zip(terms) {
        *bin = left_gain * left + right_gain * right;
    }
}
