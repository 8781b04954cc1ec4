//! The real-time core. It knows no servers and no files.

pub mod block;
mod bus;
mod chain;
mod core;
pub mod denormals;
mod fade;
pub mod heap;
mod layout;
mod limiter;
mod offline;
mod processor;
mod remote;
mod report;
#[cfg(test)]
mod tests;
mod voice;
mod voices;

pub use self::core::{Engine, Inputs, Outputs};
pub use chain::Chain;
pub use layout::{Channel, Layout, MAX_CHANNELS};
use limiter::Limiter;
pub use offline::Offline;
pub use processor::{Levels, MAX_BLOCK, MAX_SAMPLE, Processor, Reading};
pub use remote::Remote;
pub use report::{Meter, Report};
pub use voice::Voice;

/// The sample rates, in Hz, at which every stage works.
pub const RATES: std::ops::RangeInclusive<u32> = 8_000..=384_000;

/// The most stages in one preset.
pub const MAX_STAGES: usize = 64;
