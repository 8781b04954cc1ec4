//! The four resamplers beside Lee and Kim's table, libsoxr HQ and rubato, in stereo from 44.1 to
//! 48 kHz. Needs libsoxr (Debian: `libsoxr0`).

mod support;

use std::ffi::{c_char, c_uint, c_void};
use std::hint::black_box;
use std::ptr::{null, null_mut};

use fivefold::internals::dsp::resampler::{Method, Resampler};
use libloading::Library;
use rubato::audioadapter_buffers::direct::SequentialSliceOfVecs;
use rubato::{Async, Fft, FixedAsync, FixedSync, Indexing, SincInterpolationParameters};
use support::{cpu_seconds, pink};

const FROM: u32 = 44_100;
const TO: u32 = 48_000;
const SECONDS: usize = 30;
const ROUNDS: usize = 9;
/// Input frames in a call: a player's block, and `render`'s.
const BLOCKS: [usize; 2] = [1024, 4096];
const OUTPUT_ROOM: usize = 16_384;

/// Converts a whole stereo signal, in blocks, and returns the number of frames that it gave.
type Convert = Box<dyn FnMut(&[Vec<f32>]) -> usize>;

fn fivefold(method: Method, block: usize) -> Convert {
    let mut resamplers = vec![Resampler::with_method(method, FROM, TO).unwrap(); 2];
    let mut output = vec![vec![0.0; OUTPUT_ROOM]; 2];
    Box::new(move |input| {
        let mut frames = 0;
        for (left, right) in input[0].chunks(block).zip(input[1].chunks(block)) {
            resamplers[0].process(left, &mut output[0]);
            frames += resamplers[1].process(right, &mut output[1]);
            black_box(&output);
        }
        frames
    })
}

fn rubato(mut resampler: impl rubato::Resampler<f32> + 'static) -> Convert {
    let mut output = vec![vec![0.0; OUTPUT_ROOM]; 2];
    Box::new(move |input| {
        let length = input[0].len();
        let source = SequentialSliceOfVecs::new(input, 2, length).unwrap();
        let mut sink = SequentialSliceOfVecs::new_mut(&mut output, 2, OUTPUT_ROOM).unwrap();
        let (mut place, mut frames) = (Indexing::default(), 0);
        while place.input_offset + resampler.input_frames_next() <= length {
            let (taken, given) =
                resampler.process_into_buffer(&source, &mut sink, Some(&place)).unwrap();
            place.input_offset += taken;
            frames += given;
        }
        frames
    })
}

fn rubato_fft(block: usize) -> Convert {
    rubato(Fft::new(FROM as usize, TO as usize, block, 2, FixedSync::Input).unwrap())
}

fn rubato_sinc(block: usize) -> Convert {
    let (ratio, filter) = (f64::from(TO) / f64::from(FROM), SincInterpolationParameters::default());
    rubato(Async::new_sinc(ratio, 1.0, &filter, block, 2, FixedAsync::Input).unwrap())
}

/// libsoxr's `soxr_io_spec_t`.
#[repr(C)]
struct SoxrIo(c_uint, c_uint, f64, *mut c_void, std::ffi::c_ulong);
type Error = *const c_char;
type Opaque = *const c_void;
type SoxrCreate =
    unsafe extern "C" fn(f64, f64, c_uint, *mut Error, &SoxrIo, Opaque, Opaque) -> Opaque;
type SoxrProcess = unsafe extern "C" fn(
    Opaque,
    &[*const f32; 2],
    usize,
    *mut usize,
    &mut [*mut f32; 2],
    usize,
    &mut usize,
) -> Error;

/// HQ on one thread is what libsoxr does when given no quality or runtime settings.
fn soxr(block: usize) -> Convert {
    const PLANAR_F32: c_uint = 4;
    // SAFETY: the signatures are those of soxr.h, and the library is never unloaded.
    let (state, process) = unsafe {
        let library = Library::new("libsoxr.so.0").expect("libsoxr is installed");
        let library = Box::leak(Box::new(library));
        let create = library.get::<SoxrCreate>("soxr_create").unwrap();
        let io = SoxrIo(PLANAR_F32, PLANAR_F32, 1.0, null_mut(), 0);
        let state = create(FROM.into(), TO.into(), 2, null_mut(), &io, null(), null());
        (state, *library.get::<SoxrProcess>("soxr_process").unwrap())
    };
    assert!(!state.is_null());
    let mut output = vec![vec![0.0; OUTPUT_ROOM]; 2];
    Box::new(move |input| {
        let mut frames = 0;
        for (left, right) in input[0].chunks(block).zip(input[1].chunks(block)) {
            let source = [left.as_ptr(), right.as_ptr()];
            let (mut sink, mut given) = ([output[0].as_mut_ptr(), output[1].as_mut_ptr()], 0);
            // SAFETY: `state` is live, and every row is as long as the count passed with it.
            let error = unsafe {
                process(state, &source, left.len(), null_mut(), &mut sink, OUTPUT_ROOM, &mut given)
            };
            assert!(error.is_null());
            frames += given;
        }
        frames
    })
}

/// Each converter's least share of a core, in percent. They take turns, so that a busy spell on the
/// machine falls on all alike.
fn race(mut converters: Vec<Convert>, input: &[Vec<f32>]) -> Vec<f64> {
    let mut least = vec![f64::INFINITY; converters.len()];
    for _ in 0..ROUNDS {
        for (convert, least) in converters.iter_mut().zip(&mut least) {
            let mut frames = 0;
            let seconds = cpu_seconds(|| frames = convert(input));
            assert!(frames.abs_diff(SECONDS * TO as usize) < OUTPUT_ROOM, "{frames} frames");
            *least = least.min(100.0 * seconds * f64::from(TO) / frames as f64);
        }
    }
    least
}

fn main() {
    // The paper's stored words and multiplies; the spline's are those with weights computed.
    let methods = [
        ("polyphase", Method::Polyphase, 7121, 89),
        ("sinc", Method::Sinc, 7209, 89),
        ("multistage", Method::Multistage, 555, 321),
        ("bspline", Method::Bspline, 101, 263),
    ];
    println!("method        stored words   (paper)   multiplies a sample   (paper)");
    for (name, method, words, multiplies) in methods {
        let cost = Resampler::with_method(method, FROM, TO).unwrap().cost();
        println!(
            "{name:12}{:14}{words:10}{:22.0}{multiplies:10}",
            cost.stored_words, cost.multiplies
        );
    }

    let input = pink(2, SECONDS * FROM as usize);
    for block in BLOCKS {
        let mut entrants = vec![("libsoxr HQ", soxr(block))];
        entrants.extend([("rubato FFT", rubato_fft(block)), ("rubato sinc", rubato_sinc(block))]);
        entrants.extend(methods.map(|(name, method, ..)| (name, fivefold(method, block))));
        let (names, converters): (Vec<_>, Vec<_>) = entrants.into_iter().unzip();
        let percents = race(converters, &input);
        println!("\nblocks of {block}   % of a core   speed re libsoxr");
        for (name, percent) in names.iter().zip(&percents) {
            println!("{name:14}{percent:14.4}{:19.2}", percents[0] / percent);
        }
    }
}
