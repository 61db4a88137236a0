//! From arrays to a checked data set.

use std::collections::HashMap;
use std::iter::repeat_n;

use super::grid::check_names;
use super::resample::place_curves;
use super::{Dataset, Grid, Input, Outputs, Steps, gaps, line, text};
use crate::{Error, Result, limits, sort};

/// Collects the arrays of a [`Dataset`]. Each is `runs × points`, row-major.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DatasetBuilder {
    ids: Option<Vec<String>>,
    inputs: Vec<Input>,
    outputs: Vec<Task>,
    /// The tasks that were given as one value per run.
    per_run: Vec<String>,
    /// Each with the grid that its file gave it.
    noise: Vec<(String, Option<Grid>, Vec<f64>)>,
    categories: Vec<(String, Vec<String>)>,
    steps: HashMap<String, Vec<Steps>>,
    notices: Vec<String>,
}

/// A name, a grid, and the values on it.
type Task = (String, Grid, Vec<f64>);

impl DatasetBuilder {
    /// Names the runs. Without it they are numbered from 1.
    pub fn ids(mut self, ids: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.ids = Some(ids.into_iter().map(Into::into).collect());
        self
    }

    /// Adds an input curve, or a field if the grid is not a line. NaN marks a gap, which must be short and inside a curve.
    pub fn input(mut self, name: impl Into<String>, grid: &Grid, values: impl Into<Vec<f64>>) -> Self {
        let (name, grid, values) = (name.into(), Some(grid.clone()), values.into());
        self.inputs.push(Input { name, grid, values, is_category: false });
        self
    }

    /// Adds an input of one value per run.
    pub fn scalar(mut self, name: impl Into<String>, values: impl Into<Vec<f64>>) -> Self {
        self.inputs.push(Input { name: name.into(), grid: None, values: values.into(), is_category: false });
        self
    }

    /// Adds an input of one word per run, such as a material. Two runs are alike in it, or equally unlike.
    /// Words that differ only in case or spacing are one, with a notice.
    pub fn category(
        mut self,
        name: impl Into<String>,
        words: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let (name, mut words) = (name.into(), Vec::from_iter(words.into_iter().map(Into::into)));
        self.notices.extend(text::unify(&name, &mut words));
        self.exact_category(name, words)
    }

    /// As [`category`](Self::category), for the words of a model, which stay apart if it was fitted so.
    pub(crate) fn exact_category(
        mut self,
        name: impl Into<String>,
        words: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.categories.push((name.into(), words.into_iter().map(Into::into).collect()));
        self
    }

    /// Adds other `values` of the kind, name and grid of `input`.
    pub(crate) fn like(mut self, input: &Input, values: Vec<f64>) -> Self {
        let (name, grid, is_category) = (input.name.clone(), input.grid.clone(), input.is_category);
        self.inputs.push(Input { name, grid, values, is_category });
        self
    }

    /// Adds other `values` of the tasks and the grid of `outputs`.
    pub(crate) fn outputs_like(self, outputs: &Outputs, values: &[f64]) -> Self {
        let tasks = outputs.tasks.iter().zip(values.chunks(values.len() / outputs.tasks.len()));
        tasks.fold(self, |builder, (task, curves)| builder.output(task, &outputs.grid, curves))
    }

    /// Records the curve of each run that the values of `task` were resampled from. There may be none.
    pub(crate) fn resampled_from(mut self, task: &str, steps: Vec<Steps>) -> Self {
        self.steps.extend((!steps.is_empty()).then(|| (task.to_owned(), steps)));
        self
    }

    /// Adds the output curves of one task. NaN marks a missing value.
    pub fn output(mut self, task: impl Into<String>, grid: &Grid, values: impl Into<Vec<f64>>) -> Self {
        self.outputs.push((task.into(), grid.clone(), values.into()));
        self
    }

    /// Adds a task of one value per run, such as a mass. Beside curves it is held constant along their grid, and
    /// [`Prediction::per_run`](crate::Prediction::per_run) gives it back.
    pub fn scalar_output(mut self, task: impl Into<String>, values: impl Into<Vec<f64>>) -> Self {
        let task = task.into();
        self.per_run.push(task.clone());
        self.output(task, &Grid::origin(), values)
    }

    /// Adds the known standard deviation of each value of `task`, in its units and on its grid. NaN marks an unknown one.
    ///
    /// A model takes the variances as a product of one for each task, each run and each point.
    pub fn noise(self, task: impl Into<String>, deviations: impl Into<Vec<f64>>) -> Self {
        self.noise_on(task.into(), None, deviations.into())
    }

    /// The same from a table, whose `grid` must be that of the task.
    pub(crate) fn noise_on(mut self, task: String, grid: Option<Grid>, deviations: Vec<f64>) -> Self {
        self.noise.push((task, grid, deviations));
        self
    }

    /// Adds the noise of all these `tasks`, if there is any.
    pub(crate) fn noise_of(self, tasks: &[String], deviations: Option<&[f64]>) -> Self {
        let own = deviations.into_iter().flat_map(|all| all.chunks(all.len() / tasks.len()));
        tasks.iter().zip(own).fold(self, |builder, (task, own)| builder.noise(task, own))
    }

    /// Records something that was changed or passed over on the way here.
    pub(crate) fn notices(mut self, notices: impl IntoIterator<Item = String>) -> Self {
        self.notices.extend(notices);
        self
    }

    /// Checks the arrays against each other.
    ///
    /// Short gaps inside an input curve are interpolated, and tasks on different lines are brought to one grid.
    /// [`Dataset::notices`] tells of both.
    ///
    /// # Errors
    ///
    /// If there is no input or no run, an array has the wrong length, a name or an id is empty or repeated, a value is
    /// infinite, an input has any other gap, noise is negative or fits no task, or the data is past a limit.
    pub fn build(self) -> Result<Dataset> {
        let Self { ids, mut inputs, mut outputs, per_run, noise, categories, steps, mut notices } = self;
        for (name, words) in categories {
            inputs.push(Input::category(name, &Vec::from_iter(words.iter().map(String::as_str)))?);
        }
        let first = inputs.first().ok_or_else(|| Error::data("a data set needs at least one input"))?;
        let runs = ids.as_ref().map_or_else(|| first.values.len().div_ceil(first.points()), Vec::len);
        if runs == 0 {
            return Err(Error::data("a data set needs at least one run"));
        }
        limits::check_count(runs, limits::RUNS, "runs")?;
        let ids = ids.unwrap_or_else(|| (1..=runs).map(|run| run.to_string()).collect());
        check_names(ids.iter(), limits::RUNS, "run")?;
        check_names(inputs.iter().map(|input| &input.name), limits::INPUTS, "input")?;
        check_names(outputs.iter().map(|(task, ..)| task), limits::TASKS, "task")?;

        sort::by(&mut inputs, |a, b| (a.grid.is_none(), &a.name).cmp(&(b.grid.is_none(), &b.name)));
        for input in &mut inputs {
            if let Some(words) = input.words().filter(|words| words.len() != runs) {
                let (name, count) = (&input.name, words.len());
                let reason = format!("input `{name}` has {count} words, not one for each of {runs} runs");
                return Err(Error::data(reason));
            }
            check_values("input", &input.name, input.grid.as_ref(), &input.values, &ids)?;
            notices.extend(gaps::fill_gaps(input, &ids)?);
        }
        sort::by(&mut outputs, |a, b| a.0.cmp(&b.0));
        for (task, grid, values) in &outputs {
            check_values("task", task, Some(grid), values, &ids)?;
        }
        check_names(noise.iter().map(|(task, ..)| task), limits::TASKS, "table of noise")?;
        let noise = noise.into_iter().map(|own| checked_noise(own, &outputs, &ids)).collect::<Result<_>>()?;
        let outputs =
            (!outputs.is_empty()).then(|| join_tasks(outputs, &per_run, steps, noise, &mut notices));
        Ok(Dataset { ids, inputs, outputs: outputs.transpose()?, notices })
    }
}

fn check_values(kind: &str, name: &str, grid: Option<&Grid>, values: &[f64], ids: &[String]) -> Result<()> {
    let (found, runs, points) = (values.len(), ids.len(), grid.map_or(1, Grid::size));
    if runs.checked_mul(points) != Some(found) {
        let reason = format!("{kind} `{name}` has {found} values, not {runs} runs × {points} points");
        return Err(Error::data(reason));
    }
    let Some(at) = values.iter().position(|value| value.is_infinite()) else { return Ok(()) };
    let place = grid.map_or_else(String::new, |grid| format!(" at {}", grid.point_name(at % points)));
    Err(Error::data(format!("{kind} `{name}` is infinite in run `{}`{place}", ids[at / points])))
}

/// The position of the task among the `outputs`, and its deviations.
fn checked_noise(
    (task, given, deviations): (String, Option<Grid>, Vec<f64>),
    outputs: &[Task],
    ids: &[String],
) -> Result<(usize, Vec<f64>)> {
    let Ok(position) = outputs.binary_search_by(|own| own.0.cmp(&task)) else {
        return Err(Error::data(format!("there is noise for `{task}`, but no output of that name")));
    };
    let grid = &outputs[position].1;
    let agrees = |given: &Grid| match given.as_line().zip(grid.as_line()) {
        Some((given, own)) => line::agree(own, given),
        None => given.coordinates() == grid.coordinates() && given.labels() == grid.labels(),
    };
    if let Some(given) = given.filter(|given| !agrees(given)) {
        let (has, needs) = (given.describe(), grid.describe());
        return Err(Error::data(format!(
            "the noise of task `{task}` has {has}, but needs the task's own {needs}, in their order"
        )));
    }
    check_values("the noise of task", &task, Some(grid), &deviations, ids)?;
    let Some(at) = deviations.iter().position(|&sd| sd < 0.0) else { return Ok((position, deviations)) };
    let (sd, id, point) = (deviations[at], &ids[at / grid.size()], grid.point_name(at % grid.size()));
    Err(Error::data(format!(
        "the noise of task `{task}` is {sd} in run `{id}` at {point}, but a standard deviation cannot be negative"
    )))
}

fn common_grid(outputs: &[&Task], notices: &mut Vec<String>) -> Result<Grid> {
    let (first_task, first_grid, _) = outputs[0];
    if let Some((task, grid, _)) = outputs.iter().find(|own| own.1.dimensions() != first_grid.dimensions()) {
        let (first, other) = (first_grid.describe(), grid.describe());
        return Err(Error::data(format!(
            "tasks must share a grid, but `{first_task}` has {first} and `{task}` has {other}"
        )));
    }
    let lines: Option<Vec<_>> = outputs.iter().map(|(_, grid, _)| grid.as_line()).collect();
    Ok(match lines {
        Some(lines) if lines.iter().any(|other| !line::agree(lines[0], other)) => {
            let grid = Grid::line(line::common(&lines))?.spelt_like(first_grid);
            notices.push(format!(
                "the tasks have different grids, so they were brought to a common one of {}; \
                 a task's values are missing at points that it does not have",
                grid.describe()
            ));
            grid
        }
        Some(_) => first_grid.clone(),
        None => common_points(outputs)?,
    })
}

/// The points of `grid` up to the end of a run's `curves`. A scalar that went on past them would hide where it ends.
fn reach(curves: &[&Task], run: usize, grid: &Grid) -> usize {
    let end = |(_, own, values): &&Task| {
        let last = values.chunks(own.size()).nth(run)?.iter().rposition(|value| !value.is_nan())?;
        let end = own.as_line()?[last];
        Some(grid.as_line()?.partition_point(|&at| at <= end).max(1))
    };
    curves.iter().filter_map(end).max().unwrap_or(grid.size())
}

fn join_tasks(
    mut outputs: Vec<Task>,
    per_run: &[String],
    mut steps: HashMap<String, Vec<Steps>>,
    mut known: Vec<(usize, Vec<f64>)>,
    notices: &mut Vec<String>,
) -> Result<Outputs> {
    // A table such as `id,mass` has one named point, which is none of the curves' own.
    let is_held =
        |name: &String| outputs.iter().any(|(_, grid, _)| grid.size() > 1 && grid.labels().contains(name));
    let is_scalar =
        |(task, grid, _): &Task| per_run.contains(task) || matches!(grid.labels(), [name] if !is_held(name));
    let (scalars, curves): (Vec<_>, Vec<_>) = (0..outputs.len()).partition(|&at| is_scalar(&outputs[at]));
    let shaping = Vec::from_iter(curves.iter().map(|&at| &outputs[at]));
    let grid = if curves.is_empty() { outputs[0].1.clone() } else { common_grid(&shaping, notices)? };
    let runs = outputs[0].2.len() / outputs[0].1.size();
    let count = outputs.len() as f64 * runs as f64 * grid.size() as f64;
    limits::check_memory(8.0 * count, "holding the outputs")?;
    let lengths =
        Vec::from_iter((0..runs).filter(|_| !scalars.is_empty()).map(|run| reach(&shaping, run, &grid)));
    for at in scalars {
        let (task, own_grid, values) = &mut outputs[at];
        let noise = known.iter_mut().filter(|own| own.0 == at).map(|own| &mut own.1);
        for values in noise.chain([values]) {
            let held =
                |(&value, &length)| repeat_n(value, length).chain(repeat_n(f64::NAN, grid.size() - length));
            *values = values.iter().zip(&lengths).flat_map(held).collect();
        }
        own_grid.clone_from(&grid);
        let notice = format!("task `{task}` has one value per run, and is held constant along the grid");
        notices.extend((grid.size() > 1).then_some(notice));
    }
    let (mut tasks, mut values) = (Vec::new(), Vec::with_capacity(count as usize));
    let mut is_resampled = !steps.is_empty();
    for (task, own_grid, own_values) in &outputs {
        let (placed, interpolated) = place_curves(own_values, own_grid, &grid, &format!("task `{task}`"))?;
        if interpolated {
            notices.push(format!("task `{task}` was interpolated from its own points to those next to them"));
        }
        is_resampled |= interpolated;
        values.extend_from_slice(&placed);
        tasks.push(task.clone());
    }
    let own_steps = |(task, grid, values): &Task| {
        let on_grid =
            |curve: &[f64]| grid.coordinates().iter().zip(curve).map(|(&at, &value)| [at, value]).collect();
        steps.remove(task).unwrap_or_else(|| values.chunks(grid.size()).map(on_grid).collect())
    };
    let steps = outputs.iter().filter(|_| is_resampled).flat_map(own_steps).collect();
    let (mut noise, size) = (vec![f64::NAN; values.len() * known.len().min(1)], runs * grid.size());
    for (task, deviations) in known {
        let (placed, _) = place_curves(&deviations, &outputs[task].1, &grid, "the noise")?;
        noise[task * size..][..size].copy_from_slice(&placed);
    }
    Ok(Outputs { tasks, grid, values, steps, noise })
}

/// The largest of grids that cannot be interpolated, if it holds the points of all the others.
fn common_points(outputs: &[&Task]) -> Result<Grid> {
    let larger = |best, next| std::cmp::max_by_key(next, best, |output: &&Task| output.1.size());
    let (largest_task, largest, _) = outputs.iter().copied().fold(outputs[0], larger);
    for (task, grid, _) in outputs {
        if let Some(point) = super::matching::find_points(largest, grid).iter().position(Option::is_none) {
            let point = grid.point_name(point);
            return Err(Error::data(format!(
                "tasks must share a grid, but `{task}` has the point `{point}` and `{largest_task}` does not"
            )));
        }
    }
    Ok(largest.clone())
}
