//! Diagonals of `C M⁻¹ Cᵀ`, without the matrix: predictive variances and the diagonal of the inverse.
//!
//! With `M⁻¹ = V D⁻¹ Vᵀ`, the diagonal is `(C V)∘² · (1 / d)`, and `(C V)∘²` is a Kronecker product.

use super::product::{diagonal_of, each_factor, expand, is_diagonal};
use super::{Cholesky, Eigen, Kron, factorize, steps};
use crate::covariance::matrix;
use crate::kernel::Action;
use crate::mode::{self, Mode};
use crate::{Columns, Error, Factor, Power, Real, Result, size};

impl<T: Real> Cholesky<T> {
    /// The diagonal of `K⁻¹`.
    pub fn inverse_diagonal(&self) -> Result<Vec<T>> {
        self.explained(&identities(self.lower()))
    }

    /// The variances at a grid of new points: `prior − diag(C K⁻¹ Cᵀ)`, and never below zero.
    ///
    /// `cross` is `C`, with a row per new point and a column per old one in each factor. A single
    /// point is a grid with one row in each. `prior` has one variance per new point.
    pub fn variances(&self, cross: &Kron<T>, prior: &[T]) -> Result<Vec<T>> {
        remainder(self.lower(), cross, prior, |cross| self.explained(cross))
    }

    fn explained(&self, cross: &[Factor<T>]) -> Result<Vec<T>> {
        let mut diagonal = size::zeros(size::product(cross.iter().map(Factor::nrows))?)?;
        let row_sums = each_factor(cross.iter().zip(self.lower().factors()).map(|(cross, lower)| {
            let squares = squares(cross, lower, &Factor::identity(lower.nrows()))?;
            mode::product(&squares, Mode::new(1, lower.nrows(), 1)?, &size::filled(lower.nrows(), T::ONE)?)
        }))?;
        expand(row_sums.iter().map(|sums| (sums.len(), |i| sums[i])), &mut diagonal);
        Ok(diagonal)
    }
}

impl<T: Real> Eigen<T> {
    /// The diagonal of `M⁻¹`.
    pub fn inverse_diagonal(&self) -> Result<Vec<T>> {
        self.explained(&identities(self.lower()))
    }

    /// The variances at a grid of new points: `prior − diag(C M⁻¹ Cᵀ)`, and never below zero.
    /// The arguments are those of [`Cholesky::variances`].
    pub fn variances(&self, cross: &Kron<T>, prior: &[T]) -> Result<Vec<T>> {
        remainder(self.lower(), cross, prior, |cross| self.explained(cross))
    }

    fn explained(&self, cross: &[Factor<T>]) -> Result<Vec<T>> {
        let mut reciprocals = size::filled(self.size(), T::ONE)?;
        self.spectrum().scale_in_place(Power::MinusOne, &mut reciprocals)?;
        let modes = cross.iter().zip(self.lower().factors()).zip(self.eigenvectors().transposes());
        let squares = each_factor(modes.map(|((cross, lower), rotation)| squares(cross, lower, rotation)))?;
        Kron::from_factors(squares)?.apply(&reciprocals)
    }
}

fn identities<T: Real>(like: &Kron<T>) -> Vec<Factor<T>> {
    like.factors().iter().map(|factor| Factor::identity(factor.nrows())).collect()
}

/// What is left of the `prior` once `plan` has `explained` its part, if the arguments fit it.
fn remainder<T: Real>(
    plan: &Kron<T>,
    cross: &Kron<T>,
    prior: &[T],
    explained: impl Fn(&[Factor<T>]) -> Result<Vec<T>>,
) -> Result<Vec<T>> {
    plan.check_same_modes(cross)?;
    Error::check_size("the number of prior variances", cross.nrows(), prior.len())?;
    steps::check_finite(prior.view(), |_| true)?;
    let left = |(value, &prior): (T, &T)| if value > prior { T::ZERO } else { prior - value };
    Ok(explained(cross.factors())?.into_iter().zip(prior).map(left).collect())
}

/// The squares of the entries of `cross · L⁻ᵀ · Q`, where `rotation` is `Qᵀ`.
fn squares<T: Real>(cross: &Factor<T>, lower: &Factor<T>, rotation: &Factor<T>) -> Result<Factor<T>> {
    if [cross, lower, rotation].into_iter().all(is_diagonal) {
        let ratios = diagonal_of(cross).zip(diagonal_of(lower)).map(|(cross, lower)| cross / lower);
        return Factor::diagonal(&Vec::from_iter(ratios))?.squared()?.with_isa(lower.isa());
    }
    let steps = [(Action::Solve, lower.cast()?), (Action::Multiply, rotation.cast()?)];
    let loadings =
        matrix::loadings(&steps, matrix::widen(cross.to_mat()?).as_ref(), factorize::host(lower)?)?;
    matrix::squares(loadings.as_ref())?.cast()?.with_isa(lower.isa())
}
