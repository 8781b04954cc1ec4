//! The JACK client. PipeWire is reached through the same interface.

mod callbacks;
mod cycle;
mod latency;
mod session;

pub use callbacks::Vitals;
pub use session::Session;
