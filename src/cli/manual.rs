//! `fivefold completions` and `fivefold man`, both made from the command line's own description.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder
    #[command(hide = true)]
    Man { folder: PathBuf },
}

pub fn run(command: Command, mut description: clap::Command) -> Result<()> {
    match command {
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut description, "fivefold", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
        Command::Man { folder } => clap_mangen::generate_to(description, &folder)
            .with_context(|| format!("cannot write to {}", folder.display())),
    }
}
