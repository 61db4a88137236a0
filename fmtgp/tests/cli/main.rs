//! The `fmtgp` binary, run as a user runs it.

#![cfg(feature = "cli")]

mod backend;
mod commands;
mod import;
mod keeping;
mod predictions;
#[cfg(unix)]
mod process;
mod questions;
mod refusals;
mod solvers;
mod spelling;
#[cfg(all(feature = "cuda", target_os = "linux"))]
#[path = "../../../kron-cuda/tests/stand_in/mod.rs"]
mod stand_in;
mod trust;
mod workspace;
