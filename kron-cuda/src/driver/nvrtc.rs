//! NVRTC, the run-time compiler.

use std::ffi::{CStr, c_char};

use cudarc::nvrtc::result::{self, NvrtcError};
use cudarc::nvrtc::sys;

use super::{Device, OLDEST_CUDA};
use crate::error::{Error, Result};

/// What to compile to, for an architecture such as 86.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    /// Machine code, which also loads on a driver of an earlier minor version than NVRTC.
    Cubin(u32),
    /// PTX, which the driver compiles for a device that is newer than NVRTC.
    Ptx(u32),
}

/// NVRTC's output.
pub(crate) struct Image(Vec<u8>);

impl Image {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }
}

/// Proof that NVRTC is loaded and recent. Without it, cudarc's calls would panic.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Nvrtc {
    major: u32,
}

impl Nvrtc {
    pub(crate) fn load() -> Result<Self> {
        // SAFETY: this runs the initialisers of NVIDIA's library, and the symbol is not called.
        if !unsafe { sys::is_culib_present() && sys::culib().get::<fn()>(b"nvrtcVersion").is_ok() } {
            return Err(Error::NoNvrtc);
        }
        let (mut major, mut minor) = (0, 0);
        // SAFETY: the pointers are to live integers.
        unsafe { sys::nvrtcVersion(&mut major, &mut minor) }.result().map_err(failed)?;
        let version = (major.unsigned_abs(), minor.unsigned_abs());
        if version.0 < OLDEST_CUDA {
            return Err(Error::Outdated { library: "NVRTC", version });
        }
        Ok(Self { major: version.0 })
    }

    /// The best target that `device` can load.
    pub(crate) fn target(self, device: &Device) -> Result<Target> {
        let (nvrtc, architecture) = (self.major, device.architecture);
        if nvrtc > device.driver {
            return Err(Error::VersionMismatch { nvrtc, driver: device.driver });
        }
        let mut count = 0;
        // SAFETY: the pointer is to a live integer.
        unsafe { sys::nvrtcGetNumSupportedArchs(&mut count) }.result().map_err(failed)?;
        let mut known = vec![0; count.unsigned_abs() as usize];
        // SAFETY: `known` has the length that NVRTC asked for.
        unsafe { sys::nvrtcGetSupportedArchs(known.as_mut_ptr()) }.result().map_err(failed)?;
        match known.into_iter().map(i32::unsigned_abs).filter(|&known| known <= architecture).max() {
            Some(nearest) if nearest == architecture => Ok(Target::Cubin(nearest)),
            Some(nearest) => Ok(Target::Ptx(nearest)),
            None => Err(Error::UnsupportedDevice { architecture, nvrtc }),
        }
    }

    pub(crate) fn compile(self, source: &CStr, mut options: Vec<String>, target: Target) -> Result<Image> {
        options.push(match target {
            Target::Cubin(architecture) => format!("--gpu-architecture=sm_{architecture}"),
            Target::Ptx(architecture) => format!("--gpu-architecture=compute_{architecture}"),
        });
        let program = Program(result::create_program(source, Some(c"kron.cu")).map_err(failed)?);
        // SAFETY: the program is live, and so is its source.
        if let Err(status) = unsafe { result::compile_program(program.0, &options) } {
            let log = program.read(sys::nvrtcGetProgramLogSize, sys::nvrtcGetProgramLog)?;
            let log = String::from_utf8_lossy(&log);
            return Err(Error::Compile { log: format!("{:?}\n{}", status.0, log.trim_end_matches('\0')) });
        }
        match target {
            Target::Cubin(_) => program.read(sys::nvrtcGetCUBINSize, sys::nvrtcGetCUBIN).map(Image),
            Target::Ptx(_) => program.read(sys::nvrtcGetPTXSize, sys::nvrtcGetPTX).map(Image),
        }
    }
}

fn failed(status: NvrtcError) -> Error {
    Error::Compile { log: format!("{:?}", status.0) }
}

struct Program(sys::nvrtcProgram);

type Getter<T> = unsafe fn(sys::nvrtcProgram, *mut T) -> sys::nvrtcResult;

impl Program {
    /// One of the program's outputs, through NVRTC's pair of calls for it.
    fn read(&self, size: Getter<usize>, content: Getter<c_char>) -> Result<Vec<u8>> {
        let mut len = 0;
        // SAFETY: the program is live and the pointer is to a live integer.
        unsafe { size(self.0, &mut len) }.result().map_err(failed)?;
        let mut bytes = vec![0_u8; len];
        // SAFETY: `bytes` has the length that NVRTC asked for, which counts a text's final NUL.
        unsafe { content(self.0, bytes.as_mut_ptr().cast()) }.result().map_err(failed)?;
        Ok(bytes)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        // SAFETY: the program is live, and is not used again.
        let _ = unsafe { sys::nvrtcDestroyProgram(&mut self.0) };
    }
}
