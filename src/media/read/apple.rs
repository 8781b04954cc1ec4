//! Headers of AIFF, AIFF-C and CAF, which describe their channels in the same way.

use anyhow::{Context, Result, bail, ensure};

use super::pcm::{Encoding, Header, Order, is_placeholder};
use super::{CONVERT, Declared, MAX_FILE_CHANNELS, Source, speakers};

/// A tag, a mask, a count, and 20 bytes for each channel.
const LAYOUT_BYTES: usize = 12 + 20 * MAX_FILE_CHANNELS;

fn number(bytes: &[u8]) -> u64 {
    Order::Big.number(bytes)
}

/// Reads from just after "FORM" up to the first sample.
pub fn parse_aiff(source: &mut Source) -> Result<Header> {
    let form = source.array::<8>()?;
    ensure!(matches!(&form[4..], b"AIFF" | b"AIFC"), "it is an IFF file, but not AIFF audio");
    let form_end = 8 + number(&form[..4]);
    let (mut common, mut layout, mut sound) = (None, None, None);
    // Chunks come in any order, but a pipe must give the audio last.
    let more =
        |source: &Source| source.length.is_some_and(|n| source.position + 8 <= n.min(form_end));
    while sound.is_none() || more(source) {
        let (name, size) = (source.array::<4>()?, number(&source.array::<4>()?));
        match &name {
            b"COMM" => common = Some(source.chunk::<22>(size)?),
            b"CHAN" => layout = Some(source.chunk(size)?),
            b"SSND" => {
                let offset = number(&source.array::<8>()?[..4]);
                source.skip(offset)?;
                let bytes = size.checked_sub(8 + offset).filter(|_| !is_placeholder(size));
                sound = Some((source.position, bytes));
                match (bytes, source.length) {
                    (Some(bytes), Some(_)) => source.seek(source.position + bytes + size % 2)?,
                    _ => break,
                }
                continue;
            }
            _ if sound.is_some() => source.seek(source.position + size)?,
            _ => source.skip(size)?,
        }
        if more(source) || sound.is_none() {
            source.skip(size % 2)?;
        }
    }
    let (common, (start, bytes)) =
        common.zip(sound).context("the file is corrupt: it has no format chunk")?;
    if source.position != start {
        source.seek(start)?;
    }

    let (channels, width) = (number(&common[..2]) as usize, number(&common[6..8]).div_ceil(8));
    let compression = if &form[4..] == b"AIFC" { &common[18..] } else { b"NONE" };
    let (encoding, order) = match compression.to_ascii_lowercase().as_slice() {
        b"none" | b"twos" => (Encoding::integer(width)?, Order::Big),
        b"sowt" => (Encoding::integer(width)?, Order::Little),
        b"in24" => (Encoding::S24, Order::Big),
        b"in32" => (Encoding::S32, Order::Big),
        b"42n1" | b"42ni" => (Encoding::S24, Order::Little),
        b"23ni" => (Encoding::S32, Order::Little),
        b"fl32" => (Encoding::F32, Order::Big),
        b"fl64" => (Encoding::F64, Order::Big),
        b"raw " => (Encoding::U8, Order::Big),
        b"alaw" => (Encoding::ALaw, Order::Big),
        b"ulaw" => (Encoding::MuLaw, Order::Big),
        other => bail!("its codec, {}, is not supported; {CONVERT}", other.escape_ascii()),
    };
    // The rate is an 80-bit float: a biased exponent, then a mantissa with its leading one.
    let rate = number(&common[10..18]) as f64 * 2f64.powi(number(&common[8..10]) as i32 - 16446);
    let (declared, rows) = parse_layout(layout, channels);
    Ok(Header { rate: rate.round() as u32, channels, declared, rows, encoding, order, bytes })
}

/// Reads from just after "caff" up to the first sample. `None` means compressed audio.
pub fn parse_caf(source: &mut Source) -> Result<Option<Header>> {
    let first = source.array::<16>()?;
    ensure!(&first[4..8] == b"desc", "the file is corrupt: it has no format chunk");
    let format = source.chunk::<32>(number(&first[8..]))?;
    let (flags, frame_bytes) = (number(&format[12..16]), number(&format[16..20]));
    let channels = number(&format[24..28]);
    let width = frame_bytes.checked_div(channels).unwrap_or(1);
    let encoding = match &format[8..12] {
        b"lpcm" if flags & 1 == 1 => Encoding::float(width)?,
        b"lpcm" => Encoding::integer(width)?,
        b"alaw" => Encoding::ALaw,
        b"ulaw" => Encoding::MuLaw,
        _ => return Ok(None),
    };
    let mut layout = None;
    let size = loop {
        let (name, size) = (source.array::<4>()?, number(&source.array::<8>()?));
        match &name {
            b"data" => break size,
            b"chan" => layout = Some(source.chunk(size)?),
            _ => source.skip(size)?,
        }
    };
    // The audio follows an edit count.
    source.skip(4)?;
    let (declared, rows) = parse_layout(layout, channels as usize);
    Ok(Some(Header {
        rate: f64::from_bits(number(&format[..8])).round() as u32,
        channels: channels as usize,
        declared,
        rows,
        encoding,
        order: if flags & 2 == 2 { Order::Little } else { Order::Big },
        bytes: (size != u64::MAX).then_some(size.saturating_sub(4)),
    }))
}

/// Core Audio's layout tags, with their speakers in stored order.
const TAGS: [(u64, &str); 27] = [
    (101, "FL FR"),
    (108, "FL FR RL RR"),
    (109, "FL FR RL RR FC"),
    (110, "FL FR RL RR FC RC"),
    (113, "FL FR FC"),
    (114, "FC FL FR"),
    (115, "FL FR FC RC"),
    (116, "FC FL FR RC"),
    (117, "FL FR FC RL RR"),
    (118, "FL FR RL RR FC"),
    (119, "FL FC FR RL RR"),
    (120, "FC FL FR RL RR"),
    (121, "FL FR FC LFE RL RR"),
    (122, "FL FR RL RR FC LFE"),
    (123, "FL FC FR RL RR LFE"),
    (124, "FC FL FR RL RR LFE"),
    (125, "FL FR FC LFE SL SR RC"),
    (126, "FL FR FC LFE RL RR FLC FRC"),
    (127, "FC FLC FRC FL FR RL RR LFE"),
    // Apple puts the sides first, but FFmpeg stores WAV order under this tag.
    (128, "FL FR FC LFE RL RR SL SR"),
    (131, "FL FR RC"),
    (132, "FL FR RL RR"),
    (133, "FL FR LFE"),
    (135, "FL FR LFE RL RR"),
    (136, "FL FR FC LFE"),
    (137, "FL FR FC LFE RC"),
    (138, "FL FR RL RR LFE"),
];

/// What the channels are, and the row of each.
fn parse_layout(chunk: Option<[u8; LAYOUT_BYTES]>, channels: usize) -> (Declared, Vec<usize>) {
    let Some(chunk) = chunk else { return (Declared::Nothing, Vec::new()) };
    let labels = chunk[12..].chunks(20).take(channels).map(|entry| number(&entry[..4]));
    let labels: Vec<_> = labels.collect();
    let bits: Vec<_> = match number(&chunk[..2]) {
        1 => return (Declared::from_mask(number(&chunk[4..8]) as u32, channels), Vec::new()),
        107 => return (Declared::BFormat, Vec::new()),
        0 if labels.first() == Some(&200) => return (Declared::BFormat, Vec::new()),
        // Labels count the bits of a WAV mask from 1. The surrounds, 5 and 6, are the sides when
        // there are rear surrounds, 33 and 34, too.
        0 => (labels.iter())
            .filter_map(|&label| match label as usize {
                side @ (5 | 6) if labels.contains(&33) => Some(side + 4),
                rear @ (33 | 34) => Some(rear - 29),
                label @ 1..=18 => Some(label - 1),
                _ => None,
            })
            .collect(),
        tag => (TAGS.iter().filter(|known| known.0 == tag))
            .flat_map(|known| known.1.split(' ').filter_map(speakers::bit_of))
            .collect(),
    };
    let mask = bits.iter().fold(0u32, |mask, bit| mask | 1 << bit);
    if bits.len() != channels || mask.count_ones() as usize != channels {
        return (Declared::Nothing, Vec::new());
    }
    let rank = |bit: &usize| bits.iter().filter(|other| *other < bit).count();
    (Declared::Speakers(mask), bits.iter().map(rank).collect())
}
