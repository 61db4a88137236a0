//! The mean curves of noisy runs, smoothed under the fitted `C`. Each task takes the likeliest of a ladder of variances.

use kron_core::{Covariance, Solver};

use crate::gp::{NoiseShape, Parameters, Prior, TASKS, host};
use crate::kernel::TensorLayout;
use crate::sort::known_mean as mean;
use crate::{Result, linalg};

/// The rungs are a factor of ten apart, from the curve's own variance. On the last, even a smooth `C` follows noise.
const RUNGS: usize = 10;

/// Smooths `means`, of `tasks × points`, whose errors have these `variances`. A task that lacks one stays as it is.
pub(crate) fn smooth_means(
    prior: &Prior,
    parameters: &Parameters,
    means: &mut [f64],
    variances: &[f64],
) -> Result<()> {
    let (split, points) = (&prior.split, prior.grid.size());
    let (mut curves, mut known) = (Vec::new(), Vec::new());
    for (curve, own) in means.chunks_mut(points).zip(variances.chunks(points)) {
        let level = mean(curve.iter().copied());
        let spread = mean(curve.iter().map(|value| (value - level).powi(2)));
        if own.iter().all(|variance| variance.is_normal()) && spread.is_normal() && !split.axes.is_empty() {
            known.extend(own.iter().map(|variance| variance / spread));
            curves.push((curve, own, level, spread.sqrt()));
        }
    }
    if curves.is_empty() {
        return Ok(());
    }
    // Each rung of each task is an index of a diagonal mode, so one solver serves them all.
    let (levels, shape) = NoiseShape::of(&known, curves.len(), split);
    let noise = Vec::from_iter(levels.iter().flat_map(|&level| [level; RUNGS]));
    let signal = Vec::from_iter((0..noise.len()).map(|at| 10_f64.powi((at % RUNGS) as i32)));
    let mut values = Vec::new();
    for (curve, _, level, spread) in &curves {
        let scaled = Vec::from_iter(curve.iter().map(|value| (value - level) / spread));
        values.extend(split.arrange(&scaled).repeat(RUNGS));
    }
    let layout = TensorLayout::new(split, [noise.len(), 1], &values, [true; 2], 0)?;
    let grid = parameters.grid_factors(split, &layout.recurrent);
    let leading = [Covariance::diagonal(&signal), Covariance::identity(1)];
    let factors = Vec::from_iter(leading.into_iter().chain(grid.covariances()));
    let solver = Solver::with_separable_noise(host(), &layout.pattern, &factors, &shape.terms(&noise))
        .map_err(linalg::explain)?;
    let (values, wanted) =
        (solver.upload(&values)?, Vec::from_iter((0..factors.len()).map(|mode| mode == TASKS)));
    let derivatives =
        solver.gradient_of_white(solver.whiten(&values)?, 1.0, &wanted).map_err(linalg::explain)?;
    let (solved, along) = (split.restore(solver.solve(&values)?.to_vec()?), shape.of_points(split));
    for (task, (curve, variances, _, spread)) in curves.into_iter().enumerate() {
        // The loss along the ladder, from its slopes in the logarithm.
        let slope = |at: usize| signal[at] * derivatives.factors()[TASKS][(at, 0)];
        let (first, mut loss, mut best) = (task * RUNGS, 0.0, (0.0, task * RUNGS));
        for at in first + 1..first + RUNGS {
            loss += slope(at - 1) + slope(at);
            best = if loss < best.0 { (loss, at) } else { best };
        }
        for (point, (value, variance)) in curve.iter_mut().zip(variances).enumerate() {
            let error = spread * noise[best.1] * along[point] * solved[best.1 * points + point];
            // More than the largest of so many normal errors is a feature that all runs share, such as a step.
            if error * error < 2.0 * (points as f64).ln() * variance {
                *value -= error;
            }
        }
    }
    Ok(())
}
