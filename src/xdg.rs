//! Where the user's files live, by the XDG base directory rules.

use std::env;
use std::path::PathBuf;

/// `$HOME`, or the account's home folder when the variable is unset.
pub fn home() -> PathBuf {
    env::home_dir().unwrap_or_else(|| PathBuf::from("/"))
}

/// The path that `written` means, if it starts with `~/`.
pub fn expand_home(written: &str) -> Option<PathBuf> {
    written.strip_prefix("~/").map(|rest| home().join(rest))
}

/// The specification says to ignore a value that is not an absolute path.
fn from_variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute())
}

/// `$XDG_CONFIG_HOME` itself, which also holds systemd's and PipeWire's files.
pub fn config_home() -> PathBuf {
    from_variable("XDG_CONFIG_HOME").unwrap_or_else(|| home().join(".config"))
}

pub fn config_dir() -> PathBuf {
    config_home().join("fivefold")
}

pub fn cache_dir() -> PathBuf {
    from_variable("XDG_CACHE_HOME").unwrap_or_else(|| home().join(".cache")).join("fivefold")
}

pub fn state_dir() -> PathBuf {
    from_variable("XDG_STATE_HOME").unwrap_or_else(|| home().join(".local/state")).join("fivefold")
}

/// `$XDG_RUNTIME_DIR` itself. Outside a login session there is none.
pub fn runtime_home() -> Option<PathBuf> {
    from_variable("XDG_RUNTIME_DIR")
}

pub fn user_id() -> u32 {
    // SAFETY: `geteuid` has no preconditions and cannot fail.
    unsafe { libc::geteuid() }
}
