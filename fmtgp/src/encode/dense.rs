//! The dense algebra of the encodings.

use faer::{Mat, MatRef};

use crate::linalg::{add_product, product};

/// A unit vector this near to the span of others adds only amplified rounding to it.
const DEPENDENT: f64 = 1e-5;

/// The columns at `indices`.
pub(super) fn columns(matrix: MatRef<'_, f64>, indices: &[usize]) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), indices.len(), |i, j| matrix[(i, indices[j])])
}

/// The variance of each column of centred rows, with divisor N.
pub(super) fn variances(rows: MatRef<'_, f64>) -> Vec<f64> {
    rows.col_iter().map(|column| column.iter().map(|x| x * x).sum::<f64>() / rows.nrows() as f64).collect()
}

/// The Euclidean length of values that are of order one at most.
pub(super) fn length(values: &[f64]) -> f64 {
    values.iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// Orthonormalises the columns in order, and gives the indices of those that were independent.
///
/// Gram–Schmidt, since a Householder QR turns a dependent column into an arbitrary direction.
pub(super) fn orthonormalize(matrix: MatRef<'_, f64>) -> (Mat<f64>, Vec<usize>) {
    let mut basis = Mat::zeros(matrix.nrows(), matrix.ncols());
    let mut independent = Vec::new();
    for index in 0..matrix.ncols() {
        let mut column = matrix.subcols(index, 1).to_owned();
        let (done, before) = (basis.subcols(0, independent.len()), length(column.col_as_slice(0)));
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            let overlap = product(done.transpose(), column.as_ref());
            add_product(column.as_mut(), -1.0, done, overlap.as_ref());
        }
        let after = length(column.col_as_slice(0));
        if after > DEPENDENT * before {
            let target = basis.col_as_slice_mut(independent.len());
            target.iter_mut().zip(column.col_as_slice(0)).for_each(|(own, value)| *own = value / after);
            independent.push(index);
        }
    }
    basis.truncate(matrix.nrows(), independent.len());
    (basis, independent)
}
