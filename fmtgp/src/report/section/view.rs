//! A prediction beside its truth, by task and by run.

use crate::report::plot::Field;
use crate::report::verdict::brief;
use crate::{Prediction, sort};

/// The most tasks that are plotted.
pub(in crate::report) const TASKS: usize = 20;

/// A prediction, its truth if that is known, and the tasks to plot.
pub(in crate::report) struct View<'a> {
    pub prediction: &'a Prediction,
    truth: Option<&'a [f64]>,
    bounds: [Vec<f64>; 2],
    misses: Vec<f64>,
    /// The positions of the tasks to plot, ascending.
    pub shown: Vec<usize>,
    /// Where the grid is one that pictures show better than curves.
    pub(super) field: Option<Field>,
}

/// Part of a [`View`]: whole curves, one after another.
#[derive(Clone, Copy)]
pub(in crate::report) struct Values<'a> {
    pub mean: &'a [f64],
    pub sd: &'a [f64],
    /// The ends of the 95% intervals.
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    /// Empty if it is not known.
    pub truth: &'a [f64],
    /// How many standard deviations each true value lies from its prediction.
    pub misses: &'a [f64],
}

impl<'a> View<'a> {
    /// Of too many tasks, those of least `skill` are shown.
    pub(in crate::report) fn new(
        prediction: &'a Prediction,
        truth: Option<&'a [f64]>,
        skill: impl Fn(usize) -> Option<f64>,
    ) -> Self {
        let mut shown: Vec<usize> = (0..prediction.tasks().len()).collect();
        let rank = |&task: &usize| skill(task).unwrap_or(f64::INFINITY);
        sort::by(&mut shown, |a, b| rank(a).total_cmp(&rank(b)));
        shown.truncate(TASKS);
        sort::indices(&mut shown);
        let values = truth.unwrap_or_default().iter().enumerate();
        let misses = values.map(|(index, &value)| prediction.miss(index, value)).collect();
        let (bounds, field) = (prediction.bounds(), Field::of(prediction.grid()));
        Self { prediction, truth, bounds, misses, shown, field }
    }

    pub(super) fn has_truth(&self) -> bool {
        self.truth.is_some()
    }

    pub(super) fn runs(&self) -> usize {
        self.prediction.ids().len()
    }

    pub(super) fn points(&self) -> usize {
        self.prediction.grid().size()
    }

    /// The name of a task, for a caption.
    pub(super) fn name(&self, task: usize) -> String {
        brief(&self.prediction.tasks()[task])
    }

    pub(super) fn all(&self) -> Values<'_> {
        let (Self { prediction, misses, bounds: [lower, upper], .. }, truth) =
            (self, self.truth.unwrap_or_default());
        Values { mean: prediction.mean(), sd: prediction.sd(), lower, upper, truth, misses }
    }

    pub(in crate::report) fn task(&self, task: usize) -> Values<'_> {
        self.all().part(task, self.runs() * self.points())
    }

    pub(super) fn curve(&self, task: usize, run: usize) -> Values<'_> {
        self.task(task).part(run, self.points())
    }
}

impl Values<'_> {
    pub(super) fn errors(self) -> impl Iterator<Item = f64> + Clone {
        self.truth.iter().zip(self.mean).map(|(truth, mean)| truth - mean)
    }

    /// One of the predicted parts, with NaN where the truth is missing.
    pub(super) fn beside_truth(self, part: &[f64]) -> Vec<f64> {
        let is_missing = |at: usize| self.truth.get(at).is_some_and(|truth| truth.is_nan());
        (0..part.len()).map(|at| if is_missing(at) { f64::NAN } else { part[at] }).collect()
    }
    fn part(self, index: usize, size: usize) -> Self {
        let range = index * size..(index + 1) * size;
        let [mean, sd, lower, upper, truth, misses] =
            [self.mean, self.sd, self.lower, self.upper, self.truth, self.misses]
                .map(|all| all.get(range.clone()).unwrap_or_default());
        Self { mean, sd, lower, upper, truth, misses }
    }
}
