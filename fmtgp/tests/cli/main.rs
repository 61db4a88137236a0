//! The `fmtgp` binary, run as a user runs it.

#![cfg(feature = "cli")]

mod commands;
mod import;
mod predictions;
#[cfg(unix)]
mod process;
mod refusals;
mod spelling;
mod workspace;
