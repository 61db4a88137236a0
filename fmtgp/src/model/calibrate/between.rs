//! The error of interpolation along a line: at points between those at which a task was observed.
//!
//! The reference is the cubic through the four nearest observed points. The model's mean is off by at most its
//! distance from that cubic, plus the cubic's own error, which the training curves' fourth differences tell.

use std::ops::Range;

use crate::Grid;
use crate::data::Outputs;
use crate::data::line::{Source, sources};
use crate::gp::{Interpolation, Shape};
use crate::model::state::bridge;
use crate::tuning::{CUBIC_ROUGH, CUBIC_SMOOTH, CUBIC_WHITE};

/// The points that a cubic passes through.
const NODES: usize = 4;

/// `Π (x − other) / (own − other)` over the other `nodes`.
fn lagrange(nodes: &[f64], own: usize, x: f64) -> f64 {
    let others = nodes.iter().enumerate().filter(|&(at, _)| at != own);
    others.map(|(_, other)| (x - other) / (nodes[own] - other)).product()
}

/// `tasks × points`: the standardised error of the cubic halfway from each point to the task's next, and 0 off a line.
///
/// It is measured on the left-out predictions, `outputs` less their standardised `errors`, since what the other runs
/// cannot predict is in the intervals already.
pub(crate) fn roughness(outputs: &Outputs, grid: &Grid, spreads: &[f64], errors: &[f64]) -> Vec<f64> {
    let shape = Shape::of(outputs);
    let mut roughness = vec![0.0; shape.tasks * shape.points];
    let Some(line) = grid.as_line() else { return roughness };
    for (task, roughness) in roughness.chunks_mut(shape.points).enumerate() {
        let support = shape.support(outputs.values(), task);
        let nodes: Vec<_> = support.iter().map(|&point| line[point]).collect();
        // The mean square of what one more node changes of the polynomial through `count`, halfway along each step.
        let next_term = |count: usize| {
            let stencil = |left: usize| {
                let more = Interpolation::stencil(&nodes, left, count + 1);
                let fewer = Interpolation::stencil(&nodes, left, more.len() - 1);
                let x = nodes[left] / 2.0 + nodes[left + 1] / 2.0;
                let weight = |among: &Range<usize>, node: usize| match among.contains(&node) {
                    true => lagrange(&nodes[among.clone()], node - among.start, x),
                    false => 0.0,
                };
                let mut terms = [(support[left], 0.0); NODES + 1];
                for (term, node) in terms.iter_mut().zip(more.clone()) {
                    *term = (support[node], weight(&more, node) - weight(&fewer, node));
                }
                terms
            };
            let stencils: Vec<_> = (0..nodes.len() - 1).map(stencil).collect();
            let mut sums = vec![(0.0, 0.0); stencils.len()];
            for first in (0..shape.runs).map(|run| shape.index(task, run, 0)) {
                let (values, errors) = (&outputs.values()[first..], &errors[first..]);
                for (terms, (sum, runs)) in stencils.iter().zip(&mut sums) {
                    let value =
                        |point: usize| (values[point] - values[terms[0].0]) / spreads[task] - errors[point];
                    let change: f64 = terms.iter().map(|&(point, weight)| weight * value(point)).sum();
                    if change.is_finite() {
                        (*sum, *runs) = (*sum + change * change, *runs + 1.0);
                    }
                }
            }
            sums.into_iter().map(|(sum, runs)| sum / runs)
        };
        for ((&point, cubic), straight) in support.iter().zip(next_term(NODES)).zip(next_term(2)) {
            let ratio = if cubic > 0.0 { (cubic / straight).min(CUBIC_WHITE * CUBIC_WHITE) } else { 0.0 };
            roughness[point] = (CUBIC_SMOOTH + CUBIC_ROUGH * ratio) * cubic.sqrt();
        }
        // Where no run has all the nodes, the neighbouring steps tell. With none, the error may be the whole spread.
        bridge(grid, roughness, Interpolation::linear);
        roughness.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 1.0);
    }
    roughness
}

/// One predicted point that lies off a task's observed ones.
struct Gap {
    point: usize,
    /// The training points of its cubic, with their weights. None beyond the task's ends.
    nodes: Vec<(usize, f64)>,
    /// The cubic's standardised error.
    error: f64,
}

/// The predicted points of each task that are not among its observed ones.
pub(crate) struct Between(Vec<Vec<Gap>>);

impl Between {
    /// For predictions at `onto`, where the `outputs` lie on `line`. Both lines are as the kernel sees them.
    pub(crate) fn new(outputs: &Outputs, line: &[f64], onto: &[f64], roughness: &[f64]) -> Self {
        let gaps = |(task, roughness): (usize, &[f64])| {
            let support = Shape::of(outputs).support(outputs.values(), task);
            let nodes: Vec<_> = support.iter().map(|&point| line[point]).collect();
            let gap = |(point, source): (usize, Source)| match source {
                Source::Point(_) => None,
                Source::Between(left, share) => {
                    let near = Interpolation::stencil(&nodes, left, NODES);
                    let weight = |node: usize| lagrange(&nodes[near.clone()], node - near.start, onto[point]);
                    let nodes = near.clone().map(|node| (support[node], weight(node))).collect();
                    Some(Gap { point, nodes, error: 4.0 * share * (1.0 - share) * roughness[support[left]] })
                }
                // Past an end, the error grows to the task's whole spread within one mean step.
                Source::Absent => {
                    let (first, last) = (*nodes.first()?, *nodes.last()?);
                    let steps =
                        (first - onto[point]).max(onto[point] - last) / (last - first) * nodes.len() as f64;
                    Some(Gap { point, nodes: Vec::new(), error: steps.min(1.0) })
                }
            };
            sources(&nodes, onto).enumerate().filter_map(gap).collect()
        };
        Self(roughness.chunks(line.len()).enumerate().map(gaps).collect())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    /// Writes the standard deviation of the error of one curve's `mean`, given the same curve `on_grid`. Both are in
    /// the task's units, of which it has this `spread`.
    pub(crate) fn doubt(&self, task: usize, spread: f64, mean: &[f64], on_grid: &[f64], doubt: &mut [f64]) {
        for Gap { point, nodes, error } in &self.0[task] {
            let distance: f64 =
                nodes.iter().map(|&(node, weight)| weight * (on_grid[node] - mean[*point])).sum();
            doubt[*point] = distance.hypot(spread * error);
        }
    }
}
