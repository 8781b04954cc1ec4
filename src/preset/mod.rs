//! TOML to a checked description, with diagnostics.
