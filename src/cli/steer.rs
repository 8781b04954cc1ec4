//! The commands that change a running daemon. Each returns once its change is audible.

use std::path::Path;

use anyhow::{Context, Result};

use crate::daemon::control::{Request, Switch, Target};
use crate::preset;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Read the running daemon's preset again
    Reload {
        #[command(flatten)]
        target: Target,
    },
    /// Switch the running daemon to another preset
    Load {
        /// A name or a path
        preset: String,
        #[command(flatten)]
        target: Target,
    },
    /// Change one key until the next load or reload
    Set {
        /// Such as reverb.late_reverberance or output.limit_db
        #[arg(value_name = "STAGE.KEY")]
        key: String,
        #[arg(allow_hyphen_values = true)]
        value: String,
        #[command(flatten)]
        target: Target,
    },
    /// Set the volume
    Volume {
        /// From -120 to 24
        #[arg(allow_hyphen_values = true, value_parser = parse_decibels)]
        db: f64,
        /// Step by DB from the present volume
        #[arg(long)]
        relative: bool,
        #[command(flatten)]
        target: Target,
    },
    /// Silence the output, or bring it back
    Mute {
        state: Switch,
        #[command(flatten)]
        target: Target,
    },
    /// Play the input unprocessed, at the same latency
    Bypass {
        state: Switch,
        #[command(flatten)]
        target: Target,
    },
}

fn parse_decibels(text: &str) -> Result<f64, &'static str> {
    let number =
        crate::media::text::parse_number(text.to_lowercase().trim_end_matches("db").trim());
    number.filter(|db| db.is_finite()).ok_or("give a number of decibels, such as -12")
}

/// The daemon has a working folder of its own.
fn absolute(path: &str) -> Result<String> {
    let whole = std::path::absolute(path).with_context(|| format!("cannot locate {path}"))?;
    Ok(whole
        .to_str()
        .with_context(|| format!("{} is not valid UTF-8", whole.display()))?
        .to_owned())
}

pub fn run(command: Command) -> Result<()> {
    let (target, request) = match command {
        Command::Reload { target } => (target, Request::Reload),
        Command::Load { preset, target } => {
            let as_it_is = preset::is_name(&preset) || preset.starts_with("~/");
            (target, Request::Load { preset: if as_it_is { preset } else { absolute(&preset)? } })
        }
        Command::Set { key, value, target } => {
            // A file here is what the shell completed. Any other path is the preset's to resolve.
            let names_a_file = [".ir", ".hrtf", ".file"].iter().any(|end| key.ends_with(end));
            let here = names_a_file && Path::new(&value).is_file();
            (target, Request::Set { key, value: if here { absolute(&value)? } else { value } })
        }
        Command::Volume { db, relative, target } => (target, Request::Volume { db, relative }),
        Command::Mute { state, target } => (target, Request::Mute { state }),
        Command::Bypass { state, target } => (target, Request::Bypass { state }),
    };
    target.connect()?.request(&request).map(drop)
}
