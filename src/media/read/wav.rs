//! Headers of the WAV family: RIFF, big-endian RIFX, RF64, BW64 and Wave64.

use std::io::BufRead;

use anyhow::{Context, Result, ensure};

use super::pcm::{Encoding, Header, Order, is_placeholder};
use super::{Declared, Source};

const EXTENSIBLE: u64 = 0xfffe;
/// The end of the sub-format identifier that marks ambisonic B-format.
const B_FORMAT: [u8; 8] = [0x86, 0x44, 0xc8, 0xc1, 0xca, 0, 0, 0];

/// Reads from just after `magic` up to the first sample. `None` means compressed audio.
pub fn parse(magic: &[u8; 4], source: &mut Source) -> Result<Option<Header>> {
    let order = if magic == b"RIFX" { Order::Big } else { Order::Little };
    let wide = magic == b"riff";
    // Wave64 stretches each four-letter name to a 16-byte identifier, and counts it in the size.
    let read_size = |source: &mut Source| -> Result<u64> {
        Ok(match wide {
            true => order.number(&source.array::<20>()?[12..]).saturating_sub(24),
            false => order.number(&source.array::<4>()?),
        })
    };
    let file_bytes = read_size(source)?;
    let form = source.array::<4>()?;
    ensure!(form.eq_ignore_ascii_case(b"WAVE"), "it is a RIFF file, but not WAV audio");
    source.skip(if wide { 12 } else { 0 })?;

    let (mut format, mut long_size) = (None, None);
    loop {
        let (name, size) = (source.array::<4>()?, read_size(source)?);
        if &name == b"data" {
            let format: Header = format.context("the file is corrupt: it has no format chunk")?;
            let more_chunks = file_bytes > source.position && !is_placeholder(file_bytes);
            let bytes = match long_size.filter(|_| size == u64::from(u32::MAX)).unwrap_or(size) {
                0 if !more_chunks => None,
                size if wide || long_size.is_some() => (size < 1 << 62).then_some(size),
                size => (!is_placeholder(size)).then_some(size),
            };
            let encoding = match format.encoding {
                Encoding::S24In32 => find_24_bits(source.file.fill_buf()?, bytes),
                encoding => encoding,
            };
            return Ok(Some(Header { encoding, bytes, ..format }));
        }
        let body = source.chunk::<40>(size)?;
        source.skip(size.wrapping_neg() % if wide { 8 } else { 2 })?;
        match &name {
            b"ds64" => long_size = Some(order.number(&body[8..16])),
            b"fmt " => match parse_format(&body, order)? {
                None => return Ok(None),
                found => format = found,
            },
            _ => {}
        }
    }
}

/// A header with 24-bit samples and four bytes for each has three meanings, which only the samples
/// tell apart. Where they do not, the frame size is taken to be wrong, as libsndfile takes it.
fn find_24_bits(start: &[u8], bytes: Option<u64>) -> Encoding {
    const LEAST_EVIDENCE_BYTES: u64 = 64;
    let slots = start.as_chunks::<4>().0.iter().take(bytes.map_or(usize::MAX, |n| n as usize / 4));
    match bytes {
        Some(..LEAST_EVIDENCE_BYTES) => Encoding::S24,
        _ if slots.clone().all(|slot| matches!(slot[3], 0 | 0xff)) => Encoding::S24In32,
        _ if slots.clone().all(|slot| slot[0] == 0) => Encoding::S32,
        _ => Encoding::S24,
    }
}

fn parse_format(body: &[u8; 40], order: Order) -> Result<Option<Header>> {
    let field = |start: usize, width: usize| order.number(&body[start..start + width]);
    let (channels, frame_bytes, bits) = (field(2, 2) as usize, field(12, 2), field(14, 2));
    let (tag, declared) = match field(0, 2) {
        EXTENSIBLE if body[32..] == B_FORMAT => (field(24, 4), Declared::BFormat),
        EXTENSIBLE => (field(24, 4), Declared::from_mask(field(20, 4) as u32, channels)),
        tag => (tag, Declared::Nothing),
    };
    let width = bits.div_ceil(8);
    let encoding = match (tag, width) {
        (1, 3) if frame_bytes == 4 * channels as u64 => Encoding::S24In32,
        (1, 1) => Encoding::U8,
        (1, _) => Encoding::integer(width)?,
        (3, _) => Encoding::float(width)?,
        (6, _) => Encoding::ALaw,
        (7, _) => Encoding::MuLaw,
        _ => return Ok(None),
    };
    let rate = field(4, 4) as u32;
    Ok(Some(Header { rate, channels, declared, rows: Vec::new(), encoding, order, bytes: None }))
}
