//! L-BFGS within bounds.
//!
//! A fit needs three things at once: bounds, a line search that backs off where a factorisation fails, and
//! a stop at the noise of the loss. The crates with bounds either wrap the C code of L-BFGS-B or, like
//! `lbfgsb-rs-pure`, take a loss that cannot fail. Hence this one.

use super::bounded::{BoundedLoss, Ending, Sample, dot};
use super::curvature::Curvature;
use super::line_search::{Outcome, search};
use crate::Result;
use crate::config::FitSettings;

/// Converges when the projected gradient vanishes, when no step gains more than noise, or when gains fall
/// below `tolerance · max(|loss|, 1)`.
pub(super) fn run(
    bounded: &mut BoundedLoss,
    mut current: Sample,
    curvature: &mut Curvature,
    settings: &FitSettings,
) -> Result<Ending> {
    // How many steps in a row gained nothing, and whether the last ended against a failure.
    let (mut idle, mut blocked) = (0, false);
    let mut iterations = 0;
    loop {
        let negligible = settings.tolerance.max(f64::EPSILON) * current.loss.abs().max(1.0);
        let direction = curvature.direction(&current, &bounded.bounds);
        let promise = -dot(&current.gradient, &direction);
        if !(promise.is_finite() && promise > 0.0) {
            if curvature.is_empty() {
                return Ok(if promise == 0.0 { Ending::Converged } else { Ending::Unfinished });
            }
            // Rounding may have spoilt the model: let the plain gradient decide.
            *curvature = Curvature::default();
            continue;
        }
        // One poor step does not end the run while the model expects more of the next.
        if idle >= 3 || (idle >= 1 && promise / 2.0 <= negligible) {
            return Ok(if blocked { Ending::Unfinished } else { Ending::Converged });
        }
        if iterations == settings.max_iterations {
            return Ok(Ending::Unfinished);
        }

        let sample;
        Outcome { sample, blocked } = search(bounded, &current, &direction)?;
        let Some(next) = sample else {
            // A search that promised little has met the noise. Otherwise the model may be at fault.
            if curvature.is_empty() || (!blocked && promise <= 1e-6 * current.loss.abs().max(1.0)) {
                return Ok(if blocked { Ending::Unfinished } else { Ending::Converged });
            }
            *curvature = Curvature::default();
            continue;
        };
        iterations += 1;
        idle = if current.loss - next.loss <= negligible { idle + 1 } else { 0 };
        curvature.learn(&current, &next);
        current = next;
        if bounded.record(current.loss).is_break() {
            return Ok(Ending::Stopped);
        }
    }
}
