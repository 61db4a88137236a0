//! The threads and the device that a command computes on.

use std::num::NonZero;
use std::str::FromStr;
use std::sync::Arc;

use faer::Mat;
use kron_core::backend::{Backend, Cpu};

use super::failure::{Failure, Result};
use super::terminal::Terminal;
use crate::digits::count;
use crate::{limits, linalg};

/// What a thread beside the main one reserves for its stack and its arena of malloc.
const STACK_AND_ARENA_BYTES: f64 = 70e6;

/// Room for the allocations that are too small to be checked.
const WORKING_BYTES: f64 = 32e6;

/// Sets up rayon's global pool, which would panic at its first use if a thread could not start.
///
/// Threads reserve far more address space than they use. Under `ulimit` a reservation that fails aborts the
/// process, so there the default count leaves half of the room to the data, and a count that cannot fit is refused.
pub(super) fn start_threads(wanted: Option<u16>, terminal: &Terminal) -> Result<()> {
    let (mut threads, room) = (wanted.map_or(0, usize::from), limits::process_room());
    let refuse = |reason: String, threads| {
        Failure::flag("--threads", if threads == 1 { reason } else { format!("{reason}; try `--threads 1`") })
    };
    if let Some(room) = room {
        let each = packing_bytes() + STACK_AND_ARENA_BYTES;
        if threads == 0 {
            threads = default_threads().min((0.5 * room / each) as usize).max(1);
            if threads < default_threads() {
                terminal.notices(&[format!("`ulimit` leaves room for only {}", count(threads, "thread"))]);
            }
        }
        let bytes = each * threads as f64 - if threads == 1 { STACK_AND_ARENA_BYTES } else { 0.0 };
        limits::check_memory(bytes + WORKING_BYTES, &format!("computing on {}", count(threads, "thread")))
            .map_err(|error| refuse(error.to_string(), threads))?;
    }
    // The main thread is one of the pool, so `--threads 1` starts none and no call is handed to another thread.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    pool.build_global().map_err(|error| refuse(format!("the system refused a thread: {error}"), threads))?;
    if room.is_some() {
        // Each thread reserves its buffer now, so that later estimates see what is really left.
        let matrix = Mat::zeros(64, 64);
        rayon::broadcast(|_| linalg::product(matrix.as_ref(), matrix.as_ref()));
    }
    Ok(())
}

/// The count that rayon would choose.
fn default_threads() -> usize {
    let given = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
    given.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZero::get)
}

/// What faer reserves in each thread at its first product: twice the last-level cache.
fn packing_bytes() -> f64 {
    let size = std::fs::read_to_string("/sys/devices/system/cpu/cpu0/cache/index3/size").unwrap_or_default();
    2.0 * 1024.0 * size.trim().trim_end_matches('K').parse().unwrap_or(32_768.0)
}

/// The value of `--backend`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Device {
    Cpu,
    /// With its ordinal.
    Cuda(usize),
}

impl FromStr for Device {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let device = match text {
            "cpu" => Some(Self::Cpu),
            "cuda" => Some(Self::Cuda(0)),
            _ => text.strip_prefix("cuda:").and_then(|ordinal| ordinal.parse().ok()).map(Self::Cuda),
        };
        device.ok_or("give `cpu`, `cuda`, or `cuda:N` for device N, counted from 0")
    }
}

impl Device {
    pub(super) fn open(self) -> Result<Arc<dyn Backend<f64>>> {
        match self {
            Self::Cpu => Ok(Arc::new(Cpu::new())),
            Self::Cuda(ordinal) => {
                open_cuda(ordinal).map_err(|reason| Failure::flag("--backend cuda", reason))
            }
        }
    }
}

#[cfg(feature = "cuda")]
fn open_cuda(ordinal: usize) -> std::result::Result<Arc<dyn Backend<f64>>, kron_cuda::Error> {
    Ok(Arc::new(kron_cuda::Cuda::new(ordinal)?))
}

#[cfg(not(feature = "cuda"))]
fn open_cuda(_: usize) -> std::result::Result<Arc<dyn Backend<f64>>, &'static str> {
    Err(
        "this fmtgp was built without CUDA; install it again with `cargo install --path fmtgp --features cuda`, \
         or use `--backend cpu`",
    )
}
