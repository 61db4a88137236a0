//! How accuracy varies between runs.

use super::View;
use crate::Scores;
use crate::report::page::{Panel, Section};
use crate::report::plot::rows::{self, LOWEST_SCORE};
use crate::report::plot::{Axis, Pen, Plot, Shape, Width};
use crate::sort::thinned;

/// The most dots in a plot of predicted against true values.
const DOTS: usize = 150;

/// How to read the box plots.
pub(in crate::report) fn boxes_text() -> String {
    format!(
        "A run's Q² is taken against the mean of its own curve. A box holds the middle half of the runs, with \
         the median marked. Whiskers reach up to 1.5 box lengths, and dots sample the runs beyond. A Q² below \
         {LOWEST_SCORE} is drawn at {LOWEST_SCORE}."
    )
}

/// Box plots of Q² per run, or predicted against true values where no run has a Q².
pub(in crate::report) fn per_run(view: &View<'_>, scores: &Scores) -> Section {
    if scores.worst_run_q2().is_none() {
        return against_truth(view);
    }
    let row = |&task: &usize| (scores.tasks[task].name.clone(), scores.tasks[task].run_q2.clone());
    let plot = rows::boxes(Width::Whole, "Q² of a run", &view.shown.iter().map(row).collect::<Vec<_>>());
    Section::new("Q² per run", boxes_text(), vec![Panel::new("", "", plot)])
}

fn against_truth(view: &View<'_>) -> Section {
    let panel = |&task: &usize| {
        let values = view.task(task);
        let pairs = values.truth.iter().copied().zip(values.mean.iter().copied());
        let pairs: Vec<_> = pairs.filter(|(truth, mean)| truth.is_finite() && mean.is_finite()).collect();
        let axis = |title| Axis::around(title, pairs.iter().flat_map(|&(truth, mean)| [truth, mean]));
        let (x, y) = (axis("true value"), axis("predicted mean"));
        let diagonal = Shape::Path([0.0, 1.0].map(|end| (x.at(end), y.at(end))).into(), Pen::GUIDE);
        let dots = thinned(pairs.len(), DOTS).into_iter().map(|at| Shape::Dot(pairs[at], Pen::THIN));
        let shapes = std::iter::once(diagonal).chain(dots).collect();
        Panel::new(view.name(task), "", Plot::new(Width::among(view.shown.len()), x, y, shapes))
    };
    let text =
        format!("A flat curve or a single point has no Q². Each dot is a value, up to {DOTS} per task.");
    Section::new("Predicted against true values", text, view.shown.iter().map(panel).collect())
        .key(Pen::GUIDE, "exact prediction")
}
