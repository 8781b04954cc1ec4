//! Coming back from a dead server. libjack cannot be trusted to close such a client or to open
//! another, so the process executes itself again, keeping its id, its socket and its state.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufReader, Seek};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::{env, io};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::backend::Backend;
use super::control::Endpoint;
use super::patching::Memory;
use super::saved::Saved;
use crate::engine::Channel;
use crate::preset::Source;

/// Holds the descriptors of the state, the socket and its lock.
const VARIABLE: &str = "FIVEFOLD_HANDOVER";
const PROCESS_NAME: &str = "/proc/self/comm";

/// All that the service starts from.
#[derive(Serialize, Deserialize)]
pub struct Handover {
    pub backend: Backend,
    pub choice: Option<String>,
    /// The preset as it was loaded: its file may be broken by now.
    pub preset: Source,
    pub changed_keys: Vec<(String, String)>,
    pub reload_pending: bool,
    pub last_error: Option<String>,
    pub saved: Saved,
    pub bypassed: bool,
    pub ports: [Vec<Channel>; 2],
    pub patching: Memory,
    pub rate: u32,
}

impl Handover {
    /// Returns only if it fails.
    pub fn execute(&self, endpoint: &Endpoint) -> Result<std::convert::Infallible> {
        let mut state = anonymous_file()?;
        serde_json::to_writer(&state, &(fs::read_to_string(PROCESS_NAME)?, self))?;
        state.rewind()?;
        let kept = [state.as_raw_fd(), endpoint.listener.as_raw_fd(), endpoint.lock.as_raw_fd()];
        // libjack leaves some of its own open across `exec`.
        for entry in fs::read_dir("/proc/self/fd")? {
            if let Some(descriptor @ 3..) =
                entry?.file_name().to_str().and_then(|name| name.parse().ok())
            {
                let flag = if kept.contains(&descriptor) { 0 } else { libc::FD_CLOEXEC };
                // SAFETY: changes only what happens to the descriptor at `exec`.
                unsafe { libc::fcntl(descriptor, libc::F_SETFD, flag) };
            }
        }
        let arguments: Vec<OsString> = env::args_os().collect();
        // This very program, even if an upgrade has replaced its file.
        let mut command = Command::new("/proc/self/exe");
        command
            .arg0(&arguments[0])
            .args(&arguments[1..])
            .env(VARIABLE, serde_json::to_string(&kept)?);
        Err(command.exec()).context("cannot restart after the server went away")
    }

    /// What the process handed itself, if it was executed again. Call it at most once.
    pub fn receive() -> Result<Option<(Self, Endpoint)>> {
        let Ok(descriptors) = env::var(VARIABLE) else { return Ok(None) };
        let descriptors: [RawFd; 3] = serde_json::from_str(&descriptors)?;
        // SAFETY: `execute` left them open for this process, and nothing else knows of them.
        let [state, listener, lock] = descriptors.map(|raw| unsafe { OwnedFd::from_raw_fd(raw) });
        let (name, handover): (String, Self) =
            serde_json::from_reader(BufReader::new(File::from(state)))?;
        // The kernel has named the process `exe`, which `pkill fivefold` would miss.
        let _ = fs::write(PROCESS_NAME, name.trim_end());
        Ok(Some((handover, Endpoint { listener: listener.into(), lock: lock.into() })))
    }
}

/// In memory, since a sandboxed service may have no folder for temporary files.
fn anonymous_file() -> io::Result<File> {
    // SAFETY: the name is a valid C string, and a descriptor that comes back is ours alone.
    unsafe {
        match libc::memfd_create(c"handover".as_ptr(), 0) {
            -1 => Err(io::Error::last_os_error()),
            descriptor => Ok(File::from_raw_fd(descriptor)),
        }
    }
}
