//! The command line: one file for each command.

mod analyze;
mod check;
mod presets;
mod render;
mod room;
mod top;

use std::io::{ErrorKind, IsTerminal};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Surround upmix, convolution reverb and treble restoration, live on JACK and PipeWire
#[derive(Parser)]
#[command(name = "fivefold", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Play a file through a preset and write the result as WAV
    Render(render::Args),
    /// Build a preset and show its stages, latency and memory, or its errors
    Check(check::Args),
    /// List the presets, or print one
    Presets(presets::Args),
    /// Show live meters and the auditory spectrum
    Top(top::Args),
    /// Draw the auditory time-frequency map of a file, or list its tones
    Analyze(analyze::Args),
    /// Measure the decay times and clarity of a response or a preset
    Room(room::Args),
}

/// Runs the command line. The status is 0 when done, 1 on failure and 2 for bad usage.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let _ = std::io::stderr().is_terminal();
    tracing_subscriber::fmt().with_writer(std::io::stderr).without_time().with_target(false).init();
    let outcome = match cli.command {
        Command::Render(args) => render::run(args),
        Command::Check(args) => check::run(args),
        Command::Presets(args) => presets::run(args),
        Command::Top(args) => top::run(args),
        Command::Analyze(args) => analyze::run(args),
        Command::Room(args) => room::run(args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // The reader, such as `head`, has all that it wants.
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<std::io::Error>());
    causes.any(|cause| cause.kind() == ErrorKind::BrokenPipe)
}
