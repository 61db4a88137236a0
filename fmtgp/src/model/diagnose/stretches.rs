//! Coverage and error along the grid, and where the intervals fail.

use std::ops::Range;

use serde::Serialize;

use super::assessment::Assessment;
use crate::digits::percent;
use crate::score::{self, INTERVAL, Task};

/// The grid is cut into at most so many stretches, since the coverage of one point is mostly noise.
pub(crate) const STRETCHES: usize = 32;

/// Neighbouring points of one task, with the names of the first and the last.
#[derive(Serialize)]
pub(crate) struct Stretch {
    pub(crate) from: String,
    to: String,
    pub(crate) coverage: Option<f64>,
    pub(crate) rmse: Option<f64>,
    /// The points, and `−ln` of a bound on the chance of so many misses. Only runs count as independent: Hoeffding's
    /// bound holds however the points of one run miss together.
    #[serde(skip)]
    test: (Range<usize>, f64),
}

impl Assessment<'_> {
    /// The grid in at most `count` stretches, of as many points each.
    pub(crate) fn stretches(&self, task: usize, count: usize) -> Vec<Stretch> {
        let (points, count) = (self.prediction.grid().size(), count.min(self.prediction.grid().size()));
        (0..count).map(|at| self.stretch(task, at * points / count..(at + 1) * points / count)).collect()
    }

    /// Where the intervals of `task` hold under 90%, if the chance of that in any stretch of any task is under 5%.
    pub(crate) fn failures(&self, task: usize) -> Vec<Stretch> {
        let (all, is_short) =
            (self.stretches(task, STRETCHES), |own: &Stretch| own.coverage.unwrap_or(1.0) < 0.9);
        let needed = ((all.len() * self.prediction.tasks().len()) as f64 / 0.05).ln();
        let short = all.chunk_by(|a, b| is_short(a) && is_short(b)).filter(|own| is_short(&own[0]));
        let sure = short.filter(|stretches| stretches.iter().any(|own| own.test.1 > needed));
        sure.map(|own| self.stretch(task, own[0].test.0.start..own[own.len() - 1].test.0.end)).collect()
    }

    /// A warning for each task that has [`failures`](Self::failures).
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let words = |own: &Stretch| format!("{} from {} to {}", percent(own.coverage), own.from, own.to);
        self.prediction.tasks().iter().enumerate().filter_map(move |(task, name)| {
            let places = Vec::from_iter(self.failures(task).iter().map(words)).join(", and ");
            (!places.is_empty()).then(|| format!("the 95% intervals of `{name}` hold only {places}"))
        })
    }

    fn stretch(&self, task: usize, points: Range<usize>) -> Stretch {
        let (found, grid, runs) = (&self.prediction, self.prediction.grid(), self.prediction.ids().len());
        let indices = |curve: usize| curve * grid.size() + points.start..curve * grid.size() + points.end;
        let curves = task * runs..(task + 1) * runs;
        let all = |of: &dyn Fn(usize) -> f64| Vec::from_iter(curves.clone().flat_map(indices).map(of));
        let known = |at: usize| if found.mean()[at].is_nan() { f64::NAN } else { self.truth[at] };
        let (truth, mean) = &(all(&known), all(&|at| found.mean()[at]));
        let misses = &all(&|at| found.miss(at, known(at)));
        let scored = Task { truth, mean, misses, mean_curve: mean, points: points.len() }.score("");
        let shares = misses.chunks(points.len()).filter_map(|run| score::coverage(run, INTERVAL));
        let held = score::mean(shares.clone()).unwrap_or(1.0).clamp(f64::EPSILON, 0.95);
        let divergence = held * (held / 0.95).ln() + (1.0 - held) * ((1.0 - held) / 0.05).ln();
        let [from, to] = [points.start, points.end - 1].map(|point| grid.point_name(point));
        let test = (points.clone(), shares.count() as f64 * divergence);
        Stretch { from, to, coverage: scored.coverage, rmse: scored.rmse, test }
    }
}
