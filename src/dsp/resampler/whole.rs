//! Converting signals that are in memory.

use pulp::Arch;

use super::{Method, Resampler, design};

/// Ringing before a response's start is dropped where it holds less of the energy than this.
const NEGLIGIBLE_ENERGY: f64 = 1e-9;

/// Converts with the default method. The result is time-aligned, and its length is the input's
/// times the ratio, rounded.
pub fn resample_all(samples: &[f32], from: u32, to: u32) -> Vec<f32> {
    Resampler::new(from, to).convert(samples)
}

impl Resampler {
    /// Converts a whole signal, from a reset.
    pub fn convert(&mut self, samples: &[f32]) -> Vec<f32> {
        let mut output = self.flushed(samples, self.lookahead());
        output.resize(self.output_frames(samples.len() as u64) as usize, 0.0);
        output
    }

    /// All that `samples` and then `silence` frames of silence give, from a reset.
    fn flushed(&mut self, samples: &[f32], silence: usize) -> Vec<f32> {
        self.reset();
        let mut output = vec![0.0; self.max_output(samples.len()) + self.max_output(silence)];
        let written = self.process(samples, &mut output);
        let ringing = self.process(&vec![0.0; silence], &mut output[written..]);
        output.truncate(written + ringing);
        output
    }
}

/// An impulse response at a new rate.
#[derive(Clone, Debug)]
pub struct Response {
    pub channels: Vec<Vec<f32>>,
    /// Taps that come before the original's time zero: the latency that the conversion adds.
    pub lead: usize,
}

/// Converts the channels of an impulse response so that they filter as before.
///
/// The taps are scaled by the ratio of the rates. The converter's ringing is kept at both ends:
/// without it, a response that starts with its peak would lose its flat gain.
pub fn resample_response(channels: &[Vec<f32>], from: u32, to: u32) -> Response {
    if from == to {
        return Response { channels: channels.to_vec(), lead: 0 };
    }
    let early = design::ringing(from, to);
    let mut resampler = Resampler::build(Method::Polyphase, from, to, early, Arch::new())
        .expect("polyphase serves any ratio");
    let (silence, gain) = (2 * resampler.lookahead(), from as f32 / to as f32);
    let mut convert = |taps: &Vec<f32>| {
        let mut output = resampler.flushed(taps, silence);
        output.iter_mut().for_each(|tap| *tap *= gain);
        output
    };
    let mut channels: Vec<_> = channels.iter().map(&mut convert).collect();
    let dropped = channels.iter().map(|taps| quiet_taps(taps)).fold(early, usize::min);
    for taps in &mut channels {
        taps.drain(..dropped);
    }
    Response { channels, lead: early - dropped }
}

/// How many taps at the start hold a negligible share of the energy.
fn quiet_taps(taps: &[f32]) -> usize {
    let energies = taps.iter().map(|&tap| f64::from(tap).powi(2));
    let mut allowance = NEGLIGIBLE_ENERGY * energies.clone().sum::<f64>();
    let within_allowance = |energy: &f64| {
        allowance -= energy;
        allowance >= 0.0
    };
    energies.take_while(within_allowance).count()
}
