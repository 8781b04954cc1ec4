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
/// Texture is measured over groups of this many bands. The top group is the reference level.
const GROUP: usize = 4;
const GROUPS: usize = BANDS / GROUP;
/// The spans of the averages: fast, medium and slow.
const SECONDS: [f32; 3] = [0.015, 0.1, 1.0];
/// Levels further than this under the loudest band are all alike.
const RANGE_DB: f32 = 90.0;
/// What the network counts levels, peakiness and flutter in.
const UNIT_DB: f32 = 20.0;
const PEAKINESS_UNIT_DB: f32 = 4.0;
const FLUTTER_UNIT_DB: f32 = 2.0;
/// Treble stays within this of the typical bin under the cutoff, whatever the network says. Around
/// a lone tone the typical bin is empty. A hiss on a telephone line needs all of the allowance.
const MOST_OVER_TYPICAL_DB: f32 = 18.0;

#[derive(Clone, Copy, Default)]
struct Description {
    levels: [f32; BANDS],
    /// What tells tones from noise: how far each group's power stands over its typical bin, and
    /// then how much its bins flutter from frame to frame.
    textures: [[f32; GROUPS]; 2],
}

pub struct Predictor {
    network: Network,
    hop_seconds: f32,
    /// Frames in the averages, which are plain means until they are full.
    seen: f32,
    averages: [Description; SECONDS.len()],
    lasting_power: [f32; BANDS],
    bin_levels: Vec<f32>,
    bin_averages: Vec<f32>,
    bin_flutter: Vec<f32>,
}

#[inline(always)]
fn approach(averages: &mut [f32], values: &[f32], step: f32) {
    for (average, value) in averages.iter_mut().zip(values) {
        *average = *average * (1.0 - step) + value * step;
    }
}

#[inline(always)]
fn band_means(bins: &[f32]) -> [f32; BANDS] {
    let edge = |index: usize| (BAND_EDGES[index] * bins.len() as f32 + 0.5) as usize;
    let mut means = [0.0; BANDS];
    for (index, value) in means.iter_mut().enumerate() {
        let start = edge(index).min(bins.len() - 1);
        *value = mean(&bins[start..edge(index + 1).max(start + 1)]);
    }
    means
}

#[inline(always)]
fn group_means(bands: [f32; BANDS]) -> [f32; GROUPS] {
    std::array::from_fn(|group| mean(&bands[group * GROUP..][..GROUP]))
}

impl Predictor {
    pub fn new(bins: usize, hop_seconds: f32) -> Self {
        Self {
            network: Network::fitted(),
            hop_seconds,
            seen: 0.0,
            averages: Default::default(),
            lasting_power: [0.0; BANDS],
            bin_levels: vec![0.0; bins],
            bin_averages: vec![0.0; bins],
            bin_flutter: vec![0.0; bins],
        }
    }

    pub fn forget(&mut self) {
        self.seen = 0.0;
    }

    /// Takes one frame's power in the bins that the cut left intact.
    #[inline(always)]
    pub fn predict(&mut self, power: &[f32], cutoff_hz: f32) -> Knots {
        self.seen += 1.0;
        let steps = SECONDS.map(|seconds| (self.hop_seconds / seconds).max(1.0 / self.seen));
        let (now, typical) = self.describe(power, steps[0]);
        for (average, step) in self.averages.iter_mut().zip(steps) {
            approach(&mut average.levels, &now.levels, step);
            approach(average.textures.as_flattened_mut(), now.textures.as_flattened(), step);
        }
        approach(&mut self.lasting_power, &now.levels.map(to_power), steps[2]);

        let reference = group_means(now.levels)[GROUPS - 1];
        let [fast, medium, slow] = self.averages;
        let lasting = self.lasting_power.map(to_db);
        let levels = [now.levels, fast.levels, medium.levels, slow.levels, lasting];
        let textures = [fast.textures, medium.textures, slow.textures];
        let mut inputs = [(cutoff_hz / 8000.0).log2(); INPUTS];
        let (shapes, rest) = inputs.split_at_mut(levels.len() * BANDS);
        for (input, level) in shapes.iter_mut().zip(levels.as_flattened()) {
            *input = (level - reference) / UNIT_DB;
        }
        for (input, texture) in rest.iter_mut().zip(textures.as_flattened().as_flattened()) {
            *input = texture - 1.0;
        }

        let ceiling = typical[GROUPS - 1].max(typical[GROUPS - 2]) + MOST_OVER_TYPICAL_DB;
        self.network.apply(&inputs).map(|knot| ceiling.min(reference + knot * UNIT_DB))
    }

    /// Also gives the level of each group's typical bin.
    #[inline(always)]
    fn describe(&mut self, power: &[f32], fast_step: f32) -> (Description, [f32; GROUPS]) {
        let powers = band_means(power);
        let lowest = to_db(powers.into_iter().fold(0.0, f32::max)) - RANGE_DB;
        let levels = powers.map(|power| to_db(power).max(lowest));

        let bin_levels = &mut self.bin_levels[..power.len()];
        for (level, power) in bin_levels.iter_mut().zip(power) {
            *level = to_db(*power).max(lowest);
        }
        approach(&mut self.bin_averages, bin_levels, fast_step);
        let bin_flutter = &mut self.bin_flutter[..power.len()];
        for ((flutter, level), average) in
            bin_flutter.iter_mut().zip(&*bin_levels).zip(&self.bin_averages)
        {
            *flutter = (level - average).abs() / FLUTTER_UNIT_DB;
        }

        let (groups, typical) = (group_means(levels), group_means(band_means(bin_levels)));
        let peakiness = std::array::from_fn(|at| (groups[at] - typical[at]) / PEAKINESS_UNIT_DB);
        let flutter = group_means(band_means(bin_flutter));
        (Description { levels, textures: [peakiness, flutter] }, typical)
    }
}
