//! `fmtgp completions`

use clap::CommandFactory;
use serde_json::json;

use super::Outcome;
use crate::cli::arguments::{Arguments, Completions};
use crate::cli::text::Text;

pub(super) fn run(&Completions { shell }: &Completions) -> Outcome {
    // Into memory, because the generator panics at a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "fmtgp", &mut script);
    let script = String::from_utf8_lossy(&script).into_owned();
    Outcome { json: json!({ "shell": shell.to_string(), "script": script }), text: Text::trusted(script) }
}
