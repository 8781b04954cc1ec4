//! Finds, in one spectrum, the steep and final fall that a low-pass filter leaves.

use std::ops::Range;

/// The span in which cutoffs are looked for.
const LOWEST_HZ: f32 = 2_900.0;
const HIGHEST_HZ: f32 = 19_600.0;
/// Filters to above this leave cliffs that need no mending, but that rule out lower ones.
pub const SEARCH_HZ: f32 = 22_000.0;
/// The least fall across the slope.
const LEAST_DEPTH_DB: f32 = 18.0;
/// The least by which everything beyond the slope stays under the brink.
const LEAST_CLEARANCE_DB: f32 = 14.0;
/// A brink further than this under the spectrum's mean power is inaudible.
const AUDIBLE_DB: f32 = 58.0;
/// Bins under this level may be noise-shaped 16-bit dither, and do not count as treble.
const DITHER_DB: f32 = -92.0;
/// The cutoff is where the level has fallen by this much.
const KNEE_DB: f32 = 7.0;

#[derive(Clone, Copy, Debug)]
pub struct Cliff {
    pub hz: f32,
    pub depth_db: f32,
}

/// Levels in dB, kept as running sums so that any span's mean is quick.
pub struct Profile {
    sums: Vec<f32>,
    bin_hz: f32,
    /// For each bin, the spans just under and just over a slope that is centred there.
    sides: Vec<[Range<usize>; 2]>,
    audible_db: f32,
}

impl Profile {
    pub fn new(bins: usize, bin_hz: f32) -> Self {
        let sides = |bin: usize| {
            // Real filters' slopes widen with their cutoffs.
            let (slope, side) = (3 + bin / 24, 6 + bin / 24);
            let under = bin.saturating_sub(slope + side)..bin.saturating_sub(slope);
            [under, (bin + slope).min(bins - 3)..(bin + slope + side).min(bins)]
        };
        Self {
            sums: vec![0.0; bins + 1],
            bin_hz,
            sides: (0..bins - 3).map(sides).collect(),
            audible_db: 0.0,
        }
    }

    pub fn set(&mut self, levels: &[f32], mean_power_db: f32) {
        let mut total = 0.0;
        for (sum, level) in self.sums[1..].iter_mut().zip(levels) {
            total += level;
            *sum = total;
        }
        self.audible_db = mean_power_db - AUDIBLE_DB;
    }

    fn mean(&self, span: &Range<usize>) -> f32 {
        (self.sums[span.end] - self.sums[span.start]) / span.len() as f32
    }

    fn levels_around(&self, bin: usize) -> [f32; 2] {
        self.sides[bin.min(self.sides.len() - 1)].each_ref().map(|span| self.mean(span))
    }

    /// The fall across `hz`, unless the sound there is too faint to tell by.
    pub fn fall_db(&self, hz: f32) -> Option<f32> {
        let [under, over] = self.levels_around((hz / self.bin_hz) as usize);
        (under > self.audible_db).then_some(under - over)
    }

    /// The highest cliff with an audible brink, unless that one leaves nothing to restore.
    pub fn cliff(&self) -> Option<Cliff> {
        let mut loudest_beyond = f32::MIN;
        let mut deepest: Option<(usize, f32)> = None;
        for bin in ((LOWEST_HZ / self.bin_hz) as usize..self.sides.len()).rev().step_by(2) {
            let [under, over] = self.levels_around(bin);
            if over > DITHER_DB {
                loudest_beyond = loudest_beyond.max(over);
            }
            let depth = under - over;
            if depth < LEAST_DEPTH_DB {
                if deepest.is_some() {
                    break;
                }
            } else if under > self.audible_db.max(loudest_beyond + LEAST_CLEARANCE_DB)
                && deepest.is_none_or(|(_, most)| depth > most)
            {
                deepest = Some((bin, depth));
            }
        }
        let (bin, depth_db) = deepest?;
        Some(Cliff { hz: self.knee(bin) * self.bin_hz, depth_db }).filter(|it| it.hz < HIGHEST_HZ)
    }

    /// Walks down from a slope to the first bin that is nearly as loud as those under it.
    fn knee(&self, slope: usize) -> f32 {
        let level = |bin: usize| self.mean(&(bin - 1..bin + 2));
        let foot = self.sides[slope][1].start;
        let ground = self.levels_around(slope)[1] + LEAST_DEPTH_DB / 2.0;
        let is_knee = |&bin: &usize| {
            level(bin)
                > ground.max(
                    self.mean(&(bin - 2 - self.sides[bin].each_ref()[0].len()..bin - 2)) - KNEE_DB,
                )
        };
        (slope * 3 / 4..foot).rfind(is_knee).unwrap_or(slope) as f32 + 0.5
    }
}
