//! The WAV header. It has one size whatever the length, so that it can be rewritten in place.

use super::{SampleFormat, Spec};
use crate::engine::Layout;
use crate::media::read::speakers::mask_of;

/// What follows the format tag in an extensible header's sub-format identifier.
const IDENTIFIER_TAIL: [u8; 14] = [0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];
const UNKNOWN_SIZE: u32 = u32::MAX;
/// Readers take the sizes just under 4 GiB for "unknown", so RF64 starts a little early.
const MAX_RIFF_AUDIO_BYTES: u64 = 0xfffe_0000;

pub fn audio_bytes(spec: &Spec, frames: u64) -> u64 {
    frames.saturating_mul((spec.channels * spec.format.bytes()) as u64)
}

/// Everything before the first sample. `frames` is `None` for a stream of unknown length.
pub fn build(spec: &Spec, frames: Option<u64>) -> Vec<u8> {
    let bytes = frames.map(|frames| audio_bytes(spec, frames));
    let long_bytes = bytes.filter(|&bytes| bytes > MAX_RIFF_AUDIO_BYTES);
    let short = |size: Option<u64>| {
        size.filter(|_| long_bytes.is_none()).map_or(UNKNOWN_SIZE, |size| size as u32).to_le_bytes()
    };

    let format = chunk(b"fmt ", &format(spec));
    let mut rest = Vec::new();
    if spec.format == SampleFormat::F32 {
        rest.extend(chunk(b"fact", &short(frames)));
    }
    rest.extend([*b"data", short(bytes)].concat());

    let mut sizes = [0; 28];
    let header_bytes = (b"WAVE".len() + format.len() + 8 + sizes.len() + rest.len()) as u64;
    let riff_bytes = bytes.map(|bytes| bytes.saturating_add(header_bytes + bytes % 2));
    let (magic, first, second) = match long_bytes {
        Some(_) => {
            let fields = [riff_bytes, bytes, frames].map(|field| field.unwrap_or(0).to_le_bytes());
            sizes[..24].copy_from_slice(fields.as_flattened());
            (b"RF64", chunk(b"ds64", &sizes), format)
        }
        // JUNK keeps the room for RF64's sizes. Simple readers expect the format to come first.
        None => (b"RIFF", format, chunk(b"JUNK", &sizes)),
    };
    [magic, &short(riff_bytes)[..], b"WAVE", &first, &second, &rest].concat()
}

fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes()[..], body].concat()
}

fn format(spec: &Spec) -> Vec<u8> {
    let tag: u16 = if spec.format == SampleFormat::F32 { 3 } else { 1 };
    let bits = 8 * spec.format.bytes() as u16;
    let frame_bytes = audio_bytes(spec, 1) as u16;
    // 16-bit mono and stereo keep the plain header, which is all that the oldest readers know.
    let plain = spec.format == SampleFormat::S16
        && matches!(spec.layout, Some(Layout::MONO | Layout::STEREO));
    let mut body = Vec::new();
    body.extend(if plain { tag } else { 0xfffe }.to_le_bytes());
    body.extend((spec.channels as u16).to_le_bytes());
    body.extend(spec.rate.to_le_bytes());
    body.extend((spec.rate * u32::from(frame_bytes)).to_le_bytes());
    body.extend(frame_bytes.to_le_bytes());
    body.extend(bits.to_le_bytes());
    if !plain {
        body.extend(22u16.to_le_bytes());
        body.extend(bits.to_le_bytes());
        body.extend(spec.layout.map_or(0, mask_of).to_le_bytes());
        body.extend(tag.to_le_bytes());
        body.extend(IDENTIFIER_TAIL);
    }
    body
}
