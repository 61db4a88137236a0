//! Minimises a loss with a gradient, within bounds.

mod adam;
mod bounded;
mod curvature;
mod lbfgs;
mod line_search;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

use crate::Result;
use crate::config::{FitSettings, Optimizer};
use bounded::{BoundedLoss, Ending};
use curvature::Curvature;

/// Returns the loss at its first argument, and writes the gradient to its second.
pub(crate) type Loss<'a> = dyn FnMut(&[f64], &mut [f64]) -> Result<f64> + 'a;

/// Where a search begins.
#[derive(Clone, Debug)]
pub(crate) struct Start {
    pub(crate) point: Vec<f64>,
    /// What a search of a like loss, within the same bounds, has learnt.
    curvature: Curvature,
}

impl From<Vec<f64>> for Start {
    fn from(point: Vec<f64>) -> Self {
        Self { point, curvature: Curvature::default() }
    }
}

impl From<Minimum> for Start {
    fn from(Minimum { point, curvature, .. }: Minimum) -> Self {
        Self { point, curvature }
    }
}

/// The best point seen.
#[derive(Clone, Debug, Default)]
pub(crate) struct Minimum {
    pub(crate) point: Vec<f64>,
    pub(crate) loss: f64,
    /// The loss at the start, and after each iteration.
    pub(crate) history: Vec<f64>,
    /// No more was to be gained.
    pub(crate) converged: bool,
    /// The caller asked to stop.
    pub(crate) stopped: bool,
    curvature: Curvature,
}

/// Minimises `loss` from `start`, which is first moved inside `bounds`. Equal bounds fix a parameter.
///
/// `on_step` gets the number of each iteration, from 1, and its loss. A loss that fails or is not finite is
/// an error at the start. Later it means that a step was too long, unless the back end or memory failed.
/// The last call of `loss` need not be at the point returned.
pub(crate) fn minimize(
    loss: &mut Loss<'_>,
    start: &Start,
    bounds: &[[f64; 2]],
    settings: &FitSettings,
    on_step: &mut dyn FnMut(usize, f64) -> ControlFlow<()>,
) -> Result<Minimum> {
    let (mut bounded, first) = BoundedLoss::new(loss, &start.point, bounds, on_step)?;
    let mut curvature = start.curvature.clone();
    let ending = match settings.optimizer {
        _ if first.point.is_empty() => Ending::Converged,
        Optimizer::None => Ending::Converged,
        Optimizer::Adam => adam::run(&mut bounded, first, settings)?,
        Optimizer::Lbfgs => lbfgs::run(&mut bounded, first, &mut curvature, settings)?,
    };
    Ok(Minimum { curvature, ..bounded.finish(ending) })
}
