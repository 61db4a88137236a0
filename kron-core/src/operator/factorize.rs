//! Factorisations of one packed factor. They run in `f64`, whatever the plan's type.

use faer::Mat;

use super::product::{diagonal_of, is_diagonal};
use crate::backend::Cpu;
use crate::covariance::{eigen_against, matrix, rounding};
use crate::kernel::triangle;
use crate::{Error, Factor, Real, Result, Structure, size};

/// Where a `factor` of a plan for slices is factorised.
pub(super) fn host<T: Real>(factor: &Factor<T>) -> Result<Cpu> {
    Cpu::new().with_par(faer::get_global_parallelism()).with_isa(factor.isa())
}

/// The lower triangle of `factor` and its mirror image, if the upper one agrees.
fn symmetric<T: Real>(factor: &Factor<T>) -> Result<Mat<f64>> {
    let entries = matrix::widen(factor.to_mat()?);
    rounding::check_symmetric(entries.as_ref(), T::EPSILON).map(|()| matrix::mirrored(entries))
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
    let (jitter, host) = (vec![jitter; floors.len()], host(factor)?);
    match triangle::factorize(matrix.as_ref(), [&jitter, &floors], Mat::new().as_ref(), host)? {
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
        let (values, vectors) = eigen_against(symmetric(factor)?, &whitener.cast()?, host(factor)?)?;
        (Factor::with_structure(vectors.as_ref(), Structure::Dense)?.cast()?.with_isa(factor.isa())?, values)
    };
    if let Err(error) = rounding::check_semidefinite(&values, rounding::share(n, T::EPSILON)) {
        if whitener.structure() == Structure::Identity {
            return Err(error);
        }
        // Whitening magnifies rounding, so the factor is judged by its own eigenvalues.
        eigen(factor, &Factor::identity(n))?;
    }
    Ok((vectors, values.into_iter().map(|value| T::from_f64(value.max(0.0))).collect()))
}
