//! All that a command prints: its result on standard output, and the rest on standard error.

use std::cell::RefCell;
use std::ffi::OsString;
use std::io::{self, ErrorKind, Write};

use console::style;
use serde_json::Value;

use super::failure::{Failure, Result};
use super::text::{Text, is_unprintable, printable};
use crate::Error;

/// The result of a command, in both of its forms.
pub(super) struct Outcome {
    pub text: Text,
    /// An object. The notices are added to it.
    pub json: Value,
}

/// Prints notices as they come, and keeps them for the JSON document.
#[derive(Default)]
pub(super) struct Terminal {
    notices: RefCell<Vec<String>>,
    failure: RefCell<Option<Failure>>,
}

impl Terminal {
    pub(super) fn notices(&self, notices: &[String]) {
        for notice in notices {
            print_labelled(style("notice:").cyan(), notice);
        }
        self.notices.borrow_mut().extend_from_slice(notices);
    }

    /// A notice that the result should not be trusted.
    pub(super) fn warning(&self, warning: String) {
        print_labelled(style("warning:").yellow(), &warning);
        self.notices.borrow_mut().push(warning);
    }

    /// Ends the command with `failure` once its result, which shows the cause, is printed.
    pub(super) fn fail_after_result(&self, failure: Failure) {
        self.failure.replace(Some(failure));
    }

    pub(super) fn finish(self, Outcome { text, mut json }: Outcome, as_json: bool) -> Result<()> {
        json["notices"] = self.notices.into_inner().into();
        let result = if as_json { document(&json) } else { text.into_string() };
        let mut output = io::stdout().lock();
        match output.write_all(result.as_bytes()).and_then(|()| output.flush()) {
            // A reader such as `head` has all that it wants, and the work is done.
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Error::io("standard output", error).into())
            }
            _ => self.failure.into_inner().map_or(Ok(()), Err),
        }
    }
}

/// JSON escapes only the first 32 control characters, and a terminal acts on others too.
fn document(json: &Value) -> String {
    let mut document = String::new();
    for letter in format!("{json:#}\n").chars() {
        if letter != '\n' && is_unprintable(letter) {
            document += &format!("\\u{:04x}", u32::from(letter));
        } else {
            document.push(letter);
        }
    }
    document
}

pub(super) fn print_failure(failure: &Failure) {
    print_labelled(style("error:").red(), &failure.to_string());
}

/// Prints help, the version or a misuse, and gives the exit status for it.
pub(super) fn print_usage(usage: &clap::Error, arguments: &[OsString]) -> u8 {
    // clap quotes a wrong argument as it was given.
    if usage.use_stderr() && arguments.iter().any(|given| given.to_string_lossy().contains(is_unprintable)) {
        let lines: Vec<_> = usage.render().to_string().lines().map(printable).collect();
        let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
    } else {
        let _ = usage.print();
    }
    if usage.use_stderr() { 2 } else { 0 }
}

/// A closed standard error must not stop the work, so a failure to write is ignored.
fn print_labelled(label: console::StyledObject<&str>, message: &str) {
    let line = format!("{} {}\n", label.bold().for_stderr(), printable(message));
    let _ = io::stderr().write_all(line.as_bytes());
}
