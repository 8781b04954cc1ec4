//! A throwaway home in which tests run the built binary, as its user would.

// Each test binary uses its own share of this module.
#![allow(dead_code)]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

pub struct Home(TempDir);

/// What a finished command left behind.
#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Home {
    pub fn new() -> Self {
        let home = Self(TempDir::new().expect("a temporary folder"));
        fs::create_dir(home.path("run")).expect("the runtime folder");
        home
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().expect("a parent")).expect("the folder is made");
        fs::write(&path, content).expect("the file is written");
        path
    }

    /// Any program, working in this home and blind to the real user's files and servers.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .env_clear()
            .current_dir(self.0.path())
            .env("PATH", std::env::var_os("PATH").unwrap_or_default())
            .env("HOME", self.0.path())
            .env("XDG_RUNTIME_DIR", self.path("run"));
        command
    }

    pub fn fivefold(&self) -> Command {
        self.command(env!("CARGO_BIN_EXE_fivefold"))
    }

    pub fn run(&self, args: &[&str]) -> Outcome {
        finish(self.fivefold().args(args))
    }

    /// Runs fivefold, expects exit status 0, and returns standard output.
    pub fn succeed(&self, args: &[&str]) -> String {
        let outcome = self.run(args);
        assert_eq!(outcome.code, Some(0), "{args:?}: {}", outcome.stderr);
        outcome.stdout
    }

    /// Runs fivefold, expects exit status 1, and returns standard error.
    pub fn fail(&self, args: &[&str]) -> String {
        let outcome = self.run(args);
        assert_eq!(outcome.code, Some(1), "{args:?}: {}", outcome.stderr);
        outcome.stderr
    }
}

pub fn finish(command: &mut Command) -> Outcome {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    Outcome {
        code: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}
