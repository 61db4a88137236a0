//! Factorisations of one packed factor. They run in `f64`, whatever the plan's type.

use faer::Mat;

use super::product::{diagonal_of, is_diagonal};
use crate::covariance::matrix;
use crate::kernel::{Action, triangle};
use crate::{Error, Factor, Real, Result, Structure, size};

/// A square matrix with these entries.
fn square<T: Real>(n: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Mat<T>> {
    let mut matrix = size::zero_matrix(n, n)?;
    for j in 0..n {
        matrix
            .col_as_slice_mut(j)
            .iter_mut()
            .enumerate()
            .for_each(|(i, value)| *value = T::from_f64(entry(i, j)));
    }
    Ok(matrix)
}

fn widen<T: Real>(factor: &Factor<T>) -> Result<Mat<f64>> {
    let matrix = factor.to_mat()?;
    square(factor.nrows(), |i, j| matrix[(i, j)].to_f64())
}

fn narrow<T: Real>(matrix: &Mat<f64>, structure: Structure, like: &Factor<T>) -> Result<Factor<T>> {
    let matrix = square::<T>(matrix.nrows(), |i, j| matrix[(i, j)])?;
    Factor::with_structure(matrix.as_ref(), structure)?.with_isa(like.isa())
}

/// The lower triangle of `factor` and its mirror image, if the upper one agrees to half the digits.
fn symmetric<T: Real>(factor: &Factor<T>) -> Result<Mat<f64>> {
    let mut matrix = widen(factor)?;
    let roots: Vec<f64> = (0..matrix.nrows()).map(|i| matrix[(i, i)].abs().sqrt()).collect();
    let tolerance = T::EPSILON.sqrt();
    for column in 0..matrix.ncols() {
        for row in column + 1..matrix.nrows() {
            let below = matrix[(row, column)];
            if (below - matrix[(column, row)]).abs() > tolerance * below.abs().max(roots[row] * roots[column])
            {
                return Err(Error::NotSymmetric { factor: 0, row, column });
            }
            matrix[(column, row)] = below;
        }
    }
    Ok(matrix)
}

/// The share of a diagonal entry below which its pivot is rounding error: of the entries, then of the sums.
pub(super) fn pivot_floor<T: Real>(n: usize) -> f64 {
    T::EPSILON + 4.0 * (n as f64).sqrt() * f64::EPSILON
}

/// `L` with `L Lᵀ = factor + jitter · I`.
pub(super) fn cholesky<T: Real>(factor: &Factor<T>, jitter: f64) -> Result<Factor<T>> {
    if factor.structure() == Structure::Identity {
        return Ok(factor.clone());
    }
    if is_diagonal(factor) {
        let roots: Vec<f64> = diagonal_of(factor).map(|d| (d.to_f64() + jitter).max(0.0).sqrt()).collect();
        if let Some(pivot) = roots.iter().position(|&root| root == 0.0) {
            return Err(Error::NotPositiveDefinite { factor: 0, pivot });
        }
        return Factor::diagonal(&roots.into_iter().map(T::from_f64).collect::<Vec<_>>())?
            .with_isa(factor.isa());
    }
    let (matrix, floor) = (symmetric(factor)?, pivot_floor::<T>(factor.nrows()));
    let floors = Vec::from_iter((0..matrix.nrows()).map(|i| floor * (matrix[(i, i)] + jitter).abs()));
    match triangle::factorize(matrix.as_ref(), [&vec![jitter; floors.len()], &floors], Mat::new().as_ref())? {
        Ok(lower) => Factor::from_packed(lower).cast::<T>()?.with_isa(factor.isa()),
        Err(pivot) => Err(Error::NotPositiveDefinite { factor: 0, pivot }),
    }
}

/// `Q` and `λ ≥ 0` with `Q diag(λ) Qᵀ = L⁻¹ factor L⁻ᵀ`, where `L` is `whitener`.
pub(super) fn eigen<T: Real>(factor: &Factor<T>, whitener: &Factor<T>) -> Result<(Factor<T>, Vec<T>)> {
    let n = factor.nrows();
    let (vectors, values) = if is_diagonal(factor) && is_diagonal(whitener) {
        let mut values = size::zeros(n)?;
        for (value, (d, l)) in values.iter_mut().zip(diagonal_of(factor).zip(diagonal_of(whitener))) {
            *value = d.to_f64() / l.to_f64() / l.to_f64();
        }
        (Factor::identity(n).with_isa(factor.isa())?, values)
    } else {
        let (values, vectors) = matrix::eigen(whitened(symmetric(factor)?, whitener)?.as_ref())?;
        (narrow(&vectors, Structure::Dense, factor)?, values)
    };
    let lowest = values.iter().copied().fold(0.0, f64::min);
    let highest = values.iter().copied().fold(0.0, f64::max);
    let rounding = 8.0 * (n as f64).sqrt() * T::EPSILON + 2.0 * n as f64 * f64::EPSILON;
    if lowest < -rounding * highest {
        if whitener.structure() == Structure::Identity {
            return Err(Error::Indefinite { factor: 0, eigenvalue: lowest });
        }
        // Whitening magnifies rounding, so the factor is judged by its own eigenvalues.
        eigen(factor, &Factor::identity(n))?;
    }
    Ok((vectors, values.into_iter().map(|value| T::from_f64(value.max(0.0))).collect()))
}

fn whitened<T: Real>(mut matrix: Mat<f64>, whitener: &Factor<T>) -> Result<Mat<f64>> {
    if is_diagonal(whitener) {
        let scales: Vec<f64> = diagonal_of(whitener).map(|l| l.to_f64().recip()).collect();
        return square(matrix.nrows(), |i, j| scales[i] * matrix[(i, j)] * scales[j]);
    }
    let solve = (Action::Solve, whitener.cast()?);
    matrix::apply(&solve, matrix.as_mut())?;
    matrix::apply(&solve, matrix.as_mut().transpose_mut())?;
    Ok(matrix)
}
