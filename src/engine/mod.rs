//! The real-time core. It knows no servers and no files.

pub mod block;
mod chain;
pub mod denormals;
pub mod heap;
mod layout;
mod offline;
mod processor;

pub use chain::Chain;
pub use layout::{Channel, Layout, MAX_CHANNELS};
pub use offline::Offline;
pub use processor::{Levels, MAX_BLOCK, MAX_SAMPLE, Processor, Reading};

/// The sample rates, in Hz, at which every stage works.
pub const RATES: std::ops::RangeInclusive<u32> = 8_000..=384_000;

/// The most stages in one preset.
pub const MAX_STAGES: usize = 64;
