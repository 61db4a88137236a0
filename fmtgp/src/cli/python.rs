//! The command's conventions, for the Python package to share. No part of the library's interface.

use super::{account, scores};
use crate::files::time_rank;
use crate::{Dataset, Grid, Model, ReadOptions, Result};

/// The JSON of `fmtgp score`.
pub fn score(model: &Model, data: Option<&Dataset>) -> Result<serde_json::Value> {
    let scored = data.map_or_else(|| model.score_leave_one_out(), |data| model.score(data))?;
    let mut json = scores::json(&scored, data.unwrap_or(model.training_data()).ids());
    json["notices"] = Vec::from_iter(account::weakness(&scored)).into();
    Ok(json)
}

/// Which of a long table's columns is its grid: the time, or else the first.
pub fn grid_column(names: &[String]) -> usize {
    names.iter().zip(0..).filter_map(|(name, at)| Some((time_rank(name)?, at))).min().map_or(0, |(_, at)| at)
}

/// The grid of a header with these `texts`, which must be in its order, and the notices of reading it.
pub fn header(texts: &[String], reading: ReadOptions) -> Result<(Grid, Vec<String>)> {
    reading.header(texts)
}
