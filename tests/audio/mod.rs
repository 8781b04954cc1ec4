//! Making and decoding audio files, with FFmpeg as the independent witness.

use std::io::Write;
use std::process::{Command, Output, Stdio};

use fivefold::internals::dsp::noise::Noise;
use fivefold::internals::media::write::write_wav;

use crate::support::Home;

/// Writes float WAV of independent pink noise in each channel, and returns it interleaved.
pub fn noise_file(home: &Home, name: &str, rate: u32, channels: usize, frames: usize) -> Vec<f32> {
    let row = |seed| {
        let mut noise = Noise::new(seed as u64);
        (0..frames).map(|_| 0.1 * noise.pink()).collect()
    };
    let rows: Vec<Vec<f32>> = (0..channels).map(row).collect();
    write_wav(&home.path(name), rate, &rows).unwrap();
    interleave(&rows)
}

pub fn interleave(rows: &[Vec<f32>]) -> Vec<f32> {
    (0..rows[0].len()).flat_map(|frame| rows.iter().map(move |row| row[frame])).collect()
}

/// Runs a command line whose words hold no spaces, and returns its standard output.
pub fn tool(home: &Home, line: &str) -> Vec<u8> {
    let mut words = line.split_whitespace();
    let output = home.command(words.next().unwrap()).args(words).output().expect(line);
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub fn ffmpeg(home: &Home, arguments: &str) -> Vec<u8> {
    tool(home, &format!("ffmpeg -nostdin -v error -y {arguments}"))
}

pub fn floats(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|sample| f32::from_le_bytes(*sample)).collect()
}

/// Runs `command` with `input` on a pipe.
pub fn pipe_through(command: &mut Command, input: &[u8]) -> Output {
    let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        // The command may rightly stop reading early.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    })
}

/// The largest difference between two signals of one length.
pub fn largest_difference(actual: &[f32], truth: &[f32]) -> f32 {
    assert_eq!(actual.len(), truth.len(), "the lengths differ");
    actual.iter().zip(truth).map(|(a, b)| (a - b).abs()).max_by(f32::total_cmp).unwrap_or(0.0)
}
