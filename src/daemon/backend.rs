//! Which server to join, and which libjack speaks to it.

use std::env;
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use jack::jack_sys;
use serde::{Deserialize, Serialize};

use super::control::Status;
use crate::xdg;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Backend {
    /// jackd if it is running, else PipeWire
    #[default]
    Auto,
    Jack,
    Pipewire,
}

/// Which server to join.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct ServerChoice {
    /// The name of the JACK server, or of the PipeWire socket
    #[arg(long, value_name = "NAME")]
    pub server: Option<String>,
    /// The kind of server
    #[arg(long, value_enum, default_value_t)]
    pub backend: Backend,
}

/// Left alone, PipeWire lets a JACK client lock the graph's quantum and keep it running. The
/// monitor ports of the desktop sink are needed whatever the user's `jack.conf` says.
const PIPEWIRE_PROPERTIES: &str = "node.lock-quantum = false node.always-process = false \
                                   jack.show-monitor = true jack.merge-monitor = true";

impl ServerChoice {
    /// Passes the choice on to both libraries, which read it from the environment.
    ///
    /// # Safety
    /// The process must have only one thread.
    pub unsafe fn export(&self) {
        let users = env::var("PIPEWIRE_PROPS").unwrap_or_default();
        let users = users.trim().trim_start_matches('{').trim_end_matches('}').trim();
        // After a re-execution ours are there already. The user's come last, and so win.
        let users = users.strip_prefix(PIPEWIRE_PROPERTIES).unwrap_or(users).trim();
        let mut variables =
            vec![("PIPEWIRE_PROPS", format!("{{ {PIPEWIRE_PROPERTIES} {users} }}"))];
        if let Some(server) = &self.server {
            variables.extend(
                ["JACK_DEFAULT_SERVER", "PIPEWIRE_REMOTE"].map(|name| (name, server.clone())),
            );
        }
        for (name, value) in variables {
            // SAFETY: no other thread can be reading the environment.
            unsafe { env::set_var(name, value) };
        }
    }
}

impl Backend {
    /// The backend worth trying now. It only looks, since a process can load just one libjack.
    pub fn resolve(self) -> Option<Self> {
        match self {
            Self::Jack => Some(self),
            Self::Auto if is_listening(jackd_sockets()) => Some(Self::Jack),
            _ => is_listening(pipewire_sockets()).then_some(Self::Pipewire),
        }
    }

    /// Loads this backend's libjack for good. The `jack` crate then finds it by its soname.
    pub fn load_library(self) -> Result<()> {
        if self == Self::Pipewire
            && let Some(path) = pipewire_libjack(Path::new("/"))
        {
            // SAFETY: the system's own libjack, whose initialisers are fit to run at any time.
            let library = unsafe { libloading::Library::new(&path) };
            std::mem::forget(library.with_context(|| format!("cannot load {}", path.display()))?);
        }
        let remedy = match self {
            Self::Pipewire => {
                "install pipewire-jack (on Fedora, pipewire-jack-audio-connection-kit)"
            }
            _ => "install jackd2 (on Arch, jack2; on Fedora, jack-audio-connection-kit)",
        };
        jack_sys::library().map_err(|error| anyhow!("cannot load libjack ({error}); {remedy}"))?;
        anyhow::ensure!(
            self != Self::Pipewire || Self::loaded() == self,
            "PipeWire is running, but its libjack is not installed; {remedy}"
        );
        // Its messages would repeat at every attempt to connect, some from the audio thread.
        jack::set_logger(jack::LoggerType::None);
        Ok(())
    }

    /// Whose library was loaded, which under `pw-jack` is not the one asked for.
    pub fn loaded() -> Self {
        let is_pipewires = jack_sys::library().is_ok_and(|library| {
            // SAFETY: the symbol, which only PipeWire's library has, is looked up and never used.
            unsafe { library.get::<*const ()>(b"jack_get_video_image_size") }.is_ok()
        });
        if is_pipewires { Self::Pipewire } else { Self::Jack }
    }

    /// Left to choose, a command goes where the running daemon is.
    pub fn or_that_of(self, daemon: Option<&Status>) -> Self {
        let daemons = || clap::ValueEnum::from_str(daemon?.backend.as_ref()?, true).ok();
        if self == Self::Auto { daemons().unwrap_or(self) } else { self }
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Auto => "JACK or PipeWire",
            Self::Jack => "JACK",
            Self::Pipewire => "PipeWire",
        }
    }
}

/// Debian and Fedora keep it in a folder of its own. Arch makes it the system's libjack.
fn pipewire_libjack(root: &Path) -> Option<PathBuf> {
    let multiarch = format!("lib/{}-linux-gnu", env::consts::ARCH);
    let folders = [&multiarch, "lib/arm-linux-gnueabihf", "lib64", "lib"];
    let folders =
        ["usr", "usr/local"].map(|prefix| folders.map(|folder| root.join(prefix).join(folder)));
    let mut paths =
        folders.as_flattened().iter().map(|folder| folder.join("pipewire-0.3/jack/libjack.so.0"));
    paths.find(|path| path.exists())
}

fn jackd_sockets() -> Vec<PathBuf> {
    let name = env::var("JACK_DEFAULT_SERVER").unwrap_or_else(|_| "default".into());
    let user = xdg::user_id();
    // jackd2's, jackd2's when shared between users, and jackd1's.
    [
        format!("jack_{name}_{user}_0"),
        format!("jack_{name}_0"),
        format!("jack-{user}/{name}/jack_0"),
    ]
    .map(|socket| Path::new("/dev/shm").join(socket))
    .into()
}

fn pipewire_sockets() -> Vec<PathBuf> {
    let name = env::var("PIPEWIRE_REMOTE").unwrap_or_else(|_| "pipewire-0".into());
    let own = env::var_os("PIPEWIRE_RUNTIME_DIR").map(PathBuf::from).or_else(xdg::runtime_home);
    own.into_iter().chain(["/run/pipewire".into()]).map(|folder| folder.join(&name)).collect()
}

/// A killed server leaves its socket's file behind. A datagram socket tells the two apart without
/// troubling the server: only a live stream socket refuses it for being of the wrong type.
fn is_listening(sockets: Vec<PathBuf>) -> bool {
    let knock = |socket| UnixDatagram::unbound().and_then(|probe| probe.connect(socket));
    let wrong_type = |error: std::io::Error| error.raw_os_error() == Some(libc::EPROTOTYPE);
    sockets.iter().any(|socket| knock(socket).is_err_and(wrong_type))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn finds_the_library_where_each_distribution_keeps_it() {
        let debian = format!("usr/lib/{}-linux-gnu/pipewire-0.3/jack", env::consts::ARCH);
        for (folder, apart) in
            [(&*debian, true), ("usr/lib64/pipewire-0.3/jack", true), ("usr/lib", false)]
        {
            let root = tempfile::tempdir().unwrap();
            let library = root.path().join(folder).join("libjack.so.0");
            fs::create_dir_all(root.path().join(folder)).unwrap();
            fs::write(&library, "").unwrap();
            assert_eq!(pipewire_libjack(root.path()), apart.then_some(library));
        }
    }
}
