//! Uncompressed samples, whatever their container.

use std::io::{ErrorKind, Read};

use anyhow::{Result, bail, ensure};

use super::{Declared, Decoder, Description, SALVAGE, Source, truncated};
use crate::dsp::simd::vectorised;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Little,
    Big,
}

impl Order {
    /// An unsigned number of up to eight bytes.
    pub fn number(self, bytes: &[u8]) -> u64 {
        let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, append),
            Self::Big => bytes.iter().fold(0, append),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Encoding {
    U8,
    S8,
    S16,
    S24,
    /// In the low three of four bytes, as ALSA records them.
    S24In32,
    S32,
    F32,
    F64,
    ALaw,
    MuLaw,
}

impl Encoding {
    pub fn integer(bytes: u64) -> Result<Self> {
        ensure!((1..=4).contains(&bytes), "{}-bit integer samples are not supported", bytes * 8);
        Ok([Self::S8, Self::S16, Self::S24, Self::S32][bytes as usize - 1])
    }

    pub fn float(bytes: u64) -> Result<Self> {
        match bytes {
            4 => Ok(Self::F32),
            8 => Ok(Self::F64),
            _ => bail!("{}-bit float samples are not supported", bytes * 8),
        }
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::S8 | Self::ALaw | Self::MuLaw => 1,
            Self::S16 => 2,
            Self::S24 => 3,
            Self::S24In32 | Self::S32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    fn integer_bits(self) -> Option<u32> {
        (!matches!(self, Self::F32 | Self::F64)).then_some(8 * self.bytes() as u32)
    }
}

pub struct Header {
    pub rate: u32,
    pub channels: usize,
    pub declared: Declared,
    /// The row of each stored channel, or empty when they are stored in WAV order.
    pub rows: Vec<usize>,
    pub encoding: Encoding,
    pub order: Order,
    /// The size of the audio, or `None` when it runs to the end of the file.
    pub bytes: Option<u64>,
}

/// Programs that write to a pipe give a 32-bit size at or just under 2 or 4 GiB.
pub fn is_placeholder(size: u64) -> bool {
    matches!(size, 0x7eff_ff00..=0x7f00_00ff | 0x7fff_0000..=0x8000_00ff | 0xffff_0000..)
}

/// `source` stands at the first sample.
pub fn open(header: Header, source: Source) -> Result<(Description, Box<dyn Decoder>)> {
    let Header { rate, channels, declared, encoding, .. } = header;
    Description::check_limits(rate, channels)?;
    let frame_bytes = (channels * encoding.bytes()) as u64;
    let promised = header.bytes.map(|bytes| bytes / frame_bytes);
    let found = source.length.map(|length| length.saturating_sub(source.position) / frame_bytes);
    if let (Some(found), Some(promised)) = (found, promised)
        && found < promised
    {
        return Err(truncated(found, promised));
    }
    let (frames, bits) = (promised.or(found), encoding.integer_bits());
    let decoder = Pcm { header, source, raw: Vec::new() };
    Ok((Description { rate, channels, declared, frames, bits }, Box::new(decoder)))
}

struct Pcm {
    header: Header,
    source: Source,
    raw: Vec<u8>,
}

impl Decoder for Pcm {
    fn decode(&mut self, rows: &mut [&mut [f32]]) -> Result<usize> {
        let Header { channels, encoding, order, .. } = self.header;
        let frame_bytes = channels * encoding.bytes();
        self.raw.resize(rows[0].len().min(1 << 14) * frame_bytes, 0);
        let mut filled = 0;
        while filled < self.raw.len() {
            match self.source.file.read(&mut self.raw[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        // One stray byte is the padding that evens out a chunk.
        ensure!(
            filled % frame_bytes <= 1 || self.header.bytes.is_some(),
            "the stream is truncated: it ends within a frame; {SALVAGE}"
        );
        let raw = &mut self.raw[..filled - filled % frame_bytes];
        if order == Order::Big {
            raw.chunks_exact_mut(encoding.bytes()).for_each(<[u8]>::reverse);
        }
        let mut rows: Vec<_> = rows.iter_mut().map(|row| &mut **row).collect();
        if !self.header.rows.is_empty() {
            rows = self.header.rows.iter().map(|&row| std::mem::take(&mut rows[row])).collect();
        }
        vectorised(
            pulp::Arch::new(),
            #[inline(always)]
            || convert(encoding, raw, &mut rows),
        );
        Ok(filled / frame_bytes)
    }
}

#[inline(always)]
fn convert(encoding: Encoding, raw: &[u8], rows: &mut [&mut [f32]]) {
    let scaled = |bytes| i32::from_le_bytes(bytes) as f32 / 2_147_483_648.0;
    match encoding {
        Encoding::U8 => split(raw, rows, |[a]| scaled([0, 0, 0, a ^ 0x80])),
        Encoding::S8 => split(raw, rows, |[a]| scaled([0, 0, 0, a])),
        Encoding::S16 => split(raw, rows, |bytes| f32::from(i16::from_le_bytes(bytes)) / 32768.0),
        Encoding::S24 => split(raw, rows, |[a, b, c]| scaled([0, a, b, c])),
        Encoding::S24In32 => split(raw, rows, |[a, b, c, _]| scaled([0, a, b, c])),
        Encoding::S32 => split(raw, rows, scaled),
        Encoding::F32 => split(raw, rows, f32::from_le_bytes),
        Encoding::F64 => split(raw, rows, |bytes| f64::from_le_bytes(bytes) as f32),
        Encoding::ALaw => split(raw, rows, |[code]| expand_a_law(code)),
        Encoding::MuLaw => split(raw, rows, |[code]| expand_mu_law(code)),
    }
}

#[inline(always)]
fn split<const N: usize>(raw: &[u8], rows: &mut [&mut [f32]], decode: impl Fn([u8; N]) -> f32) {
    let (samples, channels) = (raw.as_chunks::<N>().0, rows.len());
    // With a fixed stride the commonest case vectorises.
    if let [left, right] = rows {
        for ((left, right), frame) in left.iter_mut().zip(&mut **right).zip(samples.as_chunks().0) {
            let [first, second] = *frame;
            (*left, *right) = (decode(first), decode(second));
        }
        return;
    }
    for (channel, row) in rows.iter_mut().enumerate() {
        for (sample, frame) in row.iter_mut().zip(samples.chunks_exact(channels)) {
            *sample = decode(frame[channel]);
        }
    }
}

/// ITU-T G.711 codes are a sign, a three-bit exponent and a four-bit mantissa, with bits inverted.
fn expand_a_law(code: u8) -> f32 {
    let code = i32::from(code ^ 0x55);
    let (exponent, mantissa) = (code >> 4 & 7, (code & 15) * 16 + 8);
    let size = if exponent == 0 { mantissa } else { (mantissa + 256) << (exponent - 1) };
    (if code < 0x80 { -size } else { size }) as f32 / 32768.0
}

fn expand_mu_law(code: u8) -> f32 {
    let code = i32::from(!code);
    let size = (((code & 15) * 8 + 132) << (code >> 4 & 7)) - 132;
    (if code < 0x80 { size } else { -size }) as f32 / 32768.0
}
