//! Every channel's spectrum and their summed power, at no cost for pairs of silent channels.

use crate::dsp::stft::{Spectrum, Stft};
use crate::engine::block::is_silent;

pub struct Spectra {
    pub channels: Vec<Spectrum>,
    /// For each bin, summed over the channels.
    pub power: Vec<f32>,
    /// One for each two channels.
    transforms: Vec<Stft>,
    /// For each channel, the hops until its last sound has left the overlapping frames.
    ringing: Vec<usize>,
    overlaps: usize,
}

impl Spectra {
    pub fn new(size: usize, hop: usize, channels: usize) -> Self {
        Self {
            channels: vec![Spectrum::new(size); channels],
            power: vec![0.0; size / 2 + 1],
            transforms: (0..channels).step_by(2).map(|_| Stft::new(size, hop, 2)).collect(),
            ringing: vec![0; channels],
            overlaps: size / hop,
        }
    }

    /// Fills the lowest `bins` bins of `power`, and returns whether any channel has sound.
    #[inline(always)]
    pub fn analyse(&mut self, frames: &[Vec<f32>], bins: usize) -> bool {
        for (ringing, frame) in self.ringing.iter_mut().zip(frames) {
            let silent = frame[0] == 0.0 && is_silent(frame);
            *ringing = if silent { ringing.saturating_sub(1) } else { self.overlaps };
        }
        let power = &mut self.power[..bins];
        power.fill(0.0);
        let pairs = frames.chunks(2).zip(self.channels.chunks_mut(2)).zip(self.ringing.chunks(2));
        for (((frames, spectra), ringing), stft) in pairs.zip(&mut self.transforms) {
            if ringing.iter().any(|&hops| hops > 0) {
                stft.analyse(frames, spectra);
                for spectrum in spectra {
                    for ((power, re), im) in power.iter_mut().zip(&spectrum.re).zip(&spectrum.im) {
                        *power += re * re + im * im;
                    }
                }
            }
        }
        self.ringing.contains(&self.overlaps)
    }

    /// Applies `change` to each spectrum that was analysed, and completes one hop of each channel.
    #[inline(always)]
    pub fn synthesise(&mut self, hops: &mut [Vec<f32>], mut change: impl FnMut(&mut Spectrum)) {
        let pairs = hops.chunks_mut(2).zip(self.channels.chunks_mut(2)).zip(self.ringing.chunks(2));
        for (((hops, spectra), ringing), stft) in pairs.zip(&mut self.transforms) {
            if ringing.iter().any(|&hops| hops > 0) {
                for spectrum in &mut *spectra {
                    change(spectrum);
                }
                stft.synthesise(spectra, hops);
            }
            // This also keeps a pair's rounding errors out of its silent half.
            for (hop, _) in hops.iter_mut().zip(ringing).filter(|each| *each.1 == 0) {
                hop.fill(0.0);
            }
        }
    }

    pub fn reset(&mut self) {
        self.transforms.iter_mut().for_each(Stft::reset);
        self.ringing.fill(0);
    }
}
