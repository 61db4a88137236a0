//! The threads and the device that a command computes on.

use std::str::FromStr;
use std::sync::Arc;

use kron_core::backend::{Backend, Cpu};

use super::failure::{Failure, Result};
use crate::limits;

/// The stack of a thread, and its guard pages.
const THREAD_BYTES: f64 = 2.2e6;

/// Sets up rayon's global pool, which would panic at its first use if a thread could not start.
pub(super) fn start_threads(count: Option<u16>) -> Result<()> {
    let count = count.map_or(0, usize::from);
    let refuse = |reason: String| Failure::flag("--threads", format!("{reason}; try `--threads 1`"));
    limits::check_memory(THREAD_BYTES * count as f64, &format!("starting {count} threads"))
        .map_err(|error| refuse(error.to_string()))?;
    // The main thread is one of the pool, so `--threads 1` starts none and no call is handed to another thread.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count).use_current_thread();
    pool.build_global().map_err(|error| refuse(format!("the system refused to start a thread: {error}")))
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
