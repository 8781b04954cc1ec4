//! How loud a room is on pink noise.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex32;

use crate::dsp::convolver::Route;
use crate::stages::response::Filters;

/// Scales `filters` so that pink noise in their `inputs` comes out with the power that went in.
/// Returns false, and changes nothing, if next to nothing comes out.
pub fn normalise(filters: &mut Filters, inputs: usize, rate: u32) -> bool {
    let power = pink_power(&filters.routes(), rate);
    let audible = power > 1e-20;
    if audible {
        filters.scale((inputs as f64 / power).sqrt());
    }
    audible
}

/// The power in all outputs, from 20 Hz to 20 kHz, for pink noise of power 1 in every input. Music
/// lies between the same noise everywhere and independent noises, so this is the mean of the two.
pub fn pink_power(routes: &[Route], rate: u32) -> f64 {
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
    let mut power = 0.0;
    let mut together = spectrum.clone();
    for output in 0..routes.iter().map(|route| route.output + 1).max().unwrap_or(0) {
        together.fill(Complex32::ZERO);
        for route in routes.iter().filter(|route| route.output == output) {
            time.fill(0.0);
            time[..route.taps.len()].copy_from_slice(route.taps);
            fft.process_with_scratch(&mut time, &mut spectrum, &mut scratch)
                .expect("its own sizes");
            power += weigh(&spectrum);
            together.iter_mut().zip(&spectrum).for_each(|(sum, value)| *sum += value);
        }
        power += weigh(&together);
    }
    together.fill(Complex32::ONE);
    0.5 * power / weigh(&together)
}
