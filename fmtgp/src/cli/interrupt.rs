//! A signal ends a command at once, except while files are being put in place.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

/// Its number on every Unix. Windows refuses it.
const SIGHUP: i32 = 1;

/// Runs `write` to its end before a signal takes effect, so that it leaves no temporary file and no mixture of
/// old and new ones. A second signal does not wait. Call it once: later signals end the process as usual.
pub(super) fn held_back<T>(write: impl FnOnce() -> T) -> T {
    let [hurried, done] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
    let (received, ignored) = (Arc::new(AtomicUsize::new(0)), ignored());
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        // A terminal that closes hangs up twice, once itself and once through its shell.
        let at_once = if signal == SIGHUP { &done } else { &hurried };
        // Handlers run in this order. Without them the signal acts at once, which is no reason not to write.
        let _ = match ignored >> (signal - 1) & 1 {
            0 => flag::register_conditional_default(signal, Arc::clone(at_once))
                .and_then(|_| flag::register(signal, Arc::clone(&hurried)))
                .and_then(|_| flag::register_usize(signal, Arc::clone(&received), signal as usize)),
            _ => flag::register(signal, Arc::default()),
        };
    }
    let written = write();
    [hurried, done].iter().for_each(|flag| flag.store(true, SeqCst));
    if let signal @ 1.. = received.load(SeqCst) {
        let _ = low_level::emulate_default_handler(signal as i32);
    }
    written
}

/// A bit for each signal that is to have no effect, as under `nohup`. Only Linux tells; elsewhere a hang-up may be one.
fn ignored() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(1 << (SIGHUP - 1))
}

/// Makes a write past `ulimit -f` fail with an error, where its signal would end the process without one.
pub(super) fn survive_file_size_limit() {
    #[cfg(unix)]
    let _ = flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
}
