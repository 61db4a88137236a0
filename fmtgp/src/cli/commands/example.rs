//! `fmtgp example`

use serde_json::json;

use crate::cli::arguments::{Example, ExampleName};
use crate::cli::failure::Result;
use crate::cli::terminal::Outcome;
use crate::cli::text::Text;
use crate::cli::{destination, interrupt};
use crate::digits::count;
use crate::example::{RAYLEIGH_RUNS, RIVETS_RUNS, rayleigh, rivets};

pub(super) fn run(&Example { name, ref dir, runs, seed, layout }: &Example) -> Result<Outcome> {
    let (train, test) = (dir.join("train"), dir.join("test"));
    destination::check_folder(&train)?;
    destination::check_folder(&test)?;
    let (example, description) = match name {
        ExampleName::Rayleigh => {
            (rayleigh(runs.unwrap_or(RAYLEIGH_RUNS), seed)?, "The Rayleigh benchmark, drawn as in the paper.")
        }
        ExampleName::Rivets => (
            rivets(runs.unwrap_or(RIVETS_RUNS), seed)?,
            "A stand-in for the paper's riveted assembly, from a small simulator. It is not the paper's data.",
        ),
    };
    interrupt::held_back(|| {
        example.train.write(&train, layout.into())?;
        example.test.write(&test, layout.into())
    })?;

    let mut text = Text::default();
    text.line(description);
    text.line(format!("Wrote {} to {}", count(example.train.runs(), "training run"), train.display()));
    text.line(format!("Wrote {} to {}", count(example.test.runs(), "test run"), test.display()));
    let json = json!({
        "description": description,
        "stand_in": matches!(name, ExampleName::Rivets),
        "train": train.to_string_lossy(),
        "train_runs": example.train.runs(),
        "test": test.to_string_lossy(),
        "test_runs": example.test.runs(),
    });
    Ok(Outcome { text, json })
}
