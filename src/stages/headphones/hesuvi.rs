//! Heads in HeSuVi's WAV files: one channel for each speaker of 7.1 and each ear.

use std::path::Path;

use anyhow::ensure;

use super::Head;
use crate::engine::Channel::{self, FC, FL, FR, LFE, RL, RR, SL, SR};
use crate::engine::Layout;
use crate::stages::response;

/// The file's channels for the left ear and the right. The second seven mirror the first.
fn channels_of(speaker: Channel) -> [usize; 2] {
    match speaker {
        FL => [0, 1],
        SL => [2, 3],
        RL => [4, 5],
        FC | LFE => [6, 13],
        FR => [8, 7],
        SR => [10, 9],
        RR => [12, 11],
    }
}

pub fn read(path: &Path, layout: Layout) -> anyhow::Result<Head> {
    let clip = response::read(path)?;
    let (name, count) = (path.display(), clip.channels.len());
    ensure!(
        count == 14 || count == 7,
        "{name} is not a SOFA file, and a HeSuVi file has 14 or 7 channels, not {count}"
    );
    let wanted = layout.channels().flat_map(channels_of);
    Ok(Head {
        responses: wanted.map(|channel| clip.channels[channel % count].clone()).collect(),
        rate: clip.rate,
        latency: 0,
        voiced: true,
        summary: format!("HeSuVi, {count} channels at {} Hz", clip.rate),
    })
}
