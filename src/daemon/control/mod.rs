//! The control socket: JSON lines, as `docs/control.md` describes.

mod client;
mod endpoint;
mod protocol;
mod server;

pub use client::{Client, Target};
pub use endpoint::{DEFAULT_NAME, Endpoint, parse_name};
pub use protocol::{Connection, Frame, Level, Reply, Request, StageStatus, State, Status, Switch};
pub use server::{Call, serve};
