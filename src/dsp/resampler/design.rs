//! The filters of each method.
//!
//! Sinc, multistage and bspline follow Lee and Kim (2004): Blackman-Harris windows and, going up, a
//! transition band centred on the Nyquist rate. Polyphase stops everything above that rate.

use std::sync::Arc;

use pulp::Arch;

use super::bank::Bank;
use super::spline::{self, DROOP_REACH, Spline};
use super::step::{Kernel, Placement, Step, lowest_terms};
use super::table::Table;
use super::{Method, UnsupportedRatio};
use crate::dsp::window::{blackman_harris, kaiser, sinc};

/// The passband's edge, as a share of the lower rate.
const PASSBAND: f64 = 20_000.0 / 44_100.0;
const STOPBAND_DB: f64 = 137.0;
/// Where polyphase changes from a bank to a table: 4 MB.
const MAX_BANK_WORDS: usize = 1 << 20;
const MAX_MULTISTAGE_PHASES: u64 = 1280;
/// Input frames that pass through a cascade at a time.
const PIECE_FRAMES: usize = 4096;

/// A windowed sinc, with times in input samples.
#[derive(Clone, Copy)]
struct LowPass {
    /// Twice the cutoff, in cycles for each input sample.
    bandwidth: f64,
    reach: f64,
    window: fn(f64) -> f64,
}

impl LowPass {
    /// `length` is the window's length times the width of the transition band that it gives.
    fn new(rate: u32, pass_hz: f64, stop_hz: f64, length: f64, window: fn(f64) -> f64) -> Self {
        let rate = f64::from(rate);
        let reach = length / 2.0 * rate / (stop_hz - pass_hz);
        Self { bandwidth: (pass_hz + stop_hz) / rate, reach, window }
    }

    fn blackman_harris(rate: u32, pass_hz: f64, stop_hz: f64) -> Self {
        Self::new(rate, pass_hz, stop_hz, 8.0, blackman_harris)
    }

    /// Kaiser's formulas for the length and the shape.
    fn kaiser(rate: u32, pass_hz: f64, stop_hz: f64) -> Self {
        let window = |position| kaiser(position, 0.1102 * (STOPBAND_DB - 8.7));
        Self::new(rate, pass_hz, stop_hz, (STOPBAND_DB - 7.95) / 14.36, window)
    }

    fn at(&self, time: f64) -> f64 {
        match time.abs() < self.reach {
            true => self.bandwidth * sinc(self.bandwidth * time) * (self.window)(time / self.reach),
            false => 0.0,
        }
    }
}

enum Recipe {
    Bank(LowPass),
    /// A bank that also undoes the droop of a spline at its output rate.
    CorrectingBank(LowPass),
    /// With this many rows for each sample at the lower rate.
    Table(LowPass, f64),
    Spline,
}

impl Recipe {
    fn taps(&self, from: u32, to: u32) -> usize {
        let reach = match self {
            Self::Bank(filter) | Self::Table(filter, _) => filter.reach,
            Self::CorrectingBank(filter) => {
                filter.reach + DROOP_REACH as f64 * f64::from(from) / f64::from(to)
            }
            Self::Spline => return spline::TAPS,
        };
        2 * reach.ceil() as usize
    }

    fn kernel(&self, placement: Placement, arch: Arch) -> Arc<dyn Kernel> {
        let (grid, _) = placement.grid();
        let spacing = f64::from(placement.from) / f64::from(placement.to);
        match self {
            Self::Bank(filter) => Arc::new(Bank::new(grid, &|time| filter.at(time), arch)),
            Self::CorrectingBank(filter) => {
                let correction = spline::undo_droop();
                let impulse = |time: f64| {
                    let shifted = |tap| time + (tap as f64 - DROOP_REACH as f64) * spacing;
                    correction.iter().enumerate().map(|(tap, c)| c * filter.at(shifted(tap))).sum()
                };
                Arc::new(Bank::new(grid, &impulse, arch))
            }
            Self::Table(filter, density) => {
                let density = (density / spacing.max(1.0)).ceil() as usize;
                Arc::new(Table::new(grid, density, &|time| filter.at(time), arch))
            }
            Self::Spline => Arc::new(Spline::new(grid)),
        }
    }
}

fn default_filter(from: u32, to: u32) -> LowPass {
    let lower = f64::from(from.min(to));
    LowPass::kaiser(from, PASSBAND * lower, lower / 2.0)
}

/// Each step's recipe and output rate.
fn plan(method: Method, from: u32, to: u32) -> Result<Vec<(Recipe, u32)>, UnsupportedRatio> {
    let lower = f64::from(from.min(to));
    let (pass_hz, nyquist_hz) = (PASSBAND * lower, lower / 2.0);
    let stop_hz = if to > from { lower - pass_hz } else { nyquist_hz };
    let sharp = |rate| LowPass::blackman_harris(rate, pass_hz, stop_hz);
    // Removes the images around a rate, of a signal that the sharp filter confines.
    let gentle =
        |rate, images| LowPass::blackman_harris(rate, pass_hz, f64::from(images) - stop_hz);
    Ok(match method {
        Method::Polyphase => {
            let filter = default_filter(from, to);
            let (bank, table) = (Recipe::Bank(filter), Recipe::Table(filter, 128.0));
            let (grid, _) = Placement::new(from, to, bank.taps(from, to)).grid();
            vec![(if Bank::words(grid) <= MAX_BANK_WORDS { bank } else { table }, to)]
        }
        Method::Sinc => vec![(Recipe::Table(sharp(from), 32.0), to)],
        Method::Multistage => {
            let middle = 4 * from.min(to);
            let (first, second, (phases, _)) = match to > from {
                true => (sharp(from), gentle(middle, middle), lowest_terms(to, middle)),
                false => (gentle(from, middle), sharp(middle), lowest_terms(middle, from)),
            };
            if phases > MAX_MULTISTAGE_PHASES {
                return Err(UnsupportedRatio { from, to });
            }
            vec![(Recipe::Bank(first), middle), (Recipe::Bank(second), to)]
        }
        Method::Bspline => vec![
            (Recipe::Bank(sharp(from)), 2 * from),
            (Recipe::CorrectingBank(gentle(2 * from, 2 * from)), 4 * from),
            (Recipe::Spline, to),
        ],
    })
}

/// Output samples for which the default method rings before a sound.
pub fn ringing(from: u32, to: u32) -> usize {
    (default_filter(from, to).reach * f64::from(to) / f64::from(from)) as usize
}

/// The output starts `early` samples before time zero.
pub fn steps(
    method: Method,
    from: u32,
    to: u32,
    early: usize,
    arch: Arch,
) -> Result<Vec<Step>, UnsupportedRatio> {
    let plan = plan(method, from, to)?;
    let (mut from, mut max_input, mut early_inputs) = (from, PIECE_FRAMES, 0);
    let mut steps = Vec::new();
    for (index, &(ref recipe, to)) in plan.iter().enumerate() {
        let taps = recipe.taps(from, to);
        let ringing = (early_inputs + taps as u64 / 2 - 1) * u64::from(to) / u64::from(from);
        let early_outputs = if index + 1 < plan.len() { ringing } else { early as u64 };
        let placement = Placement { from, to, taps, early_inputs, early_outputs, max_input };
        steps.push(Step::new(placement, recipe.kernel(placement, arch)));
        (from, max_input, early_inputs) = (to, placement.max_output(max_input), early_outputs);
    }
    Ok(steps)
}
