//! Convolution of many inputs into many outputs, with no latency.

use std::fmt;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// One response, from an input to an output. Routes into one output are summed.
#[derive(Clone, Copy, Debug)]
pub struct Route<'a> {
    pub input: usize,
    pub output: usize,
    pub taps: &'a [f32],
}

const HEAD: usize = 32;

/// How the taps are cut up: each level's partition size and count.
#[derive(Clone, Debug)]
pub struct Plan(Vec<(usize, usize)>);

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{HEAD} direct")?;
        self.0.iter().try_for_each(|(size, count)| write!(f, " + {count} x {size}"))
    }
}

struct Level {
    size: usize,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    routes: Vec<(usize, usize, Vec<Vec<Complex32>>)>,
    windows: Vec<Vec<f32>>,
    history: Vec<Vec<Vec<Complex32>>>,
    results: Vec<Vec<f32>>,
    time: Vec<f32>,
    sum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Level {
    fn new(size: usize, count: usize, inputs: usize, outputs: usize, routes: &[Route]) -> Self {
        let mut planner = RealFftPlanner::new();
        let forward = planner.plan_fft_forward(2 * size);
        let inverse = planner.plan_fft_inverse(2 * size);
        let sum = forward.make_output_vec();
        let transform = |taps: &[f32]| {
            let mut time: Vec<f32> = taps.iter().map(|tap| tap / (2 * size) as f32).collect();
            time.resize(2 * size, 0.0);
            let mut spectrum = sum.clone();
            forward.process(&mut time, &mut spectrum).expect("the lengths fit");
            spectrum
        };
        let spectra = |taps: &[f32]| taps.chunks(size).skip(1).take(count).map(transform).collect();
        let scratch = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self {
            size,
            routes: routes.iter().map(|r| (r.input, r.output, spectra(r.taps))).collect(),
            windows: vec![vec![0.0; 2 * size]; inputs],
            history: vec![vec![sum.clone(); count]; inputs],
            results: vec![vec![0.0; 2 * size]; outputs],
            time: vec![0.0; 2 * size],
            scratch: vec![Complex32::ZERO; scratch],
            sum,
            forward,
            inverse,
        }
    }

    fn turn(&mut self) {
        for (window, history) in self.windows.iter_mut().zip(&mut self.history) {
            self.time.copy_from_slice(window);
            window.copy_within(self.size.., 0);
            history.rotate_right(1);
            let _ = self.forward.process_with_scratch(
                &mut self.time,
                &mut history[0],
                &mut self.scratch,
            );
        }
        for (output, result) in self.results.iter_mut().enumerate() {
            self.sum.fill(Complex32::ZERO);
            for (input, _, spectra) in self.routes.iter().filter(|route| route.1 == output) {
                for (h, x) in spectra.iter().zip(&self.history[*input]) {
                    self.sum.iter_mut().zip(h).zip(x).for_each(|((sum, h), x)| *sum += h * x);
                }
            }
            let _ = self.inverse.process_with_scratch(&mut self.sum, result, &mut self.scratch);
        }
    }
}

/// Allocates only in [`Convolver::new`].
pub struct Convolver {
    plan: Plan,
    tail: usize,
    heads: Vec<(usize, usize, Vec<f32>)>,
    levels: Vec<Level>,
    clock: usize,
}

impl Convolver {
    /// Routes may differ in length, and an output that has none is silent.
    pub fn new(inputs: usize, outputs: usize, routes: &[Route]) -> Self {
        let longest = routes.iter().map(|route| route.taps.len()).max().unwrap_or(0);
        let mut plan = vec![(HEAD, 15)];
        for (size, most) in [(512, 15), (8192, usize::MAX)] {
            if longest > size {
                plan.push((size, most.min(longest.div_ceil(size) - 1)));
            }
        }
        let head = |taps: &[f32]| taps[..taps.len().min(HEAD)].to_vec();
        Self {
            tail: longest.saturating_sub(1),
            heads: routes.iter().map(|r| (r.input, r.output, head(r.taps))).collect(),
            levels: plan.iter().map(|l| Level::new(l.0, l.1, inputs, outputs, routes)).collect(),
            plan: Plan(plan),
            clock: 0,
        }
    }

    /// Takes slices of any one length, and overwrites `output`.
    pub fn process(&mut self, input: &[&[f32]], output: &mut [&mut [f32]]) {
        for frame in 0..output.first().map_or(0, |row| row.len()) {
            output.iter_mut().for_each(|row| row[frame] = 0.0);
            for level in &mut self.levels {
                let at = level.size + self.clock % level.size;
                level.windows.iter_mut().zip(input).for_each(|(to, from)| to[at] = from[frame]);
                output.iter_mut().zip(&level.results).for_each(|(to, from)| to[frame] += from[at]);
            }
            for (from, to, taps) in &self.heads {
                let past = self.levels[0].windows[*from][..=HEAD + self.clock % HEAD].iter().rev();
                output[*to][frame] += past.zip(taps).map(|(x, h)| x * h).sum::<f32>();
            }
            self.clock += 1;
            let due = |level: &&mut Level| self.clock.is_multiple_of(level.size);
            self.levels.iter_mut().filter(due).for_each(Level::turn);
        }
    }

    /// Forgets all past input.
    pub fn reset(&mut self) {
        self.clock = 0;
        for level in &mut self.levels {
            level.windows.iter_mut().chain(&mut level.results).for_each(|row| row.fill(0.0));
            level.history.iter_mut().flatten().for_each(|row| row.fill(Complex32::ZERO));
        }
    }

    /// Frames of output that can follow the last input.
    pub fn tail(&self) -> usize {
        self.tail
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }
}
