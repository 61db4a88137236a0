//! The `fmtgp` command: a thin shell over the library. No part of the library's interface.
//!
//! Each of `commands` returns an `Outcome`, which `terminal` prints as text or as JSON.

mod account;
mod arguments;
mod claim;
mod commands;
mod compute;
mod destination;
mod earlier;
mod failure;
mod grid;
mod interrupt;
mod page;
mod progress;
pub mod python;
mod scores;
mod terminal;
mod text;
mod trial;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use self::arguments::Arguments;
use self::commands::Context;
use self::failure::Result;
use self::terminal::Terminal;

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    ExitCode::from(status(std::env::args_os().collect()))
}

/// Runs the command that `arguments` name, after the program's own name, and gives its exit status.
pub fn status(arguments: Vec<OsString>) -> u8 {
    let arguments = match Arguments::try_parse_from(&arguments) {
        Ok(arguments) => arguments,
        Err(usage) => return terminal::print_usage(&usage, &arguments),
    };
    failure::within_memory(|| run(arguments)).inspect_err(terminal::print_failure).map_or(1, |()| 0)
}

fn run(Arguments { command, threads, backend, json, named_points }: Arguments) -> Result<()> {
    let terminal = Terminal::default();
    interrupt::survive_file_size_limit();
    compute::start_threads(threads, &terminal)?;
    let reading = crate::ReadOptions::default().named_points(named_points);
    let (backend, device) = backend.open()?;
    let context = Context { backend, device, terminal, reading };
    let outcome = commands::run(command, &context)?;
    context.terminal.finish(outcome, json)
}
