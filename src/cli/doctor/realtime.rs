//! Whether the audio thread has, or could get, real-time priority.

use std::fs;

use super::Finding::{self, Fine, Warning};
use crate::daemon::control::Status;

const REMEDY: &str = "install rtkit, or join a group that /etc/security/limits.d grants rtprio \
                      (`audio` or `pipewire`) and log in again";
/// Less than this, in microseconds, and one long period can get the process killed.
const SAFE_RTTIME: u64 = 100_000;

pub fn check(daemon: Option<&Status>) -> Finding {
    let process = daemon.map_or("self".into(), |status| status.pid.to_string());
    let limits = fs::read_to_string(format!("/proc/{process}/limits")).unwrap_or_default();
    if let Some(microseconds) =
        soft_limit(&limits, "Max realtime timeout").filter(|&limit| limit < SAFE_RTTIME)
    {
        let cause =
            format!("RLIMIT_RTTIME kills a thread that is busy for {microseconds} microseconds");
        return Warning(cause, "set LimitRTTIME=200ms or more in the unit".into());
    }
    match (daemon, soft_limit(&limits, "Max realtime priority")) {
        (Some(_), _) => match highest_priority(&process) {
            0 => Warning(
                "the audio thread has no real-time priority, so load can cause drop-outs".into(),
                REMEDY.into(),
            ),
            priority => Fine(format!("the audio thread runs at priority {priority}")),
        },
        (None, Some(0)) => Warning(
            "RLIMIT_RTPRIO is 0, so only rtkit can grant real-time priority".into(),
            REMEDY.into(),
        ),
        (None, _) => Fine("the limits allow real-time priority".into()),
    }
}

/// `None` when unlimited.
fn soft_limit(limits: &str, name: &str) -> Option<u64> {
    limits.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

fn highest_priority(process: &str) -> u32 {
    let priority = |thread: fs::DirEntry| {
        let stat = fs::read_to_string(thread.path().join("stat")).ok()?;
        // Field 40, counted from the state, which is field 3 and follows the name.
        stat.rsplit_once(')')?.1.split_whitespace().nth(37)?.parse().ok()
    };
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    threads.filter_map(priority).max().unwrap_or(0)
}
