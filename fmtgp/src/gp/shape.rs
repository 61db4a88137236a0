//! The sizes of a tensor of outputs.

use crate::data::Outputs;

/// The modes, in memory order.
pub(crate) const TASKS: usize = 0;
pub(crate) const RUNS: usize = 1;
pub(crate) const POINTS: usize = 2;

/// `tasks × runs × points`, row-major.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) tasks: usize,
    pub(crate) runs: usize,
    pub(crate) points: usize,
}

impl Shape {
    pub(crate) fn of(outputs: &Outputs) -> Self {
        let (tasks, points) = (outputs.tasks().len(), outputs.grid().size());
        Self { tasks, runs: outputs.values().len() / (tasks * points), points }
    }

    pub(crate) fn sizes(self) -> [usize; 3] {
        [self.tasks, self.runs, self.points]
    }

    pub(crate) fn values(self) -> usize {
        self.tasks * self.runs * self.points
    }

    pub(crate) fn index(self, task: usize, run: usize, point: usize) -> usize {
        (task * self.runs + run) * self.points + point
    }

    /// The task, run and point of an index.
    pub(crate) fn place(self, index: usize) -> [usize; 3] {
        [index / self.points / self.runs, index / self.points % self.runs, index % self.points]
    }

    /// Each run's value at one task and point, which `column` counts in row-major order.
    pub(crate) fn column(self, values: &[f64], column: usize) -> impl Iterator<Item = f64> + Clone {
        let first = self.index(column / self.points, 0, column % self.points);
        values[first..].iter().step_by(self.points).take(self.runs).copied()
    }

    /// The points at which any run has a value of `task`.
    pub(crate) fn support(self, values: &[f64], task: usize) -> Vec<usize> {
        let is_observed =
            |&point: &usize| self.column(values, task * self.points + point).any(|y| !y.is_nan());
        (0..self.points).filter(is_observed).collect()
    }

    /// Each curve of `values`, with its task and run.
    pub(crate) fn curves_mut(self, values: &mut [f64]) -> impl Iterator<Item = (usize, usize, &mut [f64])> {
        let curves = values.chunks_exact_mut(self.points).enumerate();
        curves.map(move |(index, curve)| (index / self.runs, index % self.runs, curve))
    }

    /// The given runs of `values`, in the given order.
    pub(crate) fn select_runs(self, values: &[f64], runs: &[usize]) -> Vec<f64> {
        let mut selected = Vec::with_capacity(self.tasks * runs.len() * self.points);
        for task in 0..self.tasks {
            runs.iter().for_each(|&run| selected.extend(&values[self.index(task, run, 0)..][..self.points]));
        }
        selected
    }

    /// The runs of `values`, then those of `more`.
    pub(crate) fn append_runs(self, values: &[f64], more: &[f64]) -> Vec<f64> {
        let tasks = values.chunks(values.len() / self.tasks).zip(more.chunks(more.len() / self.tasks));
        tasks.flat_map(|(old, new)| old.iter().chain(new)).copied().collect()
    }
}
