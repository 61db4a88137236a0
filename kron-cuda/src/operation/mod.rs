//! Each operation checks its sizes as the CPU does, picks a kernel and launches it.
//!
//! The buffers given to an operation are on the program's device: the back end has seen to that.

#![allow(unsafe_code)]

mod factor;
mod reduce;
mod spectrum;
mod tiling;

pub(crate) use factor::Factor;
pub(crate) use reduce::{dot, gram};
pub(crate) use spectrum::{log_det, scale};
