//! fivefold is a live audio daemon for JACK and PipeWire: surround upmix, convolution reverb and
//! treble restoration, described by a TOML preset.
//!
//! The supported interfaces are the command line, the ports, the presets and the control socket,
//! all described under `docs/`. This library exists so that the binary, the tests and the
//! benchmarks share one engine; [`main`] is its only stable item.

mod analysis;
mod cli;
mod daemon;
mod dsp;
mod engine;
mod media;
mod preset;
mod stages;
#[cfg(test)]
mod testkit;
mod xdg;

pub use cli::main;

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: engine::heap::CountingAllocator = engine::heap::CountingAllocator;

/// For this package's own binary, tests and benchmarks. Anything here may change or go.
#[doc(hidden)]
pub mod internals {
    pub mod analysis {
        pub use crate::analysis::*;
    }
    pub mod daemon {
        pub use crate::daemon::{Options, backend, control, run};
    }
    pub mod dsp {
        pub use crate::dsp::*;
    }
    pub mod engine {
        pub use crate::engine::*;
    }
    pub mod media {
        pub use crate::media::*;
    }
    pub mod preset {
        pub use crate::preset::*;
    }
    pub mod stages {
        pub use crate::stages::*;
    }
}
