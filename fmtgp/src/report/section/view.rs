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
        let misses = truth
            .into_iter()
            .flatten()
            .enumerate()
            .map(|(index, &value)| prediction.miss(index, value))
            .collect();
        Self {
            prediction,
            truth,
            bounds: prediction.bounds(),
            misses,
            shown,
            field: Field::of(prediction.grid()),
        }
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
        Values {
            mean: self.prediction.mean(),
            sd: self.prediction.sd(),
            lower: &self.bounds[0],
            upper: &self.bounds[1],
            truth: self.truth.unwrap_or_default(),
            misses: &self.misses,
        }
    }

    pub(in crate::report) fn task(&self, task: usize) -> Values<'_> {
        self.all().part(task, self.runs() * self.points())
    }

    pub(super) fn curve(&self, task: usize, run: usize) -> Values<'_> {
        self.task(task).part(run, self.points())
    }
}

impl Values<'_> {
    fn part(self, index: usize, size: usize) -> Self {
        let range = index * size..(index + 1) * size;
        let [mean, sd, lower, upper, truth, misses] =
            [self.mean, self.sd, self.lower, self.upper, self.truth, self.misses]
                .map(|all| all.get(range.clone()).unwrap_or_default());
        Self { mean, sd, lower, upper, truth, misses }
    }
}
