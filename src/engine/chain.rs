//! Processors in series.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::block::{self, Block};
use super::{Layout, Levels, MAX_CHANNELS, Processor, Reading};

struct Link {
    processor: Box<dyn Processor>,
    output: Layout,
    busy: Duration,
}

/// Built off the audio thread, then run on it.
///
/// A chain sleeps until its first sound, and again once silence has outlasted every tail. Both
/// moments are exact to the sample, so the output does not depend on the block size, nor on how
/// much silence came first.
pub struct Chain {
    input: Layout,
    links: Vec<Link>,
    scratch: [Block; 2],
    latency: usize,
    tail: usize,
    /// Frames of silence still to be processed before sleeping.
    awake_for: usize,
    timing: bool,
    faults: u64,
}

impl Chain {
    /// Passes `input` through unchanged, until processors are pushed.
    pub fn new(input: Layout) -> Self {
        Self {
            input,
            links: Vec::new(),
            scratch: Default::default(),
            latency: 0,
            tail: 0,
            awake_for: 0,
            timing: false,
            faults: 0,
        }
    }

    /// Appends a processor that takes the layout so far and gives `output`.
    pub fn push(&mut self, processor: Box<dyn Processor>, output: Layout) {
        self.latency += processor.latency();
        self.tail += processor.tail();
        self.links.push(Link { processor, output, busy: Duration::ZERO });
    }

    pub fn input(&self) -> Layout {
        self.input
    }

    pub fn output(&self) -> Layout {
        self.links.last().map_or(self.input, |link| link.output)
    }

    pub fn latency(&self) -> usize {
        self.latency
    }

    pub fn tail(&self) -> usize {
        self.tail
    }

    pub fn is_asleep(&self) -> bool {
        self.awake_for == 0
    }

    /// One entry for each processor, in order. The chain wakes for the glide, which would otherwise
    /// wait for the next sound and start it at the old level.
    pub fn set_levels(&mut self, levels: &[Levels], glide_frames: usize) {
        if !self.links.is_empty() {
            self.awake_for = self.awake_for.max(glide_frames + self.latency);
        }
        for (link, &levels) in self.links.iter_mut().zip(levels) {
            link.processor.set_levels(levels);
        }
    }

    /// Timing costs two clock readings for each processor and block, so it is off until asked for.
    pub fn time_each_processor(&mut self) {
        self.timing = true;
    }

    /// Each processor's time spent since the last call, and its reading.
    pub fn take_reports(&mut self) -> impl Iterator<Item = (Duration, Option<Reading>)> {
        self.links.iter_mut().map(|link| (std::mem::take(&mut link.busy), link.processor.reading()))
    }

    /// How often a processor gave garbage and was reset, since the last call.
    pub fn take_faults(&mut self) -> u64 {
        std::mem::take(&mut self.faults)
    }

    /// Runs one block of at most [`super::MAX_BLOCK`] frames, given as the input layout's channels.
    /// Returns the output layout's channels, or `None` when the chain slept through the block.
    pub fn process<'a>(&'a mut self, input: &[&'a [f32]]) -> Option<[&'a [f32]; MAX_CHANNELS]> {
        let frames = input[0].len();
        let silent = input.iter().all(|row| block::is_silent(row));
        if self.links.is_empty() {
            // Even the sign of a zero is kept.
            let blank = silent
                && input.iter().all(|row| row.iter().fold(0, |bits, x| bits | x.to_bits()) == 0);
            return (!blank).then(|| std::array::from_fn(|row| input[row.min(input.len() - 1)]));
        }
        if silent && self.is_asleep() {
            return None;
        }
        let result = (self.links.len() - 1) % 2;
        let sounds = |frame: usize| input.iter().any(|row| row[frame] != 0.0);
        let mut start = 0;
        while start < frames {
            if self.is_asleep() {
                let wake = (start..frames).find(|&frame| sounds(frame)).unwrap_or(frames);
                self.scratch[result].rows_mut(start..wake).iter_mut().for_each(|row| row.fill(0.0));
                (start, self.awake_for) = (wake, usize::from(wake < frames));
                continue;
            }
            // Step from the last sound within reach to the next, until there is none.
            let (mut end, mut deadline) = (start, start + self.awake_for);
            while end < deadline.min(frames) {
                let reach = deadline.min(frames);
                if !silent && let Some(last) = (end..reach).rfind(|&frame| sounds(frame)) {
                    deadline = last + 2 + self.latency + self.tail;
                }
                end = reach;
            }
            self.run(input, start..end);
            (start, self.awake_for) = (end, deadline - end);
        }
        Some(self.scratch[result].rows(0..frames))
    }

    fn run(&mut self, input: &[&[f32]], frames: Range<usize>) {
        let [mut written, mut spare] = self.scratch.each_mut();
        let mut channels = self.input.count();
        for (index, link) in self.links.iter_mut().enumerate() {
            let source = match index {
                0 => std::array::from_fn(|row| &input[row.min(channels - 1)][frames.clone()]),
                _ => spare.rows(frames.clone()),
            };
            let output = &mut written.rows_mut(frames.clone())[..link.output.count()];
            let started = self.timing.then(Instant::now);
            link.processor.process(&source[..channels], output);
            if let Some(started) = started {
                link.busy += started.elapsed();
            }
            if output.iter().any(|row| block::holds_garbage(row)) {
                output.iter_mut().for_each(|row| row.fill(0.0));
                link.processor.reset();
                self.faults += 1;
            }
            channels = link.output.count();
            std::mem::swap(&mut written, &mut spare);
        }
    }
}
