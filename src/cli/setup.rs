//! `fivefold setup`.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

use crate::engine::{Channel, Layout};
use crate::media::store;
use crate::xdg;

const UNIT: &str = include_str!("../../systemd/fivefold.service");
const DROP_IN: &str = include_str!("../../pipewire/fivefold.conf");

const AFTER_SETUP: &str = "
Next:
  systemctl --user daemon-reload
  systemctl --user restart pipewire
  systemctl --user enable --now fivefold
Then choose the output \"Fivefold\" in the desktop's sound settings.
If there is no sound, `fivefold doctor` says why.";

const AFTER_UNDO: &str = "
Next:
  systemctl --user stop fivefold
  systemctl --user daemon-reload
  systemctl --user restart pipewire";

#[derive(clap::Args)]
pub struct Args {
    /// Remove what setup wrote
    #[arg(long)]
    undo: bool,
    /// The channels of the desktop output; 5.1 lets films play in their own surround
    #[arg(long, value_parser = ["stereo", "5.1", "7.1"], ignore_case = true, conflicts_with = "undo")]
    layout: Option<String>,
}

pub fn drop_in_path() -> PathBuf {
    xdg::config_home().join("pipewire/pipewire.conf.d/fivefold.conf")
}

pub fn run(args: Args) -> Result<()> {
    let units = xdg::config_home().join("systemd/user");
    let (unit, drop_in) = (units.join("fivefold.service"), drop_in_path());
    let mut stdout = std::io::stdout();
    if args.undo {
        for path in [&unit, &drop_in] {
            writeln!(stdout, "{}", remove(path)?)?;
        }
        // What `systemctl enable` made, which now points at nothing.
        let enabled = units.join("default.target.wants/fivefold.service");
        if !enabled.exists() && fs::remove_file(&enabled).is_ok() {
            writeln!(stdout, "removed {}", enabled.display())?;
        }
        return Ok(writeln!(stdout, "{AFTER_UNDO}")?);
    }
    let program = std::env::current_exe().context("cannot locate this program")?;
    writeln!(
        stdout,
        "{}",
        install(&unit, &UNIT.replace("/usr/bin/fivefold", &unit_word(&program)?))?
    )?;

    // Without the flag, a second run keeps the layout that the first one chose.
    let present = fs::read_to_string(&drop_in).unwrap_or_default();
    let kept = [Layout::FIVE_ONE, Layout::SEVEN_ONE]
        .into_iter()
        .find(|&layout| present.contains(&positions(layout)));
    let layout =
        args.layout.as_deref().and_then(Layout::from_name).or(kept).unwrap_or(Layout::STEREO);
    writeln!(
        stdout,
        "{}",
        install(&drop_in, &DROP_IN.replace(&positions(Layout::STEREO), &positions(layout)))?
    )?;
    Ok(writeln!(stdout, "{AFTER_SETUP}")?)
}

fn positions(layout: Layout) -> String {
    format!("[ {} ]", layout.channels().map(Channel::name).collect::<Vec<_>>().join(" "))
}

/// A program's path as one word of a unit file, where `%` starts a specifier.
fn unit_word(path: &Path) -> Result<String> {
    let path = path
        .to_str()
        .with_context(|| format!("{} is not valid UTF-8", path.display()))?
        .replace('%', "%%");
    Ok(if path.contains(char::is_whitespace) { format!("\"{path}\"") } else { path })
}

/// The first line of a file that is ours to replace or remove. An edit makes its checksum wrong.
fn seal(body: &str) -> String {
    let checksum: String =
        Sha256::digest(body)[..8].iter().map(|byte| format!("{byte:02x}")).collect();
    format!(
        "# Written by `fivefold setup`, which leaves it alone once it is edited. Checksum {checksum}"
    )
}

enum Found {
    Nothing,
    Ours(String),
    Edited,
}

fn inspect(path: &Path) -> Result<Found> {
    // A link is the user's doing: a masked unit, or a file kept among their dotfiles.
    if path.is_symlink() {
        return Ok(Found::Edited);
    }
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Found::Nothing),
        bytes => {
            let bytes = bytes.with_context(|| format!("cannot read {}", path.display()))?;
            Ok(match String::from_utf8_lossy(&bytes).split_once('\n') {
                Some((first, body)) if first == seal(body) => Found::Ours(body.to_owned()),
                _ => Found::Edited,
            })
        }
    }
}

fn install(path: &Path, body: &str) -> Result<String> {
    let shown = path.display();
    match inspect(path)? {
        Found::Edited => {
            return Ok(format!(
                "kept {shown}, which you have edited; remove it to get a fresh one"
            ));
        }
        Found::Ours(present) if present == body => return Ok(format!("up to date: {shown}")),
        _ => {}
    }
    store::replace(path, &format!("{}\n{body}", seal(body)))?;
    Ok(format!("wrote {shown}"))
}

fn remove(path: &Path) -> Result<String> {
    let shown = path.display();
    Ok(match inspect(path)? {
        Found::Nothing => format!("not there: {shown}"),
        Found::Edited => format!("kept {shown}, which you have edited; remove it yourself"),
        Found::Ours(_) => {
            fs::remove_file(path).with_context(|| format!("cannot remove {shown}"))?;
            let folders =
                path.ancestors().skip(1).take_while(|folder| *folder != xdg::config_home());
            // Only empty folders go.
            folders.for_each(|folder| _ = fs::remove_dir(folder));
            format!("removed {shown}")
        }
    })
}
