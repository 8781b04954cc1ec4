//! resampler
