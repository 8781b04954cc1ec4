//! Other crates' parsers panic on some damaged files. That is bad input, not a fault to report.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

/// `None` if `parse` panics, which prints nothing. Other threads' panics are reported as ever.
pub fn without_panics<T>(parse: impl FnOnce() -> T) -> Option<T> {
    thread_local!(static PARSING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !PARSING.get() {
                report(info);
            }
        }));
    });
    let was_parsing = PARSING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(parse));
    PARSING.set(was_parsing);
    result.ok()
}
