//! Schroeder's backward integral, kept clear of a measurement's noise.
//!
//! After Lundeby: the response is cut where its decay meets the noise floor, the noise is taken
//! out of what comes before, and the late slope stands in for what comes after.

use std::f64::consts::LN_10;

use crate::dsp::decibel::power_to_db;

/// A fit must end this far above the last trusted level.
const MARGIN_DB: f64 = 5.0;
/// Noise alone swings nearly this far above its median in a narrow band.
const LEAST_PEAK_DB: f64 = 18.0;

pub struct Decay {
    /// The energy still to come at each step, re the whole, as far as it can be trusted.
    pub levels_db: Vec<f64>,
    step_seconds: f64,
    end: End,
}

/// Where the decay is lost.
#[derive(Clone, Copy)]
struct End {
    step: usize,
    /// The noise's energy in a step.
    noise: f64,
    /// The energy that the decay would have had from there on.
    remainder: f64,
}

impl Decay {
    /// From the energy in each step.
    pub fn new(energies: &[f64], step_seconds: f64) -> Self {
        let whole = End { step: energies.len(), noise: 0.0, remainder: 0.0 };
        let Some(end) = find_end(energies).or_else(|| dies_at_once(energies).then_some(whole))
        else {
            return Self { levels_db: Vec::new(), step_seconds, end: whole };
        };
        let mut left = end.remainder;
        let integrate = |energy: &f64| {
            left = (left + energy - end.noise).max(end.remainder);
            power_to_db(left)
        };
        let mut levels_db: Vec<_> = energies[..end.step].iter().rev().map(integrate).collect();
        levels_db.reverse();
        levels_db.iter_mut().for_each(|level| *level -= power_to_db(left));
        Self { levels_db, step_seconds, end }
    }

    pub fn range_db(&self) -> f64 {
        self.levels_db.last().map_or(0.0, |level| level.abs())
    }

    /// Seconds and decibels.
    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.levels_db.iter().enumerate().map(|(step, &db)| (step as f64 * self.step_seconds, db))
    }

    /// The time to fall 60 dB at the slope between two levels.
    pub fn seconds(&self, from_db: f64, to_db: f64) -> Option<f64> {
        let line = Line::fit(self.points().filter(|point| (to_db..=from_db).contains(&point.1)))?;
        (self.range_db() >= MARGIN_DB - to_db).then(|| -60.0 / line.slope)
    }

    /// The true energy from some step on, given the steps from there to the last trusted one.
    pub fn energy_of(&self, energies: &[f64]) -> f64 {
        energies.iter().map(|energy| energy - self.end.noise).sum::<f64>() + self.end.remainder
    }
}

/// `None` when there is no slope to be seen above the floor.
fn find_end(energies: &[f64]) -> Option<End> {
    // Starts with coarse windows, and settles on five for every 10 dB of decay.
    let mut window = (energies.len() / 200).clamp(2, 30);
    let mut floor_from = energies.len() * 3 / 4;
    let mut end = None;
    for _ in 0..5 {
        let floor_db = median(levels_db(&energies[floor_from..], window).map(|point| point.1))?;
        let levels: Vec<_> = levels_db(energies, window).collect();
        let peak = (0..levels.len()).max_by(|&a, &b| levels[a].1.total_cmp(&levels[b].1))?;
        if levels[peak].1 < floor_db + LEAST_PEAK_DB {
            break;
        }
        // The direct sound is no part of the slope.
        let above = levels[peak + 1..].iter().take_while(|point| point.1 > floor_db + 7.0);
        let late = above.clone().skip_while(|point| point.1 > floor_db + 30.0);
        let Some(line) = Line::fit(late.copied()).or_else(|| Line::fit(above.copied())) else {
            break;
        };
        let steps_per_db = -1.0 / line.slope;
        let crossing = (line.level - floor_db) * steps_per_db;
        // A floor shows as a stretch where the decay would have been well under it.
        let clear = (crossing + 10.0 * steps_per_db) as usize;
        let has_floor = clear < energies.len() * 9 / 10;
        let step = (crossing as usize).min(energies.len());
        let power = |db: f64| 10f64.powf(db / 10.0);
        end = Some(End {
            step,
            noise: if has_floor { power(floor_db) } else { 0.0 },
            remainder: power(line.level + line.slope * step as f64) * steps_per_db * 10.0 / LN_10,
        });
        window = ((2.0 * steps_per_db) as usize).clamp(2, energies.len() / 8 + 2);
        floor_from = clear.min(energies.len() * 8 / 10);
    }
    end
}

/// Whether a response without a slope has at least fallen silent, as a filter's does.
fn dies_at_once(energies: &[f64]) -> bool {
    let (first, second) = energies.split_at(energies.len() / 2);
    second.iter().sum::<f64>() < 1e-4 * first.iter().sum::<f64>()
}

/// The middle of each window, in steps, and its mean level.
fn levels_db(energies: &[f64], window: usize) -> impl Iterator<Item = (f64, f64)> {
    energies.chunks_exact(window).enumerate().map(move |(index, chunk)| {
        let width = window as f64;
        ((index as f64 + 0.5) * width, power_to_db(chunk.iter().sum::<f64>() / width))
    })
}

/// Unlike the mean, it is not misled by a closing fade or a stray bump.
fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

struct Line {
    /// At zero.
    level: f64,
    slope: f64,
}

impl Line {
    /// By least squares. `None` unless three points or more fall.
    fn fit(points: impl Iterator<Item = (f64, f64)> + Clone) -> Option<Self> {
        let count = points.clone().count() as f64;
        let mean =
            |value: &dyn Fn((f64, f64)) -> f64| points.clone().map(value).sum::<f64>() / count;
        let (x_mean, y_mean) = (mean(&|point| point.0), mean(&|point| point.1));
        let slope =
            mean(&|(x, y)| (x - x_mean) * (y - y_mean)) / mean(&|(x, _)| (x - x_mean).powi(2));
        (count >= 3.0 && slope < 0.0).then_some(Self { level: y_mean - slope * x_mean, slope })
    }
}
