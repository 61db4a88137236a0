//! How close predictions come to the truth.

mod measure;
#[cfg(test)]
mod tests;

use serde::Serialize;

#[cfg(feature = "cli")]
pub(crate) use measure::coverage;
pub(crate) use measure::{INTERVAL, Task, mean, miss, quantile};

/// The scores of a model on some runs. Missing values are skipped, and a score that is undefined is `None`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// One entry per task of the model, in name order.
    pub tasks: Vec<TaskScore>,
}

/// The scores of one task. SSE is the sum of squared errors over its runs and points.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TaskScore {
    /// The name of the task.
    pub name: String,
    /// `1 − SSE / SSE of the mean of all true values`: the paper's Q². `None` if those are all equal.
    pub q2: Option<f64>,
    /// `1 − SSE / SSE of the training mean curve`: 0 is no better than ignoring the inputs. `None` if that
    /// curve is exact.
    pub skill: Option<f64>,
    /// The share of true values within the 95% [`bounds`](crate::Prediction::bounds), ideally 0.95.
    pub coverage: Option<f64>,
    /// The root mean squared error, in the task's units.
    pub rmse: Option<f64>,
    /// The number of true values.
    pub values: usize,
    /// The Q² of each run, against the mean of that run's own curve. `None` for a flat or missing curve.
    pub run_q2: Vec<Option<f64>>,
}

impl Scores {
    /// Q², averaged over the tasks that have one.
    pub fn q2(&self) -> Option<f64> {
        mean(self.tasks.iter().filter_map(|task| task.q2))
    }

    /// Skill, averaged over the tasks that have one.
    pub fn skill(&self) -> Option<f64> {
        mean(self.tasks.iter().filter_map(|task| task.skill))
    }

    /// Coverage, averaged over the tasks that have one.
    pub fn coverage(&self) -> Option<f64> {
        mean(self.tasks.iter().filter_map(|task| task.coverage))
    }

    /// The Q² of each run, averaged over its tasks so that their units do not matter.
    pub fn run_q2(&self) -> Vec<Option<f64>> {
        let runs = self.tasks.first().map_or(0, |task| task.run_q2.len());
        (0..runs).map(|run| mean(self.tasks.iter().filter_map(|task| *task.run_q2.get(run)?))).collect()
    }

    /// The median of [`run_q2`](Self::run_q2).
    pub fn median_run_q2(&self) -> Option<f64> {
        quantile(&mut self.run_q2().into_iter().flatten().collect::<Vec<_>>(), 0.5)
    }

    /// The least of [`run_q2`](Self::run_q2).
    pub fn worst_run_q2(&self) -> Option<f64> {
        self.run_q2().into_iter().flatten().reduce(f64::min)
    }
}
