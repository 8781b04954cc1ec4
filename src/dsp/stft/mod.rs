//! Short-time Fourier processing of a stream.
//!
//! [`Framer`] turns blocks of any length into overlapping frames, and [`Stft`] turns frames into
//! spectra and back. Work in the time domain can go before or after the transforms:
//!
//! ```text
//! framer.process(input, output, |frames, hops| {
//!     stft.analyse(frames, &mut spectra);
//!     change(&mut spectra);
//!     stft.synthesise(&spectra, hops);
//! });
//! ```

mod framer;
#[cfg(test)]
mod tests;
mod transform;

pub use framer::Framer;
pub use transform::{Spectrum, Stft};

/// The longest frame within `seconds` that transforms quickly. It is a multiple of 16.
pub fn frame_size(seconds: f64, rate: u32) -> usize {
    let has_small_factors = |size: &usize| {
        let strip = |mut rest: usize, factor: usize| {
            while rest.is_multiple_of(factor) {
                rest /= factor;
            }
            rest
        };
        [2, 3, 5, 7].into_iter().fold(*size, strip) == 1
    };
    let limit = (seconds * f64::from(rate)) as usize;
    16 * (1..=limit / 16).rfind(has_small_factors).unwrap_or(1)
}
