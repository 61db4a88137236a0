//! A set of runs.

use super::grid::check_names;
use super::{DatasetBuilder, Grid};
use crate::{Error, Result, limits};

/// One input of every run: a curve, a field or a scalar.
#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    pub(super) name: String,
    pub(super) grid: Option<Grid>,
    pub(super) values: Vec<f64>,
}

impl Input {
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

/// The output curves of every run, on one grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Outputs {
    pub(super) tasks: Vec<String>,
    pub(super) grid: Grid,
    pub(super) values: Vec<f64>,
}

impl Outputs {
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

    /// The inputs: curves and fields in name order, then scalars in name order.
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
        if runs.is_empty() {
            return Err(Error::data("no run is selected; a data set needs at least one"));
        }
        let ids = select_names(&self.ids, runs, "run")?;
        let inputs = self.inputs.iter().map(|input| Input {
            name: input.name.clone(),
            grid: input.grid.clone(),
            values: select_rows(&input.values, input.points(), runs),
        });
        let outputs = self.outputs.as_ref().map(|Outputs { tasks, grid, values }| Outputs {
            tasks: tasks.clone(),
            grid: grid.clone(),
            values: values
                .chunks(self.runs() * grid.size())
                .flat_map(|task| select_rows(task, grid.size(), runs))
                .collect(),
        });
        Ok(Self { ids, inputs: inputs.collect(), outputs, notices: self.notices.clone() })
    }

    /// Every run with only the tasks at these positions, which stay in name order. With none, there are no outputs.
    pub fn select_tasks(&self, tasks: &[usize]) -> Result<Self> {
        let mut positions = tasks.to_vec();
        positions.sort_unstable();
        let tasks = select_names(self.outputs.as_ref().map_or(&[], Outputs::tasks), &positions, "task")?;
        let outputs =
            self.outputs.as_ref().filter(|_| !tasks.is_empty()).map(|Outputs { grid, values, .. }| Outputs {
                tasks,
                grid: grid.clone(),
                values: select_rows(values, self.runs() * grid.size(), &positions),
            });
        Ok(Self {
            ids: self.ids.clone(),
            inputs: self.inputs.clone(),
            outputs,
            notices: self.notices.clone(),
        })
    }
}

fn select_names(names: &[String], positions: &[usize], kind: &str) -> Result<Vec<String>> {
    let absent =
        |at| Error::data(format!("there is no {kind} at position {at}: the data set has {}", names.len()));
    let selected = positions.iter().map(|&at| names.get(at).cloned().ok_or_else(|| absent(at)));
    let selected = selected.collect::<Result<Vec<_>>>()?;
    check_names(selected.iter(), limits::RUNS, &format!("selected {kind}"))?;
    Ok(selected)
}

fn select_rows(values: &[f64], width: usize, rows: &[usize]) -> Vec<f64> {
    rows.iter().map(|&row| &values[row * width..][..width]).collect::<Vec<_>>().concat()
}
