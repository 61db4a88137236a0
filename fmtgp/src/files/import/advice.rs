//! What to say when a solver's own files are given as a data set.

use std::path::Path;

use super::search::Files;
use super::survey::{Kind, Survey};
use crate::Error;
use crate::files::folder::is_called;
use crate::files::table::cell::show;

/// The tables of a folder that are looked at, and how deep. A few may be notes, or those of failed runs.
const SAMPLE: usize = 4;
const DEPTH: usize = 5;
/// A refusal does not wait for a larger file to be read again.
const LARGEST_BYTES: u64 = 200_000_000;

/// Adds the true cause and the remedy to an error in a file that needs `fmtgp import`, or in a folder of them.
pub(in crate::files) fn advise(mut error: Error) -> Error {
    if let Error::File { path, reason, .. } = &mut error
        && !reason.contains("fmtgp import")
        && !reason.contains("did you mean")
    {
        reason.extend(advice(path).map(|advice| format!(". The cause: {advice}")));
    }
    error
}

fn advice(path: &Path) -> Option<String> {
    let mut found = Files::default();
    if path.is_dir() {
        found.add_under(path, DEPTH, SAMPLE, &|_| false).ok()?;
    } else {
        found.tables.push(path.to_owned());
    }
    let mut files = found.tables;
    files.retain(|file| file.metadata().is_ok_and(|file| file.len() <= LARGEST_BYTES));
    let mut surveys = files.chunks(1).filter_map(|file| Survey::read(file).ok());
    let survey = surveys.find(|survey| survey.kind != Kind::Other).or_else(|| {
        // Whatever their columns are called, several tables with the same ones are runs.
        let [first, second] =
            [files.len().checked_sub(2)?, files.len() - 1].map(|at| Survey::read(&files[at..=at]).ok());
        let (first, second) = (first?, second?);
        (first.columns == second.columns && first.grid.is_some())
            .then_some(Survey { kind: Kind::OneRun, ..first })
    });
    let remedy =
        "`fmtgp import` makes a data set of such files, and lists their columns if it is given no more";
    let Some(survey) = survey else {
        let is_stray = path.is_file() && path.parent().is_none_or(|folder| !is_data_set(folder));
        let advice = "this is a table that `fmtgp import` can make a data set of";
        return (is_stray && Survey::read(&files).is_ok()).then(|| advice.to_owned());
    };
    let subject = if survey.path == path { "this table".into() } else { survey.path.display().to_string() };
    let grid = survey.grid.as_deref().map(show).unwrap_or_default();
    let cause = match survey.kind {
        Kind::Sweep => format!("is a sweep along {grid}, with no run ids"),
        Kind::RowPerRun => "has a row for each run, with its scalars and its curves side by side".into(),
        Kind::ColumnPerRun => "has a column for each run, which needs `--transposed`".into(),
        Kind::OneRun | Kind::Other => {
            format!("has a row for each {grid} and no run ids, as the file of a single run has")
        }
    };
    Some(format!("{subject} {cause}; {remedy}"))
}

/// Whether the tables in `folder` are read as parts of a data set.
fn is_data_set(folder: &Path) -> bool {
    let named = |path: &Path| is_called(path.file_stem(), &["inputs", "outputs", "scalars"]);
    let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    named(folder)
        || std::fs::read_dir(folder).into_iter().flatten().flatten().any(|entry| named(&entry.path()))
}
