//! What can go wrong between the host and a device.

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a device could not be opened or used.
///
/// The methods of [`Backend`](kron_core::backend::Backend) return it inside
/// [`kron_core::Error::Backend`], whose box downcasts to it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The driver's library cannot be loaded, or is the toolkit's stub.
    #[error("the NVIDIA driver (libcuda.so.1, or nvcuda.dll) was not found: {}", crate::driver::advice())]
    NoDriver,
    /// The run-time compiler's library cannot be loaded.
    #[error(
        "the CUDA compiler library NVRTC (libnvrtc.so.12 or .13) was not found: install the CUDA toolkit \
         or PyPI's nvidia-cuda-nvrtc-cu12. If it is installed, add its folder to LD_LIBRARY_PATH \
         or give the file in KRON_CUDA_NVRTC"
    )]
    NoNvrtc,
    /// The driver or NVRTC is older than CUDA 12.
    #[error("{library} is of CUDA {}.{}: update it to CUDA 12 or later", version.0, version.1)]
    #[non_exhaustive]
    Outdated {
        /// Which of the two.
        library: &'static str,
        /// Its major and minor version.
        version: (u32, u32),
    },
    /// NVRTC is of a later major version than the driver, which cannot load what it compiles.
    #[error(
        "NVRTC is of CUDA {nvrtc} and the driver of CUDA {driver}: update the driver, \
         or install NVRTC {driver} too (PyPI has it)"
    )]
    #[non_exhaustive]
    VersionMismatch {
        /// NVRTC's major version.
        nvrtc: u32,
        /// The driver's major version.
        driver: u32,
    },
    /// The driver sees no device.
    #[error("the NVIDIA driver sees no device: check nvidia-smi and CUDA_VISIBLE_DEVICES, or run on the CPU")]
    NoDevice,
    /// There are devices, but none of this ordinal.
    #[error("there is no CUDA device {ordinal}: the driver sees {count}, numbered from 0")]
    #[non_exhaustive]
    NoSuchDevice {
        /// The ordinal asked for.
        ordinal: usize,
        /// The number of devices.
        count: usize,
    },
    /// The device is older than every architecture that this NVRTC compiles for.
    #[error(
        "NVRTC {nvrtc} cannot compile for this device (sm_{architecture}): use an older NVRTC or a newer device"
    )]
    #[non_exhaustive]
    UnsupportedDevice {
        /// The compute capability, as 70 for 7.0.
        architecture: u32,
        /// NVRTC's major version.
        nvrtc: u32,
    },
    /// NVRTC refused the kernels.
    #[error("NVRTC could not compile the kernels; check that its builtins library lies beside it: {log}")]
    #[non_exhaustive]
    Compile {
        /// NVRTC's status and messages.
        log: String,
    },
    /// The device has no room for a buffer. It stays usable.
    #[error("the CUDA device has no room for {bytes} more bytes: free it of other work, or run on the CPU")]
    #[non_exhaustive]
    OutOfMemory {
        /// The size of the request.
        bytes: usize,
    },
    /// The host has no room for what goes to or comes from the device.
    #[error("cannot allocate {bytes} bytes on the host")]
    #[non_exhaustive]
    OutOfHostMemory {
        /// The size of the request.
        bytes: usize,
    },
    /// The driver refused to start a kernel.
    #[error(
        "the CUDA kernel `{kernel}` could not be launched ({reason}): check nvidia-smi, or run on the CPU"
    )]
    #[non_exhaustive]
    Launch {
        /// The kernel's name.
        kernel: &'static str,
        /// The driver's status.
        reason: String,
    },
    /// A kernel failed while it ran. Kernels run in the background, so a later call reports this.
    #[error("a CUDA kernel failed while running ({reason}): restart the process to use the device again")]
    #[non_exhaustive]
    Fault {
        /// The driver's status.
        reason: String,
    },
    /// Any other failure of the driver.
    #[error("the NVIDIA driver could not {action} ({reason}): check nvidia-smi, or run on the CPU")]
    #[non_exhaustive]
    Driver {
        /// What was asked of it.
        action: &'static str,
        /// The driver's status.
        reason: String,
    },
}

impl From<Error> for kron_core::Error {
    fn from(error: Error) -> Self {
        Self::Backend(Box::new(error))
    }
}
