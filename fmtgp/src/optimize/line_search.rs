//! Finds a step that meets the strong Wolfe conditions, by bracketing and cubic interpolation.

use super::bounded::{BoundedLoss, Sample, dot};
use crate::Result;

/// The share of the gain that the slope promises which a step must deliver.
const DECREASE: f64 = 1e-4;

/// The share of the slope that may remain after a step.
const FLATTENING: f64 = 0.9;

/// The relative noise to expect in a loss: that of a likelihood with an ill-conditioned covariance.
const NOISE: f64 = 1e-9;

const MAX_TRIALS: usize = 20;

/// The result of a search.
pub(super) struct Outcome {
    /// A point with a lower loss, if one was found.
    pub(super) sample: Option<Sample>,
    /// The search ended against a point where the loss fails.
    pub(super) blocked: bool,
}

/// The loss along the line. It is NaN where it failed.
#[derive(Clone, Copy)]
struct Trial {
    step: f64,
    loss: f64,
    slope: f64,
}

/// `direction` must point downhill, and a step of 1 must stay within the bounds.
pub(super) fn search(bounded: &mut BoundedLoss, from: &Sample, direction: &[f64]) -> Result<Outcome> {
    let origin = Trial { step: 0.0, loss: from.loss, slope: dot(&from.gradient, direction) };
    let room = from.point.iter().zip(direction).zip(&bounded.bounds).filter(|((_, d), _)| **d != 0.0);
    let longest = room.map(|((x, &d), bounds)| (bounds[usize::from(d > 0.0)] - x) / d).fold(1e10, f64::min);
    let noise = NOISE * from.loss.abs().max(1.0);

    // `low` is the best trial so far. Once there is a `high`, a minimum or a failure lies between the two.
    let (mut low, mut high, mut best) = (origin, None::<Trial>, None);
    let mut step = 1.0;
    for _ in 0..MAX_TRIALS {
        let sample = bounded.evaluate(&from.point, step, direction)?;
        let (loss, slope) =
            sample.as_ref().map_or((f64::NAN, f64::NAN), |s| (s.loss, dot(&s.gradient, direction)));
        let (trial, previous) = (Trial { step, loss, slope }, low);
        if loss < low.loss && loss <= origin.loss + DECREASE * step * origin.slope {
            let at_bound = slope < 0.0 && step >= longest * (1.0 - 1e-12);
            if at_bound || slope.abs() <= FLATTENING * origin.slope.abs() {
                return Ok(Outcome { sample, blocked: false });
            }
            if slope * (step - low.step) > 0.0 {
                high = Some(low);
            }
            (low, best) = (trial, sample);
        } else {
            high = Some(trial);
        }

        let Some(high) = high else {
            let guess = cubic_minimum(previous, low).filter(|&guess| guess > step).unwrap_or(f64::INFINITY);
            step = guess.clamp(2.0 * step, 5.0 * step).min(longest);
            continue;
        };
        let width = high.step - low.step;
        // Next to a failure, any gain will do.
        if (width * low.slope).abs() <= noise || (best.is_some() && high.loss.is_nan()) {
            break;
        }
        let share = cubic_minimum(low, high).map_or(0.3, |guess| (guess - low.step) / width);
        step = low.step + width * share.clamp(0.02, 0.8);
    }
    Ok(Outcome { sample: best, blocked: high.is_some_and(|high| high.loss.is_nan()) })
}

/// The local minimum of the cubic with the losses and slopes of two trials.
fn cubic_minimum(a: Trial, b: Trial) -> Option<f64> {
    let width = b.step - a.step;
    let bend = a.slope + b.slope - 3.0 * (b.loss - a.loss) / width;
    let root = (bend * bend - a.slope * b.slope).sqrt().copysign(width);
    let step = b.step - width * (b.slope + root - bend) / (b.slope - a.slope + 2.0 * root);
    step.is_finite().then_some(step)
}
