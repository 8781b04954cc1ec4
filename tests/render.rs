//! `fivefold render`, as its user runs it.

mod audio;
mod support;

use std::f64::consts::TAU;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

use audio::{ffmpeg, floats, interleave, largest_difference, noise_file, pipe_through, tool};
use fivefold::internals::dsp::decibel::power_to_db;
use fivefold::internals::media::read::read_all;
use fivefold::internals::media::write::write_wav;
use support::{Home, finish};

const BYPASS: [&str; 3] = ["render", "-p", "bypass"];

fn words(line: &str) -> Vec<&str> {
    ["render"].into_iter().chain(line.split(' ')).collect()
}

/// Renders to `out.wav`, and returns that interleaved.
fn render(home: &Home, line: &str) -> Vec<f32> {
    assert_eq!(home.succeed(&words(&format!("{line} out.wav"))), "");
    interleave(&read_all(&home.path("out.wav"), 60.0).unwrap().channels)
}

fn decode(home: &Home, name: &str) -> Vec<f32> {
    floats(&ffmpeg(home, &format!("-i {name} -f f32le -")))
}

fn listing(home: &Home) -> Vec<String> {
    let entries = fs::read_dir(home.path("")).unwrap();
    let mut names: Vec<_> =
        entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn tone(hz: f64, amplitude: f64, frames: usize, rate: u32) -> Vec<f32> {
    let step = TAU * hz / f64::from(rate);
    (0..frames).map(|frame| (amplitude * (step * frame as f64).sin()) as f32).collect()
}

/// Starts a render from a pipe, and gives it the header of a stream of unknown length.
fn start_streaming(home: &Home, line: &str) -> Child {
    let header = ffmpeg(home, "-f lavfi -i anullsrc=r=48000:cl=stereo -t 0 -f wav -");
    let mut command = home.fivefold();
    command.args(words(line)).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&header).unwrap();
    child
}

#[test]
fn bypass_changes_no_bit() {
    let home = Home::new();
    let mut edges = vec![-0.0; 3000];
    edges.extend([1e-42, -f32::MIN_POSITIVE, 1.0, -1.0, 37.5, 0.0]);
    write_wav(&home.path("edges.wav"), 48_000, std::slice::from_ref(&edges)).unwrap();
    let bits = |samples: &[f32]| samples.iter().map(|sample| sample.to_bits()).collect::<Vec<_>>();
    assert!(bits(&render(&home, "-p bypass edges.wav")) == bits(&edges));

    for (channels, frames) in
        [(1, 0), (1, 1), (2, 20_001), (3, 77), (5, 9000), (6, 8192), (8, 9000)]
    {
        let input = noise_file(&home, "in.wav", 44_100, channels, frames);
        assert!(render(&home, "-p bypass --rate 44100 in.wav") == input);
    }
    // Mono with an odd length needs a byte of padding at 24 bits.
    noise_file(&home, "in.wav", 44_100, 1, 1001);
    for format in ["s16", "s24"] {
        ffmpeg(&home, &format!("-i in.wav -c:a pcm_{format}le integers.wav"));
        render(&home, &format!("-p bypass --format {format} integers.wav"));
        assert!(decode(&home, "out.wav") == decode(&home, "integers.wav"), "{format}");
        assert_eq!(fs::metadata(home.path("out.wav")).unwrap().len() % 2, 0);
    }
}

#[test]
fn the_output_has_the_chains_layout_in_its_mask() {
    let home = Home::new();
    noise_file(&home, "in.wav", 48_000, 2, 1000);
    for layout in ["3.0", "quad", "5.0", "5.1", "7.1"] {
        home.write("up.toml", format!("[[stage]]\ntype = \"upmix\"\nlayout = \"{layout}\"\n"));
        render(&home, "-p up.toml in.wav");
        let found = tool(
            &home,
            "ffprobe -show_entries stream=codec_name,channel_layout -of csv=p=0 out.wav",
        );
        assert_eq!(String::from_utf8(found).unwrap().trim(), format!("pcm_f32le,{layout}"));
    }
}

#[test]
fn latency_is_removed_and_the_tail_appended_at_any_block_size() {
    let home = Home::new();
    let input = noise_file(&home, "in.wav", 48_000, 1, 20_000);
    let mut echo = vec![0.0; 10_001];
    (echo[0], echo[10_000]) = (0.5, 0.25);
    write_wav(&home.path("echo.wav"), 48_000, &[echo]).unwrap();
    // The limiter adds latency, and stays idle at this level.
    home.write(
        "echo.toml",
        "[output]\nlimit_db = 0\n[[stage]]\ntype = \"convolve\"\nir = \"echo.wav\"\n",
    );
    let delayed =
        |frame: usize, by| frame.checked_sub(by).and_then(|at| input.get(at)).unwrap_or(&0.0);
    let truth: Vec<_> =
        (0..30_000).map(|n| 0.5 * delayed(n, 0) + 0.25 * delayed(n, 10_000)).collect();
    for block in [1, 300, 1024, 10_000] {
        let output = render(&home, &format!("-p echo.toml --block {block} in.wav"));
        assert!(largest_difference(&output, &truth) < 1e-6, "block {block}");
    }
    let cut = render(&home, "-p echo.toml --no-tail in.wav");
    assert!(largest_difference(&cut, &truth[..20_000]) < 1e-6);
}

#[test]
fn every_resampler_gives_an_aligned_signal_of_the_right_length() {
    let home = Home::new();
    let stereo = |frames, rate| [tone(997.0, 0.9, frames, rate), tone(3001.0, 0.5, frames, rate)];
    write_wav(&home.path("in.wav"), 44_100, &stereo(22_050, 44_100)).unwrap();
    for method in ["polyphase", "sinc", "multistage", "BSpline"] {
        for rate in [8_000, 48_000, 192_000] {
            let output =
                render(&home, &format!("-p bypass --rate {rate} --resampler {method} in.wav"));
            let truth = interleave(&stereo(rate as usize / 2, rate));
            let middle = truth.len() / 10..truth.len() * 9 / 10;
            assert_eq!(output.len(), truth.len());
            let error = largest_difference(&output[middle.clone()], &truth[middle]);
            assert!(error < 2e-5, "{method} to {rate}: {error}");
        }
    }
    let refusal = home.fail(&words("-p bypass --rate 47999 --resampler multistage in.wav no.wav"));
    assert!(refusal.contains("cannot convert 44100 Hz to 47999 Hz"), "{refusal}");
}

#[test]
fn a_sample_that_is_no_number_harms_no_other() {
    let home = Home::new();
    let mut input = tone(440.0, 0.5, 9000, 44_100);
    let mut converted_with = |sample: f32| {
        input[4500] = sample;
        write_wav(&home.path("in.wav"), 44_100, std::slice::from_ref(&input)).unwrap();
        render(&home, "-p bypass --rate 48000 in.wav")
    };
    assert!(converted_with(f32::NAN) == converted_with(0.0));
}

#[test]
fn pipes_work_in_both_directions() {
    let home = Home::new();
    noise_file(&home, "in.wav", 44_100, 2, 30_001);
    let truth = render(&home, "-p default --rate 48000 in.wav");
    let unknown_length = ffmpeg(&home, "-i in.wav -c:a pcm_f32le -f wav -");
    let known_length = fs::read(home.path("in.wav")).unwrap();
    let mut piped = Vec::new();
    for (input, output) in [(&unknown_length, "-"), (&known_length, "/dev/stdout")] {
        let line = format!("-p default --rate 48000 - {output}");
        piped = pipe_through(home.fivefold().args(words(&line)), input).stdout;
        home.write("piped.wav", &piped);
        assert!(decode(&home, "piped.wav") == truth);
    }
    assert!(piped == fs::read(home.path("out.wav")).unwrap(), "the header lacks the known length");

    let mut child = start_streaming(&home, "-p bypass - -");
    drop(child.stdout.take());
    let _ = child.stdin.take().unwrap().write_all(&[1; 1 << 20]);
    let closed = child.wait_with_output().unwrap();
    assert!(closed.status.success() && closed.stderr.is_empty(), "{closed:?}");
}

#[test]
fn sixteen_bits_are_dithered() {
    let home = Home::new();
    // A third of a step, which rounding alone would erase.
    let step = 1.0 / 32_768.0;
    let input = tone(1000.0, step / 3.0, 96_000, 48_000);
    write_wav(&home.path("in.wav"), 48_000, std::slice::from_ref(&input)).unwrap();
    let output = render(&home, "-p bypass --format s16 in.wav");
    let mean = |a: &[f32], b: &[f32]| {
        a.iter().zip(b).map(|(a, b)| f64::from(a * b)).sum::<f64>() / a.len() as f64
    };
    let gain = mean(&output, &input) / mean(&input, &input);
    assert!((gain - 1.0).abs() < 0.03, "the tone came through at {gain}");
    let error: Vec<_> = output.iter().zip(&input).map(|(a, b)| a - b).collect();
    // Triangular dither and rounding add up to a quarter of a step squared.
    assert!(power_to_db(mean(&error, &error) / (step * step / 4.0)).abs() < 0.1);
}

#[test]
fn clipping_is_counted_and_never_wraps() {
    let home = Home::new();
    write_wav(&home.path("in.wav"), 48_000, &[vec![0.5, 2.0, -1.5, 1.0, -1.0, 1.01]]).unwrap();
    for format in ["s16", "s24"] {
        let outcome = home.run(&words(&format!("-p bypass --format {format} in.wav out.wav")));
        assert!(outcome.stderr.contains("3 samples clipped, by up to 6.0 dB"), "{outcome:?}");
        let held = [0.5, 1.0, -1.0, 1.0, -1.0, 1.0];
        assert!(largest_difference(&decode(&home, "out.wav"), &held) < 1e-4);
    }
    assert_eq!(home.run(&words("-p bypass in.wav out.wav")).stderr, "");
}

#[test]
fn its_own_sources_are_never_overwritten() {
    let home = Home::new();
    noise_file(&home, "in.wav", 48_000, 2, 100);
    noise_file(&home, "ir.wav", 48_000, 1, 100);
    home.write("ir.toml", "[[stage]]\ntype = \"convolve\"\nir = \"ir.wav\"\n");
    symlink("in.wav", home.path("soft.wav")).unwrap();
    fs::hard_link(home.path("in.wav"), home.path("hard.wav")).unwrap();
    let contents =
        || ["in.wav", "ir.wav", "ir.toml"].map(|name| fs::read(home.path(name)).unwrap());
    let before = contents();
    for output in ["in.wav", "run/../in.wav", "soft.wav", "hard.wav", "ir.wav", "ir.toml"] {
        let message = home.fail(&["render", "-p", "ir.toml", "in.wav", output]);
        assert!(message.contains("refusing to overwrite"), "{message}");
    }
    let open = || File::options().read(true).append(true).open(home.path("in.wav")).unwrap();
    let from_stdin = finish(home.fivefold().args(BYPASS).args(["-", "in.wav"]).stdin(open()));
    let to_stdout = finish(home.fivefold().args(BYPASS).args(["in.wav", "-"]).stdout(open()));
    assert_eq!((from_stdin.code, to_stdout.code), (Some(1), Some(1)));
    assert!(contents() == before);

    let (named, text) = (".config/fivefold/presets/mine.toml", "description = \"Mine\"\n");
    home.write(named, text);
    let message = home.fail(&["render", "-p", "mine", "in.wav", named]);
    assert!(message.contains("same file as the preset"), "{message}");
    assert_eq!(fs::read_to_string(home.path(named)).unwrap(), text);
}

#[test]
fn a_failure_or_a_signal_leaves_the_folder_as_it_was() {
    let home = Home::new();
    noise_file(&home, "in.wav", 48_000, 2, 100_000);
    home.write("old.wav", "precious");
    let (names, whole) = (listing(&home), fs::read(home.path("in.wav")).unwrap());
    for output in ["old.wav", "new.wav"] {
        let cut = pipe_through(home.fivefold().args(BYPASS).args(["-", output]), &whole[..500_000]);
        assert_eq!(cut.status.code(), Some(1));
        for signal in [libc::SIGTERM, libc::SIGKILL] {
            let mut child = start_streaming(&home, &format!("-p bypass - {output}"));
            // Far more than a pipe holds, so the render is under way.
            let mut stdin = child.stdin.take().unwrap();
            stdin.write_all(&[1; 1 << 20]).unwrap();
            // SAFETY: `kill` takes no pointers, and the child has not been waited for.
            unsafe { libc::kill(child.id() as i32, signal) };
            assert_eq!(child.wait().unwrap().signal(), Some(signal));
        }
    }
    assert_eq!(listing(&home), names);
    assert_eq!(fs::read(home.path("old.wav")).unwrap(), b"precious");
}

#[test]
fn replacing_a_file_keeps_its_links_and_permissions() {
    let home = Home::new();
    let input = noise_file(&home, "in.wav", 48_000, 2, 100);
    let target = home.write("내 음악/old file.wav", "old");
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    symlink("내 음악/old file.wav", home.path("out.wav")).unwrap();
    assert!(render(&home, "-p bypass in.wav") == input);
    assert!(home.path("out.wav").is_symlink());
    assert_eq!(fs::metadata(target).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn mistakes_are_named() {
    let home = Home::new();
    noise_file(&home, "in.wav", 48_000, 2, 100);
    let cases = [
        ("missing.wav out.wav", "cannot read missing.wav"),
        ("run out.wav", "it is a folder"),
        ("in.wav nowhere/out.wav", "there is no folder"),
        ("in.wav run", "cannot write run"),
        ("in.wav /dev/full", "cannot write /dev/full: No space"),
    ];
    for (files, cause) in cases {
        let message = home.fail(&words(&format!("-p bypass {files}")));
        assert!(message.contains(cause), "{message}");
    }
    for flag in ["--rate 100", "--block 0", "--format s8", "--resampler linear"] {
        assert_eq!(home.run(&words(&format!("-p bypass {flag} in.wav out.wav"))).code, Some(2));
    }
    assert_eq!(listing(&home), ["in.wav", "run"]);
}

#[test]
fn memory_does_not_grow_with_the_file() {
    let home = Home::new();
    let mut child = start_streaming(&home, "-p bypass --rate 44100 - /dev/null");
    let (mut stdin, status) = (child.stdin.take().unwrap(), format!("/proc/{}/status", child.id()));
    let mut peak_kb_after = |megabytes: usize| {
        (0..megabytes).for_each(|_| stdin.write_all(&[1; 1 << 20]).unwrap());
        let status = fs::read_to_string(&status).unwrap();
        let mut fields = status.split_whitespace().skip_while(|&field| field != "VmHWM:");
        fields.nth(1).unwrap().parse::<u64>().unwrap()
    };
    let (early, late) = (peak_kb_after(2), peak_kb_after(64));
    assert!(late < early + 1024, "{early} kB grew to {late} kB");
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn output_past_four_gibibytes_is_rf64() {
    let home = Home::new();
    // A sparse input, and only the start of the output: no gigabyte is written.
    let frames: u64 = 600_000_000;
    let mut start = ffmpeg(&home, "-f lavfi -i anullsrc=r=48000:cl=stereo -t 0 -f wav -");
    let input = File::options().write(true).open(home.write("in.wav", &start)).unwrap();
    input.set_len(start.len() as u64 + 4 * frames).unwrap();
    let mut command = home.fivefold();
    let mut child =
        command.args(words("-p bypass in.wav -")).stdout(Stdio::piped()).spawn().unwrap();
    start.resize(4096, 0);
    child.stdout.take().unwrap().read_exact(&mut start).unwrap();
    child.wait().unwrap();

    assert_eq!(&start[..4], b"RF64");
    let riff_bytes = u64::from_le_bytes(start[20..28].try_into().unwrap());
    let output = File::options().write(true).open(home.write("out.wav", &start)).unwrap();
    output.set_len(8 + riff_bytes).unwrap();
    let found = tool(&home, "ffprobe -show_entries stream=duration_ts -of csv=p=0 out.wav");
    assert_eq!(String::from_utf8(found).unwrap().trim(), frames.to_string());
}

#[test]
fn progress_shows_on_a_terminal() {
    let home = Home::new();
    noise_file(&home, "in.wav", 48_000, 2, 48_000);
    let line = format!("'{}' render -p bypass in.wav out.wav", env!("CARGO_BIN_EXE_fivefold"));
    let shown =
        finish(home.command("script").env("TERM", "xterm").args(["-qec", &line, "/dev/null"]));
    assert!(shown.stdout.contains("rendering") && shown.stdout.contains('%'), "{shown:?}");
}
