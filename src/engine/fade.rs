//! A glide between silence and full level that can be told to start later.

use super::MAX_CHANNELS;
use super::block::Block;
use crate::dsp::glide::Glide;

pub struct Fade {
    glide: Glide,
    /// Frames until the glide starts, and the gain until then.
    wait: (usize, f32),
}

impl Fade {
    pub fn new(open: bool, rate: u32) -> Self {
        Self { glide: Glide::new(f32::from(open), rate), wait: (0, 0.0) }
    }

    pub fn jump(&mut self, open: bool) {
        self.glide.jump_to(f32::from(open));
        self.wait.0 = 0;
    }

    /// The fade before must be over.
    pub fn start(&mut self, open: bool, after_frames: usize) {
        self.wait = (after_frames, self.glide.target());
        self.glide.glide_to(f32::from(open));
    }

    pub fn is_shut(&self) -> bool {
        self.glide.settled() == Some(0.0)
    }

    pub fn advance(&mut self, frames: usize) {
        self.glide.advance(frames.saturating_sub(self.wait.0));
        self.wait.0 = self.wait.0.saturating_sub(frames);
    }

    /// The first `channels` of the coming block, faded. Fully open, they are not even copied.
    pub fn apply<'a>(
        &self,
        rows: [&'a [f32]; MAX_CHANNELS],
        channels: usize,
        scratch: &'a mut Block,
    ) -> [&'a [f32]; MAX_CHANNELS] {
        if self.glide.settled() == Some(1.0) {
            return rows;
        }
        let frames = rows[0].len();
        for (faded, row) in scratch.rows_mut(0..frames).into_iter().zip(&rows[..channels]) {
            faded.copy_from_slice(row);
            let (waiting, gliding) = faded.split_at_mut(self.wait.0.min(frames));
            waiting.iter_mut().for_each(|sample| *sample *= self.wait.1);
            self.glide.scale(gliding);
        }
        scratch.rows(0..frames)
    }
}
