//! Single matrices on the host. Their algebra is kron-core's, which compiles each routine once.

use faer::{Mat, MatMut, MatRef};
use kron_core::matrix;
pub(crate) use kron_core::matrix::{Cholesky, add_gram, add_product, gram, map, mirrored, product};

use crate::{Error, Result};

/// Says of a failed factorisation what the user can do about it.
pub(crate) fn explain(error: kron_core::Error) -> Error {
    use kron_core::Error::{EigenFailed, Indefinite, NonFinite, NonFiniteResult, NotPositiveDefinite};
    Error::fit(match error {
        NotPositiveDefinite { .. } | Indefinite { .. } | NonFinite { .. } => {
            "a covariance matrix is not positive definite, even with jitter: check the kernels and scales"
        }
        EigenFailed { .. } => "an eigendecomposition did not converge: check the kernels and scales",
        NonFiniteResult => {
            "the likelihood passes the range of 64-bit numbers: check the units against the settings"
        }
        other => return other.into(),
    })
}

/// Factorises the lower triangle of `matrix`, which may be singular, but not indefinite beyond its rounding.
pub(crate) fn cholesky(matrix: MatRef<'_, f64>) -> Result<Cholesky> {
    Cholesky::new(matrix).map_err(explain)
}

/// The eigenvalues, ascending, and the eigenvectors of the symmetric matrix whose lower triangle is given.
pub(crate) fn eigen(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    matrix::eigen(matrix).map_err(explain)
}

/// An `R` with `R Rᵀ = matrix`, which is symmetric and, but for rounding, positive semi-definite.
pub(crate) fn root(matrix: MatRef<'_, f64>) -> Result<Mat<f64>> {
    matrix::root(matrix).map_err(explain)
}

/// The index of the first value that is not finite. The usual case, of none, takes a loop with no exit, in vectors.
pub(crate) fn first_not_finite(values: &[f64]) -> Option<usize> {
    let any = values.iter().fold(0, |bits, value| bits | (value * 0.0).to_bits() << 1) != 0;
    any.then(|| values.iter().position(|value| !value.is_finite()))?
}

/// A view of `values` as rows of `columns` values.
pub(crate) fn rows_of(values: &[f64], columns: usize) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(values, values.len() / columns, columns)
}

/// The entries, row after row.
pub(crate) fn row_major(matrix: MatRef<'_, f64>) -> Vec<f64> {
    let mut values = vec![0.0; matrix.nrows() * matrix.ncols()];
    MatMut::from_row_major_slice_mut(&mut values, matrix.nrows(), matrix.ncols()).copy_from(matrix);
    values
}

pub(crate) fn diagonal(matrix: MatRef<'_, f64>) -> Vec<f64> {
    matrix.diagonal().column_vector().iter().copied().collect()
}

pub(crate) fn trace(matrix: &Mat<f64>) -> f64 {
    matrix.diagonal().column_vector().iter().sum()
}

pub(crate) fn add_to_diagonal(matrix: &mut Mat<f64>, value: f64) {
    matrix.diagonal_mut().column_vector_mut().iter_mut().for_each(|entry| *entry += value);
}

pub(crate) fn select(matrix: MatRef<'_, f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| matrix[(rows[i], columns[j])])
}

pub(crate) fn select_rows(matrix: MatRef<'_, f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), matrix.ncols(), |i, j| matrix[(rows[i], j)])
}
