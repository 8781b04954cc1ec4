//! From how far each frame is over the ceiling to a smooth gain that arrives in time.

use std::collections::VecDeque;

const ATTACK_SECONDS: f64 = 0.002;
/// Half a cycle of 25 Hz, so that the gain does not follow the waveform of a bass note.
const HOLD_SECONDS: f64 = 0.02;
const RELEASE_SECONDS: f64 = 0.06;
/// Frames for which the gain is already down before a peak: it is made of its neighbours too.
const MARGIN: usize = 4;
/// Attenuation is summed in whole numbers of this scale, so that it returns to exactly zero.
const FULL: f64 = (1u64 << 30) as f64;

struct MovingSum {
    ring: Vec<u64>,
    position: usize,
    sum: u64,
}

impl MovingSum {
    fn new(length: usize) -> Self {
        Self { ring: vec![0; length], position: 0, sum: 0 }
    }

    fn step(&mut self, value: u64) -> u64 {
        self.sum = self.sum + value - std::mem::replace(&mut self.ring[self.position], value);
        self.position = if self.position + 1 == self.ring.len() { 0 } else { self.position + 1 };
        self.sum
    }
}

pub struct Envelope {
    /// Candidates for the largest excess within the hold, falling, each with the frame it expires.
    held: VecDeque<(f32, u64)>,
    hold: u64,
    now: u64,
    excess: f64,
    release: f64,
    ramps: [MovingSum; 2],
}

impl Envelope {
    pub fn new(rate: u32) -> Self {
        let rate = f64::from(rate);
        let ramp = (ATTACK_SECONDS * rate / 2.0).ceil() as usize;
        let hold = 2 * (ramp + MARGIN) + (HOLD_SECONDS * rate) as usize;
        Self {
            held: VecDeque::with_capacity(hold + 1),
            hold: hold as u64,
            now: 0,
            excess: 0.0,
            release: (-1.0 / (RELEASE_SECONDS * rate)).exp(),
            ramps: [MovingSum::new(ramp), MovingSum::new(ramp)],
        }
    }

    /// Frames by which the audio must lag the excess that is fed in.
    pub fn lookahead(&self) -> usize {
        2 * (self.ramps[0].ring.len() - 1) + MARGIN
    }

    /// Whether the gain is 1, and stays so until there is an excess.
    pub fn is_at_rest(&self) -> bool {
        self.held.is_empty() && self.excess == 0.0 && self.ramps[1].sum == 0
    }

    /// Takes `peak / ceiling - 1` for one frame, and returns a gain.
    pub fn step(&mut self, excess: f32) -> f32 {
        self.now += 1;
        if self.held.front().is_some_and(|&(_, expires)| expires <= self.now) {
            self.held.pop_front();
        }
        if excess > 0.0 {
            while self.held.back().is_some_and(|&(earlier, _)| earlier <= excess) {
                self.held.pop_back();
            }
            self.held.push_back((excess, self.now + self.hold));
        }
        let released = if self.excess > 1e-5 { self.excess * self.release } else { 0.0 };
        self.excess = released.max(self.held.front().map_or(0.0, |held| f64::from(held.0)));

        let attenuation = (FULL * self.excess / (1.0 + self.excess)) as u64;
        let once = self.ramps[0].step(attenuation + u64::from(self.excess > 0.0));
        let twice = self.ramps[1].step(once);
        (1.0 - twice as f64 / (FULL * self.ramps[0].ring.len().pow(2) as f64)) as f32
    }
}
