//! The daemon against real servers, which the tests start themselves.

mod control;
mod desktop;
mod faults;
mod patching;
mod reload;
#[path = "../rig/mod.rs"]
mod rig;
mod service;
#[path = "../rig/signal.rs"]
mod signal;
#[path = "../support/mod.rs"]
mod support;

use rig::Server;
use rig::probe::{self, Plan, Probe};

/// Declares a module that runs each of the functions named against both kinds of server.
macro_rules! on_both_servers {
    ($($test:ident),* $(,)?) => {
        mod jackd {
            $(#[test] fn $test() { super::$test(crate::rig::Kind::Jack) })*
        }
        mod pipewire {
            $(#[test] fn $test() { super::$test(crate::rig::Kind::PipeWire) })*
        }
    };
}
use on_both_servers;

#[test]
fn the_probe_records_what_it_plays() {
    probe::serve_if_asked();
    let server = Server::jack(300, 2);
    let noise = signal::noise(1, 0.2);
    let mut plan = Plan::through(&noise[..1], "");
    (plan.play[0].0, plan.record) = ("system:playback_1".into(), vec!["probe-player:1".into()]);
    assert!(Probe::run(&server, plan, 0)[0] == noise[0]);
}
