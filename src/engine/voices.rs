//! Swapping: the voice that is playing, and the ones before it whose tails still ring.

use std::sync::atomic::Ordering::Relaxed;

use ringbuf::traits::{Consumer, Observer, Producer};

use super::remote::{Lines, Parcel};
use super::{Limiter, Voice};
use crate::dsp::glide::glide_frames;

/// Voices that may ring on beside the newest. One more has its tail faded out.
pub const MAX_RINGING: usize = 3;
const CAPACITY: usize = MAX_RINGING + 3;

pub(super) struct Voices {
    /// Oldest first. They stay boxed, since unboxing would free memory.
    #[allow(clippy::vec_box)]
    pub all: Vec<Box<Voice>>,
    bypassed: bool,
    glide: usize,
    /// Frames until the last change has fully reached the output. Changes take turns, so that the
    /// gains of all that sounds always sum to 1.
    changing_for: usize,
}

impl Voices {
    pub fn new(rate: u32) -> Self {
        let all = Vec::with_capacity(CAPACITY);
        Self { all, bypassed: false, glide: glide_frames(rate), changing_for: 0 }
    }

    /// Starts what changes it can. Returns whether none is waiting or under way.
    pub fn update(&mut self, lines: &mut Lines, bypassed: bool, limiter: &mut Limiter) -> bool {
        // There was room for each of these when it was taken.
        while let Some(index) = self.all.iter().position(|voice| voice.is_spent()) {
            retire(lines, Some(self.all.remove(index)));
        }
        if self.changing_for == 0 && bypassed != self.bypassed {
            self.bypassed = bypassed;
            self.all.iter_mut().for_each(|voice| voice.fade_bypass(bypassed));
            self.hold_for(0, limiter);
        }
        while self.changing_for == 0
            && self.all.len() < CAPACITY
            && lines.retired.vacant_len() > CAPACITY + 1
            && let Some(mut parcel) = lines.incoming.try_pop()
        {
            if parcel.voice_number == lines.knobs.newest_voice.load(Relaxed) {
                self.unpack(&mut parcel, limiter);
            }
            give_back(lines, parcel);
        }
        self.changing_for == 0 && lines.incoming.is_empty()
    }

    pub fn advance(&mut self, frames: usize) {
        self.changing_for = self.changing_for.saturating_sub(frames);
    }

    fn unpack(&mut self, parcel: &mut Parcel, limiter: &mut Limiter) {
        if let Some(ceiling) = parcel.ceiling {
            limiter.set_ceiling(ceiling);
        }
        if let Some(voice) = parcel.voice.take() {
            self.swap_to(voice, limiter);
        } else if let Some(newest) = self.all.last_mut() {
            newest.wet.set_levels(&parcel.levels, self.glide);
            self.hold_for(0, limiter);
        }
    }

    fn swap_to(&mut self, mut new: Box<Voice>, limiter: &Limiter) {
        new.jump_bypass(self.bypassed);
        if let Some(surplus) = self.all.len().checked_sub(MAX_RINGING + 1) {
            self.all[surplus].cut_short();
        }
        let head_start = match self.all.last_mut() {
            // The quicker of the two waits for the other, so that their fades meet at the output.
            Some(old) => {
                let [before, after] = [&*old, &new].map(|voice| voice.latency(limiter.latency()));
                old.entry.start(false, after.saturating_sub(before));
                before.saturating_sub(after)
            }
            None if new.fades_in => self.glide,
            None => {
                new.entry.jump(true);
                return self.all.push(new);
            }
        };
        new.entry.start(true, head_start);
        self.all.push(new);
        self.hold_for(head_start, limiter);
    }

    fn hold_for(&mut self, extra: usize, limiter: &Limiter) {
        let latency = self.all.last().map(|newest| newest.latency(limiter.latency()));
        self.changing_for = latency.map_or(0, |latency| latency + self.glide + extra);
    }
}

fn retire(lines: &mut Lines, voice: Option<Box<Voice>>) {
    give_back(lines, Parcel { voice, ..Parcel::default() });
}

fn give_back(lines: &mut Lines, parcel: Parcel) {
    assert!(lines.retired.try_push(parcel).is_ok(), "room was kept for every parcel taken");
}
