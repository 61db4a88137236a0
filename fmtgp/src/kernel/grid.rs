//! The covariance along the output grid, `K_u`, and its gradient.

use std::ops::Range;

use faer::{ColRef, Mat, MatRef};
use kron_core::Matern;

use super::bands::{self, Band};
use super::expression::{Batch, Expression, GridParameter};
use super::{Kernel, lanes};
use crate::{Grid, linalg};

/// A kernel on grids of a given number of dimensions. Named points are independent of one another.
#[derive(Clone, Debug)]
pub(crate) struct GridKernel {
    dimensions: usize,
    expression: Expression,
    parameters: Vec<GridParameter>,
    /// The smoothness of each term, if it is a sum of Matérn kernels on a line that has a state-space form.
    smoothness: Option<Vec<f64>>,
}

impl GridKernel {
    /// `kernel` must have passed [`Kernel::check`].
    pub(crate) fn new(kernel: &Kernel, dimensions: usize) -> Self {
        let mut parameters = Vec::new();
        let expression = Expression::new(kernel, dimensions, &mut parameters);
        if dimensions == 0 {
            parameters.clear();
        }
        let terms = if let Kernel::Sum(parts) = kernel { &parts[..] } else { std::slice::from_ref(kernel) };
        let smoothness = |term: &Kernel| match *term {
            Kernel::Matern(nu) if dimensions == 1 => Matern::new(nu, 1.0, 1.0).map(|_| nu),
            _ => None,
        };
        Self { dimensions, expression, parameters, smoothness: terms.iter().map(smoothness).collect() }
    }

    /// The size of the state, if there is a state-space form.
    pub(crate) fn states(&self) -> Option<usize> {
        let states = self.smoothness.as_ref()?.iter().map(|nu| (nu + 0.5) as usize).sum();
        (states <= Matern::MAX_STATES).then_some(states)
    }

    /// The terms of that form.
    pub(crate) fn terms(&self, values: &[f64]) -> Option<Vec<Matern>> {
        let term = |(at, &nu): (usize, &f64)| {
            Matern::new(nu, values[2 * at], if at == 0 { 1.0 } else { values[2 * at - 1] })
        };
        self.states().and(self.smoothness.as_ref())?.iter().enumerate().map(term).collect()
    }

    /// The meaning of each of the `values` that the other methods take.
    pub(crate) fn parameters(&self) -> &[GridParameter] {
        &self.parameters
    }

    /// `k(0)`.
    pub(crate) fn variance(&self, values: &[f64]) -> f64 {
        match self.dimensions {
            0 => 1.0,
            dimensions => self.evaluate(values, &vec![vec![0.0]; dimensions], false).values[0],
        }
    }

    /// The whole symmetric matrix.
    pub(crate) fn matrix(&self, values: &[f64], grid: &Grid) -> Mat<f64> {
        let points = grid.size();
        if self.dimensions == 0 {
            return Mat::identity(points, points);
        }
        let mut matrix = Mat::zeros(points, points);
        if let Some(lags) = even_lags(grid) {
            // Each column is a window on k(points − 1), …, k(1), k(0), k(1), …, k(points − 1).
            let line = self.evaluate(values, &[lags], false).values;
            let mirrored: Vec<_> = line[1..].iter().rev().chain(&line).copied().collect();
            for (column, window) in mirrored.windows(points).rev().enumerate() {
                matrix.col_as_slice_mut(column).copy_from_slice(window);
            }
            return matrix;
        }
        let axes = axes(grid);
        bands::map(Band::split(matrix.as_mut()), points * points, |(band, part)| {
            let lags = lags(&axes, grid, band.columns.clone(), |column| column);
            band.scatter(&self.evaluate(values, &lags, false).values, part);
        });
        linalg::mirrored(matrix)
    }

    /// The covariance between each point of `rows` and each of `columns`.
    pub(crate) fn cross(&self, values: &[f64], rows: &Grid, columns: &Grid) -> Mat<f64> {
        if rows == columns {
            return self.matrix(values, rows);
        }
        let (height, width) = (rows.size(), columns.size());
        if self.dimensions == 0 {
            return Mat::from_fn(height, width, |i, j| f64::from(rows.labels()[i] == columns.labels()[j]));
        }
        let (axes, batch) = (axes(rows), bands::ENTRIES.div_ceil(height));
        let mut matrix = Mat::zeros(height, width);
        let mut targets: Vec<_> = matrix.col_iter_mut().collect();
        bands::map(targets.chunks_mut(batch).enumerate().collect(), height * width, |(band, targets)| {
            let lags = lags(&axes, columns, band * batch..band * batch + targets.len(), |_| 0);
            let found = self.evaluate(values, &lags, false).values;
            for (target, values) in targets.iter_mut().zip(found.chunks(height)) {
                target.copy_from(ColRef::from_slice(values));
            }
        });
        matrix
    }

    /// `Σ_ij W_ij ∂K_ij/∂ln value` for each parameter, over a symmetric `W` of which only the lower triangle
    /// is read.
    pub(crate) fn gradient(&self, values: &[f64], grid: &Grid, weights: MatRef<'_, f64>) -> Vec<f64> {
        if self.dimensions == 0 {
            return Vec::new();
        }
        let points = grid.size();
        assert_eq!(weights.shape(), (points, points));
        // The sums below count each entry twice, so the diagonal enters at half its weight.
        let contract = |lags: &[Vec<f64>], weights: &[f64]| {
            let derivatives = self.evaluate(values, lags, true).derivatives;
            derivatives.iter().map(|derivative| 2.0 * lanes::dot(derivative, weights)).collect()
        };
        if let Some(lags) = even_lags(grid) {
            let mut diagonals = vec![0.0; points];
            for band in Band::cover(points) {
                let (packed, mut start) = (band.gather(weights), 0);
                for length in band.columns.map(|column| points - column) {
                    lanes::add_scaled(&mut diagonals[..length], 1.0, &packed[start..][..length]);
                    start += length;
                }
            }
            diagonals[0] /= 2.0;
            return contract(&[lags], &diagonals);
        }
        let axes = axes(grid);
        let parts = bands::map(Band::cover(points), points * points, |band| {
            let (mut packed, mut diagonal) = (band.gather(weights), 0);
            for column in band.columns.clone() {
                packed[diagonal] /= 2.0;
                diagonal += points - column;
            }
            contract(&lags(&axes, grid, band.columns, |column| column), &packed)
        });
        bands::total(parts, values.len())
    }

    fn evaluate(&self, mut values: &[f64], lags: &[Vec<f64>], differentiate: bool) -> Batch {
        assert_eq!((values.len(), lags.len()), (self.parameters.len(), self.dimensions));
        self.expression.evaluate(&mut values, lags, differentiate)
    }
}

/// The multiples of the step, if the grid is a line that is even but for the rounding of its coordinates.
fn even_lags(grid: &Grid) -> Option<Vec<f64>> {
    // The first test caps the tolerance where a large offset makes rounding a visible part of a step.
    let step = grid.even_step(1e-11)?;
    let largest = grid.coordinates().iter().fold(0.0, |largest, x| x.abs().max(largest));
    grid.even_step(4.0 * f64::EPSILON * largest / step)?;
    Some((0..grid.size()).map(|lag| step * lag as f64).collect())
}

/// The coordinates, one vector per dimension.
fn axes(grid: &Grid) -> Vec<Vec<f64>> {
    let axis =
        |dimension| grid.coordinates()[dimension..].iter().step_by(grid.dimensions()).copied().collect();
    (0..grid.dimensions()).map(axis).collect()
}

/// For each dimension, the lags from the points `columns` of `grid` to those of `axes` from `first_row` on.
fn lags(
    axes: &[Vec<f64>],
    grid: &Grid,
    columns: Range<usize>,
    first_row: fn(usize) -> usize,
) -> Vec<Vec<f64>> {
    let along = |(dimension, axis): (usize, &Vec<f64>)| {
        let mut lags = Vec::with_capacity(columns.len() * (axis.len() - first_row(columns.start)));
        for column in columns.clone() {
            let origin = grid.coordinates()[column * grid.dimensions() + dimension];
            lags.extend(axis[first_row(column)..].iter().map(|x| x - origin));
        }
        lags
    };
    axes.iter().enumerate().map(along).collect()
}
