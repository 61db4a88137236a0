//! `fmtgp example`

use std::fs;
use std::path::Path;

use serde_json::json;

use super::{Outcome, Result};
use crate::Error;
use crate::cli::arguments::{Example, ExampleName};
use crate::cli::text::Text;
use crate::cli::{destination, interrupt};
use crate::digits::count;
use crate::example::{RAYLEIGH_RUNS, RIVETS_RUNS, rayleigh, rivets};
use crate::files::Batch;

/// Lists the tables that `example` wrote into a folder, by which a later one knows that they are nobody's work.
const RECORD: &str = ".example-checksums";

pub(super) fn run(&Example { name, ref dir, runs, seed, layout, force }: &Example) -> Result<Outcome> {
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
        let tables =
            example.train.stage(&train, layout.into())?.and(example.test.stage(&test, layout.into())?);
        let record = checksums(dir, &tables, force)?;
        tables.and(Batch::of_text(dir.join(RECORD), &record)?).commit()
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

/// The record of the new `tables`. Without `force`, it refuses one that would replace a user's own.
fn checksums(dir: &Path, tables: &Batch, force: bool) -> crate::Result<String> {
    let (earlier, mut record) = (fs::read_to_string(dir.join(RECORD)).unwrap_or_default(), String::new());
    for (staged, path) in tables.paths() {
        let line = |content: &Path| {
            let bytes = fs::read(content).map_err(|source| Error::io(path, source))?;
            let name = path.strip_prefix(dir).unwrap_or(path).display();
            Ok::<_, Error>(format!("{:08x} {} {name}\n", crc32fast::hash(&bytes), bytes.len()))
        };
        let new = line(staged)?;
        let old = (path.exists() && !force).then(|| line(path)).transpose()?;
        if old.is_some_and(|old| old != new && !earlier.contains(&old)) {
            let reason = "`example` did not write this table, or it was changed since; write to another folder, \
                          or replace it with `--force`";
            return Err(Error::of_file(path, reason));
        }
        record += &new;
    }
    Ok(record)
}
