//! NVRTC, the run-time compiler.

use std::cmp::Reverse;
use std::ffi::{CStr, CString, c_char, c_int};
use std::ptr::null;

use super::library::{Library, functions};
use super::{OLDEST_CUDA, Version, search};
use crate::error::{Error, Result};

/// A program: a pointer that only NVRTC follows.
type Handle = usize;

functions! {
    /// NVRTC's functions, as `nvrtc.h` declares them. All are in CUDA 12 and 13.
    Api {
        nvrtcGetNumSupportedArchs(*mut c_int);
        nvrtcGetSupportedArchs(*mut c_int);
        nvrtcCreateProgram(*mut Handle, *const c_char, *const c_char, c_int, *const *const c_char, *const *const c_char);
        nvrtcCompileProgram(Handle, c_int, *const *const c_char);
        nvrtcDestroyProgram(*mut Handle);
        nvrtcGetProgramLogSize(Handle, *mut usize);
        nvrtcGetProgramLog(Handle, *mut c_char);
        nvrtcGetCUBINSize(Handle, *mut usize);
        nvrtcGetCUBIN(Handle, *mut c_char);
        nvrtcGetPTXSize(Handle, *mut usize);
        nvrtcGetPTX(Handle, *mut c_char);
    }
}

/// What to compile to, for an architecture such as 86.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    /// Machine code, which also loads on a driver of an earlier minor version than NVRTC.
    Cubin(u32),
    /// PTX, which the driver compiles for a device that is newer than NVRTC.
    Ptx(u32),
}

/// NVRTC's output: a whole cubin, or PTX with its final NUL.
pub(crate) struct Image(Vec<u8>);

impl Image {
    /// # Safety
    /// `bytes` must be those of another `Image`: the driver reads one without knowing its length.
    pub(crate) unsafe fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }
}

/// A loaded NVRTC, and what it compiles to for one device.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Nvrtc {
    api: Api,
    pub(crate) version: Version,
    pub(crate) target: Target,
}

impl Nvrtc {
    /// The newest that compiles for a device of this `architecture`, under a driver of this major version.
    /// If none does, the error is the newest one's.
    pub(crate) fn find(architecture: u32, driver: u32) -> Result<Self> {
        let mut found: Vec<_> = search::libraries().into_iter().filter_map(identify).collect();
        found.sort_by_key(|(_, version, _)| Reverse(*version));
        found.dedup_by_key(|(_, _, address)| *address);
        let fitted =
            found.iter().map(|(library, version, _)| Self::fit(library, *version, architecture, driver));
        let (suited, refused): (Vec<_>, Vec<_>) = fitted.partition(Result::is_ok);
        let suited: Vec<Self> = suited.into_iter().flatten().collect();
        let Some((last, newer)) = suited.split_last() else {
            return refused.into_iter().next().unwrap_or(Err(Error::NoNvrtc));
        };
        // An installation that lacks its builtins fails only when it compiles.
        Ok(*newer.iter().find(|nvrtc| nvrtc.compile(c"", &[]).is_ok()).unwrap_or(last))
    }

    fn fit(library: &Library, version: Version, architecture: u32, driver: u32) -> Result<Self> {
        let nvrtc = version.0;
        if nvrtc < OLDEST_CUDA {
            return Err(Error::Outdated { library: "NVRTC", version });
        }
        if nvrtc > driver {
            return Err(Error::VersionMismatch { nvrtc, driver });
        }
        let (api, mut count) = (Api::of(library).ok_or(Error::NoNvrtc)?, 0);
        // SAFETY: the pointer is to a live integer.
        check(unsafe { (api.nvrtcGetNumSupportedArchs)(&mut count) })?;
        let mut known = vec![0; count.unsigned_abs() as usize];
        // SAFETY: `known` has the length that NVRTC asked for.
        check(unsafe { (api.nvrtcGetSupportedArchs)(known.as_mut_ptr()) })?;
        let nearest = known.into_iter().map(i32::unsigned_abs).filter(|&known| known <= architecture).max();
        let target = match nearest {
            Some(nearest) if nearest == architecture => Target::Cubin(nearest),
            Some(nearest) => Target::Ptx(nearest),
            None => return Err(Error::UnsupportedDevice { architecture, nvrtc }),
        };
        Ok(Self { api, version, target })
    }

    pub(crate) fn compile(&self, source: &CStr, options: &[String]) -> Result<Image> {
        let api = &self.api;
        let (target, size, content) = match self.target {
            Target::Cubin(number) => (format!("sm_{number}"), api.nvrtcGetCUBINSize, api.nvrtcGetCUBIN),
            Target::Ptx(number) => (format!("compute_{number}"), api.nvrtcGetPTXSize, api.nvrtcGetPTX),
        };
        let options = options.iter().cloned().chain([format!("--gpu-architecture={target}")]);
        let options: Vec<_> = options.map(|option| CString::new(option).unwrap_or_default()).collect();
        let pointers: Vec<_> = options.iter().map(|option| option.as_ptr()).collect();
        let mut handle = 0;
        // SAFETY: both texts end in a NUL, and there are no headers.
        check(unsafe {
            (api.nvrtcCreateProgram)(&mut handle, source.as_ptr(), c"kron.cu".as_ptr(), 0, null(), null())
        })?;
        let program = Program { api, handle };
        // SAFETY: the program is live, and so are the options.
        let status = unsafe { (api.nvrtcCompileProgram)(handle, pointers.len() as c_int, pointers.as_ptr()) };
        if status != 0 {
            let log = program.read(api.nvrtcGetProgramLogSize, api.nvrtcGetProgramLog)?;
            let log = String::from_utf8_lossy(&log);
            return Err(Error::Compile { log: format!("error {status}\n{}", log.trim_end_matches('\0')) });
        }
        program.read(size, content).map(Image)
    }
}

/// `library` with its version, if it is NVRTC, and an address that is the same under any of its names.
fn identify(library: Library) -> Option<(Library, Version, usize)> {
    // SAFETY: NVRTC of every age has this function, with this type.
    let ask: unsafe extern "C" fn(*mut c_int, *mut c_int) -> c_int =
        unsafe { library.function("nvrtcVersion") }?;
    let (mut major, mut minor) = (0, 0);
    // SAFETY: the pointers are to live integers.
    check(unsafe { ask(&mut major, &mut minor) }).ok()?;
    Some((library, (major.unsigned_abs(), minor.unsigned_abs()), ask as usize))
}

fn check(status: c_int) -> Result<()> {
    if status == 0 { Ok(()) } else { Err(Error::Compile { log: format!("error {status}") }) }
}

struct Program<'a> {
    api: &'a Api,
    handle: Handle,
}

type Getter<T> = unsafe extern "C" fn(Handle, *mut T) -> c_int;

impl Program<'_> {
    /// One of the program's outputs, through NVRTC's pair of calls for it.
    fn read(&self, size: Getter<usize>, content: Getter<c_char>) -> Result<Vec<u8>> {
        let mut len = 0;
        // SAFETY: the program is live and the pointer is to a live integer.
        check(unsafe { size(self.handle, &mut len) })?;
        let mut bytes = vec![0_u8; len];
        // SAFETY: `bytes` has the length that NVRTC asked for, which counts a text's final NUL.
        check(unsafe { content(self.handle, bytes.as_mut_ptr().cast()) })?;
        Ok(bytes)
    }
}

impl Drop for Program<'_> {
    fn drop(&mut self) {
        // SAFETY: the program is live, and is not used again.
        unsafe { (self.api.nvrtcDestroyProgram)(&mut self.handle) };
    }
}
