//! Dense algebra on single factors. faer's heavy routines are instantiated here, and only here.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{evd, matmul, triangular_solve};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::{Error, Result};

/// Smaller matrices stay on one thread: restarts fill the others, and results do not depend on their number.
pub(crate) const PARALLEL_SIZE: usize = 1000;

fn par(size: usize) -> Par {
    if size < PARALLEL_SIZE || rayon::current_num_threads() == 1 { Par::Seq } else { Par::rayon(0) }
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

pub(crate) fn add_to_diagonal(matrix: &mut Mat<f64>, value: f64) {
    matrix.diagonal_mut().column_vector_mut().iter_mut().for_each(|entry| *entry += value);
}

/// `f(i, j, entry)` for each entry.
pub(crate) fn map(matrix: MatRef<'_, f64>, f: impl Fn(usize, usize, f64) -> f64) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| f(i, j, matrix[(i, j)]))
}

pub(crate) fn squared(matrix: MatRef<'_, f64>) -> Mat<f64> {
    map(matrix, |_, _, entry| entry * entry)
}

/// The squared norm of each column.
pub(crate) fn column_squares(matrix: MatRef<'_, f64>) -> Vec<f64> {
    (0..matrix.ncols()).map(|j| (0..matrix.nrows()).map(|i| matrix[(i, j)].powi(2)).sum()).collect()
}

pub(crate) fn select(matrix: MatRef<'_, f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| matrix[(rows[i], columns[j])])
}

pub(crate) fn select_rows(matrix: MatRef<'_, f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), matrix.ncols(), |i, j| matrix[(rows[i], j)])
}

/// Copies the lower triangle to the upper.
pub(crate) fn mirrored(mut matrix: Mat<f64>) -> Mat<f64> {
    const STRIP: usize = 16;
    for first in (0..matrix.nrows()).step_by(STRIP) {
        for column in first + 1..matrix.ncols() {
            (first..column.min(first + STRIP)).for_each(|row| matrix[(row, column)] = matrix[(column, row)]);
        }
    }
    matrix
}

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    add_product(result.as_mut(), 1.0, left, right);
    result
}

/// `target += scale · left · right`.
pub(crate) fn add_product(
    target: MatMut<'_, f64>,
    scale: f64,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
) {
    let par = par(left.nrows().max(left.ncols()).max(right.ncols()).min(8 * left.ncols()));
    matmul::matmul(target, Accum::Add, left, right, scale, par);
}

/// `target += scale · rows · rowsᵀ`, on the lower triangle alone.
pub(crate) fn add_gram(target: MatMut<'_, f64>, scale: f64, rows: MatRef<'_, f64>) {
    let (lower, full, par) =
        (BlockStructure::TriangularLower, BlockStructure::Rectangular, par(rows.nrows()));
    triangular::matmul(target, lower, Accum::Add, rows, full, rows.transpose(), full, scale, par);
}

/// `rows · rowsᵀ`.
pub(crate) fn gram(rows: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(rows.nrows(), rows.nrows());
    add_gram(result.as_mut(), 1.0, rows);
    mirrored(result)
}

/// A Cholesky factor `L`, zero above the diagonal, with `L Lᵀ = M + jitter · diag(M)`.
#[derive(Clone, Debug)]
pub(crate) struct Cholesky {
    pub(crate) lower: Mat<f64>,
    pub(crate) jitter: f64,
}

impl Cholesky {
    /// Factorises the lower triangle of `matrix`, with the least jitter that works, among zero and powers of ten.
    pub(crate) fn new(matrix: MatRef<'_, f64>) -> Result<Self> {
        let least = (matrix.nrows() as f64 * f64::EPSILON).log10().ceil() as i32;
        let mut ladder = [0.0].into_iter().chain((least.max(-16)..0).map(|power| 10_f64.powi(power)));
        ladder.find_map(|jitter| Self::with_jitter(matrix, jitter)).ok_or_else(|| {
            Error::fit("a covariance matrix is not positive definite, even with jitter: check the kernels and scales")
        })
    }

    /// `None` if a pivot is lost in rounding, since a solve with it would return noise.
    pub(crate) fn with_jitter(matrix: MatRef<'_, f64>, jitter: f64) -> Option<Self> {
        let (size, par) = (matrix.nrows(), par(matrix.nrows()));
        let mut scales = diagonal(matrix);
        let largest = scales.iter().copied().fold(f64::MIN_POSITIVE.sqrt(), f64::max);
        scales.iter_mut().filter(|scale| **scale <= 0.0).for_each(|scale| *scale = largest);
        let mut lower = Mat::zeros(size, size);
        lower.copy_from_triangular_lower(matrix);
        (0..size).for_each(|i| lower[(i, i)] += jitter * scales[i]);
        let mut buffer =
            MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(size, par, Default::default()));
        let stack = MemStack::new(&mut buffer);
        llt::factor::cholesky_in_place(lower.as_mut(), Default::default(), par, stack, Default::default())
            .ok()?;
        (1..size).for_each(|column| lower.col_as_slice_mut(column)[..column].fill(0.0));
        (0..size).all(|i| is_sound(&lower, i, scales[i])).then_some(Self { lower, jitter })
    }

    /// The factor of a larger `matrix` that starts with the one of `self`. `None` if that needs more jitter.
    pub(crate) fn extended(&self, matrix: MatRef<'_, f64>) -> Option<Self> {
        let (old, size) = (self.lower.nrows(), matrix.nrows());
        let (_, _, coupling, corner) = matrix.split_at(old, old);
        let mut lower = self.lower.clone();
        lower.resize_with(size, size, |_, _| 0.0);
        let (_, _, mut rows, mut last) = lower.split_at_mut(old, old);
        rows.copy_from(coupling);
        self.solve_lower(rows.as_mut().transpose_mut());
        let mut rest = map(corner, |i, j, entry| if i == j { entry + self.jitter * entry } else { entry });
        add_gram(rest.as_mut(), -1.0, rows.as_ref());
        last.copy_from(Self::with_jitter(rest.as_ref(), 0.0)?.lower);
        (old..size)
            .all(|i| is_sound(&lower, i, matrix[(i, i)]))
            .then_some(Self { lower, jitter: self.jitter })
    }

    pub(crate) fn log_det(&self) -> f64 {
        2.0 * self.lower.diagonal().column_vector().iter().map(|pivot| pivot.ln()).sum::<f64>()
    }

    /// Overwrites `columns` with `L⁻¹ columns`.
    pub(crate) fn solve_lower(&self, columns: MatMut<'_, f64>) {
        let par = par(self.lower.nrows().min(16 * columns.ncols()));
        triangular_solve::solve_lower_triangular_in_place(self.lower.as_ref(), columns, par);
    }

    /// Overwrites `columns` with `L⁻ᵀ columns`.
    pub(crate) fn solve_upper(&self, columns: MatMut<'_, f64>) {
        let par = par(self.lower.nrows().min(16 * columns.ncols()));
        triangular_solve::solve_upper_triangular_in_place(self.lower.transpose(), columns, par);
    }

    /// Overwrites `columns` with `M⁻¹ columns`.
    pub(crate) fn solve(&self, mut columns: MatMut<'_, f64>) {
        self.solve_lower(columns.as_mut());
        self.solve_upper(columns);
    }

    /// The lower triangle of `M⁻¹`.
    pub(crate) fn inverse_lower(&self) -> Mat<f64> {
        let (size, par) = (self.lower.nrows(), par(self.lower.nrows()));
        let mut inverse = Mat::zeros(size, size);
        let mut buffer = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(size, par));
        llt::inverse::inverse(inverse.as_mut(), self.lower.as_ref(), par, MemStack::new(&mut buffer));
        inverse
    }

    pub(crate) fn inverse(&self) -> Mat<f64> {
        mirrored(self.inverse_lower())
    }
}

/// Whether a pivot stands out from the rounding error of the diagonal entry that it came from.
fn is_sound(lower: &Mat<f64>, pivot: usize, entry: f64) -> bool {
    let square = lower[(pivot, pivot)].powi(2);
    square.is_finite() && square > lower.nrows() as f64 * f64::EPSILON * entry
}

/// The eigenvalues, ascending, and the eigenvectors of the symmetric matrix whose lower triangle is given.
pub(crate) fn eigen(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    eigen_with(matrix, par(matrix.nrows()))
}

/// [`eigen`] with this parallelism.
pub(crate) fn eigen_with(matrix: MatRef<'_, f64>, par: Par) -> Result<(Vec<f64>, Mat<f64>)> {
    let size = matrix.nrows();
    let failed = || Error::fit("an eigendecomposition did not converge: check the kernels and scales");
    if !(0..size).all(|j| matrix.col(j).subrows(j, size - j).is_all_finite()) {
        return Err(failed());
    }
    let (mut values, mut vectors) = (Diag::zeros(size), Mat::zeros(size, size));
    let scratch =
        evd::self_adjoint_evd_scratch::<f64>(size, evd::ComputeEigenvectors::Yes, par, Default::default());
    let mut buffer = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut buffer);
    evd::self_adjoint_evd(matrix, values.as_mut(), Some(vectors.as_mut()), par, stack, Default::default())
        .map_err(|_| failed())?;
    Ok((values.column_vector().iter().copied().collect(), vectors))
}

/// An `R` with `R Rᵀ = matrix`, which is symmetric and, but for rounding, positive semi-definite.
pub(crate) fn root(matrix: MatRef<'_, f64>) -> Result<Mat<f64>> {
    if let Some(cholesky) = Cholesky::with_jitter(matrix, 0.0) {
        return Ok(cholesky.lower);
    }
    let (values, vectors) = eigen(matrix)?;
    Ok(map(vectors.as_ref(), |_, j, entry| entry * values[j].max(0.0).sqrt()))
}
