//! Finding the driver, its functions as `cuda.h` declares them, and its statuses as this crate's errors.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};

use super::library::{Library, functions};
use super::{OLDEST_CUDA, Version};
use crate::error::{Error, Result};

/// The versioned name is the driver's own. The other is often the toolkit's stub, which shares its
/// `SONAME` and so would hide the driver if it were loaded first.
const NAMES: &[&str] = if cfg!(windows) { &["nvcuda.dll"] } else { &["libcuda.so.1", "libcuda.so"] };

/// A context, pool, module, function or stream: a pointer that only the driver follows, on any thread.
pub(super) type Handle = usize;
pub(super) const DEFAULT_STREAM: Handle = 0;

pub(super) const OUT_OF_MEMORY: c_int = 2;
const STUB_LIBRARY: c_int = 34;
const NO_DEVICE: c_int = 100;
/// What a running kernel can do wrong, from `ILLEGAL_ADDRESS` to `LAUNCH_FAILED`. The context is lost.
const FAULTS: [c_int; 9] = [700, 702, 710, 714, 715, 716, 717, 718, 719];

functions! {
    /// What drivers of every age have.
    Basics {
        cuDriverGetVersion(*mut c_int);
    }
}

functions! {
    /// The driver's functions. All are in CUDA 12 and 13.
    Api {
        cuInit(c_uint);
        cuGetErrorString(c_int, *mut *const c_char);
        cuDeviceGetCount(*mut c_int);
        cuDeviceGet(*mut c_int, c_int);
        cuDeviceGetName(*mut c_char, c_int, c_int);
        cuDeviceGetAttribute(*mut c_int, c_int, c_int);
        cuDevicePrimaryCtxRetain(*mut Handle, c_int);
        cuDevicePrimaryCtxRelease_v2(c_int);
        cuCtxSetCurrent(Handle);
        cuCtxSynchronize();
        cuDeviceGetMemPool(*mut Handle, c_int);
        cuMemPoolSetAttribute(Handle, c_int, *mut c_void);
        cuMemPoolTrimTo(Handle, usize);
        cuMemAlloc_v2(*mut u64, usize);
        cuMemFree_v2(u64);
        cuMemAllocAsync(*mut u64, usize, Handle);
        cuMemFreeAsync(u64, Handle);
        cuMemsetD8_v2(u64, u8, usize);
        cuMemcpyHtoD_v2(u64, *const c_void, usize);
        cuMemcpyDtoH_v2(*mut c_void, u64, usize);
        cuMemcpyDtoD_v2(u64, u64, usize);
        cuModuleLoadData(*mut Handle, *const c_void);
        cuModuleUnload(Handle);
        cuModuleGetFunction(*mut Handle, Handle, *const c_char);
        cuLaunchKernel(Handle, c_uint, c_uint, c_uint, c_uint, c_uint, c_uint, c_uint, Handle, *mut *mut c_void, *mut *mut c_void);
    }
}

impl Api {
    /// Loads and starts the driver, and gives the version of CUDA that it supports.
    pub(super) fn start() -> Result<(Self, Version)> {
        let (library, version) = NAMES.iter().find_map(|name| open(name)).ok_or(Error::NoDriver)?;
        if version.0 < OLDEST_CUDA {
            return Err(Error::Outdated { library: "the NVIDIA driver", version });
        }
        let api = Self::of(&library).ok_or(Error::NoDriver)?;
        // SAFETY: the flags must be 0.
        api.check("start", unsafe { (api.cuInit)(0) })?;
        Ok((api, version))
    }

    /// The `status` of an attempt at `action`, as a result.
    pub(super) fn check(&self, action: &'static str, status: c_int) -> Result<()> {
        if status == 0 { Ok(()) } else { Err(self.error(status, |reason| Error::Driver { action, reason })) }
    }

    /// The error for a status that means the same from any call, or else `other` of its description.
    #[cold]
    pub(super) fn error(&self, status: c_int, other: impl FnOnce(String) -> Error) -> Error {
        let mut text = std::ptr::null();
        // SAFETY: the driver gives a static C string, or null for a status that it does not know.
        let text = unsafe {
            (self.cuGetErrorString)(status, &mut text);
            if text.is_null() { c"no description" } else { CStr::from_ptr(text) }
        };
        let reason = format!("error {status}: {}", text.to_string_lossy());
        match status {
            STUB_LIBRARY => Error::NoDriver,
            NO_DEVICE => Error::NoDevice,
            _ if FAULTS.contains(&status) => Error::Fault { reason },
            _ => other(reason),
        }
    }
}

/// The library of this `name` and its version, unless it is a stub, whose every call fails.
fn open(name: &str) -> Option<(Library, Version)> {
    let (library, mut code) = (Library::open(name)?, 0);
    // SAFETY: the pointer is to a live integer, and this call needs no `cuInit`.
    let status = unsafe { (Basics::of(&library)?.cuDriverGetVersion)(&mut code) };
    (status == 0).then_some((library, (code.unsigned_abs() / 1000, code.unsigned_abs() % 1000 / 10)))
}
