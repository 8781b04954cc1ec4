//! Measuring and drawing: the auditory map, room figures, plots.

pub mod level_table;
pub mod overview;
pub mod plot;
pub mod room;
pub mod tones;
