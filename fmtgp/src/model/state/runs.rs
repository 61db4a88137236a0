//! The outputs of runs, brought to a model's tasks and grid.

use super::inputs;
use crate::data::Outputs;
use crate::data::line::{Source, sources};
use crate::data::resample::place_outputs;
use crate::gp::Shape;
use crate::tuning::FEW_MISSING;
use crate::{Dataset, Error, Grid, Result};

pub(crate) fn outputs(data: &Dataset) -> Result<&Outputs> {
    data.outputs().ok_or_else(|| Error::data("the data has no outputs: it can only be predicted"))
}

/// The places at which any task of `size` values lacks one, and whether all tasks lack nearly the same.
pub(crate) fn gaps(values: &[f64], size: usize) -> (Vec<usize>, bool) {
    let gaps =
        Vec::from_iter((0..size).filter(|&at| values[at..].iter().step_by(size).any(|own| own.is_nan())));
    let kept = |task: &[f64]| gaps.iter().filter(|&&at| !task[at].is_nan()).count() as f64;
    let are_alike = values.chunks(size).all(|task| kept(task) <= FEW_MISSING * (size - gaps.len()) as f64);
    (gaps, are_alike)
}

/// The `outputs` as a tensor of these `tasks` on `grid`.
pub(crate) fn on_tasks(
    tasks: &[String],
    outputs: &Outputs,
    grid: &Grid,
    notices: &mut Vec<String>,
) -> Result<Vec<f64>> {
    if !outputs.tasks().iter().any(|task| tasks.contains(task)) {
        let [has, needs] =
            [outputs.tasks(), tasks].map(|tasks| inputs::list(tasks.iter().map(String::as_str)));
        return Err(Error::data(format!("the data has the tasks {has}, but the model has {needs}")));
    }
    let (values, size) = (place_outputs(outputs, grid, notices)?, Shape::of(outputs).runs * grid.size());
    let mut aligned = vec![f64::NAN; tasks.len() * size];
    for (name, curves) in tasks.iter().zip(aligned.chunks_mut(size)) {
        if let Some(task) = outputs.tasks().iter().position(|task| task == name) {
            curves.copy_from_slice(&values[task * size..][..size]);
        }
    }
    Ok(aligned)
}

/// The runs of `old`, then those of `new`, which has the same inputs, tasks and grids. Their words may differ.
pub(crate) fn join(old: &Dataset, new: &Dataset) -> Result<Dataset> {
    let mut builder = Dataset::builder().ids(old.ids().iter().chain(new.ids()));
    for (input, more) in old.inputs().iter().zip(new.inputs()) {
        builder = match input.words().zip(more.words()) {
            Some((words, more)) => builder.exact_category(input.name(), words.into_iter().chain(more)),
            None => builder.like(input, [input.values(), more.values()].concat()),
        };
    }
    let known = outputs(old)?;
    let (more, shape) = (outputs(new)?, Shape::of(known));
    let deviations =
        |own: &Outputs| own.noise().map_or_else(|| vec![f64::NAN; own.values().len()], <[_]>::to_vec);
    let noise =
        known.noise().or(more.noise()).map(|_| shape.append_runs(&deviations(known), &deviations(more)));
    let builder = builder.noise_of(known.tasks(), noise.as_deref());
    builder.outputs_like(known, &shape.append_runs(known.values(), more.values())).build()
}

/// The points of the line `given` within the range of the `model`'s, in its terms. `None` where the model's own serve.
pub(crate) fn points_to_score(given: &Grid, model: &Grid) -> Result<Option<Grid>> {
    let [own, _] = given.in_common_terms(model);
    let (Some(own), Some(line)) = (own.as_line(), model.as_line()) else { return Ok(None) };
    if !sources(line, own).any(|source| matches!(source, Source::Between(..))) {
        return Ok(None);
    }
    let points: Vec<_> =
        own.iter().zip(sources(line, own)).filter_map(|(&at, source)| place(line, at, source)).collect();
    Ok(Some(Grid::line(points)?.spelt_like(model)))
}

/// A position, or the point of `line` that it is but for rounding. `None` outside the line.
pub(crate) fn place(line: &[f64], position: f64, source: Source) -> Option<f64> {
    match source {
        Source::Absent => None,
        Source::Point(at) => Some(line[at]),
        Source::Between(..) => Some(position),
    }
}
