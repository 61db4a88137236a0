//! The scale on which the model sees each scalar, each task and the grid.

use std::borrow::Cow;

use super::inputs::{self, list};
use super::runs::outputs;
use super::transform::Transform;
use crate::config::{Candidates, Config, Ends, Logarithm};
use crate::data::{Input, Outputs};
use crate::tuning::{LOG_FLOOR, LOG_SPAN};
use crate::{Dataset, Error, Grid, Result, sort};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Transforms {
    /// The name of each scalar, with the value below which its logarithm goes on as a line.
    pub(crate) inputs: Vec<(String, f64)>,
    /// One for each task.
    pub(crate) tasks: Vec<Transform>,
    /// Whether distances along the output line are taken between logarithms.
    pub(crate) grid: bool,
}

impl Transforms {
    /// Those that the settings force, and that of a logarithmic grid.
    pub(crate) fn given(data: &Dataset, config: &Config) -> Result<Self> {
        let outputs = outputs(data)?;
        let mut given = Self { tasks: vec![Transform::Plain; outputs.tasks().len()], ..Self::default() };
        let scalars: Vec<_> = data.inputs().iter().filter(|input| input.grid().is_none()).collect();
        check_names("inputs.log", &config.inputs.log, "scalars", scalars.iter().map(|input| input.name()))?;
        check_names("tasks.log", &config.tasks.log, "tasks", outputs.tasks().iter().map(String::as_str))?;
        let refuse = |key: &str, name: &str, values: &[f64]| {
            let Some(at) = values.iter().position(|&value| value <= 0.0) else { return Ok(()) };
            let (value, id) = (values[at], &data.ids()[at / (values.len() / data.runs())]);
            Err(Error::config(key, format!("`{name}` is {value} in run `{id}`, and has no logarithm")))
        };
        for input in scalars.into_iter().filter(|input| config.inputs.log.of(input.name()) == Some(true)) {
            refuse("inputs.log", input.name(), input.values())?;
            given.toggle(input);
        }
        let tasks = outputs.tasks().iter().zip(outputs.values().chunks(data.runs() * outputs.grid().size()));
        for (task, (name, values)) in
            tasks.enumerate().filter(|(_, (name, _))| config.tasks.log.of(name) == Some(true))
        {
            refuse("tasks.log", name, values)?;
            given.tasks[task] = Transform::logarithm(values);
        }
        let line = outputs.grid().as_line().filter(|line| can_warp(line));
        given.grid = match config.grid.log {
            Some(true) if line.is_none() => {
                return Err(Error::config("grid.log", "needs outputs along a line with no negative point"));
            }
            Some(forced) => forced,
            None => {
                let is_free = config.fit.candidates == Candidates::Auto
                    && config.grid.is_default()
                    && config.grid.ends == Ends::Missing;
                is_free && line.is_some_and(is_logarithmic)
            }
        };
        Ok(given)
    }

    /// Takes the logarithm of a positive scalar, or no longer.
    pub(crate) fn toggle(&mut self, input: &Input) {
        if let Some(at) = self.inputs.iter().position(|(name, _)| name == input.name()) {
            self.inputs.remove(at);
            return;
        }
        let least = input.values().iter().copied().fold(f64::MAX, f64::min);
        self.inputs.push((input.name().to_owned(), (LOG_FLOOR * least).max(f64::MIN_POSITIVE)));
        sort::by(&mut self.inputs, |a, b| a.0.cmp(&b.0));
    }

    /// `data` with the logarithms of its scalars. Any outputs stay as they are.
    pub(crate) fn of_inputs<'a>(&self, data: &'a Dataset) -> Cow<'a, Dataset> {
        let mut data = Cow::Borrowed(data);
        for (name, floor) in &self.inputs {
            if inputs::find(&data, name).is_some_and(|input| input.points() == 1 && !input.is_category()) {
                data.to_mut().map_input(name, |value| continued(value, *floor));
            }
        }
        data
    }

    /// The derivative of what [`of_inputs`](Self::of_inputs) makes of a `value` of the input `name`.
    pub(crate) fn slope(&self, name: &str, value: f64) -> f64 {
        self.inputs.iter().find(|(own, _)| own == name).map_or(1.0, |(_, floor)| value.max(*floor).recip())
    }

    /// Each task that the model does not take as it is, with its transform.
    pub(crate) fn changed(&self) -> impl Iterator<Item = (usize, Transform)> + Clone {
        self.tasks.iter().copied().enumerate().filter(|(_, transform)| *transform != Transform::Plain)
    }

    /// The positions of the tasks that are taken by their logarithms.
    pub(crate) fn log_tasks(&self) -> impl Iterator<Item = usize> {
        self.changed().filter(|(_, own)| matches!(own, Transform::Logarithm { .. })).map(|(task, _)| task)
    }

    /// Widens the limits of each task's transform to the `outputs`.
    pub(crate) fn widen(&mut self, outputs: &Outputs) {
        let tasks = outputs.values().chunks(outputs.values().len() / self.tasks.len());
        self.tasks.iter_mut().zip(tasks).for_each(|(own, values)| *own = own.widened(values));
    }

    /// Whether the mean of any task depends on its variance.
    pub(crate) fn are_curved(&self) -> bool {
        self.tasks.iter().any(|transform| transform.is_curved())
    }

    /// Training runs as the model sees them.
    pub(crate) fn of_runs<'a>(&self, data: &'a Dataset) -> Result<Cow<'a, Dataset>> {
        let (outputs, mut taken) = (outputs(data)?, self.of_inputs(data));
        let points = outputs.grid().size();
        for (task, transform) in self.changed() {
            let values = &outputs.values()[task * data.runs() * points..][..data.runs() * points];
            if let Some(at) = values.iter().position(|&value| !transform.admits(value)) {
                let (name, id) = (&outputs.tasks()[task], &data.ids()[at / points]);
                return Err(Error::data(format!(
                    "the model takes {} of task `{name}`, which is {} in run `{id}`; fit a new one on all runs",
                    transform.name(),
                    values[at]
                )));
            }
            let stretch = |value| transform.stretch(value);
            taken.to_mut().map_task(task, |curve| transform.apply_along(curve), stretch);
        }
        Ok(taken)
    }

    /// Points of a line as the kernel sees them, in a model that was trained on `training`.
    pub(crate) fn of_points(&self, points: &[f64], training: &[f64]) -> Vec<f64> {
        if self.grid { warp(points, training) } else { points.to_vec() }
    }

    /// `grid` as the kernel sees it, in a model that was trained on `training`.
    pub(crate) fn of_grid<'a>(&self, grid: &'a Grid, training: &Grid) -> Result<Cow<'a, Grid>> {
        match grid.as_line().zip(training.as_line()).filter(|_| self.grid) {
            Some((line, training)) => Ok(Cow::Owned(Grid::line(warp(line, training))?)),
            None => Ok(Cow::Borrowed(grid)),
        }
    }
}

fn check_names<'a>(
    key: &str,
    setting: &Logarithm,
    kind: &str,
    known: impl ExactSizeIterator<Item = &'a str> + Clone,
) -> Result<()> {
    let Logarithm::Named(named) = setting else { return Ok(()) };
    match named.keys().find(|name| known.clone().all(|own| own != *name)) {
        Some(name) => Err(Error::config(key, format!("`{name}` is not among the {kind}: {}", list(known)))),
        None => Ok(()),
    }
}

/// `ln value`, and its tangent below `floor`.
fn continued(value: f64, floor: f64) -> f64 {
    if value >= floor { value.ln() } else { floor.ln() + (value - floor) / floor }
}

pub(crate) fn can_warp(line: &[f64]) -> bool {
    line.len() > 1 && line[0] >= 0.0
}

/// The tangent starts at the first positive training point, so a sweep may begin at zero.
fn warp(line: &[f64], training: &[f64]) -> Vec<f64> {
    let floor = if training[0] > 0.0 { training[0] } else { training[1] };
    line.iter().map(|&point| continued(point, floor)).collect()
}

fn is_logarithmic(line: &[f64]) -> bool {
    let unevenness = |line: &[f64]| {
        let steps = || line.windows(2).map(|pair| pair[1] - pair[0]);
        steps().fold(0.0, f64::max) / steps().fold(f64::MAX, f64::min)
    };
    let positive = &line[usize::from(line[0] == 0.0)..];
    positive.len() > 1 && LOG_SPAN * unevenness(&warp(positive, positive)) <= unevenness(positive)
}
