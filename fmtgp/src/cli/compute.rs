//! The threads and the device that a command computes on.

use std::fmt::Display;
use std::num::NonZero;
use std::str::FromStr;
use std::sync::Arc;

use faer::Mat;
use kron_core::Isa;
use kron_core::backend::{Backend, Cpu};

use super::failure::{Failure, Result};
use super::terminal::Terminal;
use crate::{digits, limits, linalg};

/// What a thread beside the main one reserves for its stack and its arena of malloc.
const STACK_AND_ARENA_BYTES: f64 = 70e6;

/// The least room worth starting in: faer's buffer under a cache of 32 MB, and the allocations too small to check.
const LEAST_BYTES: f64 = 100e6;

/// The share of a limited address space that threads take by default. The data needs the rest.
const THREADS_SHARE: f64 = 0.5;

/// The side of a product that faer packs into its buffer, and does not do in place.
const LARGE_SIDE: usize = 64;

/// Sets up rayon's global pool, which would panic at its first use if a thread could not start.
pub(super) fn start_threads(wanted: Option<u16>, terminal: &Terminal) -> Result<()> {
    let (wanted, room) = (wanted.map_or(0, usize::from), limits::process_room());
    let threads = room.map_or(Ok(wanted), |room| threads_within(room, wanted, terminal))?;
    let threads = if threads == 0 { default_threads() } else { threads };
    // The main thread is one of the pool, so `--threads 1` starts none and no call is handed to another thread.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    pool.build_global().map_err(|error| too_many(format!("the system refused a thread: {error}")))?;
    if room.is_some() {
        // Now, so that later estimates see what is really left.
        rayon::broadcast(|_| reserve_buffer());
    }
    Ok(())
}

/// One for each core, unless a variable says otherwise. joblib and job schedulers set OpenMP's, which may be a list.
pub(super) fn default_threads() -> usize {
    let given = |name| std::env::var(name).ok()?.split(',').next()?.trim().parse().ok();
    let given = ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"].into_iter().find_map(given);
    given.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZero::get)
}

/// Threads reserve far more address space than they use, and under `ulimit` a failed reservation aborts the
/// process. So the default count, 0, leaves half of the `room` to the data, and a count that cannot fit is refused.
fn threads_within(room: f64, wanted: usize, terminal: &Terminal) -> Result<usize> {
    limits::check_memory(LEAST_BYTES, "any command")?;
    reserve_buffer();
    let left = limits::process_room().unwrap_or(room);
    let each = room - left + STACK_AND_ARENA_BYTES;
    if wanted > 1 {
        // An arena is cut from a mapping of twice its size.
        let bytes = each * (wanted - 1) as f64 + STACK_AND_ARENA_BYTES;
        limits::check_memory(bytes, &format!("starting {wanted} threads")).map_err(too_many)?;
    }
    if wanted > 0 {
        return Ok(wanted);
    }
    let usual = default_threads();
    let threads = usual.min(1 + (THREADS_SHARE * left / each) as usize);
    if threads < usual {
        terminal.notices(&[format!("`ulimit` leaves room for only {}", digits::count(threads, "thread"))]);
    }
    Ok(threads)
}

/// At a thread's first large product, faer reserves twice the size of the machine's last-level caches.
fn reserve_buffer() {
    let matrix = Mat::zeros(LARGE_SIDE, LARGE_SIDE);
    linalg::product(matrix.as_ref(), matrix.as_ref());
}

fn too_many(reason: impl Display) -> Failure {
    Failure::flag("--threads", format!("{reason}; try `--threads 1`"))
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

/// What `fmtgp check-backend` says of a back end.
pub(super) struct Description {
    pub name: String,
    /// The versions of the driver and of NVRTC.
    pub cuda: Option<[String; 2]>,
}

type Opened = (Arc<dyn Backend<f64>>, Description);

impl Device {
    pub(super) fn open(self) -> Result<Opened> {
        match self {
            Self::Cpu => {
                Ok((Arc::new(Cpu::new()), Description { name: format!("CPU ({})", Isa::best()), cuda: None }))
            }
            Self::Cuda(at) => open_cuda(at).map_err(|reason| Failure::flag("--backend cuda", reason)),
        }
    }
}

#[cfg(feature = "cuda")]
fn open_cuda(ordinal: usize) -> std::result::Result<Opened, kron_cuda::Error> {
    let cuda = kron_cuda::Cuda::new(ordinal)?;
    let versions =
        [cuda.driver_version(), cuda.nvrtc_version()].map(|(major, minor)| format!("{major}.{minor}"));
    let description = Description { name: format!("{} (cuda:{ordinal})", cuda.name()), cuda: Some(versions) };
    Ok((Arc::new(cuda), description))
}

#[cfg(not(feature = "cuda"))]
fn open_cuda(_: usize) -> std::result::Result<Opened, &'static str> {
    let reason = "this fmtgp was built without CUDA; install it again with `cargo install --path fmtgp --features cuda`, \
         or use `--backend cpu`";
    Err(reason)
}
