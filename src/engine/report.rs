//! What the audio thread tells the control thread, twenty times a second.

use std::time::Duration;

use super::{MAX_CHANNELS, MAX_STAGES, Reading, block};

pub const REPORTS_PER_SECOND: u32 = 20;

#[derive(Clone, Copy, Debug, Default)]
pub struct Meter {
    pub peak: f32,
    /// The sum of the squared samples.
    pub energy: f32,
}

impl Meter {
    /// Returns the peak of these samples alone.
    pub(super) fn measure(&mut self, samples: &[f32]) -> f32 {
        // Separate sums, which the compiler may keep in one vector.
        let (mut sums, mut peaks) = ([0.0f32; 8], [0.0f32; 8]);
        let (groups, rest) = samples.as_chunks::<8>();
        for group in groups {
            for ((sum, peak), sample) in sums.iter_mut().zip(&mut peaks).zip(group) {
                *sum += sample * sample;
                *peak = if sample.abs() > *peak { sample.abs() } else { *peak };
            }
        }
        let peak = block::peak(&peaks).max(block::peak(rest));
        self.energy += sums.iter().sum::<f32>() + rest.iter().map(|x| x * x).sum::<f32>();
        self.peak = self.peak.max(peak);
        peak
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Report {
    pub frames: usize,
    /// Time spent in the engine.
    pub busy: Duration,
    /// Indexed by channel.
    pub input: [Meter; MAX_CHANNELS],
    pub output: [Meter; MAX_CHANNELS],
    /// Time spent and reading, for each processor of the newest chain.
    pub stages: [(Duration, Option<Reading>); MAX_STAGES],
    pub limiter_gain: f32,
    /// Output samples over full scale.
    pub clips: u64,
    /// Blocks in which garbage was silenced, at the input or after a stage.
    pub faults: u64,
    /// Chains that are sounding, the newest included.
    pub voices: usize,
    pub asleep: bool,
}

impl Default for Report {
    fn default() -> Self {
        Self {
            frames: 0,
            busy: Duration::ZERO,
            input: Default::default(),
            output: Default::default(),
            stages: [(Duration::ZERO, None); MAX_STAGES],
            limiter_gain: 1.0,
            clips: 0,
            faults: 0,
            voices: 0,
            asleep: true,
        }
    }
}
