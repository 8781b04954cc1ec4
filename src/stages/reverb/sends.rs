//! Mixes a layout's channels onto the buses that feed the room.
//!
//! One bus for each side lets every source reach every speaker, for two routes a speaker.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::dsp::delay::{Delay, ms_to_frames};
use crate::engine::{Channel, Layout, MAX_BLOCK, MAX_CHANNELS};

struct Send {
    channel: usize,
    delay: Delay,
    /// Each bus that it feeds, and the gain.
    targets: Vec<(usize, f32)>,
}

pub struct Sends {
    sends: Vec<Send>,
    buses: Vec<[f32; MAX_BLOCK]>,
}

impl Sends {
    /// Each `wet` channel to the bus of its own index.
    pub fn apart(layout: Layout, wet: Layout) -> Self {
        Self::new(layout, wet, layout.count(), |index, _| (0, vec![(index, 1.0)]))
    }

    /// The left to bus 0, the right to bus 1 and the centre to both; a lone channel to bus 0.
    ///
    /// All but the front pair come late, so that a sound which is in several channels adds up in
    /// power, not in amplitude. That combs it. A `polarity` of -1 for the latecomers on the right
    /// makes the two combs fill each other's notches, and suits buses with unrelated responses.
    pub fn by_side(layout: Layout, wet: Layout, polarity: f32, rate: u32) -> Self {
        if wet.count() < 2 {
            return Self::new(layout, wet, 1, |_, _| (0, vec![(0, 1.0)]));
        }
        let ms = |ms: f64| ms_to_frames(ms, rate);
        Self::new(layout, wet, 2, |_, channel| match channel {
            Channel::FL => (0, vec![(0, 1.0)]),
            Channel::FR => (0, vec![(1, 1.0)]),
            Channel::FC => (ms(13.0), vec![(0, FRAC_1_SQRT_2), (1, polarity * FRAC_1_SQRT_2)]),
            Channel::LFE => (0, vec![]),
            Channel::RL => (ms(23.7), vec![(0, 1.0)]),
            Channel::RR => (ms(23.7), vec![(1, polarity)]),
            Channel::SL => (ms(41.1), vec![(0, polarity)]),
            Channel::SR => (ms(41.1), vec![(1, 1.0)]),
        })
    }

    fn new(
        layout: Layout,
        wet: Layout,
        buses: usize,
        delay_and_targets: impl Fn(usize, Channel) -> (usize, Vec<(usize, f32)>),
    ) -> Self {
        let send = |(index, channel)| {
            let (frames, targets) = delay_and_targets(index, channel);
            Send { channel: index, delay: Delay::new(frames), targets }
        };
        let sends = layout.channels().enumerate().filter(|&(_, c)| wet.contains(c)).map(send);
        Self { sends: sends.collect(), buses: vec![[0.0; MAX_BLOCK]; buses] }
    }

    /// Scales the difference between the two sides' buses, and keeps their sum.
    pub fn scale_difference(&mut self, gain: f32) {
        let (own, other) = (0.5 + 0.5 * gain, 0.5 - 0.5 * gain);
        for send in &mut self.sends {
            let split = |&(bus, gain): &(usize, f32)| [(bus, gain * own), (1 - bus, gain * other)];
            send.targets = send.targets.iter().flat_map(split).filter(|to| to.1 != 0.0).collect();
        }
    }

    pub fn delay_by(&mut self, frames: usize) {
        for send in &mut self.sends {
            send.delay = Delay::new(send.delay.frames() + frames);
        }
    }

    pub fn buses(&self) -> usize {
        self.buses.len()
    }

    pub fn tail(&self) -> usize {
        self.sends.iter().map(|send| send.delay.frames()).max().unwrap_or(0)
    }

    /// The first [`Self::buses`] rows are the buses. `scratch` is as long as the block.
    pub fn process(&mut self, input: &[&[f32]], scratch: &mut [f32]) -> [&[f32]; MAX_CHANNELS] {
        let frames = scratch.len();
        self.buses.iter_mut().for_each(|bus| bus[..frames].fill(0.0));
        for send in &mut self.sends {
            send.delay.process(input[send.channel], scratch);
            for &(bus, gain) in &send.targets {
                self.buses[bus].iter_mut().zip(&*scratch).for_each(|(sum, x)| *sum += x * gain);
            }
        }
        std::array::from_fn(|index| self.buses.get(index).map_or(&[][..], |bus| &bus[..frames]))
    }

    pub fn reset(&mut self) {
        self.sends.iter_mut().for_each(|send| send.delay.reset());
    }
}
