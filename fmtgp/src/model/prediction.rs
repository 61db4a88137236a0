//! Predicted curves.

use std::collections::HashMap;
use std::path::Path;

use super::State;
use crate::files::{Curves, write_curves};
use crate::gp::Shape;
use crate::score::{INTERVAL, miss};
use crate::{Grid, Layout, Result};

/// Means, standard deviations and any samples, in the units of the training outputs.
///
/// Each is a tensor of `tasks × runs × points`, row-major. The 95% interval is `mean ± 1.96 sd`, but for a
/// task that the model takes by its logarithm: see [`bounds`](Self::bounds).
#[derive(Clone, Debug, PartialEq)]
pub struct Prediction {
    ids: Vec<String>,
    tasks: Vec<String>,
    grid: Grid,
    mean: Vec<f64>,
    sd: Vec<f64>,
    /// The ends of the intervals, if any task has a logarithm.
    bounds: Option<[Vec<f64>; 2]>,
    /// The positions of those tasks.
    log_tasks: Vec<usize>,
    pub(super) samples: Vec<Vec<f64>>,
    pub(super) far_runs: Vec<usize>,
    pub(super) far_inputs: Vec<String>,
    pub(super) notices: Vec<String>,
}

/// The normal distribution of one value, or of its logarithm.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marginal {
    pub(super) location: f64,
    /// The part of `sd` that raises the mean of the exponential. Doubt about a far run, or beyond the spread of the
    /// training outputs, only widens the interval: `exp(sd² / 2)` would soon pass anything that was ever observed.
    pub(super) skew: f64,
    pub(super) sd: f64,
}

impl Marginal {
    /// The mean of the exponential.
    pub(super) fn log_normal_mean(self) -> f64 {
        (self.location + self.skew * self.skew / 2.0).exp()
    }
}

/// How a task's values return to the user's units.
pub(super) enum Unit {
    Plain,
    /// With the values that all runs share by the bits of their logarithms, since `exp` would round them.
    Logarithm(HashMap<u64, f64>),
}

impl Unit {
    pub(super) fn restore(&self, value: f64) -> f64 {
        match self {
            Self::Plain => value,
            Self::Logarithm(pinned) => pinned
                .get(&value.to_bits())
                .copied()
                .unwrap_or_else(|| value.exp().clamp(f64::MIN_POSITIVE, f64::MAX)),
        }
    }
}

impl Prediction {
    pub(super) fn empty(ids: &[String], tasks: &[String], grid: &Grid) -> Self {
        let zeros = || vec![0.0; tasks.len() * ids.len() * grid.size()];
        let (ids, tasks, grid, mean, sd) = (ids.to_vec(), tasks.to_vec(), grid.clone(), zeros(), zeros());
        let (samples, far_runs, far_inputs, notices) = Default::default();
        Self {
            ids,
            tasks,
            grid,
            mean,
            sd,
            bounds: None,
            log_tasks: Vec::new(),
            samples,
            far_runs,
            far_inputs,
            notices,
        }
    }

    /// Prepares for values of the model `state`, and gives the unit of each task.
    pub(super) fn units(&mut self, state: &State) -> Result<Vec<Unit>> {
        let (outputs, learnt) = (state.outputs()?, &state.learnt);
        let shape = Shape::of(outputs);
        self.log_tasks.clone_from(&learnt.logarithms.tasks);
        self.bounds = (!learnt.logarithms.tasks.is_empty()).then(|| [self.mean.clone(), self.mean.clone()]);
        let unit = |task: usize| {
            let pinned =
                (task * shape.points..(task + 1) * shape.points).filter(|&at| learnt.baseline.pinned[at]);
            let values =
                pinned.filter_map(|at| shape.column(outputs.values(), at).find(|value| !value.is_nan()));
            match learnt.logarithms.tasks.contains(&task) {
                true => Unit::Logarithm(values.map(|value| (value.ln().to_bits(), value)).collect()),
                false => Unit::Plain,
            }
        };
        Ok((0..shape.tasks).map(unit).collect())
    }

    /// Sets one value, and tells whether it is finite.
    pub(super) fn set(&mut self, index: usize, marginal: Marginal, unit: &Unit) -> bool {
        let Marginal { location, skew, sd } = marginal;
        (self.mean[index], self.sd[index]) = match unit {
            Unit::Plain => (location, sd),
            Unit::Logarithm(_) => {
                let mean = unit.restore(location + skew * skew / 2.0);
                (mean, (mean * (sd * sd).exp_m1().sqrt()).clamp(0.0, f64::MAX))
            }
        };
        for (bounds, width) in self.bounds.iter_mut().flatten().zip([-INTERVAL, INTERVAL]) {
            bounds[index] = unit.restore(location + width * sd).clamp(f64::MIN, f64::MAX);
        }
        location.is_finite() && sd.is_finite()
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

    pub(super) fn into_mean(self) -> Vec<f64> {
        self.mean
    }

    /// The standard deviations.
    pub fn sd(&self) -> &[f64] {
        &self.sd
    }

    /// The lower and the upper ends of the 95% intervals.
    ///
    /// They are `mean ± 1.96 sd`, but for a task that the model takes by its logarithm. That task is log-normal, so
    /// its interval is positive and reaches further above the mean than below.
    pub fn bounds(&self) -> [Vec<f64>; 2] {
        let end = |width: f64| {
            self.mean
                .iter()
                .zip(&self.sd)
                .map(|(mean, sd)| (mean + width * sd).clamp(f64::MIN, f64::MAX))
                .collect()
        };
        self.bounds.clone().unwrap_or_else(|| [-INTERVAL, INTERVAL].map(end))
    }

    /// Whether every interval is `mean ± 1.96 sd`.
    #[cfg(feature = "cli")]
    pub(crate) fn is_symmetric(&self) -> bool {
        self.bounds.is_none()
    }

    /// How many standard deviations a `truth` lies from the middle of the distribution at `index`: between logarithms
    /// for a task that has them. NaN for a missing one.
    pub(crate) fn miss(&self, index: usize, truth: f64) -> f64 {
        let task = index / (self.ids.len() * self.grid.size());
        match self.bounds.as_ref().filter(|_| self.log_tasks.contains(&task)) {
            Some(_) if truth <= 0.0 => f64::INFINITY,
            Some(bounds) => {
                let [lower, upper] = bounds.each_ref().map(|ends| ends[index].ln());
                miss(truth.ln(), (lower + upper) / 2.0, (upper - lower) / (2.0 * INTERVAL))
            }
            None => miss(truth, self.mean[index], self.sd[index]),
        }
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

    /// The positions of the runs whose inputs lie far from all training runs, or outside their range. Calibrated
    /// intervals widen there, but trust them less.
    pub fn far_runs(&self) -> &[usize] {
        &self.far_runs
    }

    /// For each of the [`far_runs`](Self::far_runs), the name of the input most at fault.
    pub fn far_inputs(&self) -> &[String] {
        &self.far_inputs
    }

    /// What else a user should know of this prediction, in plain words.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Writes `mean`, `sd` and `samples/1`, `samples/2`, … into `folder`, with every digit: all files, or none.
    pub fn write(&self, folder: impl AsRef<Path>, layout: Layout) -> Result<()> {
        self.write_parts(folder.as_ref(), layout, None)
    }

    /// As [`write`](Self::write), with the [`bounds`](Self::bounds) as `lower` and `upper`.
    pub fn write_with_bounds(&self, folder: impl AsRef<Path>, layout: Layout) -> Result<()> {
        self.write_parts(folder.as_ref(), layout, Some(&self.bounds()))
    }

    fn write_parts(&self, folder: &Path, layout: Layout, bounds: Option<&[Vec<f64>; 2]>) -> Result<()> {
        let mut parts = vec![("mean".to_owned(), self.mean()), ("sd".to_owned(), self.sd())];
        let bounds = ["lower", "upper"].into_iter().zip(bounds.into_iter().flatten());
        parts.extend(bounds.map(|(name, ends)| (name.to_owned(), &ends[..])));
        parts.extend(
            self.samples.iter().zip(1..).map(|(sample, number)| (format!("samples/{number}"), &sample[..])),
        );
        write_curves(folder, &Curves { ids: &self.ids, tasks: &self.tasks, grid: &self.grid, parts }, layout)
    }
}
