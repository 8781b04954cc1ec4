//! `--watch`: notices changes to the preset and the files that it names.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use notify::{RecommendedWatcher, RecursiveMode, Watcher};

/// A save is several events, and the file is whole only after the last.
const QUIET: Duration = Duration::from_millis(150);

#[derive(Default)]
struct Watched {
    files: BTreeSet<PathBuf>,
    changed_at: Option<Instant>,
}

/// Watches folders rather than files, since editors replace a file instead of writing to it.
pub struct FileWatch {
    watcher: RecommendedWatcher,
    folders: BTreeSet<PathBuf>,
    watched: Arc<Mutex<Watched>>,
}

fn lock(watched: &Mutex<Watched>) -> std::sync::MutexGuard<'_, Watched> {
    watched.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The nearest folder above `file` that exists, and `file` by way of it, with links resolved.
fn locate(file: &Path) -> Option<(PathBuf, PathBuf)> {
    let file = std::path::absolute(file).ok()?;
    let above = file.ancestors().skip(1).find(|folder| folder.is_dir())?;
    let folder = above.canonicalize().ok()?;
    let file = folder.join(file.strip_prefix(above).ok()?);
    Some((folder, file))
}

impl FileWatch {
    pub fn new() -> Result<Self> {
        let watched = Arc::new(Mutex::new(Watched::default()));
        let shared = watched.clone();
        let on_event = move |event: notify::Result<notify::Event>| {
            let mut watched = lock(&shared);
            let matters = |path: &PathBuf| watched.files.iter().any(|file| file.starts_with(path));
            if event.is_ok_and(|event| !event.kind.is_access() && event.paths.iter().any(matters)) {
                watched.changed_at = Some(Instant::now());
            }
        };
        let watcher = notify::recommended_watcher(on_event).context("cannot watch files")?;
        Ok(Self { watcher, folders: BTreeSet::new(), watched })
    }

    /// Replaces the files watched. They need not exist, and a link's target is watched too.
    pub fn follow(&mut self, files: impl Iterator<Item = PathBuf>) {
        let with_target = |file: PathBuf| [file.canonicalize().ok(), Some(file)];
        let (folders, files): (BTreeSet<_>, _) =
            files.flat_map(with_target).filter_map(|file| locate(&file?)).unzip();
        lock(&self.watched).files = files;
        for folder in self.folders.difference(&folders) {
            let _ = self.watcher.unwatch(folder);
        }
        // Those already watched as well, since a folder may have been replaced.
        for folder in &folders {
            if let Err(error) = self.watcher.watch(folder, RecursiveMode::NonRecursive)
                && !self.folders.contains(folder)
            {
                tracing::warn!("cannot watch {}: {error}", folder.display());
            }
        }
        self.folders = folders;
    }

    pub fn has_stirred(&self) -> bool {
        lock(&self.watched).changed_at.is_some()
    }

    /// Whether files have changed and then been left alone.
    pub fn take_change(&mut self) -> bool {
        lock(&self.watched).changed_at.take_if(|at| at.elapsed() >= QUIET).is_some()
    }
}
