//! Adam with the paper's clipping, weight decay and early stop, projected onto the bounds.

use super::bounded::{BoundedLoss, Ending, Sample, norm};
use crate::Result;
use crate::config::FitSettings;

/// How often a step is halved where the loss fails.
const HALVINGS: i32 = 12;

/// Converges once the best loss has not fallen by `tolerance`, an absolute amount, in `patience` iterations.
pub(super) fn run(bounded: &mut BoundedLoss, mut current: Sample, settings: &FitSettings) -> Result<Ending> {
    let betas = settings.betas;
    let mut moments = vec![[0.0; 2]; current.point.len()];
    let mut powers = [1.0; 2];
    let (mut mark, mut idle) = (current.loss, 0);
    for _ in 0..settings.max_iterations {
        powers = [powers[0] * betas[0], powers[1] * betas[1]];
        let length = norm(&current.gradient);
        let clipping = if length > settings.clip { settings.clip / length } else { 1.0 };
        let advance = |(([first, second], slope), x): ((&mut [f64; 2], &f64), &f64)| {
            // The decay joins the gradient after clipping and before the moments, as in PyTorch's Adam.
            let slope = clipping * slope + settings.weight_decay * x;
            *first = betas[0] * *first + (1.0 - betas[0]) * slope;
            *second = betas[1] * *second + (1.0 - betas[1]) * slope * slope;
            -*first / (1.0 - powers[0]) / ((*second / (1.0 - powers[1])).sqrt() + 1e-8)
        };
        let direction: Vec<_> =
            moments.iter_mut().zip(&current.gradient).zip(&current.point).map(advance).collect();

        let mut steps = (0..=HALVINGS).map(|halvings| settings.learning_rate * 0.5f64.powi(halvings));
        let found = steps.find_map(|step| bounded.evaluate(&current.point, step, &direction).transpose());
        let Some(next) = found.transpose()? else { return Ok(Ending::Unfinished) };
        current = next;
        if bounded.record(current.loss).is_break() {
            return Ok(Ending::Stopped);
        }
        if current.loss < mark - settings.tolerance {
            (mark, idle) = (current.loss, 0);
        } else {
            idle += 1;
            if idle >= settings.patience {
                return Ok(Ending::Converged);
            }
        }
    }
    Ok(Ending::Unfinished)
}
