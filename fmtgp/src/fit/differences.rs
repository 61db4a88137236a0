//! The level of white noise, from differences along the grid. A smooth curve hardly enters them.

use crate::Grid;
use crate::data::Outputs;
use crate::gp::Shape;
use crate::sort::{self, known_mean as mean, thinned};

/// A difference takes so many neighbouring points, and is zero on a cubic.
const NODES: usize = 5;
/// The median of the square of a standard normal value.
const MEDIAN_SQUARE: f64 = 0.454_936;
/// What a difference tells of a variance, as a share of an independent square: a median keeps 37%, and neighbours
/// overlap by a factor of 2.6.
const EFFICIENCY: f64 = 0.14;

/// For each task of `values`, which have the shape of the `outputs`, the share of its variance between runs that is white along the grid. It is 0 where the points have
/// no neighbours. At most 64 runs and 512 places are looked at.
pub(crate) fn noise_shares(outputs: &Outputs, values: &[f64]) -> Vec<f64> {
    let whole = Shape::of(outputs);
    let shape = Shape { tasks: 1, runs: whole.runs.min(64), ..whole };
    let share = |values: &[f64]| {
        let mut values = Shape { tasks: 1, ..whole }.select_runs(values, &thinned(whole.runs, shape.runs));
        let size = values.iter().fold(f64::MIN_POSITIVE, |size, value| value.abs().max(size));
        let centre = |point| mean(shape.column(&values, point).map(|value| value / size));
        let centre = Vec::from_iter((0..shape.points).map(centre));
        values.iter_mut().zip(centre.iter().cycle()).for_each(|(own, centre)| *own = *own / size - centre);
        let share =
            mean(levels(outputs.grid(), &values, 512).into_iter()) / mean(values.iter().map(|x| x * x));
        if share.is_nan() { 0.0 } else { share.min(1.0) }
    };
    values.chunks(whole.runs * whole.points).map(share).collect()
}

/// The variance of the noise of some `curves` at up to `most` points of their `grid`, and NaN at the others. It is a
/// median over the curves, so a front that passes a point in a few of them does not count. Off a line, points that
/// follow one another are taken for neighbours.
pub(super) fn levels(grid: &Grid, curves: &[f64], most: usize) -> Vec<f64> {
    let (points, mut squares) = (grid.size(), Vec::new());
    let support = Shape { tasks: 1, runs: curves.len() / points, points }.support(curves, 0);
    let places = if grid.dimensions() == 0 { 0 } else { support.len().saturating_sub(NODES - 1) };
    let mut levels = vec![f64::NAN; points];
    for nodes in thinned(places, most).into_iter().map(|first| &support[first..][..NODES]) {
        let at = |node: usize| grid.as_line().map_or(node as f64, |line| line[nodes[node]]);
        let weights: [f64; NODES] = std::array::from_fn(|own| {
            let others = (0..NODES).filter(|&other| other != own);
            others.map(|other| (at(NODES - 1) - at(0)) / (at(own) - at(other))).product()
        });
        let difference =
            |curve: &[f64]| nodes.iter().zip(weights).map(|(&at, weight)| weight * curve[at]).sum::<f64>();
        squares.clear();
        squares.extend(curves.chunks(points).map(difference).filter(|own| own.is_finite()));
        // The mean curve jumps where a run drops out, and all that is measured from it jumps alike.
        let common = if squares.len() * points < curves.len() { mean(squares.iter().copied()) } else { 0.0 };
        squares.iter_mut().for_each(|own| *own = (*own - common).powi(2));
        if let Some(last) = squares.len().checked_sub(1) {
            let norm: f64 = weights.iter().map(|weight| weight * weight).sum();
            levels[nodes[NODES / 2]] = sort::nth(&mut squares, last / 2) / MEDIAN_SQUARE / norm;
        }
    }
    levels
}

/// A smooth curve through the `levels` of so many `runs`, unless a constant predicts them about as well.
///
/// It is the moving average that best predicts each level from those that share no point with it.
pub(super) fn smoothed(levels: &[f64], runs: usize) -> Option<Vec<f64>> {
    let (points, average) = (levels.len(), mean(levels.iter().copied()));
    let mut sums = vec![[0.0; 2]];
    for level in levels {
        let [sum, count] = sums[sums.len() - 1];
        sums.push(if level.is_nan() { [sum, count] } else { [sum + level, count + 1.0] });
    }
    let around = |point: usize, reach: usize| {
        let [low, high] = [sums[point.saturating_sub(reach)], sums[points.min(point + reach + 1)]];
        [high[0] - low[0], high[1] - low[1]]
    };
    // A trace of the average stands where a window is empty, and keeps the level above zero.
    let level = |[sum, count]: [f64; 2]| (sum + 1e-3 * average) / (count + 1e-3);
    let loss = |reach: usize| {
        let own = |(point, found): (usize, &f64)| {
            let [wide, near] = [reach, NODES - 1].map(|reach| around(point, reach));
            let expected = level([(wide[0] - near[0]).max(0.0), wide[1] - near[1]]);
            found / expected + expected.ln()
        };
        0.5 * EFFICIENCY * runs as f64 * sums[points][1] * mean(levels.iter().enumerate().map(own))
    };
    let reaches =
        std::iter::successors(Some(NODES + 1), |reach| Some(reach * 3 / 2)).take_while(|&own| own < points);
    let (least, reach) = reaches.map(|reach| (loss(reach), reach)).min_by(|a, b| a.0.total_cmp(&b.0))?;
    // Schwarz's price of two parameters, over what cross-validation has charged.
    let pays = loss(points) - least > ((runs * points) as f64).ln();
    pays.then(|| (0..points).map(|point| level(around(point, reach))).collect())
}
