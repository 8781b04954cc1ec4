//! convolver
