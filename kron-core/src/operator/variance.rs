//! Diagonals of `C M⁻¹ Cᵀ`, without the matrix: predictive variances and the diagonal of the inverse.
//!
//! With `M⁻¹ = V D⁻¹ Vᵀ`, the diagonal is `(C V)∘² · (1 / d)`, and `(C V)∘²` is a Kronecker product.

use std::slice::from_ref;

use faer::{MatMut, MatRef};

use super::product::{diagonal_of, each_factor, expand, is_diagonal};
use super::steps::{self, Step};
use super::{Cholesky, Eigen, Kron};
use crate::mode::chain::Batch;
use crate::mode::{self, Mode};
use crate::{Columns, Error, Factor, Power, Real, Result, operand, size};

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
        check_cross(self.lower(), cross, prior)?;
        Ok(remainder(prior, self.explained(cross.factors())?))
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
        check_cross(self.lower(), cross, prior)?;
        Ok(remainder(prior, self.explained(cross.factors())?))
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

fn check_cross<T: Real>(plan: &Kron<T>, cross: &Kron<T>, prior: &[T]) -> Result<()> {
    plan.check_same_modes(cross)?;
    Error::check_size("the number of prior variances", cross.nrows(), prior.len())?;
    steps::check_finite(prior.view(), |_| true)
}

fn remainder<T: Real>(prior: &[T], mut explained: Vec<T>) -> Vec<T> {
    for (value, &prior) in explained.iter_mut().zip(prior) {
        *value = if *value > prior { T::ZERO } else { prior - *value };
    }
    explained
}

/// The squares of the entries of `cross · L⁻ᵀ · Q`, where `rotation` is `Qᵀ`.
fn squares<T: Real>(cross: &Factor<T>, lower: &Factor<T>, rotation: &Factor<T>) -> Result<Factor<T>> {
    let (rows, columns) = (cross.nrows(), cross.ncols());
    let is_compact = [cross, lower, rotation].into_iter().all(is_diagonal);
    // Either the diagonal alone, or the rows of `cross` one after another.
    let batch = Batch { outer: if is_compact { 1 } else { rows }, inner: 1 };
    let mut values = size::zeros::<T>(size::product([batch.outer, columns])?)?;
    if is_compact {
        values.iter_mut().zip(diagonal_of(cross)).for_each(|(value, entry)| *value = entry);
    } else {
        operand::copy(cross.to_mat()?.as_ref(), MatMut::from_row_major_slice_mut(&mut values, rows, columns));
    }
    let route = [Step::Solve(from_ref(lower)), Step::Multiply(from_ref(rotation))];
    size::with_scratch(
        |par| steps::scratch::<T>(&route, batch, par),
        |par, stack| steps::run(&route, batch, &mut values, par, stack),
    )?;
    values.iter_mut().for_each(|value| *value *= *value);
    let squares = if is_compact {
        Factor::diagonal(&values)
    } else {
        Factor::new(MatRef::from_row_major_slice(&values, rows, columns))
    };
    squares?.with_isa(lower.isa())
}
