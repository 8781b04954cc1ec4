//! A room's responses from its factors: single reflections that thicken into a tail of noise.

use std::ops::Range;

use super::decay_curve::DecayCurve;
use super::envelope::{CLUSTER_TO_LATE, Envelope, NEPERS_PER_DECAY, octave_ramp, ramp};
use super::factors::Factors;
use super::mdct::Mdct;
use crate::dsp::noise::Noise;
use crate::engine::Layout;
use crate::stages::response::Filters;

/// Single reflections give way to noise over these times, in seconds, in a room of full size.
const MIXING: Range<f64> = 0.025..0.11;
/// Longer waves pass around single surfaces, so the bass is diffuse from the start.
const REFLECTED_HZ: Range<f64> = 300.0..700.0;
/// The response ends with a fade over this share of its length.
const FADE: f64 = 0.08;
/// Coefficients in a group; no fewer than there can be routes.
const GROUP: usize = 16;

/// Long enough for the slowest band to fall 60 dB, and the middle 66 dB.
pub fn frames(factors: &Factors, rate: u32) -> usize {
    let seconds =
        factors.decay_seconds().into_iter().fold(1.1 * factors.late_reverberance, f64::max);
    ((seconds + CLUSTER_TO_LATE.end * factors.size()) * f64::from(rate)) as usize
}

/// A response from each side's bus to every `wet` channel, at no particular level.
pub fn synthesise(factors: &Factors, layout: Layout, wet: Layout, rate: u32) -> Filters {
    let sides: &[f64] = if wet.count() < 2 { &[0.0] } else { &[1.0, -1.0] };
    let curve = DecayCurve::new(factors);
    let mut textures = textures(factors, &curve, sides.len() * wet.count(), rate).into_iter();
    let mut filters = Filters::default();
    for (output, speaker) in layout.channels().enumerate().filter(|&(_, c)| wet.contains(c)) {
        for ((bus, &side), mut taps) in sides.iter().enumerate().zip(&mut textures) {
            let envelope = Envelope::new(factors, side, layout, wet, speaker);
            shape(&mut taps, &envelope, curve.slowest_seconds(), rate);
            filters.add(bus, output, taps);
        }
    }
    filters
}

/// Uncorrelated signals, steady in the slowest band, with the others decaying against it.
fn textures(factors: &Factors, curve: &DecayCurve, count: usize, rate: u32) -> Vec<Vec<f32>> {
    // A frame spans at most 4 dB of decay, or its steps would show.

    let mut mdct = Mdct::new((curve.fastest_seconds() / 15.0).clamp(0.004, 0.0214), rate);
    let hop_seconds = mdct.hop() as f64 / f64::from(rate);
    let bin_hz = |bin: usize| (bin as f64 + 0.5) / (2.0 * hop_seconds);
    let audible = (0..mdct.hop()).take_while(|&bin| bin_hz(bin) < 24_000.0).map(bin_hz);
    let fall = |hz| {
        let excess = curve.seconds_at(hz).recip() - curve.slowest_seconds().recip();
        (-NEPERS_PER_DECAY * excess * hop_seconds).exp() as f32
    };
    let falls: Vec<f32> = audible.clone().map(fall).collect();
    // No real wall returns the top octave in full.
    let top_octave = |hz: f64| (1.0 + (hz / 14_000.0).powi(6)).sqrt().recip() as f32;
    let mut gains: Vec<f32> = audible.map(top_octave).collect();

    let length = frames(factors, rate);
    let mut textures: Vec<_> = (0..count).map(|_| vec![0.0; length]).collect();
    let reflections: Vec<_> = (0..count).map(|route| reflections(factors, route, rate)).collect();
    let (mut coefficients, mut reflected) = (vec![0.0; mdct.hop()], vec![0.0; mdct.hop()]);
    for frame in 0..mdct.frames_over(length) {
        let signs = Signs::new(frame, gains.len());
        let sparse = 1.0 - ramp(MIXING, frame as f64 * hop_seconds / factors.size());
        for (route, texture) in textures.iter_mut().enumerate() {
            coefficients.fill(0.0);
            signs.write(route, &mut coefficients);
            if sparse > 0.0 {
                mdct.analyse(&reflections[route], frame, &mut reflected);
                for (bin, value) in coefficients[..gains.len()].iter_mut().enumerate() {
                    let share = (sparse * octave_ramp(REFLECTED_HZ, bin_hz(bin))) as f32;
                    *value = *value * (1.0 - share).sqrt() + reflected[bin] * share.sqrt();
                }
            }
            coefficients.iter_mut().zip(&gains).for_each(|(value, gain)| *value *= gain);
            mdct.add_frame(&mut coefficients, frame, texture);
        }
        gains.iter_mut().zip(&falls).for_each(|(gain, fall)| *gain *= fall);
        // Bands that are 160 dB down are over, well before they would turn denormal.
        gains.iter_mut().filter(|gain| **gain < 1e-8).for_each(|gain| *gain = 0.0);
    }
    textures
}

/// Clicks with a mean power of 1, ever closer together. One falls in each cell of a grid, so that
/// they neither bunch nor leave gaps.
fn reflections(factors: &Factors, route: usize, rate: u32) -> Vec<f32> {
    let mut noise = Noise::new(route as u64);
    let frames_per_second = factors.size() * f64::from(rate);
    let end = 2.0 * MIXING.end;
    let mut taps = vec![0.0; (end * frames_per_second) as usize];
    let mut start: f64 = 0.004;
    while start < end {
        // In a room, reflections per second grow with the square of time.
        let cell = (2.5e-6 / start.powi(2)).clamp(0.0004, 0.005);
        let time = start + cell * (0.5 + 0.5 * f64::from(noise.uniform()));
        let strength = (1.0 + 0.3 * noise.uniform()).copysign(noise.uniform());
        if let Some(tap) = taps.get_mut((time * frames_per_second) as usize) {
            *tap += strength * (cell * frames_per_second).sqrt() as f32;
        }
        start += cell;
    }
    taps
}

/// Random signs for one frame of every route. In each group of bins the routes take different rows
/// of a shuffled Hadamard matrix, so that they are orthogonal by design and not just on average.
/// The two routes into a speaker are so within each pair of bins, which keeps even the bass of
/// their sum on its decay.
struct Signs {
    /// Bit `route` is set where that route's coefficient is negative.
    bins: Vec<u16>,
}

impl Signs {
    fn new(frame: usize, count: usize) -> Self {
        let mut noise = Noise::new((GROUP + frame) as u64);
        let mut below = |limit: usize| ((0.5 + 0.5 * noise.uniform()) * limit as f32) as usize;
        let hadamard: [u16; GROUP] = std::array::from_fn(|column| {
            (0..GROUP).map(|row| ((row & column).count_ones() as u16 & 1) << row).sum()
        });
        let mut pairs: [usize; GROUP / 2] = std::array::from_fn(|pair| 2 * pair);
        let mut bins = Vec::with_capacity(count + GROUP);
        while bins.len() < count {
            (1..pairs.len()).for_each(|last| pairs.swap(last, below(last + 1)));
            let flipped_rows = below(1 << GROUP) as u16;
            for pair in pairs {
                let first = pair + below(2);
                for column in [first, first ^ 1] {
                    bins.push(hadamard[column] ^ flipped_rows ^ [0, u16::MAX][below(2)]);
                }
            }
        }
        bins.truncate(count);
        Self { bins }
    }

    fn write(&self, route: usize, coefficients: &mut [f32]) {
        for (value, bits) in coefficients.iter_mut().zip(&self.bins) {
            *value = 1.0 - 2.0 * f32::from(bits >> route & 1);
        }
    }
}

/// Gives a texture its sections, the slowest band's decay, and a soft end.
fn shape(taps: &mut [f32], envelope: &Envelope, decay_seconds: f64, rate: u32) {
    let rate = f64::from(rate);
    let fall = (-NEPERS_PER_DECAY / (decay_seconds * rate)).exp();
    let late_from = (CLUSTER_TO_LATE.end * rate) as usize;
    let (mut decay, mut section) = (1.0, 0.0);
    for (frame, tap) in taps.iter_mut().enumerate() {
        if frame <= late_from {
            section = envelope.energy_at(frame as f64 / rate).sqrt();
        }
        *tap *= (decay * section) as f32;
        decay *= fall;
    }
    let fade = FADE * taps.len() as f64;
    for (from_end, tap) in taps.iter_mut().rev().take(fade as usize).enumerate() {
        *tap *= ramp(0.0..fade, from_end as f64) as f32;
    }
}
