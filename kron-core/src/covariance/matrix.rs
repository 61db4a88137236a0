//! Dense algebra on single matrices, for this workspace. It is no part of the stable interface.
//!
//! faer's routines are compiled here and nowhere else. They run on one thread, because their rounding depends on
//! how they split the work.

use std::f64::consts::FRAC_1_SQRT_2;

use faer::diag::{Diag, DiagMut, DiagRef};
use faer::dyn_stack::MemStack;
use faer::linalg::evd::{
    ComputeEigenvectors, EvdError, self_adjoint_evd, self_adjoint_evd_scratch, tridiagonal_self_adjoint_evd,
};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::Reborrow;
use faer::{Accum, Mat, MatMut, MatRef, Par};

pub use super::rounding::check_symmetric;
pub use super::triangular::Cholesky;
use super::{Setting, Step, rounding};
use crate::backend::Cpu;
use crate::mode::chain;
use crate::operand::Walk;
use crate::{Error, Factor, Real, Result, Structure, size};

/// `f(i, j, entry)` for each entry.
pub fn map(matrix: MatRef<'_, f64>, f: impl Fn(usize, usize, f64) -> f64) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| f(i, j, matrix[(i, j)]))
}

/// Copies the lower triangle to the upper.
pub fn mirrored(mut matrix: Mat<f64>) -> Mat<f64> {
    crate::kernel::mirror(matrix.as_mut());
    matrix
}

/// `left · right`.
pub fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    add_product(result.as_mut(), 1.0, left, right);
    result
}

/// `target += scale · left · right`.
#[inline(never)]
pub fn add_product(target: MatMut<'_, f64>, scale: f64, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    matmul(target, Accum::Add, left, right, scale, Par::Seq);
}

/// `target += scale · rows · rowsᵀ`, on the lower triangle alone.
#[inline(never)]
pub fn add_gram(target: MatMut<'_, f64>, scale: f64, rows: MatRef<'_, f64>) {
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(target, lower, Accum::Add, rows, full, rows.transpose(), full, scale, Par::Seq);
}

/// `rows · rowsᵀ`.
pub fn gram(rows: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(rows.nrows(), rows.nrows());
    add_gram(result.as_mut(), 1.0, rows);
    mirrored(result)
}

/// The eigenvalues, ascending, and the eigenvectors of the symmetric matrix whose lower triangle is given.
pub fn eigen(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    if is_mirrored(matrix) { eigen_by_halves(matrix) } else { eigen_of_any(matrix) }
}

/// Whether [`eigen_by_halves`] takes this square matrix.
pub(super) fn is_mirrored(matrix: MatRef<'_, f64>) -> bool {
    /// A smaller matrix gains nothing by being split.
    const SPLIT_SIZE: usize = 16;
    let n = matrix.nrows();
    let is_mirrored = |j: usize| (j..n - j).all(|i| matrix[(i, j)] == matrix[(n - 1 - j, n - 1 - i)]);
    // Sums of two entries must not overflow.
    let is_moderate = || (0..n).all(|j| (j..n).all(|i| matrix[(i, j)].abs() < f64::MAX / 4.0));
    n >= SPLIT_SIZE && (0..n / 2).all(is_mirrored) && is_moderate()
}

/// For a matrix that stays the same when its rows and columns are reversed, as a stationary kernel's does on an even
/// grid. Each eigenvector is then even or odd about the middle, and the two halves cost a quarter of the whole.
fn eigen_by_halves(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let (n, mut pairs) = (matrix.nrows(), Vec::new());
    // The basis is `(eᵢ ± e_{n−1−i}) / √2`, and a middle index stands alone.
    let share = |i: usize| if 2 * i + 1 == n { 1.0 } else { FRAC_1_SQRT_2 };
    let half = |size: usize, sign: f64| {
        let weight = |i: usize| if 2 * i + 1 == n { FRAC_1_SQRT_2 } else { 1.0 };
        let entry = |i: usize, j: usize| match i >= j {
            true => weight(i) * weight(j) * (matrix[(i, j)] + sign * matrix[(n - 1 - i, j)]),
            false => 0.0,
        };
        eigen_of_any(Mat::from_fn(size, size, entry).as_ref()).map(|pair| (pair, sign))
    };
    let halves = [half(n.div_ceil(2), 1.0)?, half(n / 2, -1.0)?];
    for ((values, vectors), sign) in &halves {
        pairs.extend(values.iter().enumerate().map(|(j, &value)| (value, vectors.col_as_slice(j), *sign)));
    }
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut vectors = size::zero_matrix(n, n)?;
    for (j, &(_, own, sign)) in pairs.iter().enumerate() {
        let column = vectors.col_as_slice_mut(j);
        for (i, entry) in own.iter().enumerate() {
            (column[i], column[n - 1 - i]) = (share(i) * entry, sign * share(i) * entry);
        }
    }
    Ok((pairs.into_iter().map(|(value, ..)| value).collect(), vectors))
}

#[inline(never)]
fn eigen_of_any(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let n = matrix.nrows();
    Structure::Lower.check(matrix).map_err(|_| Error::EigenFailed { factor: 0 })?;
    // The iteration squares entries and has absolute thresholds. A power of two rescales exactly.
    let largest = (0..n).flat_map(|j| (j..n).map(move |i| matrix[(i, j)].abs())).fold(0.0, f64::max);
    let scale = largest.log2().floor().clamp(-1000.0, 1000.0).exp2();
    let mut scaled = size::zero_matrix(n, n)?;
    (0..n).for_each(|j| (j..n).for_each(|i| scaled[(i, j)] = matrix[(i, j)] / scale));
    decompose(n, scale, |values, vectors, stack| {
        self_adjoint_evd(scaled.as_ref(), values, Some(vectors), Par::Seq, stack, Default::default())
    })
}

/// The same for a tridiagonal matrix whose largest entries are near 1.
pub(super) fn eigen_of_tridiagonal(diagonal: &[f64], beside: &[f64]) -> Result<(Vec<f64>, Mat<f64>)> {
    let [own, beside] = [diagonal, beside].map(DiagRef::from_slice);
    decompose(diagonal.len(), 1.0, |values, vectors, stack| {
        tridiagonal_self_adjoint_evd(own, beside, values, Some(vectors), Par::Seq, stack, Default::default())
    })
}

/// Lets `solve` fill in the eigenvalues over `scale`, and the eigenvectors.
fn decompose(
    n: usize,
    scale: f64,
    solve: impl FnOnce(DiagMut<'_, f64>, MatMut<'_, f64>, &mut MemStack) -> Result<(), EvdError>,
) -> Result<(Vec<f64>, Mat<f64>)> {
    let (mut vectors, failed) = (size::zero_matrix(n, n)?, || Error::EigenFailed { factor: 0 });
    let request =
        self_adjoint_evd_scratch::<f64>(n.max(1), ComputeEigenvectors::Yes, Par::Seq, Default::default());
    let (mut values, mut buffer) = (Diag::<f64>::zeros(n), size::buffer(request)?);
    solve(values.as_mut(), vectors.as_mut(), MemStack::new(&mut buffer)).map_err(|_| failed())?;
    let values: Vec<f64> = values.column_vector().iter().map(|value| value * scale).collect();
    let is_finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
    match is_finite(&values) && (0..n).all(|j| is_finite(vectors.col_as_slice(j))) {
        true => Ok((values, vectors)),
        false => Err(failed()),
    }
}

/// An `R` with `R Rᵀ = matrix`, which is symmetric and, but for rounding, positive semi-definite.
pub fn root(matrix: MatRef<'_, f64>) -> Result<Mat<f64>> {
    root_of_difference(matrix, 0.0, Setting::on(Cpu::new()))
}

/// The same for what is left of variances as large as `scale`. Solves went into it, so half its digits may be lost.
pub(crate) fn root_of_difference(
    matrix: MatRef<'_, f64>,
    scale: f64,
    setting: Setting<'_>,
) -> Result<Mat<f64>> {
    match Cholesky::on_ladder(matrix, 0.0, setting) {
        Err(Error::NotPositiveDefinite { .. }) => {
            let ((values, vectors), size) = (eigen(matrix)?, matrix.nrows());
            let own = rounding::share(size, rounding::own_epsilon(matrix, setting.epsilon));
            let coarse = rounding::share(size, setting.epsilon.sqrt());
            rounding::check_semidefinite(&values, own)
                .or_else(|_| rounding::check_semidefinite(&[values[0], scale], coarse))?;
            Ok(map(vectors.as_ref(), |_, j, entry| entry * values[j].max(0.0).sqrt()))
        }
        cholesky => cholesky?.lower(),
    }
}

/// Takes each of the `columns` through a square `step`.
pub(crate) fn apply((action, factor): &Step, columns: MatMut<'_, f64>, host: Cpu) -> Result<()> {
    Error::check_size("the length of the vector", factor.ncols(), columns.nrows())?;
    if columns.nrows() == 0 {
        return Ok(());
    }
    let (walk, factors, par) =
        (Walk::over(columns.rb()), &[factor.clone().with_isa(host.isa())?], host.par());
    let mut buffer = size::buffer(walk.scratch::<f64>(|batch| chain::scratch::<f64>(factors, batch, par)))?;
    walk.update(columns, MemStack::new(&mut buffer), |batch, values, stack| {
        chain::apply_in_place(*action, factors, batch, values, par, stack)
    })
}

/// `W crossᵀ` for the `W` of these `steps`: how new indices load on the white values.
pub(crate) fn loadings(steps: &[Step], cross: MatRef<'_, f64>, host: Cpu) -> Result<Mat<f64>> {
    let mut columns = size::zero_matrix(cross.ncols(), cross.nrows())?;
    columns.copy_from(cross.transpose());
    steps.iter().try_for_each(|step| apply(step, columns.as_mut(), host)).map(|()| columns)
}

/// The factor that takes the variances of white values to those of the new indices with these `loadings`.
pub(crate) fn squares(loadings: MatRef<'_, f64>) -> Result<Factor<f64>> {
    Factor::with_structure(map(loadings.transpose(), |_, _, u| u * u).as_ref(), Structure::Dense)
}

/// These columns of the matrix that `step` applies.
pub(crate) fn columns_of(step: &Step, indices: &[usize], host: Cpu) -> Result<Mat<f64>> {
    let mut columns = size::zero_matrix(step.1.nrows(), indices.len())?;
    indices.iter().enumerate().for_each(|(column, &row)| columns[(row, column)] = 1.0);
    apply(step, columns.as_mut(), host)?;
    Ok(columns)
}

/// The same in `f64`, with no copy if it is so already.
pub(crate) fn widen<T: Real>(mut matrix: Mat<T>) -> Mat<f64> {
    match (&mut matrix as &mut dyn std::any::Any).downcast_mut::<Mat<f64>>() {
        Some(same) => std::mem::replace(same, Mat::new()),
        None => Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].to_f64()),
    }
}
