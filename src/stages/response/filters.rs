//! Responses, and the inputs and outputs that they join.

use crate::dsp::convolver::{Convolver, Route};

#[derive(Default)]
pub struct Filters {
    pub responses: Vec<Vec<f32>>,
    /// An input, an output and an index into `responses`.
    joints: Vec<(usize, usize, usize)>,
}

impl Filters {
    /// With nothing joined yet.
    pub fn new(responses: Vec<Vec<f32>>) -> Self {
        Self { responses, joints: Vec::new() }
    }

    pub fn join(&mut self, input: usize, output: usize, response: usize) {
        self.joints.push((input, output, response));
    }

    /// Joins `input` to `output` by a response of their own.
    pub fn add(&mut self, input: usize, output: usize, taps: Vec<f32>) {
        self.join(input, output, self.responses.len());
        self.responses.push(taps);
    }

    pub fn routes(&self) -> Vec<Route<'_>> {
        let route = |&(input, output, response): &(usize, usize, usize)| Route {
            input,
            output,
            taps: &self.responses[response],
        };
        self.joints.iter().map(route).collect()
    }

    pub fn scale(&mut self, gain: f64) {
        self.responses.iter_mut().flatten().for_each(|tap| *tap = (f64::from(*tap) * gain) as f32);
    }

    /// The convolver, and a line for `check` with its plan.
    pub fn into_convolver(self, inputs: usize, outputs: usize) -> (Convolver, String) {
        let convolver = Convolver::new(inputs, outputs, &self.routes());
        let (taps, routes) = (convolver.tail() + 1, self.joints.len());
        let plan = format!("{routes} x {taps} taps; partitions: {}", convolver.plan());
        (convolver, plan)
    }
}
