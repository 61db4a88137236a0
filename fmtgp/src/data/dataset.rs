//! A set of runs.

use std::collections::{BTreeSet, HashSet};

use super::{DatasetBuilder, Grid, grid};
use crate::{Error, Result, limits, sort};

/// One input of every run: a curve, a field, a scalar or a category.
#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    pub(super) name: String,
    pub(super) grid: Option<Grid>,
    pub(super) values: Vec<f64>,
    /// Whether the points are words, of which each run has one.
    pub(super) is_category: bool,
}

impl Input {
    /// A point for each distinct word, with 1 where a run has that word and 0 elsewhere.
    pub(super) fn category(name: String, words: &[&str]) -> Result<Self> {
        if let Some(run) = words.iter().position(|word| word.trim().is_empty()) {
            return Err(Error::data(format!("input `{name}` has no word in run number {}", run + 1)));
        }
        let known = Vec::from_iter(BTreeSet::from_iter(words.iter().copied()));
        limits::check_memory(8.0 * words.len() as f64 * known.len() as f64, &format!("holding `{name}`"))?;
        let grid = Grid::named(known.iter().copied())
            .map_err(|_| Error::data(format!("input `{name}` has no words")))?;
        let values =
            words.iter().flat_map(|word| known.iter().map(move |own| f64::from(own == word))).collect();
        Ok(Self { name, grid: Some(grid), values, is_category: true })
    }

    pub(crate) fn is_category(&self) -> bool {
        self.is_category
    }

    /// The word of each run, if this is a category. Its grid then names the distinct words, and its values are 1 at a
    /// run's own word and 0 at the others.
    pub fn words(&self) -> Option<Vec<&str>> {
        let known = self.grid.as_ref().filter(|_| self.is_category)?.labels();
        let word = |row: &[f64]| Some(known[row.iter().position(|&value| value != 0.0)?].as_str());
        self.values.chunks(known.len()).map(word).collect()
    }

    /// A category keeps only the words of these runs.
    fn select(&self, runs: &[usize]) -> Result<Self> {
        if let Some(words) = self.words() {
            return Self::category(self.name.clone(), &select_rows(&words, 1, runs));
        }
        let values = select_rows(&self.values, self.points(), runs);
        Ok(Self { name: self.name.clone(), grid: self.grid.clone(), values, is_category: false })
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its grid, or `None` for a scalar.
    pub fn grid(&self) -> Option<&Grid> {
        self.grid.as_ref()
    }

    /// Values per run: 1 for a scalar.
    pub fn points(&self) -> usize {
        self.grid.as_ref().map_or(1, Grid::size)
    }

    /// `runs × points`, row-major and finite.
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}

/// One curve as its file has it: ascending positions along a line, each with its value.
pub(crate) type Steps = Vec<[f64; 2]>;

/// The output curves of every run, on one grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Outputs {
    pub(super) tasks: Vec<String>,
    pub(super) grid: Grid,
    pub(super) values: Vec<f64>,
    /// `tasks × runs` if any value was interpolated, and else empty.
    pub(super) steps: Vec<Steps>,
    /// As `values` if any noise is known, and else empty.
    pub(super) noise: Vec<f64>,
}

impl Outputs {
    /// The curves as they were given, `tasks × runs`, if they were resampled to the grid.
    pub(crate) fn steps(&self) -> Option<&[Steps]> {
        (!self.steps.is_empty()).then_some(&self.steps)
    }

    /// The names of the tasks, in name order.
    pub fn tasks(&self) -> &[String] {
        &self.tasks
    }

    /// The grid that all tasks share.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// `tasks × runs × points`, row-major. NaN marks a missing value; none is infinite.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The known standard deviation of each of the [`values`](Self::values), if any is known. NaN marks the others.
    pub fn noise(&self) -> Option<&[f64]> {
        self.noise.iter().any(|sd| !sd.is_nan()).then_some(&self.noise)
    }

    /// Whether `task` is a scalar beside curves: it differs between runs, and in none along the grid.
    pub(crate) fn is_scalar(&self, task: usize) -> bool {
        fn known(curve: &[f64]) -> impl Iterator<Item = f64> {
            curve.iter().copied().filter(|value| !value.is_nan())
        }
        let (points, size) = (self.grid.size(), self.values.len() / self.tasks.len());
        let curves = || self.values[task * size..][..size].chunks(points);
        let is_flat = |curve| known(curve).zip(known(curve).skip(1)).all(|(a, b)| a == b);
        let varies = |[low, high]: [f64; 2]| low < high;
        curves().all(is_flat)
            && curves().any(|curve| known(curve).count() > 1)
            && varies(sort::range(curves().filter_map(|curve| known(curve).next())))
    }

    /// The same as outputs of their own.
    pub(crate) fn of_noise(&self) -> Option<Self> {
        let (tasks, grid, values) = (self.tasks.clone(), self.grid.clone(), self.noise()?.to_vec());
        Some(Self { tasks, grid, values, steps: Vec::new(), noise: Vec::new() })
    }
}

/// Runs with their inputs and, unless they are only to be predicted, their outputs.
#[derive(Clone, Debug, PartialEq)]
pub struct Dataset {
    pub(super) ids: Vec<String>,
    pub(super) inputs: Vec<Input>,
    pub(super) outputs: Option<Outputs>,
    pub(super) notices: Vec<String>,
}

impl Dataset {
    /// Starts a data set from arrays in memory.
    pub fn builder() -> DatasetBuilder {
        DatasetBuilder::default()
    }

    /// The number of runs, at least 1.
    pub fn runs(&self) -> usize {
        self.ids.len()
    }

    /// The distinct id of each run.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// The inputs: curves, fields and categories in name order, then scalars in name order.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// The outputs, if there are any.
    pub fn outputs(&self) -> Option<&Outputs> {
        self.outputs.as_ref()
    }

    /// What was changed or passed over to make this data set, in plain words.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The runs at these positions, in this order. There must be at least one, and none twice.
    pub fn select_runs(&self, runs: &[usize]) -> Result<Self> {
        let selected = self.select_inputs(runs)?;
        let outputs = self.outputs.as_ref().map(|Outputs { tasks, grid, values, steps, noise }| {
            let select = |values: &[f64]| {
                let tasks = values.chunks(self.runs() * grid.size());
                tasks.flat_map(|task| select_rows(task, grid.size(), runs)).collect()
            };
            let steps = steps.chunks(self.runs()).flat_map(|task| select_rows(task, 1, runs)).collect();
            let (values, noise) = (select(values), select(noise));
            Outputs { tasks: tasks.clone(), grid: grid.clone(), values, steps, noise }
        });
        Ok(Self { outputs, notices: self.notices.clone(), ..selected })
    }

    /// The runs whose ids are not among these.
    ///
    /// # Errors
    ///
    /// If an id is that of no run, or no run is left.
    pub fn without_runs(&self, ids: &[impl AsRef<str>]) -> Result<Self> {
        let known: HashSet<_> = self.ids.iter().map(String::as_str).collect();
        if let Some(id) = ids.iter().map(AsRef::as_ref).find(|id| !known.contains(id)) {
            let first = &self.ids[0];
            let reason = format!("there is no run `{id}` to leave out; the ids start with `{first}`");
            return Err(Error::data(reason));
        }
        let unwanted: HashSet<_> = ids.iter().map(AsRef::as_ref).collect();
        self.select_runs(&Vec::from_iter((0..self.runs()).filter(|&run| !unwanted.contains(&*self.ids[run]))))
    }

    /// As [`select_runs`](Self::select_runs), with no outputs.
    pub(crate) fn select_inputs(&self, runs: &[usize]) -> Result<Self> {
        if runs.is_empty() {
            return Err(Error::data("no run is selected; a data set needs at least one"));
        }
        let ids = select_names(&self.ids, runs, "run")?;
        let inputs = self.inputs.iter().map(|input| input.select(runs)).collect::<Result<_>>()?;
        Ok(Self { ids, inputs, outputs: None, notices: Vec::new() })
    }

    /// A builder that has these ids and inputs.
    pub(crate) fn with_inputs(&self) -> DatasetBuilder {
        self.inputs
            .iter()
            .fold(Self::builder().ids(&self.ids), |builder, own| builder.like(own, own.values.clone()))
    }

    /// Takes the outputs as they lie on their grid from now on.
    pub(crate) fn forget_steps(&mut self) {
        self.outputs.iter_mut().for_each(|outputs| outputs.steps = Vec::new());
    }

    pub(crate) fn map_input(&mut self, name: &str, change: impl Fn(f64) -> f64) {
        let values =
            self.inputs.iter_mut().filter(|input| input.name == name).flat_map(|input| &mut input.values);
        values.for_each(|value| *value = change(*value));
    }

    /// Changes each curve of `task`. Any known noise is carried along to first order, by how far a value moves for a
    /// step of what it becomes: its `stretch`.
    pub(crate) fn map_task(
        &mut self,
        task: usize,
        change: impl Fn(&mut [f64]),
        stretch: impl Fn(f64) -> f64,
    ) {
        let Some(Outputs { values, grid, noise, .. }) = &mut self.outputs else { return };
        let size = self.ids.len() * grid.size();
        let values = &mut values[task * size..][..size];
        noise.iter_mut().skip(task * size).zip(&*values).for_each(|(sd, &value)| *sd /= stretch(value));
        values.chunks_mut(grid.size()).for_each(change);
    }

    /// Every run with only the tasks at these positions, which stay in name order. With none, there are no outputs.
    pub fn select_tasks(&self, tasks: &[usize]) -> Result<Self> {
        let mut positions = tasks.to_vec();
        sort::indices(&mut positions);
        let tasks = select_names(self.outputs.as_ref().map_or(&[], Outputs::tasks), &positions, "task")?;
        let outputs = self.outputs.as_ref().filter(|_| !tasks.is_empty()).map(|all| {
            let [values, noise] = [&all.values, &all.noise]
                .map(|own| select_rows(own, self.runs() * all.grid.size(), &positions));
            let steps = select_rows(&all.steps, self.runs(), &positions);
            Outputs { tasks, grid: all.grid.clone(), values, steps, noise }
        });
        let (ids, inputs, notices) = (self.ids.clone(), self.inputs.clone(), self.notices.clone());
        Ok(Self { ids, inputs, outputs, notices })
    }
}

fn select_names(names: &[String], positions: &[usize], kind: &str) -> Result<Vec<String>> {
    let absent =
        |at| Error::data(format!("there is no {kind} at position {at}: the data set has {}", names.len()));
    let selected = positions.iter().map(|&at| names.get(at).cloned().ok_or_else(|| absent(at)));
    let selected = selected.collect::<Result<Vec<_>>>()?;
    grid::check_names(selected.iter(), limits::RUNS, &format!("selected {kind}"))?;
    Ok(selected)
}

/// A table that is empty stays so.
fn select_rows<T: Clone>(values: &[T], width: usize, rows: &[usize]) -> Vec<T> {
    let rows = if values.is_empty() { &[] } else { rows };
    rows.iter().map(|&row| &values[row * width..][..width]).collect::<Vec<_>>().concat()
}
