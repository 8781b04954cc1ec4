//! Audio files and URIs in; WAV out.

pub mod fetch;
pub mod read;
pub mod store;
pub mod text;
pub mod write;
