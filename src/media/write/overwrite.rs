//! Keeps a command from replacing the files that it reads, under whatever name.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::media::is_stream;

/// Fails if `output` is the same file as `source`, which `role` describes, as in "the input".
pub fn refuse_overwrite(source: &Path, output: &Path, role: &str) -> Result<()> {
    let target = identity(output, io::stdout());
    ensure!(
        target.is_none() || target != identity(source, io::stdin()),
        "refusing to overwrite {}: it is the same file as {role}; choose another output",
        if is_stream(output) { Path::new("standard output") } else { output }.display()
    );
    Ok(())
}

/// The device and inode of a regular file. `-` stands for `stream`.
fn identity(path: &Path, stream: impl AsFd) -> Option<(u64, u64)> {
    let metadata = match is_stream(path) {
        true => stream.as_fd().try_clone_to_owned().and_then(|fd| File::from(fd).metadata()),
        false => fs::metadata(path),
    };
    metadata.ok().filter(|found| found.is_file()).map(|found| (found.dev(), found.ino()))
}
