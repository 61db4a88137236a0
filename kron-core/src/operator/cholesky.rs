//! `K = L Lᵀ`, factor by factor.

use super::factorize;
use super::product::{Kron, diagonal_of, each_factor};
use super::steps::{Step, operator, quadratic_form};
use crate::covariance::rounding;
use crate::{Error, Factor, Isa, Real, Result, Structure};

/// How much [`Kron::cholesky_with_jitter`] may add to the diagonal of a factor that fails.
///
/// Amounts are relative to the factor's mean diagonal entry. They rise tenfold until one works.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Jitter {
    first: f64,
    limit: f64,
}

impl Jitter {
    /// From the size of rounding errors up to `limit`, which is tried last.
    pub fn up_to(limit: f64) -> Self {
        Self { first: 0.0, limit }
    }

    /// Starts at `first`, if that is more than rounding errors.
    pub fn starting_at(self, first: f64) -> Self {
        Self { first, ..self }
    }

    /// The Cholesky factor, and the absolute amount that it took.
    fn factorize<T: Real>(self, factor: &Factor<T>) -> Result<(Factor<T>, f64)> {
        let (n, next) =
            (factor.nrows(), |share: &f64| (*share < self.limit).then_some((10.0 * share).min(self.limit)));
        let first = self.first.max(2.0 * factorize::pivot_floor::<T>(n)).min(self.limit);
        rounding::with_least_jitter(std::iter::successors((first > 0.0).then_some(first), next), |share| {
            let mean = || diagonal_of(factor).map(|d| d.to_f64().abs() / n as f64).sum::<f64>();
            let added = if share > 0.0 { share * mean() } else { 0.0 };
            Ok((factorize::cholesky(factor, added)?, added))
        })
    }
}

impl<T: Real> Kron<T> {
    /// Factorises each factor, which must be symmetric and positive definite.
    ///
    /// The two triangles must agree to half the digits of `T`, and the lower one is used. A pivot no
    /// larger than its own rounding error is [`Error::NotPositiveDefinite`], as a negative one is.
    pub fn cholesky(&self) -> Result<Cholesky<T>> {
        self.cholesky_with_jitter(Jitter::up_to(0.0))
    }

    /// [`cholesky`](Self::cholesky), adding to the diagonal of each factor that fails without.
    /// [`Cholesky::jitter`] tells what was added.
    ///
    /// ```
    /// use kron_core::{Jitter, Kron, faer::mat};
    ///
    /// let k = Kron::new([mat![[2.0, 1.0], [1.0, 2.0]], mat![[1.0, 1.0], [1.0, 1.0]]])?;
    /// assert!(k.cholesky().is_err());
    /// let llt = k.cholesky_with_jitter(Jitter::up_to(1e-6))?;
    /// assert!(llt.jitter()[0] == 0.0 && llt.jitter()[1] > 0.0);
    /// # Ok::<(), kron_core::Error>(())
    /// ```
    pub fn cholesky_with_jitter(&self, jitter: Jitter) -> Result<Cholesky<T>> {
        Error::check_parameter("the first jitter", jitter.first)?;
        Error::check_parameter("the limit of the jitter", jitter.limit)?;
        self.check_square()?;
        let (factors, jitter): (Vec<_>, _) =
            each_factor(self.factors().iter().map(|factor| jitter.factorize(factor)))?.into_iter().unzip();
        Ok(Cholesky { jitter, ..Cholesky::from_lower(Kron::from_factors(factors)?)? })
    }
}

/// `K = L Lᵀ` with `L = L₁ ⊗ … ⊗ Lₙ`, from [`Kron::cholesky`]. Solves are by substitution.
#[derive(Clone, Debug)]
pub struct Cholesky<T> {
    lower: Kron<T>,
    jitter: Vec<f64>,
}

impl<T: Real> Cholesky<T> {
    /// The plan for `K = L Lᵀ`, from lower triangular or diagonal factors that are not singular.
    pub fn from_lower(lower: Kron<T>) -> Result<Self> {
        lower.check_square()?;
        each_factor(lower.factors().iter().map(|factor| match factor.structure() {
            Structure::Dense | Structure::Upper => Err(Error::NotLower { factor: 0 }),
            _ => factor.check_solvable(),
        }))?;
        Ok(Self { jitter: vec![0.0; lower.factors().len()], lower })
    }

    /// Runs this plan on `isa`.
    pub fn with_isa(self, isa: Isa) -> Result<Self> {
        Ok(Self { lower: self.lower.with_isa(isa)?, ..self })
    }

    /// The number of rows and of columns.
    pub fn size(&self) -> usize {
        self.lower.nrows()
    }

    /// `L`.
    pub fn lower(&self) -> &Kron<T> {
        &self.lower
    }

    /// What was added to the diagonal of each factor, in the factor's own units.
    pub fn jitter(&self) -> &[f64] {
        &self.jitter
    }

    /// `ln |K|`. Each factor's counts as often as the others have rows.
    pub fn log_det(&self) -> f64 {
        let weighted = |factor: &Factor<T>| {
            let copies = self.size().checked_div(factor.nrows()).unwrap_or(0);
            2.0 * copies as f64 * diagonal_of(factor).map(|l| l.to_f64().abs().ln()).sum::<f64>()
        };
        let factors = self.lower.factors().iter().filter(|factor| factor.structure() != Structure::Identity);
        factors.map(weighted).fold(0.0, |total, term| total + term)
    }

    operator! {
        /// `L x`. For standard normal `x`, this is a sample with covariance `K`.
        apply_lower, apply_lower_in_place, apply_lower_scratch,
        |plan| [Step::Multiply(plan.lower.factors())]
    }

    operator! {
        /// `L⁻¹ x`.
        solve_lower, solve_lower_in_place, solve_lower_scratch,
        |plan| [Step::Solve(plan.lower.factors())]
    }

    operator! {
        /// `L⁻ᵀ x`.
        solve_upper, solve_upper_in_place, solve_upper_scratch,
        |plan| [Step::Solve(plan.lower.transposes())]
    }

    operator! {
        /// `K⁻¹ x`.
        solve, solve_in_place, solve_scratch,
        |plan| [Step::Solve(plan.lower.factors()), Step::Solve(plan.lower.transposes())]
    }

    quadratic_form! {
        /// `xᵀ K⁻¹ x` for each vector, as `‖L⁻¹ x‖²` summed in `f64`.
        |plan| [Step::Solve(plan.lower.factors())]
    }
}
