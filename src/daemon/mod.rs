//! The live service: a JACK client around the engine, and all that keeps it playing.

pub mod backend;
pub mod control;
mod handover;
pub mod jack;
mod loading;
pub mod patching;
pub mod saved;
mod service;
mod signals;
mod systemd;
mod test_signal;
mod watch;

pub use service::{Options, run};
pub use test_signal::test_signal;
