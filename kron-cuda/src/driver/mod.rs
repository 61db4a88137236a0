//! The calls into the driver, through cudarc, and into NVRTC: all the `unsafe` that is not a launch.
//!
//! Every thread queues its work on the legacy default stream of the device's primary context.
//! So all work on a device has one order, and no buffer needs an event.

#![allow(unsafe_code)]

mod buffer;
mod device;
mod library;
mod module;
mod nvrtc;
mod search;
mod start;
mod status;

pub(crate) use buffer::{Buffer, host_zeros};
pub(crate) use device::{Device, device_count};
pub(crate) use module::Module;
#[cfg(test)]
pub(crate) use nvrtc::Target;
pub(crate) use nvrtc::{Image, Nvrtc};
pub(crate) use start::advice;

/// The oldest major version of CUDA that the driver and NVRTC may have.
const OLDEST_CUDA: u32 = 12;

/// A major and a minor version of CUDA.
pub(crate) type Version = (u32, u32);
