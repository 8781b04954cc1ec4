//! The engine, for callers that have a file's channels instead of ports.

use super::{Chain, Engine, Inputs, Layout, Outputs, Remote, Voice};
use crate::dsp::decibel::db_to_gain;

pub struct Offline {
    engine: Engine,
    _remote: Remote,
    input: Layout,
    output: Layout,
    latency: usize,
    tail: usize,
}

impl Offline {
    pub fn new(chain: Chain, limit_db: Option<f64>, rate: u32) -> Self {
        let (input, output, tail) = (chain.input(), chain.output(), chain.tail());
        let (mut engine, mut remote) = Engine::new(rate, 1.0, None);
        engine.metered = false;
        let ceiling = limit_db.map(|db| db_to_gain(db) as f32);
        let latency = remote.play(Voice::plain(chain, ceiling.is_some(), rate), ceiling);
        Self { engine, _remote: remote, input, output, latency, tail }
    }

    pub fn output(&self) -> Layout {
        self.output
    }

    /// In frames, the limiter's included.
    pub fn latency(&self) -> usize {
        self.latency
    }

    pub fn tail(&self) -> usize {
        self.tail
    }

    /// One period of any length: a slice for each channel of the chain's layouts.
    pub fn process(&mut self, input: &[&[f32]], output: &mut [&mut [f32]]) {
        let (mut inputs, mut outputs) = (Inputs::default(), Outputs::default());
        for (channel, row) in self.input.channels().zip(input) {
            inputs[channel as usize] = Some(row);
        }
        for (channel, row) in self.output.channels().zip(output) {
            outputs[channel as usize] = Some(row);
        }
        self.engine.process(input[0].len(), &inputs, &mut outputs);
    }
}
