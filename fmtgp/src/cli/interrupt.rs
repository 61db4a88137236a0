//! Ctrl-C ends a command at once, except while files are being put in place.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

/// Runs `write` to its end before a signal takes effect, so that it leaves no temporary file and no mixture of
/// old and new ones. A second signal does not wait. Call it once: later signals end the process as usual.
pub(super) fn held_back<T>(write: impl FnOnce() -> T) -> T {
    let (at_once, received) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
    for signal in [SIGINT, SIGTERM] {
        // Handlers run in this order. Without them the signal acts at once, which is no reason not to write.
        let _ = flag::register_conditional_default(signal, Arc::clone(&at_once))
            .and_then(|_| flag::register(signal, Arc::clone(&at_once)))
            .and_then(|_| flag::register_usize(signal, Arc::clone(&received), signal as usize));
    }
    let written = write();
    at_once.store(true, SeqCst);
    if let signal @ 1.. = received.load(SeqCst) {
        let _ = low_level::emulate_default_handler(signal as i32);
    }
    written
}
