//! The last bytes of a compressed file: tags that are no audio, and frames that were cut.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::media::read::pcm::Order;

/// The length of a file without its APE and ID3v1 tags. They would spoil the checksum of the last
/// FLAC frame, and their pictures would pass for MP3 frames.
pub fn length_without_tags(file: &File, mut length: u64) -> u64 {
    const ID3_BYTES: u64 = 128;
    const APE_FOOTER_BYTES: u64 = 32;
    let peek = |end: u64, back: u64| {
        let mut bytes = [0; APE_FOOTER_BYTES as usize];
        file.read_exact_at(&mut bytes, end.checked_sub(back)?).ok().map(|()| bytes)
    };
    if peek(length, ID3_BYTES).is_some_and(|tag| tag.starts_with(b"TAG")) {
        length -= ID3_BYTES;
    }
    match peek(length, APE_FOOTER_BYTES) {
        Some(footer) if footer.starts_with(b"APETAGEX") => {
            let header = if footer[23] & 0x80 == 0 { 0 } else { APE_FOOTER_BYTES };
            length.checked_sub(Order::Little.number(&footer[12..16]) + header).unwrap_or(length)
        }
        _ => length,
    }
}

/// The last eight bytes that were read from a stream. Clones share them.
#[derive(Clone, Default)]
pub struct LastBytes(Arc<AtomicU64>);

impl LastBytes {
    pub fn watch<R: Read>(&self, stream: R) -> impl Read + use<R> {
        Watched(stream, self.clone())
    }

    pub fn are_the_end_of(&self, packet: &[u8]) -> bool {
        packet.ends_with(&self.0.load(Relaxed).to_be_bytes())
    }
}

struct Watched<R>(R, LastBytes);

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        let (last, newest) = (&self.1.0, &buffer[count.saturating_sub(8)..count]);
        let append = |bytes: u64, byte: &u8| bytes << 8 | u64::from(*byte);
        last.store(newest.iter().fold(last.load(Relaxed), append), Relaxed);
        Ok(count)
    }
}
