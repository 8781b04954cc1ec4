//! The engine, for callers that have a file's channels instead of ports.

use super::denormals::FlushToZero;
use super::{Chain, Layout, MAX_BLOCK};

pub struct Offline {
    chain: Chain,
}

impl Offline {
    pub fn new(chain: Chain, _limit_db: Option<f64>, _rate: u32) -> Self {
        Self { chain }
    }

    pub fn output(&self) -> Layout {
        self.chain.output()
    }

    /// In frames, the limiter's included.
    pub fn latency(&self) -> usize {
        self.chain.latency()
    }

    pub fn tail(&self) -> usize {
        self.chain.tail()
    }

    /// One period of any length: a slice for each channel of the chain's layouts.
    pub fn process(&mut self, input: &[&[f32]], output: &mut [&mut [f32]]) {
        let _flush = FlushToZero::enable();
        for start in (0..input[0].len()).step_by(MAX_BLOCK) {
            let frames = start..input[0].len().min(start + MAX_BLOCK);
            let rows: [&[f32]; 8] =
                std::array::from_fn(|row| &input[row.min(input.len() - 1)][frames.clone()]);
            let result = self.chain.process(&rows[..input.len()]);
            for (index, row) in output.iter_mut().enumerate() {
                match result {
                    Some(result) => row[frames.clone()].copy_from_slice(result[index]),
                    None => row[frames.clone()].fill(0.0),
                }
            }
        }
    }
}
