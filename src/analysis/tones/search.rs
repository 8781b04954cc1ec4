//! Finds the tones of one block. The strongest go first, and whatever they explain is passed over.

use std::ops::Range;

use super::burst::{self, Burst, joint_reach};
use super::ridge::{Ridge, columns, typical};
use super::seeds::{self, Seed};
use super::short;
use crate::dsp::morlet::Block;

/// A peak is a new tone only if it is this much more than the known ones could put there.
const UNEXPLAINED: f64 = 1.4;

pub fn find(block: &Block, least_amplitude: f32) -> Vec<Burst> {
    let claims = vec![Vec::new(); block.bands.len()];
    let mut search = Search { block, least_amplitude, bursts: Vec::new(), claims };
    // A tone between two sharp bands reads half its amplitude in each.
    for seed in seeds::find(block, (least_amplitude / 2.0).powi(2)) {
        if let Some((anchor, free)) = search.foothold(&seed) {
            search.grow(&seed, anchor, free);
        }
    }
    burst::align_edges(&mut search.bursts, block.width);
    search.bursts
}

struct Search<'a> {
    block: &'a Block,
    least_amplitude: f32,
    bursts: Vec<Burst>,
    /// For each band, the stretches that have been walked.
    claims: Vec<Vec<Claim>>,
}

#[derive(Clone)]
struct Claim {
    columns: Range<usize>,
    owner: Owner,
}

#[derive(Clone, Copy, PartialEq)]
enum Owner {
    Tone(usize),
    Glide,
    Nothing,
}

impl Search<'_> {
    /// A column of the seed to walk from and the unclaimed columns around it, unless the seed is
    /// accounted for.
    fn foothold(&self, seed: &Seed) -> Option<(usize, Range<usize>)> {
        let claims = self.claims[seed.band].iter().map(|claim| &claim.columns);
        let Range { start, end } = seed.columns;
        if claims.clone().any(|claim| claim.start <= start && end <= claim.end) {
            return None;
        }
        let powers = self.block.powers(seed.band);
        let (amplitude, anchor) = typical((start..end).map(|at| (powers[at].sqrt(), at)).collect());
        let claimed = claims.clone().any(|claim| claim.contains(&anchor));
        if claimed || self.explains(self.block.bands[seed.band], anchor, amplitude) {
            return None;
        }
        let owned = self.claims[seed.band].iter().filter(|claim| claim.owner != Owner::Nothing);
        let claims = owned.map(|claim| &claim.columns);
        let start = claims.clone().map(|claim| claim.end).filter(|&end| end <= anchor).max();
        let end = claims.map(|claim| claim.start).filter(|&start| start > anchor).min();
        Some((anchor, start.unwrap_or(Block::SOUND.start)..end.unwrap_or(Block::SOUND.end)))
    }

    fn grow(&mut self, seed: &Seed, anchor: usize, free: Range<usize>) {
        let mut ridge = Ridge::new(self.block, seed, &self.bursts, free, self.least_amplitude);
        // Each walk gives a better frequency and height for the next.
        let mut span = ridge.span((ridge.trace.amplitudes[anchor], anchor));
        span = ridge.span(ridge.height(&span));
        ridge.tune(&span);
        let height = ridge.height(&span);
        span = ridge.span(height);

        let held = columns(&span);
        let brief = span.end - span.start < 2.0 * ridge.release();
        let gap = 2 + ridge.spread as usize;
        let before = self.owner_at(seed.band, held.start - gap..held.start);
        let after = self.owner_at(seed.band, held.end..held.end + gap);
        let towers = |owner| match owner {
            Owner::Tone(index) => {
                self.bursts[index].amplitude > f64::from(height.0) * if brief { 1.0 } else { 2.0 }
            }
            Owner::Glide => brief,
            Owner::Nothing => false,
        };
        let owner = if towers(before) {
            // A louder tone goes on more quietly, or this is the skirt of its release.
            if let (Owner::Tone(index), false) = (before, brief) {
                self.bursts[index].span.end = span.end;
            }
            before
        } else if brief && towers(after) {
            after
        } else if ridge.glides(&held) {
            Owner::Glide
        } else if height.0 >= self.least_amplitude && self.is_new(&ridge, seed, &span, height.0) {
            self.bursts.push(match ridge.is_short(&span) {
                true => short::sharpen(self.block, seed.band, span, ridge.hz, height.0),
                false => ridge.plateau(span, height.0),
            });
            Owner::Tone(self.bursts.len() - 1)
        } else {
            Owner::Nothing
        };
        self.claim(seed.hz, Claim { columns: held, owner });
    }

    /// Whether a ridge is neither noise nor the work of known tones.
    fn is_new(&self, ridge: &Ridge, seed: &Seed, span: &Range<f64>, height: f32) -> bool {
        let (amplitudes, held) = (&ridge.trace.amplitudes, columns(span));
        let probes = [1, 2, 3].map(|quarter| held.start + held.len() * quarter / 4);
        let picks = ridge.clear_columns(span, height);
        !probes.into_iter().all(|column| self.explains(ridge.hz, column, amplitudes[column]))
            && seeds::stands_out(self.block, seed, amplitudes, &picks)
    }

    fn explains(&self, hz: f64, column: usize, amplitude: f32) -> bool {
        f64::from(amplitude) < UNEXPLAINED * joint_reach(&self.bursts, self.block.width, hz, column)
    }

    fn owner_at(&self, band: usize, columns: Range<usize>) -> Owner {
        let touches =
            |claim: &&Claim| claim.columns.start < columns.end && columns.start < claim.columns.end;
        self.claims[band].iter().find(touches).map_or(Owner::Nothing, |claim| claim.owner)
    }

    fn claim(&mut self, hz: f64, claim: Claim) {
        let reach = 1.2 * self.block.width.spread_hz(hz);
        let bands = self.block.bands.iter().zip(&mut self.claims);
        for (_, claims) in bands.filter(|(center, _)| (**center - hz).abs() < reach) {
            claims.push(claim.clone());
        }
    }
}
