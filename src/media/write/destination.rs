//! Where output goes: a file that appears whole or not at all, or a pipe.

use std::ffi::CString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, IsTerminal, Seek, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::media::is_stream;

/// A file is written without a name until [`Destination::commit`], so no failure or signal, not
/// even SIGKILL, leaves part of it behind or harms the file that it is to replace.
pub struct Destination {
    file: File,
    name: String,
    /// The path that the nameless file will take. Pipes and devices have none.
    target: Option<PathBuf>,
    seekable: bool,
}

impl Destination {
    /// `-` is standard output. Every error names the file.
    pub fn create(path: &Path) -> Result<Self> {
        let piped = is_stream(path);
        let name = if piped { "standard output".into() } else { path.display().to_string() };
        let open = || {
            let (mut file, target) = match piped {
                true => (io::stdout().as_fd().try_clone_to_owned()?.into(), None),
                false => open_path(path)?,
            };
            ensure!(!file.is_terminal(), "it is a terminal; name a file, or use a pipe");
            // SAFETY: the descriptor is open, and F_GETFL only reads its flags.
            let appends = unsafe { libc::fcntl(file.as_raw_fd(), libc::F_GETFL) } & libc::O_APPEND;
            let seekable =
                file.metadata()?.is_file() && appends == 0 && file.stream_position()? == 0;
            Ok(Self { file, name: name.clone(), target, seekable })
        };
        open().with_context(|| format!("cannot write {name}"))
    }

    /// The file, if what was written first can still be changed.
    pub fn seekable(&self) -> Option<&File> {
        self.seekable.then_some(&self.file)
    }

    /// Gives the file its name, in one step.
    pub fn commit(mut self) -> Result<()> {
        let Some(target) = &self.target else { return Ok(()) };
        publish(&mut self.file, target).with_context(|| format!("cannot write {}", self.name))
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot write {}: {error}", self.name))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn open_path(path: &Path) -> Result<(File, Option<PathBuf>)> {
    // Opening it unchanged refuses folders and write-protected files before any work is done.
    match OpenOptions::new().write(true).open(path) {
        Ok(file) if !file.metadata()?.is_file() => return Ok((file, None)),
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
        _ => {}
    }
    // A symbolic link stays, and the file that it points at is replaced.
    let mut target = std::path::absolute(path)?;
    while let Ok(next) = fs::read_link(&target) {
        // `/dev/stdout` and its kin name a file that the caller holds open, and will read.
        if target.starts_with("/proc") || target.starts_with("/dev/fd") {
            return Ok((File::create(path)?, None));
        }
        target = folder_of(&target).join(next);
    }
    let folder = folder_of(&target);
    ensure!(!path.as_os_str().as_bytes().ends_with(b"/"), "it names a folder");
    ensure!(folder.is_dir(), "there is no folder {}", folder.display());
    let file = OpenOptions::new().read(true).write(true).custom_flags(libc::O_TMPFILE).open(folder);
    Ok((file.or_else(|_| tempfile::tempfile_in(folder))?, Some(target)))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

fn publish(file: &mut File, target: &Path) -> io::Result<()> {
    let staged =
        tempfile::Builder::new().prefix(".fivefold").make_in(folder_of(target), |path| {
            // File systems such as FAT and NFS cannot name a nameless file, and get a copy.
            link(file, path).or_else(|_| {
                let mut copy = File::create_new(path)?;
                let copied = file.rewind().and_then(|()| io::copy(file, &mut copy));
                copied.map(drop).inspect_err(|_| drop(fs::remove_file(path)))
            })
        })?;
    if let Ok(old) = fs::metadata(target) {
        // Some file systems have no permissions to set.
        let _ = fs::set_permissions(staged.path(), old.permissions());
    }
    staged.persist(target).map_err(|failure| failure.error)
}

fn link(file: &File, path: &Path) -> io::Result<()> {
    let from = CString::new(format!("/proc/self/fd/{}", file.as_raw_fd()))?;
    let to = CString::new(path.as_os_str().as_bytes())?;
    let (here, follow) = (libc::AT_FDCWD, libc::AT_SYMLINK_FOLLOW);
    // SAFETY: both strings end in NUL and outlive the call.
    match unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), follow) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
