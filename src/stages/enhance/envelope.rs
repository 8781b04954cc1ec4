//! Predicts the level of the missing treble from the shape and the history of what is below it.
//!
//! The features must match those of scripts/fit_envelope.py. All are differences of levels, so the
//! prediction follows the input's gain exactly.

use super::network::{INPUTS, Network, OUTPUTS};
use super::quick::{mean, to_db, to_power};

/// Levels in dB, evenly spaced in pitch from the cutoff to [`super::TOP_HZ`].
pub type Knots = [f32; OUTPUTS];

const BANDS: usize = 12;
/// As fractions of the intact band.
const BAND_EDGES: [f32; BANDS + 1] =
    [0.02, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.94, 1.0];
/// Peakiness is measured over groups of this many bands. The top group is the reference level.
const GROUP: usize = 4;
const FAST_SECONDS: f32 = 0.02;
const SLOW_SECONDS: f32 = 0.7;
/// Levels further than this under the loudest band are all alike.
const RANGE_DB: f32 = 90.0;
/// What the network counts levels and peakiness in.
const UNIT_DB: f32 = 20.0;
const PEAKINESS_UNIT_DB: f32 = 4.0;
/// Treble stays within this of the typical bin under the cutoff, whatever the network says. Around
/// a lone tone the typical bin is empty. A hiss on a telephone line needs all of the allowance.
const MOST_OVER_TYPICAL_DB: f32 = 18.0;

#[derive(Default)]
struct Averages {
    levels: [f32; BANDS],
    peakiness: [f32; BANDS / GROUP],
}

pub struct Predictor {
    network: Network,
    hop_seconds: f32,
    /// Frames in the averages, which are plain means until they are full.
    seen: f32,
    fast: Averages,
    slow: Averages,
    lasting_power: [f32; BANDS],
    bin_levels: Vec<f32>,
}

#[inline(always)]
fn approach(averages: &mut [f32], values: &[f32], step: f32) {
    for (average, value) in averages.iter_mut().zip(values) {
        *average = *average * (1.0 - step) + value * step;
    }
}

impl Predictor {
    pub fn new(bins: usize, hop_seconds: f32) -> Self {
        Self {
            network: Network::fitted(),
            hop_seconds,
            seen: 0.0,
            fast: Averages::default(),
            slow: Averages::default(),
            lasting_power: [0.0; BANDS],
            bin_levels: vec![0.0; bins],
        }
    }

    pub fn forget(&mut self) {
        self.seen = 0.0;
    }

    /// Takes one frame's power in the bins that the cut left intact.
    #[inline(always)]
    pub fn predict(&mut self, power: &[f32], cutoff_hz: f32) -> Knots {
        let edge = |index: usize| (BAND_EDGES[index] * power.len() as f32 + 0.5) as usize;
        let band = |index: usize| {
            let start = edge(index).min(power.len() - 1);
            start..edge(index + 1).max(start + 1)
        };
        let powers: [f32; BANDS] = std::array::from_fn(|index| mean(&power[band(index)]));
        let lowest = to_db(powers.into_iter().fold(0.0, f32::max)) - RANGE_DB;
        let levels = powers.map(|power| to_db(power).max(lowest));
        for (level, power) in self.bin_levels.iter_mut().zip(power) {
            *level = to_db(*power).max(lowest);
        }
        let peaks: [f32; BANDS] =
            std::array::from_fn(|index| levels[index] - mean(&self.bin_levels[band(index)]));
        let peakiness = std::array::from_fn(|group| mean(&peaks[group * GROUP..][..GROUP]));
        let reference = mean(&levels[BANDS - GROUP..]);

        self.remember(&Averages { levels, peakiness });
        let mut inputs = [0.0; INPUTS];
        let (shapes, rest) = inputs.split_at_mut(4 * BANDS);
        let history = [levels, self.fast.levels, self.slow.levels, self.lasting_power.map(to_db)];
        for (input, level) in shapes.iter_mut().zip(history.as_flattened()) {
            *input = (level - reference) / UNIT_DB;
        }
        let textures = [self.fast.peakiness, self.slow.peakiness];
        for (input, peakiness) in rest.iter_mut().zip(textures.as_flattened()) {
            *input = peakiness / PEAKINESS_UNIT_DB;
        }
        inputs[INPUTS - 1] = (cutoff_hz / 8000.0).log2();

        let ceiling = reference - peakiness[BANDS / GROUP - 1] + MOST_OVER_TYPICAL_DB;
        self.network.apply(&inputs).map(|knot| ceiling.min(reference + knot * UNIT_DB))
    }

    #[inline(always)]
    fn remember(&mut self, now: &Averages) {
        self.seen += 1.0;
        let step = |seconds: f32| (self.hop_seconds / seconds).max(1.0 / self.seen);
        let (fast, slow) = (step(FAST_SECONDS), step(SLOW_SECONDS));
        for (averages, step) in [(&mut self.fast, fast), (&mut self.slow, slow)] {
            approach(&mut averages.levels, &now.levels, step);
            approach(&mut averages.peakiness, &now.peakiness, step);
        }
        approach(&mut self.lasting_power, &now.levels.map(to_power), slow);
    }
}
