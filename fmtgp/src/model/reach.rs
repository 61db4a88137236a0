//! Whether a run lies far from all training runs.
//!
//! Two metrics are asked. The model's own misses a long step in an input that seemed not to matter, and the
//! plain one misses a short step in an input that matters much.

use crate::kernel::{Distances, Features};

/// A run is far beyond this many times the largest distance between a training run and its nearest neighbour.
const MARGIN: f64 = 1.5;

fn metrics(training: &Features, length_scales: &[f64]) -> [Vec<f64>; 2] {
    let spreads = training
        .variances()
        .into_iter()
        .map(|variance| if variance.is_normal() { variance.sqrt() } else { 1.0 });
    [length_scales.to_vec(), spreads.collect()]
}

/// That largest distance, squared, in each metric.
pub(super) fn measure(
    distances: &Distances,
    training: &Features,
    length_scales: &[f64],
    groups: &[usize],
) -> [f64; 2] {
    metrics(training, length_scales)
        .map(|scales| distances.nearest(&scales, groups).into_iter().fold(0.0, f64::max).min(f64::MAX))
}

pub(super) fn far_runs(
    reach: [f64; 2],
    training: &Features,
    length_scales: &[f64],
    runs: &Features,
) -> Vec<usize> {
    let metrics = metrics(training, length_scales);
    let is_far = |&run: &usize| {
        let is_near =
            |scales, reach, other| runs.distance(scales, run, training, other) <= MARGIN * MARGIN * reach;
        metrics
            .iter()
            .zip(reach)
            .any(|(scales, reach)| !(0..training.runs).any(|other| is_near(scales, reach, other)))
    };
    (0..runs.runs).filter(is_far).collect()
}
