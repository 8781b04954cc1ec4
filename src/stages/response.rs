//! Responses for stages.
