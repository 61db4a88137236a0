//! Blocks of `P = K⁻¹`, which keeps the Kronecker form.

use faer::Mat;

use super::{Eigen, Factors, POINTS, RUNS, Shape, TASKS};
use crate::linalg;

pub(super) enum Precision<'a> {
    /// The inverse of each factor.
    Cholesky(Shape, [Mat<f64>; 3]),
    Eigen {
        shape: Shape,
        eigen: &'a Eigen,
        /// `1 / Λ`, with a column for each eigenvalue of the runs.
        inverse: Mat<f64>,
        /// The grid's eigenvectors, with a column for each point.
        points: Mat<f64>,
    },
}

impl<'a> Precision<'a> {
    pub(super) fn new(factors: &'a Factors) -> Self {
        let shape = factors.shape();
        match factors {
            Factors::Cholesky(factors) => {
                Self::Cholesky(shape, factors.each_ref().map(|factor| factor.inverse()))
            }
            Factors::Eigen(eigen) => {
                let values = eigen.over_spectrum(|_| 1.0);
                let entry =
                    |row: usize, run| values[shape.index(row / shape.points, run, row % shape.points)];
                let inverse = Mat::from_fn(shape.tasks * shape.points, shape.runs, entry);
                Self::Eigen { shape, eigen, inverse, points: eigen.vectors[POINTS].transpose().to_owned() }
            }
        }
    }

    /// `P[rows, columns]`, for indices that are grouped by run, then by task.
    pub(super) fn block(&self, rows: &[usize], columns: &[usize]) -> Mat<f64> {
        let (Self::Cholesky(shape, _) | Self::Eigen { shape, .. }) = *self;
        let places = |indices: &[usize]| indices.iter().map(|&index| shape.place(index)).collect::<Vec<_>>();
        let (rows, columns) = (places(rows), places(columns));
        match self {
            Self::Cholesky(_, inverses) => Mat::from_fn(rows.len(), columns.len(), |i, j| {
                (0..3).map(|mode| inverses[mode][(rows[i][mode], columns[j][mode])]).product()
            }),
            Self::Eigen { eigen, inverse, points, .. } => {
                eigen_block(shape, eigen, inverse, points, &rows, &columns)
            }
        }
    }
}

/// Sums over the runs' eigenvalues once per pair of runs, over the tasks' once per pair of curves, and over
/// the grid's once per pair of values.
fn eigen_block(
    shape: Shape,
    eigen: &Eigen,
    inverse: &Mat<f64>,
    points: &Mat<f64>,
    rows: &[[usize; 3]],
    columns: &[[usize; 3]],
) -> Mat<f64> {
    let [tasks, runs, _] = &eigen.vectors;
    let same_run = |a: &[usize; 3], b: &[usize; 3]| a[RUNS] == b[RUNS];
    let same_curve = |a: &[usize; 3], b: &[usize; 3]| a[..POINTS] == b[..POINTS];
    let row_runs: Vec<_> = rows.chunk_by(same_run).collect();
    let row_points = Mat::from_fn(shape.points, rows.len(), |b, i| points[(b, rows[i][POINTS])]);
    let mut block = Mat::zeros(rows.len(), columns.len());
    let (mut first_column, mut weights) = (0, vec![0.0; shape.points]);
    let mut weighted = row_points.clone();
    for own in columns.chunk_by(same_run) {
        let pairs = Mat::from_fn(shape.runs, row_runs.len(), |a, other| {
            runs[(own[0][RUNS], a)] * runs[(row_runs[other][0][RUNS], a)]
        });
        let sums = linalg::product(inverse.as_ref(), pairs.as_ref());
        for curve in own.chunk_by(same_curve) {
            let mut row = 0;
            for (other, places) in row_runs.iter().enumerate() {
                for places in places.chunk_by(same_curve) {
                    weights.fill(0.0);
                    for (k, sums) in sums.col_as_slice(other).chunks(shape.points).enumerate() {
                        let pair = tasks[(curve[0][TASKS], k)] * tasks[(places[0][TASKS], k)];
                        weights.iter_mut().zip(sums).for_each(|(weight, sum)| *weight += pair * sum);
                    }
                    for row in row..row + places.len() {
                        let entries =
                            weighted.col_as_slice_mut(row).iter_mut().zip(row_points.col_as_slice(row));
                        entries.zip(&weights).for_each(|((entry, point), weight)| *entry = point * weight);
                    }
                    row += places.len();
                }
            }
            let own_points = Mat::from_fn(shape.points, curve.len(), |b, j| points[(b, curve[j][POINTS])]);
            linalg::add_product(
                block.subcols_mut(first_column, curve.len()),
                1.0,
                weighted.transpose(),
                own_points.as_ref(),
            );
            first_column += curve.len();
        }
    }
    block
}
