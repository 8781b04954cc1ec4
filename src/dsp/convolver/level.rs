//! Overlap-save convolution with the partitions of one size.

use std::ops::Range;

use super::Route;
use super::complex::{ProductSum, Tile};
use super::fft::{Fft, share};
use super::plan::{Support, Tier};
use super::ring::{Place, Rings};
use super::schedule::{Step, Task, Workload, schedule};
use crate::dsp::simd::{Aligned, InstructionSet, Kernel, Lanes, vectors, vectors_mut};

/// An input's past spectra, as a ring of `slots` for each tile, so that products read in order.
struct History {
    input: usize,
    spectra: Aligned,
    slots: usize,
    /// Older spectra follow it.
    newest: usize,
}

/// A run of one route's partitions.
struct Term {
    history: usize,
    /// How many blocks old the spectra are that the partitions meet.
    ages: Range<usize>,
}

/// All that goes into one output.
struct Sum {
    output: usize,
    terms: Vec<Term>,
}

pub struct Level {
    size: usize,
    /// Frames from the end of an input block until its result is due.
    delay: usize,
    fft: Fft,
    histories: Vec<History>,
    sums: Vec<Sum>,
    /// The partitions' spectra in the order of use: by tile, sum, term and age.
    responses: Aligned,
    /// How many partitions that is.
    partitions: usize,
    /// Each serves an input on the way in, and then an output on the way out.
    work: Vec<Aligned>,
    steps: Vec<Step>,
    next_step: usize,
    place: Place,
    /// Blocks since the last reset. Older spectra count as silence, which spares clearing them.
    blocks: usize,
}

impl Level {
    /// `None` if no route has a tap in `tier`.
    pub fn new(
        tier: &Tier,
        routes: &[(Route, Support)],
        instructions: InstructionSet,
    ) -> Option<Self> {
        let (size, first) = (tier.size, tier.partitions.start);
        let mut runs: Vec<(&Route, Range<usize>)> = (routes.iter())
            .flat_map(|(route, support)| {
                support.runs(tier).into_iter().map(move |run| (route, run))
            })
            .collect();
        runs.sort_by_key(|(route, _)| route.output);

        let mut inputs: Vec<usize> = runs.iter().map(|(route, _)| route.input).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let history = |&input: &usize| {
            let ends = runs.iter().filter(|(route, _)| route.input == input).map(|run| run.1.end);
            let slots = ends.max().unwrap_or(first) - first;
            History { input, spectra: Aligned::zeros(2 * size * slots), slots, newest: 0 }
        };
        let term = |(route, run): &(&Route, Range<usize>)| Term {
            history: inputs.partition_point(|&input| input < route.input),
            ages: run.start - first..run.end - first,
        };
        let sums: Vec<Sum> = (runs.chunk_by(|a, b| a.0.output == b.0.output))
            .map(|runs| Sum { output: runs[0].0.output, terms: runs.iter().map(term).collect() })
            .collect();

        let partitions: Vec<&[f32]> = (runs.iter())
            .flat_map(|(route, run)| route.taps.chunks(size).take(run.end).skip(run.start))
            .collect();
        if partitions.is_empty() {
            return None;
        }
        let fft = Fft::new(size, instructions.lanes());
        let mut responses = Aligned::zeros(2 * size * partitions.len());
        instructions.run(Transform {
            fft: &fft,
            size,
            partitions: &partitions,
            to: &mut responses,
        });
        let load =
            Workload { inputs: inputs.len(), outputs: sums.len(), partitions: partitions.len() };
        let steps = schedule(tier, &fft, &load);
        Some(Self {
            size,
            delay: (first - 1) * size,
            fft,
            histories: inputs.iter().map(history).collect(),
            sums,
            responses,
            partitions: load.partitions,
            work: vec![Aligned::zeros(2 * size); load.inputs.max(load.outputs)],
            next_step: steps.len(),
            steps,
            place: Place::default(),
            blocks: 0,
        })
    }

    pub fn reset(&mut self) {
        self.histories.iter_mut().for_each(|history| history.newest = 0);
        (self.next_step, self.blocks) = (self.steps.len(), 0);
    }

    /// Does the work that falls due before the next call, which comes in `interval` frames.
    #[inline(always)]
    pub fn tick<S: Lanes>(&mut self, simd: S, rings: &mut Rings, interval: usize) {
        let phase = rings.phase(self.size);
        if phase == 0 {
            self.place = rings.place(self.size, self.delay);
            (self.next_step, self.blocks) = (0, self.blocks.saturating_add(1));
            for history in &mut self.histories {
                history.newest = history.newest.checked_sub(1).unwrap_or(history.slots - 1);
            }
        }
        while let Some(step) = self.steps.get(self.next_step)
            && (step.due as usize) < phase + interval
        {
            self.perform(simd, step.task, step.span(), rings);
            self.next_step += 1;
        }
    }

    #[inline(always)]
    fn perform<S: Lanes>(&mut self, simd: S, task: Task, span: Range<usize>, rings: &mut Rings) {
        let Self { fft, histories, sums, work, place, .. } = self;
        match task {
            Task::Enter => {
                for (history, work) in histories.iter().zip(work) {
                    fft.enter(simd, rings.blocks(history.input, *place), work, span.clone());
                }
            }
            Task::Forward(pass) => {
                for work in &mut work[..histories.len()] {
                    fft.pass::<S, true>(simd, pass.into(), work, span.clone());
                }
            }
            Task::Finish => {
                for (history, work) in histories.iter_mut().zip(work) {
                    let newest = &mut vectors_mut(&mut history.spectra)[history.newest..];
                    fft.finish(simd, work, (newest, history.slots), span.clone());
                }
            }
            Task::Multiply => self.multiply(simd, share::<S>(&span, 2)),
            Task::BeginInverse => {
                for work in &mut work[..sums.len()] {
                    fft.begin_inverse(simd, work, span.clone());
                }
            }
            Task::Inverse(pass) => {
                for work in &mut work[..sums.len()] {
                    fft.pass::<S, false>(simd, pass.into(), work, span.clone());
                }
            }
            Task::Leave => {
                for (sum, work) in sums.iter().zip(work) {
                    fft.leave(simd, work, rings.result(sum.output, *place), span.clone());
                }
            }
        }
    }

    #[inline(always)]
    fn multiply<S: Lanes>(&mut self, simd: S, tiles: Range<usize>) {
        let mut rest = &vectors::<Tile<S>>(&self.responses)[tiles.start * self.partitions..];
        for tile in tiles {
            for (sum, work) in self.sums.iter().zip(&mut self.work) {
                let mut products = ProductSum::new(simd);
                for Term { history, ages } in &sum.terms {
                    let History { spectra, slots, newest, .. } = &self.histories[*history];
                    let ring = &vectors::<Tile<S>>(spectra)[tile * slots..][..*slots];
                    let response;
                    (response, rest) = rest.split_at(ages.len());
                    let response =
                        &response[..ages.len().min(self.blocks.saturating_sub(ages.start))];
                    let start = newest + ages.start;
                    let start = if start < *slots { start } else { start - slots };
                    products.add(simd, response, &ring[start..]);
                    products.add(simd, response.get(slots - start..).unwrap_or_default(), ring);
                }
                vectors_mut(work)[tile] = products.total(simd);
            }
        }
    }
}

/// Computes the partitions' spectra, when a level is built.
struct Transform<'a> {
    fft: &'a Fft,
    size: usize,
    partitions: &'a [&'a [f32]],
    to: &'a mut [f32],
}

impl Kernel for Transform<'_> {
    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        let Self { fft, size, partitions, to } = self;
        let (mut scaled, silence) = (Aligned::zeros(size), Aligned::zeros(size));
        let mut work = Aligned::zeros(2 * size);
        for (index, taps) in partitions.iter().enumerate() {
            scaled[taps.len()..].fill(0.0);
            for (scaled, tap) in scaled.iter_mut().zip(*taps) {
                *scaled = tap * (1.0 / size as f32);
            }
            fft.enter(simd, [&scaled, &silence], &mut work, 0..size);
            for pass in 0..fft.inner_passes() {
                fft.pass::<S, true>(simd, pass, &mut work, 0..size);
            }
            fft.finish(simd, &work, (&mut vectors_mut(to)[index..], partitions.len()), 0..size);
        }
    }
}
