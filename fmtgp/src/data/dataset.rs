//! A set of runs.

use super::Grid;
use crate::{Error, Result};

/// One input of every run: a curve, a field or a scalar.
#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    name: String,
    grid: Option<Grid>,
    values: Vec<f64>,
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
    tasks: Vec<String>,
    grid: Grid,
    values: Vec<f64>,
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
    ids: Vec<String>,
    inputs: Vec<Input>,
    outputs: Option<Outputs>,
    notices: Vec<String>,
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

    /// The runs at these positions, in this order.
    pub fn select_runs(&self, runs: &[usize]) -> Result<Self> {
        let pick = |values: &[f64], points: usize| -> Vec<f64> {
            runs.iter().flat_map(|&run| &values[run * points..][..points]).copied().collect()
        };
        let mut builder = Self::builder().ids(runs.iter().map(|&run| &self.ids[run]));
        for input in &self.inputs {
            let values = pick(&input.values, input.points());
            builder.inputs.push(Input { name: input.name.clone(), grid: input.grid.clone(), values });
        }
        if let Some(Outputs { tasks, grid, values }) = &self.outputs {
            for (task, values) in tasks.iter().zip(values.chunks(self.runs() * grid.size())) {
                builder = builder.output(task, grid, pick(values, grid.size()));
            }
        }
        builder.build()
    }
}

/// Collects the arrays of a [`Dataset`]. Each is `runs × points`, row-major.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DatasetBuilder {
    ids: Option<Vec<String>>,
    inputs: Vec<Input>,
    outputs: Vec<(String, Grid, Vec<f64>)>,
}

impl DatasetBuilder {
    /// Names the runs. Without it they are numbered from 1.
    pub fn ids(mut self, ids: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.ids = Some(ids.into_iter().map(Into::into).collect());
        self
    }

    /// Adds an input curve, or a field if the grid is not a line.
    pub fn input(mut self, name: impl Into<String>, grid: &Grid, values: impl Into<Vec<f64>>) -> Self {
        self.inputs.push(Input { name: name.into(), grid: Some(grid.clone()), values: values.into() });
        self
    }

    /// Adds an input of one value per run.
    pub fn scalar(mut self, name: impl Into<String>, values: impl Into<Vec<f64>>) -> Self {
        self.inputs.push(Input { name: name.into(), grid: None, values: values.into() });
        self
    }

    /// Adds the output curves of one task. NaN marks a missing value.
    pub fn output(mut self, task: impl Into<String>, grid: &Grid, values: impl Into<Vec<f64>>) -> Self {
        self.outputs.push((task.into(), grid.clone(), values.into()));
        self
    }

    /// Checks the arrays against each other.
    pub fn build(mut self) -> Result<Dataset> {
        let first = self.inputs.first().ok_or_else(|| Error::data("a data set needs at least one input"))?;
        let runs = first.values.len() / first.points();
        let ids = self.ids.unwrap_or_else(|| (1..=runs).map(|run| run.to_string()).collect());
        self.inputs.sort_by(|a, b| (a.grid.is_none(), &a.name).cmp(&(b.grid.is_none(), &b.name)));
        self.outputs.sort_by(|a, b| a.0.cmp(&b.0));
        let outputs = self.outputs.first().map(|(_, grid, _)| Outputs {
            tasks: self.outputs.iter().map(|(task, ..)| task.clone()).collect(),
            grid: grid.clone(),
            values: self.outputs.iter().flat_map(|(.., values)| values).copied().collect(),
        });
        Ok(Dataset { ids, inputs: self.inputs, outputs, notices: Vec::new() })
    }
}
