//! Loading the driver. cudarc panics on a missing library or symbol, so nothing of it may be called before this.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cudarc::driver::{result, sys};

use super::{OLDEST_CUDA, Version, search, status};
use crate::error::{Error, Result};

/// cudarc chooses its library once for the process, and `Error::NoDriver` has no field to say which.
static IS_STUB: AtomicBool = AtomicBool::new(false);

/// Starts the driver, and gives the version of CUDA that it supports.
pub(super) fn start() -> Result<Version> {
    // SAFETY: this runs the initialisers of NVIDIA's library, and the symbol is not called.
    if !unsafe { sys::is_culib_present() && sys::culib().get::<fn()>(b"cuDriverGetVersion").is_ok() } {
        return Err(Error::NoDriver);
    }
    let mut code = 0;
    // SAFETY: the pointer is to a live integer, and this call needs no `cuInit`.
    unsafe { sys::cuDriverGetVersion(&mut code) }.result().map_err(status::failed_to("give its version"))?;
    let version = (code.unsigned_abs() / 1000, code.unsigned_abs() % 1000 / 10);
    if version.0 < OLDEST_CUDA {
        return Err(Error::Outdated { library: "the NVIDIA driver", version });
    }
    result::init().map_err(status::failed_to("start")).map(|()| version)
}

/// The error for the toolkit's stub, whose every call fails.
pub(super) fn stub() -> Error {
    IS_STUB.store(true, Relaxed);
    Error::NoDriver
}

/// What to do about a driver that was not found.
pub(crate) fn advice() -> String {
    const ADVICE: &str = "install it, give the container access to the GPU, or run on the CPU";
    if !IS_STUB.load(Relaxed) {
        return ADVICE.into();
    }
    let place = match search::list("LD_LIBRARY_PATH").find(|folder| folder.join("libcuda.so").exists()) {
        Some(folder) => format!("{} off LD_LIBRARY_PATH", folder.display()),
        None => "the toolkit's `stubs` folder off the library path".into(),
    };
    format!("libcuda.so is the toolkit's stub. Take {place}. If no driver lies behind it, {ADVICE}")
}
