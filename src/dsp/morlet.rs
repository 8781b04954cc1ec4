//! morlet
