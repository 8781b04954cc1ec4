//! Small files of our own, such as saved state.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};

use super::write::Destination;

/// Replaces the file in one step, so that even a power cut leaves the old one or the new one.
pub fn replace(path: &Path, text: &str) -> Result<()> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
    }
    let mut destination = Destination::create(path)?;
    destination.write_all(text.as_bytes())?;
    destination.seekable().map(fs::File::sync_data).transpose()?;
    destination.commit()
}
