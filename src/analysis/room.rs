//! Decay times and clarity of a room response.
