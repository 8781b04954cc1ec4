//! A sum of sources that costs nothing for channels that nobody feeds.

use super::block::Block;
use super::{Channel, Layout};

#[derive(Default)]
pub struct Bus {
    /// Indexed by channel. Rows outside `fed` are stale.
    pub audio: Block,
    pub fed: Layout,
}

impl Bus {
    /// The first source is copied, so that on its own it keeps every bit.
    pub fn add(&mut self, channel: Channel, samples: &[f32]) {
        let row = self.audio.row_mut(channel as usize, samples.len());
        if self.fed.contains(channel) {
            row.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample);
        } else {
            row.copy_from_slice(samples);
            self.fed = self.fed.union(Layout::of(&[channel]));
        }
    }

    pub fn get(&self, channel: Channel, frames: usize) -> Option<&[f32]> {
        self.fed.contains(channel).then(|| self.audio.row(channel as usize, frames))
    }
}
