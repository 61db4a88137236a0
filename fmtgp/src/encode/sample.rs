//! The training curves of one input, free of their units and offset.

use faer::MatRef;

use crate::config::Quadrature;
use crate::data::{Grid, Input};

/// Values that differ by no more than this share of their size differ by rounding.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// Curves as rows `(x − centre) / scale · root_weights`, whose squares neither overflow nor vanish.
pub(super) struct Sample {
    rows: Vec<f64>,
    pub centre: Vec<f64>,
    /// The largest deviation from the centre.
    pub scale: f64,
    /// The square roots of the quadrature weights, divided by `root_span`.
    pub root_weights: Vec<f64>,
    /// The square root of the length of the grid under the trapezoid rule, else 1.
    pub root_span: f64,
    /// The points, mapped to `[0, 1]`, if they are two or more along a line.
    pub positions: Option<Vec<f64>>,
    /// The total variance of the rows.
    pub variance: f64,
    /// The variance that rounding of the values can leave along one direction.
    pub rounding: f64,
}

impl Sample {
    /// `None` if every run has the same curve, up to rounding.
    pub(super) fn new(input: &Input, quadrature: Quadrature) -> Option<Self> {
        let (values, points) = (input.values(), input.points());
        let centre = mean(values, points);
        let mut rows: Vec<f64> = values.iter().zip(centre.iter().cycle()).map(|(x, mean)| x - mean).collect();
        let (scale, size) = (largest(&rows), largest(values));
        if scale <= ROUNDING * size {
            return None;
        }
        let line = input.grid().and_then(Grid::as_line).filter(|line| line.len() > 1);
        let (root_weights, root_span) = match line {
            Some(line) if quadrature == Quadrature::Trapezoid => trapezoid(line),
            _ => (vec![1.0; points], 1.0),
        };
        for (value, weight) in rows.iter_mut().zip(root_weights.iter().cycle()) {
            *value = *value / scale * weight;
        }
        let variance = rows.iter().map(|value| value * value).sum::<f64>() / (rows.len() / points) as f64;
        let rounding = (f64::EPSILON * size / scale * largest(&root_weights)).powi(2);
        let rounding = rounding * (1.0 + (points * points) as f64 / rows.len() as f64);
        let positions = line.map(|line| line.iter().map(|&x| share(line, line[0], x)).collect());
        Some(Self { rows, centre, scale, root_weights, root_span, positions, variance, rounding })
    }

    /// `runs × points`.
    pub(super) fn rows(&self) -> MatRef<'_, f64> {
        let points = self.centre.len();
        MatRef::from_row_major_slice(&self.rows, self.rows.len() / points, points)
    }
}

/// The mean row. Summing differences from the first row keeps the digits that a large offset would take.
fn mean(values: &[f64], points: usize) -> Vec<f64> {
    let (first, runs) = (&values[..points], (values.len() / points) as f64);
    let mut shift = vec![0.0; points];
    for row in values.chunks_exact(points) {
        for ((shift, value), first) in shift.iter_mut().zip(row).zip(first) {
            *shift += (value - first) / runs;
        }
    }
    first.iter().zip(shift).map(|(first, shift)| first + shift).collect()
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// The share of `line` that lies between two of its points. Halves cannot overflow.
fn share(line: &[f64], from: f64, to: f64) -> f64 {
    (to / 2.0 - from / 2.0) / (line[line.len() - 1] / 2.0 - line[0] / 2.0)
}

/// The roots of the trapezoid weights on `[0, 1]`, and the root of the length of `line`.
fn trapezoid(line: &[f64]) -> (Vec<f64>, f64) {
    let last = line.len() - 1;
    let weight = |i: usize| share(line, line[i.saturating_sub(1)], line[last.min(i + 1)]) / 2.0;
    ((0..=last).map(|i| weight(i).sqrt()).collect(), (line[last] - line[0]).sqrt())
}
