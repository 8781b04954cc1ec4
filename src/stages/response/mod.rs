//! Measured responses, as the stages that convolve share them.

mod source;

pub use source::{is_uri, open};
