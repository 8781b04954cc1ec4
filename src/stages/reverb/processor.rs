//! The reverb's real-time half.

use super::presence::SourceFilter;
use super::sends::Sends;
use crate::dsp::convolver::Convolver;
use crate::dsp::glide::Glide;
use crate::engine::{Levels, MAX_BLOCK, Processor};

pub struct Reverb {
    sends: Sends,
    convolver: Convolver,
    /// For each channel; `None` where it passes untouched.
    direct: Vec<Option<SourceFilter>>,
    wet: Glide,
    dry: Glide,
    scratch: [f32; MAX_BLOCK],
}

impl Reverb {
    pub fn new(
        sends: Sends,
        convolver: Convolver,
        direct: Vec<Option<SourceFilter>>,
        levels: Levels,
        rate: u32,
    ) -> Self {
        let (wet, dry) = (Glide::new(levels[0], rate), Glide::new(levels[1], rate));
        Self { sends, convolver, direct, wet, dry, scratch: [0.0; MAX_BLOCK] }
    }
}

impl Processor for Reverb {
    fn process(&mut self, input: &[&[f32]], output: &mut [&mut [f32]]) {
        let scratch = &mut self.scratch[..input[0].len()];
        let buses = self.sends.buses();
        self.convolver.process(&self.sends.process(input, scratch)[..buses], output);
        for ((input, output), direct) in input.iter().zip(output).zip(&mut self.direct) {
            let Some(direct) = direct else {
                output.copy_from_slice(input);
                continue;
            };
            scratch.copy_from_slice(input);
            direct.process_in_place(scratch);
            self.wet.scale(output);
            self.dry.add_scaled(scratch, output);
        }
        self.wet.advance(scratch.len());
        self.dry.advance(scratch.len());
    }

    fn reset(&mut self) {
        self.sends.reset();
        self.convolver.reset();
        self.direct.iter_mut().flatten().for_each(SourceFilter::reset);
    }

    fn tail(&self) -> usize {
        let room = self.sends.tail() + self.convolver.tail();
        self.direct.iter().flatten().map(|direct| direct.tail).fold(room, usize::max)
    }

    fn set_levels(&mut self, levels: Levels) {
        self.wet.glide_to(levels[0]);
        self.dry.glide_to(levels[1]);
    }
}
