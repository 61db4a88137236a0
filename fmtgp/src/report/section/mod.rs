//! The sections of the pages about a model.

pub(super) mod accuracy;
pub(super) mod calibration;
mod data;
mod fields;
pub(super) mod model;
pub(super) mod runs;
mod spread;
mod view;

use super::page::Section;
use crate::files::import::distinct;
use crate::{Dataset, Model, Result, Summary};
pub(super) use view::{TASKS, View};

/// What a page ends with: the model, the runs it learnt from beside the `new` ones, and its fit.
pub(super) fn background(
    model: &Model,
    summary: &Summary,
    new: Option<&Dataset>,
    view: &View<'_>,
) -> Result<[Section; 6]> {
    Ok([
        model::structure(summary, &view.shown),
        data::inputs(model.training_data(), new, summary)?,
        data::outputs(model.training_data(), &view.shown),
        data::alignment(model, &view.shown),
        model::convergence(model.history()),
        model::facts(summary),
    ])
}

/// What the reader should know of the page, the data, the fit and the prediction, each once.
pub(super) fn notices(model: &Model, new: Option<&Dataset>, view: &View<'_>) -> Vec<String> {
    let is_cut = view.shown.len() < view.prediction.tasks().len();
    let cut = is_cut.then(|| format!("the plots show the {TASKS} tasks of least skill"));
    let of_data = new.unwrap_or(model.training_data()).notices();
    distinct(cut.into_iter().chain([view.prediction.notices(), of_data, model.notices()].concat()))
}
