//! Predictions at the points where the truth was recorded, and their scores.

use std::borrow::Cow;

use crate::data::line::sources;
use crate::data::{Outputs, Steps};
use crate::gp::{Interpolation, Shape};
use crate::model::predict::{Model, Prediction};
use crate::model::state::{inputs, mean_curves, on_tasks, outputs, place, points_to_score};
use crate::score::{Scores, Task};
use crate::{Dataset, Error, Grid, Result, sort};

/// A prediction held against the truth.
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "the command shows more than the scores"))]
pub(crate) struct Assessment<'a> {
    pub(crate) prediction: Cow<'a, Prediction>,
    /// In the prediction's shape, NaN where missing. Runs with steps of their own are resampled here, but not scored so.
    pub(crate) truth: Cow<'a, [f64]>,
    pub(crate) scores: Scores,
    /// What was not scored, and the notices of the prediction.
    pub(crate) notices: Vec<String>,
}

impl Model {
    /// Predicts the runs of `data`, and scores the result against their outputs. Only values that were given count: at
    /// their own points, as far as the model's grid reaches.
    ///
    /// # Errors
    ///
    /// If `data` cannot be predicted, or has no value of any task of the model.
    pub fn score(&self, data: &Dataset) -> Result<Scores> {
        Ok(Assessment::new(self, Some(data))?.scores)
    }

    /// Scores [`leave_one_out`](Self::leave_one_out) against the training outputs.
    ///
    /// The hyperparameters, the calibration and the choice among candidates have seen every run, so new runs may score
    /// lower.
    ///
    /// # Errors
    ///
    /// As [`leave_one_out`](Self::leave_one_out).
    pub fn score_leave_one_out(&self) -> Result<Scores> {
        Ok(Assessment::new(self, None)?.scores)
    }
}

impl<'a> Assessment<'a> {
    /// Of `data`, or without it, of each training run left out.
    pub(crate) fn new(model: &'a Model, data: Option<&Dataset>) -> Result<Self> {
        let known = model.state.outputs()?;
        let mean_curves = mean_curves(known, Shape::of(known));
        let Some(data) = data else {
            let (prediction, truth) = (model.leave_one_out()?, known.values());
            let scores =
                once_per_run(on_one_grid(prediction, truth, &mean_curves), prediction, truth, &mean_curves);
            let (prediction, truth) = (Cow::Borrowed(prediction), truth.into());
            return Ok(Self { prediction, truth, scores, notices: Vec::new() });
        };
        let outputs = outputs(data)?;
        let grid = points_to_score(outputs.grid(), known.grid())?;
        let truth = on_tasks(known.tasks(), outputs, grid.as_ref().unwrap_or(known.grid()), &mut Vec::new())?;
        if truth.iter().all(|value| value.is_nan()) {
            return Err(Error::data("the data has no output value on the model's tasks and grid to score"));
        }
        let mut notices = Vec::from_iter(inputs::dropped("the outputs' grid", outputs.grid(), known.grid()));
        let unknown = outputs.tasks().iter().filter(|task| !known.tasks().contains(task));
        notices.extend(unknown.map(|task| format!("the model has no task `{task}`, so it is not scored")));
        let prediction =
            model.at(data).on_grid(grid.as_ref().unwrap_or(known.grid())).past_ends().predict()?;
        notices.extend_from_slice(prediction.notices());
        let scores = match (outputs.steps(), known.grid().as_line(), &grid) {
            (Some(steps), Some(_), _) => on_own_steps(model, data, (outputs, steps), &mean_curves)?,
            (_, Some(line), Some(grid)) => {
                let cubic = Interpolation::cubic(line, grid.coordinates());
                on_one_grid(&prediction, &truth, &cubic.apply(&mean_curves, line.len()))
            }
            _ => on_one_grid(&prediction, &truth, &mean_curves),
        };
        let scores = once_per_run(scores, &prediction, &truth, &mean_curves);
        Ok(Self { prediction: Cow::Owned(prediction), truth: truth.into(), scores, notices })
    }
}

/// Scores each scalar task again, by its one value per run, if the truth has no more.
fn once_per_run(mut scores: Scores, prediction: &Prediction, truth: &[f64], mean_curves: &[f64]) -> Scores {
    let (points, known_points) = (prediction.grid().size(), mean_curves.len() / scores.tasks.len());
    for &task in &prediction.scalars {
        let at = prediction.surest(task);
        let ranges = Vec::from_iter(
            at.iter().map(|at| sort::range(truth[at - at % points..][..points].iter().copied())),
        );
        if ranges.iter().all(|[low, high]| low >= high) {
            let truth =
                &Vec::from_iter(ranges.iter().map(|&[low, high]| if low == high { low } else { f64::NAN }));
            let mean = &Vec::from_iter(at.iter().map(|&at| prediction.mean()[at]));
            let misses =
                &Vec::from_iter(at.iter().zip(truth).map(|(&at, &value)| prediction.miss(at, value)));
            let mean_curve = &[mean_curves[task * known_points]];
            scores.tasks[task] =
                Task { truth, mean, misses, mean_curve, points: 1 }.score(&prediction.tasks()[task]);
        }
    }
    scores
}

fn on_one_grid(prediction: &Prediction, truth: &[f64], mean_curves: &[f64]) -> Scores {
    let misses =
        Vec::from_iter(truth.iter().enumerate().map(|(index, &value)| prediction.miss(index, value)));
    by_task(prediction.tasks(), [truth, prediction.mean(), &misses, mean_curves], prediction.grid().size())
}

/// Predicts each run at the points of its own `steps`.
fn on_own_steps(
    model: &Model,
    data: &Dataset,
    (outputs, steps): (&Outputs, &[Steps]),
    mean_curves: &[f64],
) -> Result<Scores> {
    let known = model.state.outputs()?;
    let line = known.grid().coordinates();
    let shift = outputs.grid().in_common_terms(known.grid())[0].coordinates().first().copied();
    let shift = shift.map_or(0.0, |start| start - outputs.grid().coordinates()[0]);
    let points = steps.iter().map(Vec::len).max().unwrap_or(1);
    let shape = Shape { runs: data.runs(), points, ..Shape::of(known) };
    let [mut truth, mut mean, mut misses, mut usual] = [(); 4].map(|()| vec![f64::NAN; shape.values()]);
    let given: Vec<_> =
        known.tasks().iter().map(|task| outputs.tasks().iter().position(|own| own == task)).collect();
    for run in 0..shape.runs {
        let placed = |task: &Option<usize>| {
            let steps = task.map_or(&[][..], |task| &steps[task * shape.runs + run]);
            let positions: Vec<_> = steps.iter().map(|[position, _]| position + shift).collect();
            let places =
                positions.iter().zip(sources(line, &positions)).map(|(&at, source)| place(line, at, source));
            Vec::from_iter(places.zip(steps).filter_map(|(place, &[_, value])| Some((place?, value))))
        };
        let curves: Vec<_> = given.iter().map(placed).collect();
        let positions = sort::distinct(curves.iter().flatten().map(|(position, _)| *position));
        if positions.is_empty() {
            continue;
        }
        let (inputs, grid) = (data.select_inputs(&[run])?, Grid::line(&positions[..])?);
        let prediction = model.at(&inputs).on_grid(&grid).past_ends().predict()?;
        let mean_curves = Interpolation::cubic(line, &positions).apply(mean_curves, line.len());
        for (task, curve) in curves.iter().enumerate() {
            for (index, &(position, value)) in (shape.index(task, run, 0)..).zip(curve) {
                let at = task * positions.len() + positions.partition_point(|&own| own < position);
                (truth[index], mean[index]) = (value, prediction.mean()[at]);
                (misses[index], usual[index]) = (prediction.miss(at, value), mean_curves[at]);
            }
        }
    }
    Ok(by_task(known.tasks(), [&truth, &mean, &misses, &usual], points))
}

/// From the truth, the means, the misses and the mean curves of all `tasks`, whose curves have so many `points`.
fn by_task(tasks: &[String], parts: [&[f64]; 4], points: usize) -> Scores {
    let score = |(task, name): (usize, &String)| {
        let [truth, mean, misses, mean_curve] =
            parts.map(|all| &all[task * (all.len() / tasks.len())..][..all.len() / tasks.len()]);
        Task { truth, mean, misses, mean_curve, points }.score(name)
    };
    Scores { tasks: tasks.iter().enumerate().map(score).collect() }
}
