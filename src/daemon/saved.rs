//! What outlasts a restart: volume, mute, the preset last loaded, and the device in use.

use std::fs;
use std::io::ErrorKind;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::media::store;
use crate::xdg;

pub const VOLUME_DB: RangeInclusive<f64> = -120.0..=24.0;
const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Saved {
    version: u32,
    pub volume_db: f64,
    pub muted: bool,
    /// A name, or an absolute path.
    pub preset: Option<String>,
    /// The device that was last the desktop's default.
    pub device: Option<String>,
}

impl Default for Saved {
    fn default() -> Self {
        Self { version: VERSION, volume_db: 0.0, muted: false, preset: None, device: None }
    }
}

pub fn path(daemon: &str) -> PathBuf {
    xdg::state_dir().join(format!("{daemon}.toml"))
}

impl Saved {
    /// A missing file gives the defaults.
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let saved: Self = match fs::read_to_string(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => Self::default(),
                text => toml::from_str(&text?)?,
            };
            ensure!(saved.version <= VERSION, "a later release of fivefold wrote it");
            ensure!(VOLUME_DB.contains(&saved.volume_db), "its volume is out of range");
            Ok(saved)
        };
        read().with_context(|| format!("cannot read the saved state in {}", path.display()))
    }

    /// A file that cannot be read is moved aside, where the next save will not replace it.
    pub fn recall(path: &Path) -> Self {
        Self::read(path).unwrap_or_else(|error| {
            let aside = path.with_extension("unreadable");
            let _ = fs::rename(path, &aside);
            tracing::warn!("{error:#}; keeping it as {}, and starting without it", aside.display());
            Self::default()
        })
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        store::replace(path, &toml::to_string(self)?).context("cannot save the state")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_format_opens_whole() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("fivefold.toml");
        let text =
            "version = 1\nvolume_db = -12.5\nmuted = true\npreset = \"hall\"\ndevice = \"usb\"\n";
        fs::write(&path, text).unwrap();
        let (preset, device) = (Some("hall".into()), Some("usb".into()));
        let expected = Saved { version: 1, volume_db: -12.5, muted: true, preset, device };
        assert_eq!(Saved::read(&path).unwrap(), expected);
    }

    #[test]
    fn a_damaged_file_is_named_and_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("fivefold.toml");
        for text in ["volume_db = nan", "volume_db = 90", "version = 2", "muted = "] {
            fs::write(&path, text).unwrap();
            assert!(Saved::read(&path).unwrap_err().to_string().contains("fivefold.toml"));
            assert_eq!(Saved::recall(&path), Saved::default());
            assert_eq!(fs::read_to_string(path.with_extension("unreadable")).unwrap(), text);
        }
    }
}
