//! How loud a room is on pink noise.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex32;

use crate::dsp::convolver::Route;
use crate::stages::response::Filters;

/// The power in all outputs, from 20 Hz to 20 kHz, for pink noise of power 1 in every input.
#[derive(Clone, Copy)]
pub struct PinkPower {
    /// With an unrelated noise in each input.
    pub apart: f64,
    /// With the same noise in all.
    together: f64,
}

impl PinkPower {
    /// Scales the `filters` that were measured, so that as much comes out as their `inputs` take
    /// in. Music lies between the two kinds of noise, so this goes by their mean. Returns false,
    /// and changes nothing, if next to nothing comes out.
    pub fn normalise(self, filters: &mut Filters, inputs: usize) -> bool {
        let power = self.apart.midpoint(self.together);
        let audible = power > 1e-20;
        if audible {
            filters.scale((inputs as f64 / power).sqrt());
        }
        audible
    }

    /// The paths of a true-stereo room can favour what its two inputs share, or how they differ,
    /// by more than one level can make up for. Returns the gain for the inputs' difference that
    /// brings the two kinds of noise within about 1 dB, which for most rooms is 1, and allows for it.
    pub fn even_out(&mut self) -> f32 {
        let opposed = (2.0 * self.apart - self.together).max(1e-30);
        let ratio = self.together / opposed;
        let energy = (ratio / ratio.clamp(0.65, 1.7)).clamp(0.64, 1.56);
        self.apart = self.together.midpoint(energy * opposed);
        energy.sqrt() as f32
    }
}

pub fn pink_power(routes: &[Route], rate: u32) -> PinkPower {
    let longest = routes.iter().map(|route| route.taps.len()).max().unwrap_or(0);
    let size = longest.max(rate as usize).next_power_of_two();
    let fft = RealFftPlanner::new().plan_fft_forward(size);
    let (mut time, mut spectrum) = (fft.make_input_vec(), fft.make_output_vec());
    let mut scratch = fft.make_scratch_vec();
    let bin_at = |hz: usize| (hz * size / rate as usize).min(size / 2);
    let band = bin_at(20)..bin_at(20_000);
    let weigh = |spectrum: &[Complex32]| -> f64 {
        band.clone().map(|bin| f64::from(spectrum[bin].norm_sqr() / bin as f32)).sum()
    };
    let mut power = PinkPower { apart: 0.0, together: 0.0 };
    let mut together = spectrum.clone();
    for output in 0..routes.iter().map(|route| route.output + 1).max().unwrap_or(0) {
        together.fill(Complex32::ZERO);
        for route in routes.iter().filter(|route| route.output == output) {
            time.fill(0.0);
            time[..route.taps.len()].copy_from_slice(route.taps);
            fft.process_with_scratch(&mut time, &mut spectrum, &mut scratch)
                .expect("its own sizes");
            power.apart += weigh(&spectrum);
            together.iter_mut().zip(&spectrum).for_each(|(sum, value)| *sum += value);
        }
        power.together += weigh(&together);
    }
    together.fill(Complex32::ONE);
    let unity = weigh(&together);
    PinkPower { apart: power.apart / unity, together: power.together / unity }
}
