//! The loss as an optimiser sees it: free parameters only, with failures sorted and the best point kept.

use std::ops::ControlFlow;

use super::{Loss, Minimum};
use crate::{Error, Result};

/// A finite loss and gradient, at some values of the free parameters.
pub(super) struct Sample {
    pub(super) point: Vec<f64>,
    pub(super) loss: f64,
    pub(super) gradient: Vec<f64>,
}

/// Why an optimiser returned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Converged,
    /// It ran out of iterations, or the loss fails just where it would fall.
    Unfinished,
    Stopped,
}

pub(super) struct BoundedLoss<'a, 'b> {
    loss: &'a mut Loss<'b>,
    on_step: &'a mut dyn FnMut(usize, f64) -> ControlFlow<()>,
    /// The places of the free parameters among all.
    free: Vec<usize>,
    /// The bounds of the free parameters.
    pub(super) bounds: Vec<[f64; 2]>,
    best: Minimum,
}

impl<'a, 'b> BoundedLoss<'a, 'b> {
    /// Also evaluates the start.
    pub(super) fn new(
        loss: &'a mut Loss<'b>,
        start: &[f64],
        bounds: &[[f64; 2]],
        on_step: &'a mut dyn FnMut(usize, f64) -> ControlFlow<()>,
    ) -> Result<(Self, Sample)> {
        assert_eq!(start.len(), bounds.len());
        let point = project(start.iter().copied(), bounds);
        let free: Vec<_> = (0..bounds.len()).filter(|&i| bounds[i][0] < bounds[i][1]).collect();
        let first = sample(loss, &point, &free)?;
        let best = Minimum { point, loss: first.loss, history: vec![first.loss], ..Minimum::default() };
        Ok((Self { loss, on_step, bounds: pick(bounds, &free), free, best }, first))
    }

    /// The loss at `origin + step · direction`, moved inside the bounds. `None` if it fails there.
    pub(super) fn evaluate(&mut self, from: &[f64], step: f64, direction: &[f64]) -> Result<Option<Sample>> {
        let moved = from.iter().zip(direction).map(|(x, d)| x + step * d);
        let mut point = self.best.point.clone();
        for (&place, value) in self.free.iter().zip(project(moved, &self.bounds)) {
            point[place] = value;
        }
        match sample(self.loss, &point, &self.free) {
            Ok(found) => {
                if found.loss < self.best.loss {
                    (self.best.point, self.best.loss) = (point, found.loss);
                }
                Ok(Some(found))
            }
            Err(error) if error.is_fatal() => Err(error),
            Err(_) => Ok(None),
        }
    }

    /// Notes the end of an iteration, and asks the caller whether to go on.
    pub(super) fn record(&mut self, loss: f64) -> ControlFlow<()> {
        self.best.history.push(loss);
        (self.on_step)(self.best.history.len() - 1, loss)
    }

    pub(super) fn finish(self, ending: Ending) -> Minimum {
        Minimum { converged: ending == Ending::Converged, stopped: ending == Ending::Stopped, ..self.best }
    }
}

fn sample(loss: &mut Loss<'_>, point: &[f64], free: &[usize]) -> Result<Sample> {
    let mut gradient = vec![0.0; point.len()];
    let loss = loss(point, &mut gradient)?;
    let gradient = pick(&gradient, free);
    if loss.is_finite() && gradient.iter().all(|slope| slope.is_finite()) {
        Ok(Sample { point: pick(point, free), loss, gradient })
    } else {
        Err(Error::fit("the loss or its gradient is not finite at the starting values: try others"))
    }
}

/// Moves a point inside its bounds, and onto any that it misses by rounding alone.
fn project(point: impl Iterator<Item = f64>, bounds: &[[f64; 2]]) -> Vec<f64> {
    let inside = |(x, &[lower, upper]): (f64, &[f64; 2])| {
        let reached = |gap: f64| gap <= 8.0 * f64::EPSILON * x.abs().clamp(1.0, f64::MAX);
        match (reached(x - lower), reached(upper - x)) {
            (true, _) => lower,
            (_, true) => upper,
            _ => x,
        }
    };
    point.zip(bounds).map(inside).collect()
}

fn pick<T: Copy>(values: &[T], places: &[usize]) -> Vec<T> {
    places.iter().map(|&place| values[place]).collect()
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The Euclidean norm, with no overflow.
pub(super) fn norm(values: &[f64]) -> f64 {
    faer::ColRef::from_slice(values).norm_l2()
}
