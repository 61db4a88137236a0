//! Where work runs. rayon's global pool is never used: in a forked child it has no threads, and waits for ever.

use std::cell::OnceCell;
use std::sync::{Arc, Mutex, PoisonError};

use fmtgp::faer::Par;
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// Multiplications below which waking other threads costs more than they save.
const LEAST_SHARED: f64 = 2e6;
/// Multiplications below which a call ends in a microsecond or two, sooner than the GIL could change hands.
const LEAST_RELEASED: f64 = 1e4;
/// As for the command's `--threads`.
const MOST_THREADS: usize = 1024;

struct Shared {
    /// 0 for rayon's default.
    threads: usize,
    /// With the process that started it.
    pool: Option<(u32, Arc<ThreadPool>)>,
}

/// Locked only under the GIL, which a fork holds too, so that no child finds it locked.
static SHARED: Mutex<Shared> = Mutex::new(Shared { threads: 0, pool: None });

thread_local! {
    /// A pool of this thread alone, which keeps rayon's calls on it.
    static OWN: OnceCell<Option<ThreadPool>> = const { OnceCell::new() };
}

impl Shared {
    fn leave_parent_pool(&mut self) {
        // To drop it would wake threads that this process does not have, under locks that they may hold.
        std::mem::forget(self.pool.take_if(|(process, _)| *process != std::process::id()));
    }
}

/// This process's pool.
pub(crate) fn pool(_attached: Python<'_>) -> PyResult<Arc<ThreadPool>> {
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    shared.leave_parent_pool();
    if let Some((_, pool)) = &shared.pool {
        return Ok(Arc::clone(pool));
    }
    let pool = ThreadPoolBuilder::new().num_threads(shared.threads).build().map_err(|error| {
        PyOSError::new_err(format!("the system refused a thread: {error}; try `fmtgp.set_num_threads(1)`"))
    })?;
    Ok(Arc::clone(&shared.pool.insert((std::process::id(), Arc::new(pool))).1))
}

/// Runs `work` of about `cost` multiplications without the GIL: in the pool if it is large, and else on this thread.
pub(crate) fn run<R: Send>(py: Python<'_>, cost: f64, work: impl FnOnce(Par) -> R + Send) -> PyResult<R> {
    let shared = (cost >= LEAST_SHARED).then(|| pool(py)).transpose()?;
    if let Some(pool) = shared.filter(|pool| pool.current_num_threads() > 1) {
        return Ok(py.detach(|| pool.install(|| work(Par::rayon(pool.current_num_threads())))));
    }
    // It fails only on a thread that is in a pool already, which does as well.
    OWN.with(|own| {
        _ = own.get_or_init(|| ThreadPoolBuilder::new().num_threads(1).use_current_thread().build().ok())
    });
    Ok(if cost < LEAST_RELEASED { work(Par::Seq) } else { py.detach(|| work(Par::Seq)) })
}

/// Set the number of threads for later work. 0 means `RAYON_NUM_THREADS`, or one per core.
#[pyfunction]
pub(crate) fn set_num_threads(threads: i64) -> PyResult<()> {
    let threads = usize::try_from(threads).ok().filter(|&threads| threads <= MOST_THREADS);
    let threads = threads
        .ok_or_else(|| PyValueError::new_err(format!("`threads` must be from 0 to {MOST_THREADS}")))?;
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    shared.leave_parent_pool();
    *shared = Shared { threads, pool: None };
    Ok(())
}

/// The number of threads that large calls work on.
#[pyfunction]
pub(crate) fn get_num_threads(py: Python<'_>) -> PyResult<usize> {
    Ok(pool(py)?.current_num_threads())
}
