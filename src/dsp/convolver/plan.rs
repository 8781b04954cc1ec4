//! Chooses the partition sizes from a cost model. Nothing is timed, so a plan depends on the
//! responses alone: not on the processor, its load or the period.

use std::fmt;
use std::ops::Range;

use super::Route;
use super::fft::SMALLEST_SIZE;

/// Costs, in nanoseconds for each frame, as measured on an AMD EPYC with AVX-512. Only their ratios
/// matter, and those are much the same with narrower vectors.
pub mod cost {
    /// One tap of the direct filter.
    pub const TAP: f64 = 0.021;
    /// One halving in a transform.
    pub const HALVING: f64 = 0.064;
    /// The bookkeeping for one channel of one block, not of each frame.
    pub const BLOCK: f64 = 14.0;

    /// One partition of one route, in a level that has `partitions` over all routes. Products wait
    /// for memory, so they cost more as the level outgrows each cache.
    pub fn partition(size: usize, partitions: usize) -> f64 {
        (0.012 * ((size * partitions) as f64 / 8.0).log2()).clamp(0.07, 0.18)
    }
}

/// The lengths that the direct filter may have.
const HEADS: [usize; 2] = [SMALLEST_SIZE, 2 * SMALLEST_SIZE];

/// The largest partition that is computed in one go. Larger ones spread their work over a block.
const LARGEST_AT_ONCE: usize = 256;

/// A level's buffers weigh about ten of its partitions. Keeping those this many times shorter than
/// the longest response bounds the memory.
const LEAST_PARTITIONS: usize = 12;

/// Partitions of one size. Number `n` holds the taps from `n * size`.
#[derive(Clone, Debug, PartialEq)]
pub struct Tier {
    pub size: usize,
    /// Starts at 1 if a block's result is due as soon as the block is complete, and at 2 if there is
    /// another block's time to compute it in.
    pub partitions: Range<usize>,
}

/// Where a route's taps are not zero, in steps of the smallest partition.
pub struct Support(Vec<Range<usize>>);

impl Support {
    pub fn of(taps: &[f32]) -> Self {
        let sounding = (taps.chunks(SMALLEST_SIZE).enumerate())
            .filter(|(_, taps)| taps.iter().any(|&tap| tap != 0.0))
            .map(|(step, _)| step * SMALLEST_SIZE..(step + 1) * SMALLEST_SIZE);
        Self(merge(sounding))
    }

    /// The runs of a tier's partitions that hold any tap.
    pub fn runs(&self, tier: &Tier) -> Vec<Range<usize>> {
        let Range { start, end } = tier.partitions;
        let partitions = |taps: &Range<usize>| {
            start.max(taps.start / tier.size)..end.min(taps.end.div_ceil(tier.size))
        };
        merge(self.0.iter().map(partitions).filter(|run| !run.is_empty()))
    }
}

/// Joins ascending ranges wherever they touch or overlap.
fn merge(ranges: impl Iterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let mut merged: Vec<Range<usize>> = Vec::new();
    for range in ranges {
        match merged.last_mut() {
            Some(last) if last.end >= range.start => last.end = range.end,
            _ => merged.push(range),
        }
    }
    merged
}

/// The stretch of the first `head` taps that is not zero.
pub fn direct_taps(taps: &[f32], head: usize) -> Range<usize> {
    let taps = &taps[..head.min(taps.len())];
    let end = taps.iter().rposition(|&tap| tap != 0.0).map_or(0, |last| last + 1);
    taps.iter().position(|&tap| tap != 0.0).unwrap_or(0)..end
}

/// How responses are cut up: a direct filter, then tiers of growing partitions.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub(super) head: usize,
    /// Leaves out tiers in which every tap is zero.
    pub(super) tiers: Vec<Tier>,
}

impl Plan {
    /// The plan that the model finds cheapest.
    pub fn cheapest(routes: &[Route]) -> Self {
        let model = Model::new(routes);
        // From the largest size down, the cheapest way to cover all from that size's first tap on.
        let mut best: Vec<Ending> = Vec::new();
        let largest = (model.taps / LEAST_PARTITIONS).max(LARGEST_AT_ONCE);
        for size in (SMALLEST_SIZE.ilog2()..=largest.ilog2()).rev().map(|bits| 1 << bits) {
            let first = if size <= LARGEST_AT_ONCE { 1 } else { 2 };
            let nothing = Ending { start: model.taps, cost: 0.0, tiers: Vec::new() };
            let endings = [&nothing].into_iter().chain(&best).map(|rest| {
                let tier = Tier { size, partitions: first..rest.start.div_ceil(size) };
                let cost = model.tier_cost(&tier);
                let tiers = cost.map(|_| tier).into_iter().chain(rest.tiers.clone()).collect();
                Ending { start: first * size, cost: cost.unwrap_or(0.0) + rest.cost, tiers }
            });
            best.extend(endings.min_by(|a, b| a.cost.total_cmp(&b.cost)));
        }
        let total = |ending: &Ending| ending.cost + model.head_cost(ending.start);
        let best = (best.into_iter().filter(|ending| HEADS.contains(&ending.start)))
            .min_by(|a, b| total(a).total_cmp(&total(b)))
            .expect("every head is a size that was tried");
        Self { head: best.start, tiers: best.tiers }
    }

    /// The textbook scheme, for comparison: partitions of one size, a power of two from 32. It is
    /// meant for responses that are delayed by that size, which leaves the direct filter empty.
    pub fn uniform(size: usize, taps: usize) -> Self {
        Self { head: size, tiers: vec![Tier { size, partitions: 1..taps.div_ceil(size) }] }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} direct", self.head)?;
        self.tiers
            .iter()
            .try_for_each(|tier| write!(f, " + {} x {}", tier.partitions.len(), tier.size))
    }
}

/// Tiers that cover every tap from `start` on.
struct Ending {
    start: usize,
    cost: f64,
    tiers: Vec<Tier>,
}

struct Model<'a> {
    routes: &'a [Route<'a>],
    supports: Vec<Support>,
    /// Where the last tap that is not zero ends.
    taps: usize,
}

impl<'a> Model<'a> {
    fn new(routes: &'a [Route<'a>]) -> Self {
        let supports: Vec<_> = routes.iter().map(|route| Support::of(route.taps)).collect();
        let ends = supports.iter().filter_map(|support| support.0.last()).map(|last| last.end);
        Self { routes, taps: ends.max().unwrap_or(0), supports }
    }

    fn head_cost(&self, head: usize) -> f64 {
        let taps: usize = self.routes.iter().map(|route| direct_taps(route.taps, head).len()).sum();
        cost::TAP * taps as f64 + cost::BLOCK * self.routes.len() as f64 / head as f64
    }

    /// `None` if the tier has nothing to do.
    fn tier_cost(&self, tier: &Tier) -> Option<f64> {
        let (mut partitions, mut channels) = (0, std::collections::BTreeSet::new());
        for (route, support) in self.routes.iter().zip(&self.supports) {
            for run in support.runs(tier) {
                partitions += run.len();
                channels.extend([("in", route.input), ("out", route.output)]);
            }
        }
        let transform =
            cost::HALVING * f64::from(tier.size.ilog2()) + cost::BLOCK / tier.size as f64;
        let products = cost::partition(tier.size, partitions) * partitions as f64;
        (partitions > 0).then_some(transform * channels.len() as f64 + products)
    }
}
