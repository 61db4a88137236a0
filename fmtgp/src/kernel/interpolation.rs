//! Weights that carry values on the training grid to other points, and pass through them continuously.

use std::collections::HashMap;
use std::ops::Range;

use faer::Mat;
use kdtree::KdTree;
use kdtree::distance::squared_euclidean;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::Split;
use crate::{Error, Grid, Result, limits};

/// The points of a mesh that a new one draws on, for each dimension: enough to surround it as a rule.
const NEIGHBOURS: usize = 4;
/// A polynomial crosses no step that is this many times shorter than its own. A cubic would overshoot a jump there
/// by more than the jump, and by any amount where a solver writes both sides of a switch.
const SHORT_STEP: f64 = 8.0;

/// For each new point, the training points that it draws on and their weights, which sum to 1.
#[derive(Clone, Debug)]
pub(crate) struct Interpolation(Vec<Vec<(usize, f64)>>);

impl Interpolation {
    /// Weights that are never negative: linear along a line and along each axis of a field that is `split`, constant
    /// past their ends, and else by inverse distance. Named points can only be looked up.
    pub(crate) fn onto(from: &Grid, split: &Split, onto: &Grid) -> Result<Self> {
        match (from.dimensions(), split.axes.len()) {
            (dimensions, _) if dimensions < 2 || dimensions != onto.dimensions() => Self::convex(from, onto),
            (_, 0) => nearest(from, onto).map(Self),
            (_, 1) => Self::convex(from, onto),
            _ => Ok(Self(multilinear(from, split, onto))),
        }
    }

    /// The same for a grid that has one factor.
    pub(super) fn convex(from: &Grid, onto: &Grid) -> Result<Self> {
        if from.dimensions() != onto.dimensions() {
            let (onto, from) = (onto.describe(), from.describe());
            return Err(Error::data(format!(
                "the grid to predict on has {onto}, but the model was trained on {from}"
            )));
        }
        if let Some(line) = from.as_line() {
            return Ok(Self::linear(line, onto.coordinates()));
        }
        if from.dimensions() > 0 {
            let bytes = 16.0 * from.size() as f64 * onto.size() as f64;
            limits::check_memory(bytes, &format!("predicting on {}", onto.describe()))?;
            let known = scaled(from, from);
            let weights = |x: &[f64]| {
                let distances = known.chunks(x.len()).map(|point| squared_euclidean(point, x));
                by_distance(distances.zip(0..).collect(), |squared, nearest| (nearest / squared).powi(2))
            };
            return Ok(Self(scaled(onto, from).chunks(from.dimensions()).map(weights).collect()));
        }
        let known: HashMap<&String, usize> = from.labels().iter().zip(0..).collect();
        let find = |label: &String| match known.get(label) {
            Some(&point) => Ok(vec![(point, 1.0)]),
            None => Err(Error::data(format!("the model has no output point named `{label}`"))),
        };
        onto.labels().iter().map(find).collect::<Result<_>>().map(Self)
    }

    pub(crate) fn linear(line: &[f64], onto: &[f64]) -> Self {
        Self(onto.iter().map(|&x| linear(line, x)).collect())
    }

    /// Up to `count` consecutive points of `line`, around the step from `left` to the next, through which a polynomial
    /// can be laid.
    pub(crate) fn stencil(line: &[f64], left: usize, count: usize) -> Range<usize> {
        let first = (left + 1).saturating_sub(count / 2);
        nodes_from(first, count, reach(line, left, count))
    }

    /// Cubic Hermite weights along a line, with the slopes of parabolas through three points.
    pub(crate) fn cubic(line: &[f64], onto: &[f64]) -> Self {
        let slope = |at: usize, first: usize, scale: f64| -> Vec<(usize, f64)> {
            let term = |own: usize| {
                let (a, b) = (line[first + (own + 1) % 3], line[first + (own + 2) % 3]);
                let x = line[first + own];
                (first + own, scale / (x - a) * ((line[at] - a) + (line[at] - b)) / (x - b))
            };
            (0..3).map(term).collect()
        };
        let weights = |&x: &f64| match linear(line, x)[..] {
            [(left, s), (right, t)] if reach(line, left, 3).len() > 2 => {
                let slope = |at: usize, scale: f64| {
                    let first = nodes_from(at.saturating_sub(1), 3, reach(line, left, 3)).start;
                    slope(at, first, (line[right] - line[left]) * scale)
                };
                let values = vec![(left, s * s * (1.0 + 2.0 * t)), (right, t * t * (1.0 + 2.0 * s))];
                [values, slope(left, t * s * s), slope(right, -s * t * t)].concat()
            }
            ref same => same.to_vec(),
        };
        Self(onto.iter().map(weights).collect())
    }

    pub(super) fn weights(&self) -> &[Vec<(usize, f64)>] {
        &self.0
    }

    /// Each of the `curves`, of `points` values, at the new points.
    pub(crate) fn apply(&self, curves: &[f64], points: usize) -> Vec<f64> {
        // Differences from the first value keep a constant exact.
        let value = |curve: &[f64], weights: &Vec<(usize, f64)>| {
            let first = curve[weights[0].0];
            first + weights[1..].iter().map(|&(point, weight)| weight * (curve[point] - first)).sum::<f64>()
        };
        let curves = curves.chunks(points);
        curves.flat_map(|curve| self.0.iter().map(move |weights| value(curve, weights))).collect()
    }

    /// The weights, with a row for each of the training `points` and a column for each new one.
    pub(super) fn matrix(&self, points: usize) -> Mat<f64> {
        let mut matrix = Mat::zeros(points, self.0.len());
        for (column, weights) in self.0.iter().enumerate() {
            weights.iter().for_each(|&(point, weight)| matrix[(point, column)] += weight);
        }
        matrix
    }
}

/// The points that a polynomial of `count` nodes on the step from `left` may use.
fn reach(line: &[f64], left: usize, count: usize) -> Range<usize> {
    let is_long = |&at: &usize| SHORT_STEP * (line[at + 1] - line[at]) >= line[left + 1] - line[left];
    let before = (0..left).rev().take(count).take_while(is_long).count();
    left - before..left + 2 + (left + 1..line.len() - 1).take(count).take_while(is_long).count()
}

/// Up to `count` points from `first`, moved to lie `within` a range.
fn nodes_from(first: usize, count: usize, within: Range<usize>) -> Range<usize> {
    let first = first.min(within.end.saturating_sub(count)).max(within.start);
    first..within.end.min(first + count)
}

fn linear(line: &[f64], x: f64) -> Vec<(usize, f64)> {
    let right = line.partition_point(|&point| point < x);
    if right == 0 || right == line.len() || line[right] == x {
        return vec![(right.min(line.len() - 1), 1.0)];
    }
    let share = (x / 2.0 - line[right - 1] / 2.0) / (line[right] / 2.0 - line[right - 1] / 2.0);
    vec![(right - 1, 1.0 - share), (right, share)]
}

/// The coordinates of `grid`, with each axis in units of the range of `unit`.
fn scaled(grid: &Grid, unit: &Grid) -> Vec<f64> {
    let spans = Vec::from_iter((0..unit.dimensions()).map(|dimension| unit.span(dimension)));
    // The bound keeps squared distances finite, however far a new point lies.
    let scale = |((x, origin), span): ((&f64, &f64), &f64)| ((x - origin) / span).clamp(-1e100, 1e100);
    let origins = unit.coordinates()[..spans.len()].iter().cycle();
    grid.coordinates().iter().zip(origins).zip(spans.iter().cycle()).map(scale).collect()
}

/// Shepard's weights for `points` at these squared distances. `weight` takes a point's, and the least of all.
fn by_distance(points: Vec<(f64, usize)>, weight: impl Fn(f64, f64) -> f64) -> Vec<(usize, f64)> {
    let (least, nearest) = points.iter().copied().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    let weights = Vec::from_iter(points.iter().map(|&(squared, point)| (point, weight(squared, least))));
    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    match least.is_normal() && total.is_normal() {
        true => weights.into_iter().map(|(point, weight)| (point, weight / total)).collect(),
        false => vec![(nearest, 1.0)],
    }
}

/// The weights of Franke and Nielson, which fade to zero at the furthest of a point's neighbours.
fn nearest(from: &Grid, onto: &Grid) -> Result<Vec<Vec<(usize, f64)>>> {
    /// The tree halves a box until its points part, which those a rounding error apart never would.
    const RESOLUTION: f64 = (1_u64 << 40) as f64;
    let scaled = |grid| Vec::from_iter(scaled(grid, from).into_iter().map(|x| (x * RESOLUTION).round()));
    let (dimensions, known) = (from.dimensions(), scaled(from));
    let failed = |error| Error::data(format!("the nearest points of the grid cannot be found: {error}"));
    // The tree is split as it grows, so points in the order of a mesh would leave it as deep as a list.
    let (mut tree, mut points) = (KdTree::new(dimensions), Vec::from_iter(known.chunks(dimensions).zip(0..)));
    points.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(0));
    points.into_iter().try_for_each(|(point, index)| tree.add(point, index)).map_err(failed)?;
    let weights = |x: &[f64]| {
        let near = tree.nearest(x, NEIGHBOURS * dimensions + 1, &squared_euclidean).map_err(failed)?;
        let furthest = near.iter().map(|near| near.0).fold(0.0, f64::max);
        let weight = |squared: f64, least: f64| least / squared * (1.0 - (squared / furthest).sqrt()).powi(2);
        Ok(by_distance(near.into_iter().map(|(squared, &point)| (squared, point)).collect(), weight))
    };
    scaled(onto).chunks(dimensions).map(weights).collect()
}

fn multilinear(from: &Grid, split: &Split, onto: &Grid) -> Vec<Vec<(usize, f64)>> {
    let mut points = vec![0; from.size()];
    (0..from.size()).for_each(|point| points[split.place(point)] = point);
    let weights = |x: &[f64]| {
        let corners = split.axes.iter().zip(x).fold(vec![(0, 1.0)], |corners, (axis, &x)| {
            let (ends, size) = (linear(axis.grid.coordinates(), x), axis.grid.size());
            let extend =
                |(place, weight)| ends.iter().map(move |(end, share)| (place * size + end, weight * share));
            corners.into_iter().flat_map(extend).collect::<Vec<(usize, f64)>>()
        });
        corners.into_iter().map(|(place, weight)| (points[place], weight)).collect()
    };
    onto.coordinates().chunks(onto.dimensions()).map(weights).collect()
}
