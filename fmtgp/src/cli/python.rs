//! The command's conventions, for the Python package to share. No part of the library's interface.

use std::path::Path;

use super::{account, scores};
use crate::files::{time_rank, write_atomically};
use crate::model::Assessment;
use crate::{Dataset, Grid, Model, Prediction, ReadOptions, Result};

/// The JSON of `fmtgp score`, with its notices and warnings.
pub fn score(model: &Model, data: Option<&Dataset>) -> Result<serde_json::Value> {
    let assessment = Assessment::new(model, data)?;
    let (mut json, warnings) = scores::assessed(&assessment);
    json["notices"] = [assessment.notices, warnings].concat().into();
    Ok(json)
}

/// The warning of `fmtgp fit` about a model with no skill.
pub fn weakness(model: &Model) -> Option<String> {
    account::weakness(&model.score_leave_one_out().ok()?)
}

/// The notices and warnings of `fmtgp predict`.
pub fn notices(prediction: &Prediction) -> Vec<String> {
    [prediction.notices(), &account::far_runs(prediction).1].concat()
}

/// Writes all of `text`, or leaves the file as it was.
pub fn write(path: &Path, text: &str) -> Result<()> {
    write_atomically(path, |file| file.write_all(text.as_bytes()))
}

/// Which of a long table's columns is its grid: the time, or else the first.
pub fn grid_column(names: &[String]) -> usize {
    names.iter().zip(0..).filter_map(|(name, at)| Some((time_rank(name)?, at))).min().map_or(0, |(_, at)| at)
}

/// The grid of a header with these `texts`, which must be in its order, and the notices of reading it.
pub fn header(texts: &[String], reading: ReadOptions) -> Result<(Grid, Vec<String>)> {
    reading.header(texts)
}

/// `line`, marked as given downwards. Model files keep the mark.
pub fn falling(line: Grid) -> Grid {
    line.falling()
}

/// Whether `grid` has that mark.
pub fn falls(grid: &Grid) -> bool {
    grid.falls()
}

/// The number of threads where none is asked for.
pub fn default_threads() -> usize {
    super::compute::default_threads()
}

/// Whether `task` is a scalar beside the curves of `data`.
pub fn is_scalar(data: &Dataset, task: &str) -> bool {
    data.outputs().is_some_and(|own| {
        own.tasks().iter().position(|name| name == task).is_some_and(|at| own.is_scalar(at))
    })
}
