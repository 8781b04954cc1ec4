//! The live service.

pub mod control;
