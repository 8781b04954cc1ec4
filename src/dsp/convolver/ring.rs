//! The samples that the direct filter and all levels share: recent input, and output to come.

use crate::dsp::simd::Aligned;

/// One ring for each channel, all at the same position. Blocks never straddle a ring's end.
pub struct Rings {
    /// Three of the largest blocks: the two being transformed, and the one coming in. In front of
    /// them stands a copy of the last `head` samples, so that the direct filter never wraps.
    inputs: Vec<Aligned>,
    /// Two of the largest blocks: the one going out, and the one being summed.
    outputs: Vec<Aligned>,
    head: usize,
    largest: usize,
    /// Frames taken in, modulo the input rings' length.
    written: usize,
    /// The same, modulo the output rings' length.
    read: usize,
}

/// Where a level's current block lies in the rings.
#[derive(Clone, Copy, Default)]
pub struct Place {
    older: usize,
    newer: usize,
    result: usize,
    size: usize,
}

impl Rings {
    pub fn new(inputs: usize, outputs: usize, head: usize, largest: usize) -> Self {
        Self {
            inputs: vec![Aligned::zeros(head + 3 * largest); inputs],
            outputs: vec![Aligned::zeros(2 * largest); outputs],
            head,
            largest,
            written: 0,
            read: 0,
        }
    }

    pub fn reset(&mut self) {
        self.inputs.iter_mut().chain(&mut self.outputs).for_each(|ring| ring.fill(0.0));
        (self.written, self.read) = (0, 0);
    }

    /// Frames since the last whole block of `size`, a power of two.
    #[inline(always)]
    pub fn phase(&self, size: usize) -> usize {
        self.read & (size - 1)
    }

    /// The input from `head` frames before the current block of `head` frames to its end.
    #[inline(always)]
    pub fn recent(&self, input: usize) -> &[f32] {
        &self.inputs[input][self.written & !(self.head - 1)..][..2 * self.head]
    }

    #[inline(always)]
    pub fn incoming(&mut self, input: usize, frames: usize) -> &mut [f32] {
        &mut self.inputs[input][self.head + self.written..][..frames]
    }

    /// The levels' sum for the current block of `head` frames.
    #[inline(always)]
    pub fn outgoing(&self, output: usize) -> &[f32] {
        &self.outputs[output][self.read & !(self.head - 1)..][..self.head]
    }

    /// Moves on, at most to the end of the current block of `head` frames.
    #[inline(always)]
    pub fn advance(&mut self, frames: usize) {
        self.written += frames;
        self.read += frames;
        if self.phase(self.head) == 0 {
            for ring in &mut self.outputs {
                ring[self.read - self.head..self.read].fill(0.0);
            }
            self.read &= 2 * self.largest - 1;
        }
        if self.written == 3 * self.largest {
            for ring in &mut self.inputs {
                ring.copy_within(self.written.., 0);
            }
            self.written = 0;
        }
    }

    /// For the block of `size` that has just come in, whose result is due in `delay` frames.
    #[inline(always)]
    pub fn place(&self, size: usize, delay: usize) -> Place {
        let before = |end: usize| if end == 0 { 3 * self.largest } else { end } - size;
        let newer = before(self.written);
        let result = (self.read + delay) & (2 * self.largest - 1);
        Place { older: self.head + before(newer), newer: self.head + newer, result, size }
    }

    #[inline(always)]
    pub fn blocks(&self, input: usize, place: Place) -> [&[f32]; 2] {
        let ring = &self.inputs[input];
        [&ring[place.older..][..place.size], &ring[place.newer..][..place.size]]
    }

    #[inline(always)]
    pub fn result(&mut self, output: usize, place: Place) -> &mut [f32] {
        &mut self.outputs[output][place.result..][..place.size]
    }
}
