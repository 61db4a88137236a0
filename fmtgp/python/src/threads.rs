//! Where work runs. rayon's global pool is never used: in a forked child it has no threads, and waits for ever.

use std::cell::RefCell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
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
/// rayon never frees the pool that it makes of a calling thread, so only this many threads of a process become one.
const MOST_ADOPTED: usize = 64;

struct Shared {
    /// 0 for the command's default.
    threads: usize,
    /// With the process that started it.
    pool: Option<(u32, Arc<ThreadPool>)>,
}

/// Locked only under the GIL, which a fork holds too, so that no child finds it locked.
static SHARED: Mutex<Shared> = Mutex::new(Shared { threads: 0, pool: None });

thread_local! {
    /// Whether this thread is a pool by itself, which keeps rayon's calls on it.
    static IS_ADOPTED: bool = adopt();
    /// Otherwise its work goes to a thread of its own, which ends with it.
    static HELPER: RefCell<Shared> = const { RefCell::new(Shared { threads: 1, pool: None }) };
}

fn adopt() -> bool {
    static ADOPTED: AtomicUsize = AtomicUsize::new(0);
    // It fails only on a thread that is in a pool already, which does as well.
    let build = || std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
    (ADOPTED.fetch_add(1, Relaxed) < MOST_ADOPTED).then(build).is_some()
}

impl Shared {
    fn leave_parent_pool(&mut self) {
        // To drop it would wake threads that this process does not have, under locks that they may hold.
        std::mem::forget(self.pool.take_if(|(process, _)| *process != std::process::id()));
    }

    fn started(&mut self) -> PyResult<Arc<ThreadPool>> {
        self.leave_parent_pool();
        if let Some((_, pool)) = &self.pool {
            return Ok(Arc::clone(pool));
        }
        let threads = if self.threads == 0 { fmtgp::cli::python::default_threads() } else { self.threads };
        let refused = |error| format!("the system refused a thread: {error}; try `fmtgp.set_num_threads(1)`");
        let pool = ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool.map_err(|error| PyOSError::new_err(refused(error)))?;
        Ok(Arc::clone(&self.pool.insert((std::process::id(), Arc::new(pool))).1))
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.leave_parent_pool();
    }
}

/// This process's pool.
pub(crate) fn pool(_attached: Python<'_>) -> PyResult<Arc<ThreadPool>> {
    SHARED.lock().unwrap_or_else(PoisonError::into_inner).started()
}

/// Runs `work` of about `cost` multiplications without the GIL: in the pool if it is large, and else on this thread.
pub(crate) fn run<R: Send>(py: Python<'_>, cost: f64, work: impl FnOnce(Par) -> R + Send) -> PyResult<R> {
    let shared = (cost >= LEAST_SHARED).then(|| pool(py)).transpose()?;
    if let Some(pool) = shared.filter(|pool| pool.current_num_threads() > 1) {
        return Ok(py.detach(|| pool.install(|| work(Par::rayon(pool.current_num_threads())))));
    }
    if !IS_ADOPTED.with(|&is_adopted| is_adopted) {
        let helper = HELPER.with_borrow_mut(Shared::started)?;
        return Ok(py.detach(|| helper.install(|| work(Par::Seq))));
    }
    Ok(if cost < LEAST_RELEASED { work(Par::Seq) } else { py.detach(|| work(Par::Seq)) })
}

/// Set the number of threads for later work. 0 means `RAYON_NUM_THREADS`, `OMP_NUM_THREADS`, or one per core.
#[pyfunction]
pub(crate) fn set_num_threads(threads: i64) -> PyResult<()> {
    let threads = usize::try_from(threads).ok().filter(|&threads| threads <= MOST_THREADS);
    let threads = threads
        .ok_or_else(|| PyValueError::new_err(format!("`threads` must be from 0 to {MOST_THREADS}")))?;
    *SHARED.lock().unwrap_or_else(PoisonError::into_inner) = Shared { threads, pool: None };
    Ok(())
}

/// The number of threads that large calls work on.
#[pyfunction]
pub(crate) fn get_num_threads(py: Python<'_>) -> PyResult<usize> {
    Ok(pool(py)?.current_num_threads())
}
