//! A convolver with noise to feed it, and ways to time it.

use std::hint::black_box;

use fivefold::internals::dsp::convolver::{Convolver, Plan, Route};
use fivefold::internals::dsp::noise::Noise;
use fivefold::internals::dsp::simd::InstructionSet;
use fivefold::internals::engine::MAX_BLOCK;

use crate::ROUNDS;
use crate::clocks::{cpu_seconds, least_of, pink};

pub const RATE: usize = 48_000;

/// Noise that falls by 60 dB, as in zita.cc.
pub fn response(seed: u64, taps: usize) -> Vec<f32> {
    let mut noise = Noise::new(seed);
    (0..taps).map(|tap| 0.5 * noise.uniform() * (-6.9 * tap as f32 / taps as f32).exp()).collect()
}

/// One response for each output, with the inputs taken in turn.
pub fn routes(inputs: usize, responses: &[Vec<f32>]) -> Vec<Route<'_>> {
    let route = |output: usize| Route { input: output % inputs, output, taps: &responses[output] };
    (0..responses.len()).map(route).collect()
}

pub fn convolver(inputs: usize, responses: &[Vec<f32>]) -> Convolver {
    Convolver::new(inputs, responses.len(), &routes(inputs, responses))
}

/// This thread's CPU time, which unlike the wall clock leaves out other programs' turns.
fn thread_seconds() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: only fills in `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
}

pub struct Driver {
    convolver: Convolver,
    input: Vec<Vec<f32>>,
    output: Vec<Vec<f32>>,
}

impl Driver {
    pub fn new(inputs: usize, responses: &[Vec<f32>]) -> Self {
        Self::around(convolver(inputs, responses), inputs, responses.len())
    }

    pub fn with_plan(
        inputs: usize,
        responses: &[Vec<f32>],
        plan: Plan,
        set: InstructionSet,
    ) -> Self {
        let (outputs, routes) = (responses.len(), routes(inputs, responses));
        Self::around(Convolver::with_plan(inputs, outputs, &routes, plan, set), inputs, outputs)
    }

    /// Plays a response's length first, since a convolver does less until its history is full.
    pub fn around(convolver: Convolver, inputs: usize, outputs: usize) -> Self {
        let output = vec![vec![0.0; MAX_BLOCK]; outputs];
        let mut driver = Self { convolver, input: pink(inputs, MAX_BLOCK), output };
        driver.play(driver.convolver.tail(), MAX_BLOCK);
        driver
    }

    pub fn plan(&self) -> &Plan {
        self.convolver.plan()
    }

    pub fn set_input(&mut self, input: Vec<Vec<f32>>) {
        self.input = input;
    }

    /// Hands `drive` a closure that runs one callback.
    fn with_callback(&mut self, period: usize, drive: impl FnOnce(&mut dyn FnMut())) {
        let input: Vec<_> = self.input.iter().map(|row| &row[..period]).collect();
        let mut output: Vec<_> = self.output.iter_mut().map(|row| &mut row[..period]).collect();
        drive(&mut || self.convolver.process(black_box(&input), black_box(&mut output)));
    }

    pub fn play(&mut self, frames: usize, period: usize) {
        self.with_callback(period, |callback| {
            (0..frames.div_ceil(period)).for_each(|_| callback())
        });
    }

    pub fn percent_of_a_core(&mut self, period: usize) -> f64 {
        const SECONDS: usize = 60;
        let cpu = least_of(ROUNDS, || cpu_seconds(|| self.play(SECONDS * RATE, period)));
        100.0 * cpu / SECONDS as f64
    }

    /// Over 30 s of callbacks, in percent of the period.
    pub fn callback_percentiles(&mut self, period: usize, fractions: [f64; 3]) -> [f64; 3] {
        let mut seconds = vec![0.0; 30 * RATE / period];
        self.with_callback(period, |callback| {
            for seconds in &mut seconds {
                let started = thread_seconds();
                callback();
                *seconds = thread_seconds() - started;
            }
        });
        seconds.sort_by(f64::total_cmp);
        let at = |fraction: f64| seconds[(fraction * seconds.len() as f64) as usize];
        fractions.map(|fraction| 100.0 * at(fraction) * RATE as f64 / period as f64)
    }
}
