//! The dense algebra of the encodings. It runs on one thread, so that no result depends on the thread count.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use crate::{Result, linalg};

/// A unit vector this near to the span of others adds only amplified rounding to it.
const DEPENDENT: f64 = 1e-5;

pub(super) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    matmul(result.as_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
    result
}

/// The columns at `indices`.
pub(super) fn columns(matrix: MatRef<'_, f64>, indices: &[usize]) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), indices.len(), |i, j| matrix[(i, indices[j])])
}

/// The variance of each column of centred rows, with divisor N.
pub(super) fn variances(rows: MatRef<'_, f64>) -> Vec<f64> {
    rows.col_iter().map(|column| column.iter().map(|x| x * x).sum::<f64>() / rows.nrows() as f64).collect()
}

/// The eigenvalues of a symmetric matrix, ascending, and its eigenvectors.
pub(super) fn eigen(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    linalg::eigen(matrix)
}

/// Orthonormalises the columns in order, and gives the indices of those that were independent.
///
/// Gram–Schmidt, since a Householder QR turns a dependent column into an arbitrary direction.
pub(super) fn orthonormalize(matrix: MatRef<'_, f64>) -> (Mat<f64>, Vec<usize>) {
    let mut basis = Mat::zeros(matrix.nrows(), matrix.ncols());
    let mut independent = Vec::new();
    for index in 0..matrix.ncols() {
        let mut column = matrix.subcols(index, 1).to_owned();
        let (done, before) = (basis.subcols(0, independent.len()), column.norm_l2());
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            let overlap = product(done.transpose(), column.as_ref());
            matmul(column.as_mut(), Accum::Add, done, overlap.as_ref(), -1.0, Par::Seq);
        }
        let after = column.norm_l2();
        if after > DEPENDENT * before {
            for (target, value) in
                basis.col_as_slice_mut(independent.len()).iter_mut().zip(column.col_as_slice(0))
            {
                *target = value / after;
            }
            independent.push(index);
        }
    }
    basis.truncate(matrix.nrows(), independent.len());
    (basis, independent)
}
