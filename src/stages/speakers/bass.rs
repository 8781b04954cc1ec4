//! Bass management with a fourth-order Linkwitz-Riley crossover.
//!
//! Its two halves sum to a second-order all-pass. Channels that are not split go through that
//! all-pass too, so that all the speakers stay in phase.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use crate::dsp::biquad::Coefficients;
use crate::dsp::cascade::Cascade;
use crate::engine::{Channel, Layout, MAX_BLOCK};

pub struct Plan {
    pub input: Layout,
    pub output: Layout,
    /// The speakers that lose their bass.
    pub small: Layout,
    /// The speakers that share that bass, and the LFE.
    pub woofers: Layout,
    pub crossover_hz: f64,
}

struct Lane {
    /// The input's index, which a subwoofer that the stage adds does not have.
    source: Option<usize>,
    filter: Cascade,
    share_of_bass: f32,
}

pub struct BassManager {
    lanes: Vec<Lane>,
    small: Vec<usize>,
    low_pass: Cascade,
    /// The LFE's index, its linear gain and its all-pass.
    lfe: Option<(usize, f64, Cascade)>,
    bass: Vec<f32>,
}

impl BassManager {
    pub fn new(plan: &Plan, lfe_gain: f64, rate: f64) -> Self {
        let hz = plan.crossover_hz;
        let low = [Coefficients::low_pass(hz, FRAC_1_SQRT_2, rate); 2];
        let high = [Coefficients::high_pass(hz, FRAC_1_SQRT_2, rate); 2];
        let all = [Coefficients::from_analogue([1.0, -SQRT_2, 1.0], [1.0, SQRT_2, 1.0], hz, rate)];
        // At these wavelengths speakers add by amplitude, not by power.
        let share = (plan.woofers.count() as f32).recip();
        let lane = |channel| Lane {
            source: plan.input.index_of(channel).filter(|_| channel != Channel::LFE),
            filter: Cascade::new(if plan.small.contains(channel) { &high } else { &all }),
            share_of_bass: if plan.woofers.contains(channel) { share } else { 0.0 },
        };
        let lfe = plan.input.index_of(Channel::LFE);
        Self {
            lanes: plan.output.channels().map(lane).collect(),
            small: plan
                .small
                .channels()
                .filter_map(|channel| plan.input.index_of(channel))
                .collect(),
            low_pass: Cascade::new(&low),
            lfe: lfe.map(|index| (index, lfe_gain, Cascade::new(&all))),
            bass: vec![0.0; MAX_BLOCK],
        }
    }

    pub fn process(&mut self, input: &[&[f32]], output: &mut [&mut [f32]]) {
        let bass = &mut self.bass[..input[0].len()];
        for (frame, bass) in bass.iter_mut().enumerate() {
            let sum = self.small.iter().map(|&index| f64::from(input[index][frame])).sum();
            let effects = self.lfe.as_mut().map_or(0.0, |(index, gain, all_pass)| {
                all_pass.step(*gain * f64::from(input[*index][frame]))
            });
            *bass = (self.low_pass.step(sum) + effects) as f32;
        }
        for (lane, output) in self.lanes.iter_mut().zip(output) {
            match lane.source {
                Some(index) => lane.filter.process(input[index], output),
                None => output.fill(0.0),
            }
            if lane.share_of_bass > 0.0 {
                output
                    .iter_mut()
                    .zip(&*bass)
                    .for_each(|(sum, bass)| *sum += lane.share_of_bass * bass);
            }
        }
    }

    pub fn reset(&mut self) {
        self.lanes.iter_mut().for_each(|lane| lane.filter.reset());
        self.lfe.iter_mut().for_each(|(_, _, all_pass)| all_pass.reset());
        self.low_pass.reset();
    }

    pub fn tail(&self) -> usize {
        self.low_pass.tail
    }
}
