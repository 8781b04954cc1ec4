//! The look-ahead true-peak limiter. All channels share one gain, so that the image holds still.

mod envelope;
#[cfg(test)]
mod tests;

use super::block::{self, Block};
use super::{Layout, MAX_BLOCK, MAX_CHANNELS};
use crate::dsp::delay::Delay;
use crate::dsp::glide::Glide;
use crate::dsp::true_peak::{HISTORY, LAG, RUN, TruePeak};
use envelope::Envelope;

struct Lane {
    /// The last `HISTORY` samples, then the block.
    recent: Vec<f32>,
    delay: Delay,
}

pub struct Limiter {
    detector: TruePeak,
    envelope: Envelope,
    ceiling: Glide,
    lanes: [Lane; MAX_CHANNELS],
    /// Every channel that has been fed so far.
    layout: Layout,
    /// Frames until the delays hold only silence.
    draining: usize,
    lowest_gain: f32,
}

impl Limiter {
    pub fn new(rate: u32) -> Self {
        let envelope = Envelope::new(rate);
        let lanes = std::array::from_fn(|_| Lane {
            recent: vec![0.0; HISTORY + MAX_BLOCK],
            delay: Delay::new(LAG + envelope.lookahead()),
        });
        Self {
            detector: TruePeak::default(),
            envelope,
            ceiling: Glide::new(1.0, rate),
            lanes,
            layout: Layout::default(),
            draining: 0,
            lowest_gain: 1.0,
        }
    }

    pub fn latency(&self) -> usize {
        self.lanes[0].delay.frames()
    }

    pub fn set_ceiling(&mut self, ceiling: f32) {
        match self.draining {
            0 => self.ceiling.jump_to(ceiling),
            _ => self.ceiling.glide_to(ceiling),
        }
    }

    /// The lowest gain since the last call.
    pub fn take_lowest_gain(&mut self) -> f32 {
        std::mem::replace(&mut self.lowest_gain, 1.0)
    }

    /// Limits `audio` in place. Rows are indexed by channel, and those outside `fed` count as
    /// silent. Returns the channels that now hold sound.
    pub fn process(&mut self, audio: &mut Block, fed: Layout, frames: usize) -> Layout {
        if !fed.is_empty() {
            self.draining = self.latency() + HISTORY + frames;
        } else if self.draining == 0 && self.envelope.is_at_rest() {
            self.ceiling.advance(frames);
            return fed;
        }
        self.draining = self.draining.saturating_sub(frames);
        self.layout = self.layout.union(fed);

        let rows = audio.rows_mut(0..frames);
        for channel in self.layout.channels() {
            let (lane, row) = (&mut self.lanes[channel as usize], &mut *rows[channel as usize]);
            if !fed.contains(channel) {
                row.fill(0.0);
            }
            lane.recent[HISTORY..][..frames].copy_from_slice(row);
            lane.delay.process_in_place(row);
        }
        for start in (0..frames).step_by(RUN) {
            let length = RUN.min(frames - start);
            let Some(gains) = self.gains(start, length) else { continue };
            for channel in self.layout.channels() {
                let run = &mut rows[channel as usize][start..][..length];
                run.iter_mut().zip(gains).for_each(|(sample, gain)| *sample *= gain);
            }
        }
        for channel in self.layout.channels() {
            self.lanes[channel as usize].recent.copy_within(frames..frames + HISTORY, 0);
        }
        self.layout
    }

    /// The gains for one run of the block, or `None` when all are 1.
    fn gains(&mut self, start: usize, length: usize) -> Option<[f32; RUN]> {
        let ceiling = self.ceiling.settled().unwrap_or(0.0);
        let mut peaks = [0.0; RUN];
        for channel in self.layout.channels() {
            let recent = &self.lanes[channel as usize].recent[start..];
            if block::peak(&recent[..HISTORY + length]) * self.detector.overshoot() > ceiling
                && let Some(window) = recent.first_chunk()
            {
                self.detector.raise(window, &mut peaks);
            }
        }
        let below = self.ceiling.settled().is_some() && block::peak(&peaks[..length]) <= ceiling;
        if below && self.envelope.is_at_rest() {
            return None;
        }
        for peak in &mut peaks[..length] {
            *peak = self.envelope.step(*peak / self.ceiling.step() - 1.0);
            self.lowest_gain = self.lowest_gain.min(*peak);
        }
        Some(peaks)
    }
}
