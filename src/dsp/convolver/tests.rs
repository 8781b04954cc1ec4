use fastrand::Rng;

use super::*;
use crate::engine::heap;
use crate::testkit::{Audio, error_db, padded, white};

/// Input, output and taps.
type Wiring = Vec<(usize, usize, Vec<f32>)>;

fn routes(wiring: &Wiring) -> Vec<Route<'_>> {
    wiring
        .iter()
        .map(|(input, output, taps)| Route { input: *input, output: *output, taps })
        .collect()
}

fn noise(seed: u64, frames: usize) -> Vec<f32> {
    white(seed, 1, frames, 0.3).remove(0)
}

fn run(
    convolver: &mut Convolver,
    input: &[Vec<f32>],
    outputs: usize,
    mut cut: impl FnMut() -> usize,
) -> Audio {
    let frames = input[0].len();
    let mut output = vec![vec![f32::NAN; frames]; outputs];
    let mut done = 0;
    while done < frames {
        let block = done..frames.min(done + cut());
        let from: Vec<_> = input.iter().map(|row| &row[block.clone()]).collect();
        let mut to: Vec<_> = output.iter_mut().map(|row| &mut row[block.clone()]).collect();
        assert_eq!(heap::measure(|| convolver.process(&from, &mut to)).1.calls, 0);
        done = block.end;
    }
    output
}

fn random_cuts(seed: u64) -> impl FnMut() -> usize {
    let mut rng = Rng::with_seed(seed);
    move || {
        let longest = [3, 70, 300, 8192][rng.usize(..4)];
        rng.usize(1..=longest)
    }
}

/// Against the direct sum in 64 bits, at every `stride`th frame.
fn error_re_direct_sum(wiring: &Wiring, input: &Audio, output: &Audio, stride: usize) -> f64 {
    let (mut actual, mut truth) = (Vec::new(), Vec::new());
    for (channel, row) in output.iter().enumerate() {
        for frame in (0..row.len()).step_by(stride) {
            let products = (wiring.iter().filter(|route| route.1 == channel))
                .flat_map(|(from, _, taps)| taps.iter().zip(input[*from][..=frame].iter().rev()));
            truth.push(products.map(|(&h, &x)| f64::from(h) * f64::from(x)).sum::<f64>() as f32);
            actual.push(row[frame]);
        }
    }
    error_db(&actual, &truth)
}

/// Up to three inputs and outputs, and routes of any length that may have gaps and predelays.
fn random_wiring(rng: &mut Rng) -> (usize, usize, Wiring) {
    let (inputs, outputs) = (rng.usize(1..=3), rng.usize(1..=3));
    let scale = rng.f64() * 16.0;
    let route = |_| {
        let length = (scale - rng.f64().powi(3) * scale).exp2() as usize;
        let mut taps = noise(rng.u32(..).into(), length);
        for _ in 0..rng.usize(..3) {
            let end = rng.usize(..length);
            let start = if rng.bool() { 0 } else { rng.usize(..=end) };
            taps[start..end].fill(0.0);
        }
        (rng.usize(..inputs), rng.usize(..outputs), taps)
    };
    (inputs, outputs, (0..1 + scale as usize % 5).map(route).collect())
}

#[test]
fn matches_the_direct_sum_for_random_routes_and_cuts() {
    for seed in 0..120 {
        let (inputs, outputs, wiring) = random_wiring(&mut Rng::with_seed(seed));
        let mut convolver = Convolver::new(inputs, outputs, &routes(&wiring));
        let tail = convolver.tail();
        let input = padded(&white(seed, inputs, tail + 700, 0.2), tail);
        let output = run(&mut convolver, &input, outputs, random_cuts(seed));
        let error = error_re_direct_sum(&wiring, &input, &output, (tail / 100) | 1);
        assert!(error < -125.0, "seed {seed}, {}: {error:.1} dB", convolver.plan());
    }
}

#[test]
fn every_length_around_a_partition_boundary_is_complete() {
    for length in (0..15).flat_map(|bits| [(1 << bits) - 1, 1 << bits, (1 << bits) + 1]).skip(1) {
        let wiring = vec![(0, 0, noise(length as u64, length))];
        let mut convolver = Convolver::new(1, 1, &routes(&wiring));
        assert_eq!(convolver.tail(), length - 1);
        let output = run(&mut convolver, &padded(&[vec![1.0]], length - 1), 1, || 256);
        assert!(error_db(&output[0], &wiring[0].2) < -125.0, "{length} taps");
    }
}

#[test]
fn every_instruction_set_agrees_with_scalar() {
    let wiring = vec![(0, 0, noise(1, 60_000)), (1, 0, noise(2, 900)), (0, 1, noise(3, 20_000))];
    let (routes, input) = (routes(&wiring), white(4, 2, 90_000, 0.2));
    let render = |set| {
        let mut convolver = Convolver::with_plan(2, 2, &routes, Plan::cheapest(&routes), set);
        run(&mut convolver, &input, 2, random_cuts(5))
    };
    let scalar = render(InstructionSet::Scalar);
    assert!(error_re_direct_sum(&wiring, &input, &scalar, 211) < -125.0);
    for set in InstructionSet::available() {
        let error = error_db(&render(set).concat(), &scalar.concat());
        assert!(error < -125.0, "{}: {error:.1} dB", set.name());
    }
}

#[test]
fn every_transform_size_works_with_every_instruction_set() {
    for size in (5..=16).map(|bits| 1 << bits) {
        let wiring = vec![(0, 0, [vec![0.0; size], noise(1, 2 * size + 5)].concat())];
        let input = white(2, 1, 6 * size, 0.2);
        for set in InstructionSet::available() {
            let plan = Plan::uniform(size, wiring[0].2.len());
            let mut convolver = Convolver::with_plan(1, 1, &routes(&wiring), plan, set);
            let output = run(&mut convolver, &input, 1, || 1000);
            let error = error_re_direct_sum(&wiring, &input, &output, (size / 16) | 1);
            assert!(error < -125.0, "{size} points, {}: {error:.1} dB", set.name());
        }
    }
}

#[test]
fn neither_cuts_nor_a_reset_change_a_bit() {
    let wiring = vec![(0, 0, noise(1, 50_000)), (0, 1, noise(2, 3000))];
    let mut convolver = Convolver::new(1, 2, &routes(&wiring));
    let input = white(3, 1, 70_001, 0.2);
    let whole = run(&mut convolver, &input, 2, || usize::MAX / 2);
    for seed in 0..3 {
        run(&mut convolver, &[vec![f32::NAN; 60_000 + seed]], 2, || 512);
        assert_eq!(heap::measure(|| convolver.reset()).1.calls, 0);
        assert!(run(&mut convolver, &input, 2, random_cuts(seed as u64)) == whole);
    }
}

#[test]
fn a_unit_tap_changes_no_bit_and_an_output_without_a_route_is_silent() {
    let wiring =
        vec![(1, 0, vec![1.0]), (0, 2, noise(1, 5000)), (0, 3, vec![]), (0, 3, vec![0.0; 99])];
    let input = white(2, 2, 9000, 0.2);
    let output = run(&mut Convolver::new(2, 4, &routes(&wiring)), &input, 4, random_cuts(3));
    assert!(output[0] == input[1]);
    assert!(output[1].iter().chain(&output[3]).all(|&sample| sample == 0.0));
    assert_eq!(run(&mut Convolver::new(2, 1, &[]), &input, 1, || 64)[0], vec![0.0; 9000]);
}

#[test]
fn a_minute_at_384_khz_comes_back_whole() {
    let mut rng = Rng::with_seed(1);
    let wiring = vec![(0, 0, (0..60 * 384_000).map(|_| rng.f32() - 0.5).collect())];
    let mut convolver = Convolver::new(1, 1, &routes(&wiring));
    let impulse = padded(&[vec![1.0]], convolver.tail());
    let output = run(&mut convolver, &impulse, 1, || 1024);
    assert!(error_db(&output[0], &wiring[0].2) < -125.0);
}

#[test]
fn a_tail_ends_in_true_silence() {
    let wiring = vec![(0, 0, noise(1, 20_000))];
    let input = padded(&white(2, 1, 1000, 0.2), 40_000);
    let output = run(&mut Convolver::new(1, 1, &routes(&wiring)), &input, 1, || 128);
    assert!(output[0][30_000..].iter().all(|&sample| sample == 0.0));
}

#[test]
fn memory_stays_within_six_times_the_responses() {
    let taps = noise(1, 1_300_000);
    for length in (0..34).map(|step| (20_000.0 * 1.134_f64.powi(step)) as usize) {
        for channels in [1, 2] {
            let route = |channel| Route { input: channel, output: channel, taps: &taps[..length] };
            let routes: Vec<_> = (0..channels).map(route).collect();
            let (convolver, used) = heap::measure(|| Convolver::new(channels, channels, &routes));
            let ratio = used.retained_bytes as f64 / (4 * channels * length) as f64;
            assert!(ratio < 6.0, "{channels} x {length} taps, {}: {ratio:.2}", convolver.plan());
        }
    }
}

#[test]
fn plans_grow_with_the_response_and_skip_a_predelay() {
    let plan = |taps: &[f32]| Plan::cheapest(&[Route { input: 0, output: 0, taps }]);
    assert!(plan(&[0.5; 20]).tiers.is_empty());
    let long = plan(&vec![0.5; 130_000]);
    assert!(long.tiers.len() >= 3 && long.tiers.is_sorted_by(|a, b| a.size < b.size), "{long}");
    let delayed = plan(&[vec![0.0; 20_000], vec![0.5; 110_000]].concat());
    assert!(delayed.tiers.iter().all(|tier| tier.size >= 4096), "{delayed}");
}
