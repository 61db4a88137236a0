//! What the questions to a model share: their progress, their draws, and their sums over runs and points.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::model::predict::Model;
use crate::{Error, Grid, Result, sort};

/// Asks a model for [`quantities`](Self::quantities) of its curves, for its [`sensitivity`](Self::sensitivity) to each
/// input, or to [`suggest`](Self::suggest) runs: `model.ask().suggest(10, None)`. Each has the errors of
/// [`Model::predict`], and the same answer every time.
#[must_use]
pub struct Questions<'a> {
    pub(super) model: &'a Model,
    observer: Box<dyn Fn(usize, usize) -> ControlFlow<()> + Sync + 'a>,
    done: AtomicUsize,
}

impl Model {
    /// Quantities of the curves, Sobol indices and the runs to make next.
    pub fn ask(&self) -> Questions<'_> {
        Questions { model: self, observer: Box::new(|_, _| ControlFlow::Continue(())), done: 0.into() }
    }
}

impl<'a> Questions<'a> {
    /// Calls `observer` with a step's number and that of all, from any thread. A break ends the work with an error.
    pub fn on_progress(self, observer: impl Fn(usize, usize) -> ControlFlow<()> + Sync + 'a) -> Self {
        Self { observer: Box::new(observer), ..self }
    }

    /// Begins one of so many `steps`.
    pub(super) fn step(&self, steps: usize) -> Result<()> {
        let flow = (self.observer)(self.done.fetch_add(1, Relaxed), steps);
        flow.continue_value().ok_or_else(|| Error::data("the work was stopped by its caller"))
    }
}

/// A coordinate in [0, 1) of a Sobol sequence. Past its dimensions they come round again, under another scramble.
pub(super) fn uniform(scramble: usize, point: usize, dimension: usize) -> f64 {
    let (most, dimension) = (sobol_burley::NUM_DIMENSIONS, dimension as u32);
    sobol_burley::sample(point as u32, dimension % most, dimension / most * most + scramble as u32).into()
}

/// The coordinates of `grid` along one `axis`.
pub(super) fn places(grid: &Grid, axis: usize) -> impl Iterator<Item = f64> {
    grid.coordinates()[axis..].iter().step_by(grid.dimensions()).copied()
}

/// How many runs to predict at once, if each has so many `values`.
pub(super) fn batch(values: usize) -> usize {
    ((1 << 20) / values).clamp(16, 1024)
}

/// The weights of the trapezoidal rule, if `grid` is a line or every combination of its axes' values.
pub(super) fn trapezoid(grid: &Grid) -> Option<Vec<f64>> {
    let (mut weights, mut combinations) = (vec![1.0; grid.size()], 1.0);
    for axis in 0..grid.dimensions() {
        let line = sort::distinct(places(grid, axis));
        combinations *= line.len() as f64;
        for (weight, place) in weights.iter_mut().zip(places(grid, axis)).filter(|_| line.len() > 1) {
            let at = line.partition_point(|&own| own < place);
            *weight *= (line[(at + 1).min(line.len() - 1)] - line[at.saturating_sub(1)]) / 2.0;
        }
    }
    (combinations == grid.size() as f64).then_some(weights)
}
