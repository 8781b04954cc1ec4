//! Finds, in one spectrum, the steep and final fall that a low-pass filter leaves.

use std::ops::Range;

/// The span in which cutoffs are looked for.
const LOWEST_HZ: f32 = 2_900.0;
const HIGHEST_HZ: f32 = 19_350.0;
/// The top of what is looked at. A cliff up there needs no mending, but rules out lower ones.
pub const SEARCH_HZ: f32 = 22_000.0;
/// The least fall across the slope, and the least height of a cliff.
pub const LEAST_FALL_DB: f32 = 18.0;
/// A brink further than this under the spectrum's mean power is inaudible.
const AUDIBLE_DB: f32 = 58.0;
/// The last partials of a dark instrument look like a faint cliff. So a brink that is less than
/// this over the inaudible loses a share of the shortfall from its height.
const FAINT_DB: f32 = 43.0;
const FAINT_SHARE: f32 = 0.25;
/// A brink is only a tone's skirt if it is this far under a peak close by, and this far over the
/// band an octave down.
const SKIRT_DB: f32 = 12.0;
/// Above this, bins under the shaped level may be noise-shaped 16-bit dither, and count as flat.
const SHAPED_DITHER_HZ: f32 = 12_000.0;
const SHAPED_DITHER_DB: f32 = -88.0;
const FLAT_DITHER_DB: f32 = -112.0;
/// The cutoff is where the level has fallen by this much.
const KNEE_DB: f32 = 7.0;
/// A sheer cliff makes its least fall within this many bins.
const SHEER_BINS: usize = 5;

#[derive(Clone, Copy, Debug)]
pub struct Cliff {
    pub hz: f32,
    /// From the brink down to the loudest thing beyond the slope.
    pub height_db: f32,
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

    /// The highest in pitch with an audible brink, unless that one leaves nothing to restore.
    pub fn cliff(&self) -> Option<Cliff> {
        // The loudest span so far on the way down, and where the spans taken into it begin.
        let (mut beyond, mut counted) = (f32::MIN, self.sides.len());
        let mut steepest: Option<(usize, f32)> = None;
        let mut height_db = 0.0_f32;
        for bin in ((LOWEST_HZ / self.bin_hz) as usize..self.sides.len()).rev().step_by(2) {
            let [under, over] = self.levels_around(bin);
            let fall = under - over;
            if fall < LEAST_FALL_DB || under < self.audible_db {
                match steepest {
                    Some(_) => break,
                    None => continue,
                }
            }
            let foot = (bin + self.sides[bin][1].len()).min(self.sides.len() - 1);
            beyond = (foot..counted).step_by(3).fold(beyond, |most, at| most.max(self.ground(at)));
            counted = foot;
            let height =
                under - beyond - FAINT_SHARE * (self.audible_db + FAINT_DB - under).max(0.0);
            if height > LEAST_FALL_DB && !self.is_skirt(bin, under) {
                height_db = height_db.max(height);
                steepest = steepest.filter(|best| best.1 > fall).or(Some((bin, fall)));
            }
        }
        let hz = self.knee(steepest?.0) * self.bin_hz;
        (hz < HIGHEST_HZ).then_some(Cliff { hz, height_db })
    }

    fn is_skirt(&self, bin: usize, brink_db: f32) -> bool {
        self.mean(&(bin / 3..bin / 2)) < brink_db - SKIRT_DB
            && (bin * 2 / 3..bin).any(|at| self.mean(&(at..at + 2)) > brink_db + SKIRT_DB)
    }

    /// The level just over a bin, short of any noise shaping.
    fn ground(&self, bin: usize) -> f32 {
        let level = self.mean(&self.sides[bin][1]);
        let shaped = bin as f32 * self.bin_hz > SHAPED_DITHER_HZ && level < SHAPED_DITHER_DB;
        if shaped { level.min(FLAT_DITHER_DB) } else { level }
    }

    /// Walks down from a slope to the first bin that is nearly as loud as those under it.
    fn knee(&self, slope: usize) -> f32 {
        let [under, over] = &self.sides[slope];
        let clear_of_ground = self.mean(over) + LEAST_FALL_DB / 2.0;
        let level = |bin: usize| self.mean(&(bin - 1..(bin + 2).min(self.sums.len() - 1)));
        let under_shelf = |from: usize, shelf: &dyn Fn(usize) -> Range<usize>| {
            (slope * 2 / 3..=from)
                .rfind(|&bin| level(bin) > clear_of_ground.max(self.mean(&shelf(bin)) - KNEE_DB))
        };
        let near =
            under_shelf(over.start - 1, &|bin| bin - 2 - under.len()..bin - 2).unwrap_or(slope);
        let far_shelf = |bin: usize| bin * 4 / 5..bin * 9 / 10;
        let sheer = level(near) - level((near + SHEER_BINS).min(over.end - 1)) > LEAST_FALL_DB
            && level(near) > self.mean(&far_shelf(near)) - 2.0 * KNEE_DB;
        // On a gentle slope the nearest bins have fallen too, and the shelf lies further back.
        let far = || under_shelf(near, &far_shelf).unwrap_or(near);
        (if sheer { near } else { far() }) as f32 + 0.5
    }
}
