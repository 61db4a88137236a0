//! How far a run lies from the training runs, and in which input.
//!
//! Three measures are asked. The distance to the nearest run in length scales misses a long step in an input that
//! seemed not to matter, and the plain distance misses a short step in one that matters much. With several inputs,
//! both miss a run just outside the range of one of them.

use crate::kernel::{Distances, Features};
use crate::model::state::Learnt;
use crate::sort;
use crate::tuning::{FAR_MARGIN, LOST_REMOTENESS, RANGE_MARGIN, RANGE_STEPS, RELEVANT_INPUT};

/// Where one run lies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Remoteness {
    /// Its distance over the one at which a run is far. Up to 1, it is only known to be no more.
    pub(crate) ratio: f64,
    /// The position among the encoders of the input most at fault.
    pub(crate) input: usize,
}

impl Remoteness {
    pub(crate) fn is_far(self) -> bool {
        self.ratio > 1.0
    }

    /// The weight of the training outputs' spread in this run's deviations: 0 until it is far, then smoothly to 1.
    pub(crate) fn spread_weight(self) -> f64 {
        let share = ((self.ratio - 1.0) / (LOST_REMOTENESS - 1.0)).clamp(0.0, 1.0);
        share * share * (3.0 - 2.0 * share)
    }
}

/// What the training runs cover.
#[derive(Debug)]
pub(crate) struct TrainingDomain {
    /// The scales of the two distances, each with the squared distance at which a run is far.
    metrics: [(Vec<f64>, f64); 2],
    /// The position of each input that matters, with its range.
    ranges: Vec<(usize, Envelope)>,
}

fn metrics(training: &Features, length_scales: &[f64]) -> [Vec<f64>; 2] {
    let spread = |variance: f64| if variance.is_normal() { variance.sqrt() } else { 1.0 };
    [length_scales.to_vec(), training.variances().into_iter().map(spread).collect()]
}

/// The largest squared distance from a training run to its nearest neighbour, in each metric.
pub(crate) fn widest_gap(
    distances: &Distances,
    training: &Features,
    length_scales: &[f64],
    replicates: &[usize],
) -> [f64; 2] {
    metrics(training, length_scales)
        .map(|scales| distances.nearest(&scales, replicates).into_iter().fold(0.0, f64::max).min(f64::MAX))
}

impl TrainingDomain {
    pub(crate) fn new(learnt: &Learnt, training: &Features, widest_gap: [f64; 2]) -> Self {
        let [lengths, spreads] = metrics(training, &learnt.length_scales());
        let effect = |input: usize| spreads[input] / lengths[input];
        let largest = (0..lengths.len()).map(effect).fold(0.0, f64::max);
        let in_trend = |input: usize| {
            let mut taken = learnt.baseline.response.iter().flat_map(|response| &response.encoders);
            taken.any(|encoder| encoder.name == learnt.encoders[input].name)
        };
        let matter =
            (0..lengths.len()).filter(|&input| effect(input) >= RELEVANT_INPUT * largest || in_trend(input));
        let ranges =
            matter.map(|input| (input, Envelope::new(&training.inputs[input], training.runs))).collect();
        let limits = widest_gap.map(|gap| FAR_MARGIN * FAR_MARGIN * gap);
        Self { metrics: [(lengths, limits[0]), (spreads, limits[1])], ranges }
    }

    /// Where each of the `runs` lies.
    pub(crate) fn locate(&self, training: &Features, runs: &Features) -> Vec<Remoteness> {
        let locate = |run: usize| {
            let rows: Vec<_> = runs.rows(run).collect();
            let ranges = self.ranges.iter();
            let outside =
                ranges.map(|&(input, ref own)| Remoteness { ratio: own.excess(rows[input]), input });
            let apart = self.metrics.iter().filter_map(|(scales, limit)| {
                let distance = |other: usize| runs.distance(scales, run, training, other);
                if (0..training.runs).any(|other| distance(other) <= *limit) {
                    return None;
                }
                let (nearest, least) = greatest((0..training.runs).map(|other| -distance(other)));
                let steps =
                    rows.iter().zip(training.rows(nearest)).zip(scales).map(|((own, other), scale)| {
                        own.iter().zip(other).map(|(a, b)| ((a - b) / scale).powi(2)).sum()
                    });
                Some(Remoteness { ratio: (-least / limit).sqrt(), input: greatest(steps).0 })
            });
            let further = |a: Remoteness, b: Remoteness| if b.ratio > a.ratio { b } else { a };
            outside.chain(apart).fold(Remoteness { ratio: 0.0, input: 0 }, further)
        };
        (0..runs.runs).map(locate).collect()
    }
}

/// The position and the value of the greatest.
fn greatest(values: impl Iterator<Item = f64>) -> (usize, f64) {
    values.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}

/// The least and the greatest training value of each coefficient of one input.
#[derive(Debug)]
struct Envelope {
    bounds: Vec<[f64; 2]>,
    /// The distance outside them at which a run is far.
    limit: f64,
}

impl Envelope {
    fn new(values: &[f64], runs: usize) -> Self {
        let width = values.len() / runs;
        // The two least and the two greatest, so that each training run can be held against the others.
        let mut extremes = vec![[f64::MAX, f64::MAX, f64::MIN, f64::MIN]; width];
        for row in values.chunks(width) {
            for ([least, low, high, greatest], &value) in extremes.iter_mut().zip(row) {
                (*least, *low) = (least.min(value), low.min(least.max(value)));
                (*greatest, *high) = (greatest.max(value), high.max(greatest.min(value)));
            }
        }
        let inner = || extremes.iter().map(|&[_, low, high, _]| [low, high]);
        let mut strays: Vec<_> = values.chunks(width).map(|row| outside(row, inner())).collect();
        sort::numbers(&mut strays);
        let bounds: Vec<_> = extremes.iter().map(|&[least, .., greatest]| [least, greatest]).collect();
        let range = bounds.iter().map(|[least, greatest]| (greatest - least).powi(2)).sum::<f64>().sqrt();
        // Rough curves all leave the others' envelope somewhere. The furthest is skipped: it may be a stray itself.
        let usual = if width > 1 { FAR_MARGIN * strays[runs - 2] } else { 0.0 };
        Self { bounds, limit: usual.max(range * RANGE_MARGIN.max(RANGE_STEPS / runs as f64)) }
    }

    fn excess(&self, row: &[f64]) -> f64 {
        outside(row, self.bounds.iter().copied()) / self.limit
    }
}

/// The distance from `row` to the box of these `bounds`.
fn outside(row: &[f64], bounds: impl Iterator<Item = [f64; 2]>) -> f64 {
    let excess = |(value, [low, high]): (&f64, [f64; 2])| (low - value).max(value - high).max(0.0).powi(2);
    row.iter().zip(bounds).map(excess).sum::<f64>().sqrt()
}
