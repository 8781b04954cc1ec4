//! Measuring and drawing: the auditory map, room figures, plots.

pub mod plot;
pub mod room;
