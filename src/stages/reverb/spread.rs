//! A measured room on more speakers than it was measured with.

use super::loudness::pink_power;
use super::mdct::Mdct;
use crate::dsp::convolver::Route;
use crate::dsp::noise::Noise;
use crate::engine::{Channel, Layout};
use crate::stages::response::{Arrangement, Filters, decode_b_format, side_of};

/// Responses from the left and the right bus to the `wet` channels. The front pair plays the file
/// as it is, and every other speaker a scattered copy of its side.
pub fn spread(
    arrangement: Arrangement,
    file: Vec<Vec<f32>>,
    layout: Layout,
    wet: Layout,
    rate: u32,
) -> Filters {
    let mut filters = Filters::new(file);
    for (output, speaker) in layout.channels().enumerate().filter(|&(_, c)| wet.contains(c)) {
        for (bus, from) in [1.0, -1.0].into_iter().enumerate() {
            let seed = 2 * speaker as u64 + bus as u64;
            if arrangement.is_ambisonic() {
                let taps =
                    decode_b_format(arrangement, &filters.responses, 30.0 * from, layout, speaker);
                // Both buses share the omnidirectional part, which would swell a centred source.
                let is_near = side_of(speaker) == from;
                filters.add(
                    bus,
                    output,
                    if is_near { taps } else { scatter(&taps, seed, 1.0, rate) },
                );
                continue;
            }
            // The centre takes half of each side's power.
            let (to, power) =
                if speaker == Channel::FC { (from, 0.5) } else { (side_of(speaker), 1.0) };
            match arrangement.between(from, to) {
                Some(response) if matches!(speaker, Channel::FL | Channel::FR) => {
                    filters.join(bus, output, response);
                }
                Some(response) => {
                    let taps = scatter(&filters.responses[response], seed, power, rate);
                    filters.add(bus, output, taps);
                }
                None => {}
            }
        }
    }
    filters
}

/// The same decay and colour, `power` times as loud, but unrelated to `taps` at every lag: each
/// cell of 10 ms by 50 Hz keeps its energy and gets a random sign.
fn scatter(taps: &[f32], seed: u64, power: f64, rate: u32) -> Vec<f32> {
    let mut mdct = Mdct::new(0.0107, rate);
    let mut noise = Noise::new(seed);
    let mut coefficients = vec![0.0; mdct.hop()];
    // A frame late, since the first one reaches back before the start.
    let mut scattered = vec![0.0; taps.len() + 2 * mdct.hop()];
    for frame in 0..mdct.frames_over(taps.len()) {
        mdct.analyse(taps, frame, &mut coefficients);
        coefficients.iter_mut().for_each(|value| *value = value.copysign(noise.uniform()));
        mdct.add_frame(&mut coefficients, frame + 1, &mut scattered);
    }
    let loudness = |taps: &[f32]| pink_power(&[Route { input: 0, output: 0, taps }], rate).apart;
    let gain = (power * loudness(taps) / loudness(&scattered).max(1e-30)).sqrt() as f32;
    scattered.iter_mut().for_each(|tap| *tap *= gain);
    scattered
}
