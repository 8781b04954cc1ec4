//! Rows of floats to interleaved little-endian bytes.

use super::{Clipping, SampleFormat, Spec};
use crate::dsp::noise::Noise;
use crate::dsp::simd::vectorised;

pub struct Encoder {
    format: SampleFormat,
    dither: Option<Noise>,
    clipping: Clipping,
    floats: Vec<[u8; 4]>,
    integers: Vec<u8>,
}

impl Encoder {
    pub fn new(spec: &Spec) -> Self {
        Self {
            format: spec.format,
            // A fixed seed makes a render repeatable.
            dither: spec.dither.then(|| Noise::new(0)),
            clipping: Clipping::default(),
            floats: Vec::new(),
            integers: Vec::new(),
        }
    }

    pub fn clipping(&self) -> Clipping {
        self.clipping
    }

    pub fn encode(&mut self, rows: &[&[f32]]) -> &[u8] {
        self.floats.resize(rows.len() * rows[0].len(), [0; 4]);
        vectorised(
            pulp::Arch::new(),
            #[inline(always)]
            || interleave(rows, &mut self.floats),
        );
        match self.format {
            SampleFormat::F32 => self.floats.as_flattened(),
            SampleFormat::S24 => self.quantise::<3>(),
            SampleFormat::S16 => self.quantise::<2>(),
        }
    }

    fn quantise<const BYTES: usize>(&mut self) -> &[u8] {
        self.integers.resize(self.floats.len() * BYTES, 0);
        let full_scale = f64::from(1 << (8 * BYTES - 1));
        let slots = self.integers.as_chunks_mut::<BYTES>().0;
        vectorised(
            pulp::Arch::new(),
            #[inline(always)]
            || {
                for (slot, bytes) in slots.iter_mut().zip(&self.floats) {
                    let sample = f32::from_le_bytes(*bytes);
                    if sample.abs() > 1.0 {
                        self.clipping.samples += 1;
                        self.clipping.peak = self.clipping.peak.max(sample.abs());
                    }
                    let dither = self.dither.as_mut().map_or(0.0, triangular);
                    let steps = (f64::from(sample) * full_scale + dither).round_ties_even();
                    let level = steps.clamp(-full_scale, full_scale - 1.0) as i32;
                    slot.copy_from_slice(&level.to_le_bytes()[..BYTES]);
                }
            },
        );
        &self.integers
    }
}

/// From -1 to 1 step, which makes the mean and the power of the error independent of the signal.
fn triangular(noise: &mut Noise) -> f64 {
    0.5 * f64::from(noise.uniform() + noise.uniform())
}

#[inline(always)]
fn interleave(rows: &[&[f32]], output: &mut [[u8; 4]]) {
    // With a fixed stride the loop vectorises.
    match rows.len() {
        2 => interleave_fixed::<2>(rows, output),
        5 => interleave_fixed::<5>(rows, output),
        6 => interleave_fixed::<6>(rows, output),
        8 => interleave_fixed::<8>(rows, output),
        channels => {
            for (channel, row) in rows.iter().enumerate() {
                for (frame, sample) in output.chunks_exact_mut(channels).zip(*row) {
                    frame[channel] = sample.to_le_bytes();
                }
            }
        }
    }
}

#[inline(always)]
fn interleave_fixed<const CHANNELS: usize>(rows: &[&[f32]], output: &mut [[u8; 4]]) {
    let frames = output.as_chunks_mut::<CHANNELS>().0;
    let rows: [&[f32]; CHANNELS] = std::array::from_fn(|channel| &rows[channel][..frames.len()]);
    for (index, frame) in frames.iter_mut().enumerate() {
        for (slot, row) in frame.iter_mut().zip(&rows) {
            *slot = row[index].to_le_bytes();
        }
    }
}
