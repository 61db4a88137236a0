//! The driver's status codes as this crate's errors.

use cudarc::driver::DriverError;
use cudarc::driver::sys::CUresult;

use crate::Error;

/// Turns the failure of `action` into an error, for `map_err`.
pub(super) fn failed_to(action: &'static str) -> impl Fn(DriverError) -> Error {
    move |status| classify(status, |reason| Error::Driver { action, reason })
}

/// The error for a status that means the same from any call, or else `other` of its description.
#[cold]
pub(super) fn classify(status: DriverError, other: impl FnOnce(String) -> Error) -> Error {
    let text = status.error_string().map_or("no description".into(), |text| text.to_string_lossy());
    let reason = format!("error {}: {text}", status.0 as u32);
    match status.0 {
        CUresult::CUDA_ERROR_STUB_LIBRARY => super::start::stub(),
        CUresult::CUDA_ERROR_NO_DEVICE => Error::NoDevice,
        // After each of these the context is lost.
        CUresult::CUDA_ERROR_CONTAINED
        | CUresult::CUDA_ERROR_ILLEGAL_ADDRESS
        | CUresult::CUDA_ERROR_LAUNCH_TIMEOUT
        | CUresult::CUDA_ERROR_ASSERT
        | CUresult::CUDA_ERROR_HARDWARE_STACK_ERROR
        | CUresult::CUDA_ERROR_ILLEGAL_INSTRUCTION
        | CUresult::CUDA_ERROR_MISALIGNED_ADDRESS
        | CUresult::CUDA_ERROR_INVALID_ADDRESS_SPACE
        | CUresult::CUDA_ERROR_INVALID_PC
        | CUresult::CUDA_ERROR_LAUNCH_FAILED
        | CUresult::CUDA_ERROR_TENSOR_MEMORY_LEAK
        | CUresult::CUDA_ERROR_MPS_CLIENT_TERMINATED
        | CUresult::CUDA_ERROR_EXTERNAL_DEVICE => Error::Fault { reason },
        _ => other(reason),
    }
}
