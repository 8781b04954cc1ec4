//! Convolution of many inputs into many outputs, with no latency and no threads.
//!
//! A short direct filter covers the first taps, and levels of ever larger partitions the rest. In
//! each level an input is transformed once and an output transformed back once, however many routes
//! join them. `docs/convolver.md` has the method and the figures.

mod complex;
mod fft;
mod head;
mod level;
mod plan;
mod ring;
mod schedule;
#[cfg(test)]
mod tests;

use head::Head;
use level::Level;
pub use plan::Plan;
use plan::Support;
use ring::Rings;

use super::simd::{InstructionSet, Kernel, Lanes};

/// One response, from an input to an output. Routes into one output are summed.
#[derive(Clone, Copy, Debug)]
pub struct Route<'a> {
    pub input: usize,
    pub output: usize,
    pub taps: &'a [f32],
}

/// Allocates only when it is built. No bit of the output depends on how the input is cut into blocks.
pub struct Convolver {
    plan: Plan,
    instructions: InstructionSet,
    tail: usize,
    rings: Rings,
    head: Head,
    levels: Vec<Level>,
}

impl Convolver {
    /// Routes may differ in length, and an output that has none is silent. Stretches of zeros, such
    /// as a predelay, cost no arithmetic.
    pub fn new(inputs: usize, outputs: usize, routes: &[Route]) -> Self {
        Self::with_plan(inputs, outputs, routes, Plan::cheapest(routes), InstructionSet::widest())
    }

    /// `plan` must have been made for these routes.
    pub fn with_plan(
        inputs: usize,
        outputs: usize,
        routes: &[Route],
        plan: Plan,
        instructions: InstructionSet,
    ) -> Self {
        assert!(routes.iter().all(|route| route.input < inputs && route.output < outputs));
        let supported: Vec<_> = routes.iter().map(|r| (*r, Support::of(r.taps))).collect();
        let level = |tier| Level::new(tier, &supported, instructions);
        let largest = plan.tiers.last().map_or(plan.head, |tier| tier.size);
        Self {
            instructions,
            tail: routes.iter().map(|route| route.taps.len().saturating_sub(1)).max().unwrap_or(0),
            rings: Rings::new(inputs, outputs, plan.head, largest),
            head: Head::new(plan.head, outputs, routes),
            levels: plan.tiers.iter().filter_map(level).collect(),
            plan,
        }
    }

    /// Takes slices of any one length, and overwrites `output`. Denormals are for the calling thread
    /// to flush, as the engine does.
    pub fn process(&mut self, input: &[&[f32]], output: &mut [&mut [f32]]) {
        self.instructions.run(Process { convolver: self, input, output });
    }

    /// Forgets all past input.
    pub fn reset(&mut self) {
        self.rings.reset();
        self.levels.iter_mut().for_each(Level::reset);
    }

    /// Frames of output that can follow the last input.
    pub fn tail(&self) -> usize {
        self.tail
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }
}

struct Process<'a, 'b> {
    convolver: &'a mut Convolver,
    input: &'a [&'a [f32]],
    output: &'a mut [&'b mut [f32]],
}

impl Kernel for Process<'_, '_> {
    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        let Convolver { plan, rings, head, levels, .. } = self.convolver;
        let frames = self.output.first().map_or(0, |row| row.len());
        let mut done = 0;
        // The levels work whenever the direct filter's block is full, whatever the caller's blocks.
        while done < frames {
            let phase = rings.phase(plan.head);
            let count = (plan.head - phase).min(frames - done);
            for (input, samples) in self.input.iter().enumerate() {
                rings.incoming(input, count).copy_from_slice(&samples[done..][..count]);
            }
            for (output, samples) in self.output.iter_mut().enumerate() {
                let sums = head.run(simd, rings, output, phase..phase + count);
                samples[done..][..count].copy_from_slice(sums);
            }
            rings.advance(count);
            done += count;
            if phase + count == plan.head {
                for level in levels.iter_mut() {
                    level.tick(simd, rings, plan.head);
                }
            }
        }
    }
}
