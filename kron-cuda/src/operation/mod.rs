//! Each operation checks its sizes as the CPU does, picks a kernel and launches it.
//!
//! The buffers given to an operation are on the program's device: the back end has seen to that.

#![allow(unsafe_code)]

mod entries;
mod factor;
mod recurrence;
mod reduce;
mod spectrum;
mod tiling;
mod triangle;

pub(crate) use factor::Factor;
pub(crate) use triangle::{LARGE, cholesky, inverse};
