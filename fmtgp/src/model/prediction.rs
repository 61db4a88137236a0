//! Predicted curves.

use std::path::Path;

use crate::files::{Curves, write_curves};
use crate::{Grid, Layout, Result};

/// Means, standard deviations and any samples, in the units of the training outputs.
///
/// Each is a tensor of `tasks × runs × points`, row-major. The 95% interval is `mean ± 1.96 sd`.
#[derive(Clone, Debug, PartialEq)]
pub struct Prediction {
    ids: Vec<String>,
    tasks: Vec<String>,
    grid: Grid,
    pub(super) mean: Vec<f64>,
    pub(super) sd: Vec<f64>,
    pub(super) samples: Vec<Vec<f64>>,
    pub(super) far_runs: Vec<usize>,
    pub(super) notices: Vec<String>,
}

impl Prediction {
    pub(super) fn empty(ids: &[String], tasks: &[String], grid: &Grid) -> Self {
        let zeros = || vec![0.0; tasks.len() * ids.len() * grid.size()];
        let (ids, tasks, grid, mean, sd) = (ids.to_vec(), tasks.to_vec(), grid.clone(), zeros(), zeros());
        Self { ids, tasks, grid, mean, sd, samples: Vec::new(), far_runs: Vec::new(), notices: Vec::new() }
    }

    /// The id of each run.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// The names of the tasks, in name order.
    pub fn tasks(&self) -> &[String] {
        &self.tasks
    }

    /// The points of each curve.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The means.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The standard deviations.
    pub fn sd(&self) -> &[f64] {
        &self.sd
    }

    /// The mean and the standard deviation of one curve, or `None` if there is no such task or run.
    pub fn curve(&self, task: &str, run: usize) -> Option<(&[f64], &[f64])> {
        let task = self.tasks.iter().position(|name| name == task).filter(|_| run < self.ids.len())?;
        let (first, points) = ((task * self.ids.len() + run) * self.grid.size(), self.grid.size());
        Some((&self.mean[first..][..points], &self.sd[first..][..points]))
    }

    /// The joint samples that [`Query::samples`](crate::Query::samples) asked for.
    pub fn samples(&self) -> &[Vec<f64>] {
        &self.samples
    }

    /// The positions of the runs whose inputs lie far from all training runs. Trust their intervals less.
    pub fn far_runs(&self) -> &[usize] {
        &self.far_runs
    }

    /// What else a user should know of this prediction, in plain words.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Writes `mean`, `sd` and `samples/1`, `samples/2`, … into `folder`, with every digit: all files, or none.
    pub fn write(&self, folder: impl AsRef<Path>, layout: Layout) -> Result<()> {
        let mut parts = vec![("mean".to_owned(), self.mean()), ("sd".to_owned(), self.sd())];
        parts.extend(
            self.samples.iter().zip(1..).map(|(sample, number)| (format!("samples/{number}"), &sample[..])),
        );
        write_curves(
            folder.as_ref(),
            &Curves { ids: &self.ids, tasks: &self.tasks, grid: &self.grid, parts },
            layout,
        )
    }
}
