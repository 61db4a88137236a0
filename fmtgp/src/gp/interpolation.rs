//! Weights that carry values on the training grid to other points, and pass through them continuously.

use faer::Mat;

use crate::{Error, Grid, Result};

/// For each new point, the training points that it draws on and their weights, which sum to 1.
#[derive(Clone, Debug)]
pub(crate) struct Blend(Vec<Vec<(usize, f64)>>);

impl Blend {
    /// Weights that are never negative: linear along a line, constant past its ends, and by inverse
    /// distance in several dimensions. Named points can only be looked up.
    pub(crate) fn convex(from: &Grid, onto: &Grid) -> Result<Self> {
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
            return Ok(Self(
                onto.coordinates().chunks(from.dimensions()).map(|x| by_distance(from, x)).collect(),
            ));
        }
        let find = |label: &String| match from.labels().iter().position(|known| known == label) {
            Some(point) => Ok(vec![(point, 1.0)]),
            None => Err(Error::data(format!("the model has no output point named `{label}`"))),
        };
        onto.labels().iter().map(find).collect::<Result<_>>().map(Self)
    }

    pub(crate) fn linear(line: &[f64], onto: &[f64]) -> Self {
        Self(onto.iter().map(|&x| linear(line, x)).collect())
    }

    /// Cubic Hermite weights along a line, with the slopes of parabolas through three points.
    pub(crate) fn cubic(line: &[f64], onto: &[f64]) -> Self {
        let slope = |at: usize, scale: f64| -> Vec<(usize, f64)> {
            let first = at.saturating_sub(1).min(line.len() - 3);
            let term = |own: usize| {
                let (a, b) = (line[first + (own + 1) % 3], line[first + (own + 2) % 3]);
                let x = line[first + own];
                (first + own, scale / (x - a) * ((line[at] - a) + (line[at] - b)) / (x - b))
            };
            (0..3).map(term).collect()
        };
        let weights = |&x: &f64| match linear(line, x)[..] {
            [(left, s), (right, t)] if line.len() > 2 => {
                let step = line[right] - line[left];
                let values = vec![(left, s * s * (1.0 + 2.0 * t)), (right, t * t * (1.0 + 2.0 * s))];
                [values, slope(left, step * t * s * s), slope(right, -step * s * t * t)].concat()
            }
            ref same => same.to_vec(),
        };
        Self(onto.iter().map(weights).collect())
    }

    /// Each of the `curves`, of `points` values, at the new points.
    pub(crate) fn apply(&self, curves: &[f64], points: usize) -> Vec<f64> {
        // Differences from the first value keep a constant exact.
        let value = |curve: &[f64], weights: &Vec<(usize, f64)>| {
            let first = curve[weights[0].0];
            first + weights[1..].iter().map(|&(point, weight)| weight * (curve[point] - first)).sum::<f64>()
        };
        curves
            .chunks(points)
            .flat_map(|curve| self.0.iter().map(move |weights| value(curve, weights)))
            .collect()
    }

    /// The weights, with a row for each of the training `points` and a column for each new one.
    pub(crate) fn matrix(&self, points: usize) -> Mat<f64> {
        let mut matrix = Mat::zeros(points, self.0.len());
        for (column, weights) in self.0.iter().enumerate() {
            weights.iter().for_each(|&(point, weight)| matrix[(point, column)] += weight);
        }
        matrix
    }
}

fn linear(line: &[f64], x: f64) -> Vec<(usize, f64)> {
    let right = line.partition_point(|&point| point < x);
    if right == 0 || right == line.len() || line[right] == x {
        return vec![(right.min(line.len() - 1), 1.0)];
    }
    let share = (x / 2.0 - line[right - 1] / 2.0) / (line[right] / 2.0 - line[right - 1] / 2.0);
    vec![(right - 1, 1.0 - share), (right, share)]
}

/// Shepard's weights, `distance⁻⁴`, with each axis in units of its range.
fn by_distance(grid: &Grid, x: &[f64]) -> Vec<(usize, f64)> {
    let spans: Vec<_> = (0..x.len()).map(|dimension| grid.span(dimension)).collect();
    let squared =
        |point: &[f64]| point.iter().zip(x).zip(&spans).map(|((a, b), span)| ((a - b) / span).powi(2)).sum();
    let distances: Vec<f64> = grid.coordinates().chunks(x.len()).map(squared).collect();
    let nearest = (0..distances.len()).min_by(|&a, &b| distances[a].total_cmp(&distances[b])).unwrap_or(0);
    if !distances[nearest].is_normal() {
        return vec![(nearest, 1.0)];
    }
    let weights: Vec<_> = distances.iter().map(|distance| (distances[nearest] / distance).powi(2)).collect();
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).enumerate().collect()
}
