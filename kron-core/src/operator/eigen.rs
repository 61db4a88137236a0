//! Sums of two Kronecker products, diagonalised factor by factor.

use super::cholesky::Cholesky;
use super::factorize;
use super::product::{Kron, each_factor};
use super::steps::{Step, operator, quadratic_form};
use crate::{Error, Factor, Isa, Power, Real, Result, Spectrum, Structure, size};

/// `M = A + σ²B` for Kronecker products `A` and `B`, held as `L Q D Qᵀ Lᵀ`.
///
/// `L` is triangular, `Q` orthogonal and `D` diagonal. [`Kron::eigen`] has `B = L = I`, so that
/// `Q` and `D` are the eigenvectors and eigenvalues of `M`. [`Kron::generalized_eigen`] takes any `B`.
///
/// A singular `M` has a square root. Whatever needs its inverse returns [`Error::Singular`].
///
/// ```
/// use kron_core::{Factor, Kron, faer::mat};
///
/// let k = Kron::new([mat![[2.0, 1.0], [1.0, 2.0]], mat![[1.0, 1.0], [1.0, 1.0]]])?;
/// let same_noise = k.eigen()?.with_noise(1.0)?;
/// assert!((same_noise.log_det()? - f64::ln(7.0 * 3.0)).abs() < 1e-14);
///
/// let noise = Kron::from_factors([Factor::diagonal(&[0.1, 0.4])?, Factor::identity(2)])?;
/// let alpha = k.generalized_eigen(&noise)?.solve(&[1.0_f64, -1.0, 0.0, 0.0])?;
/// assert!((alpha[0] - 10.0).abs() < 1e-12);
/// # Ok::<(), kron_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Eigen<T> {
    pub(super) first: Term<T>,
    pub(super) second: Term<T>,
    /// Whether the caller gave `B`, and so wants its gradient.
    pub(crate) is_generalized: bool,
    whitener: Cholesky<T>,
    vectors: Kron<T>,
    noise: T,
    spectrum: Spectrum<T>,
}

/// One product of the sum, and the diagonal that `L Q` turns each of its factors into.
#[derive(Clone, Debug)]
pub(super) struct Term<T> {
    pub(super) product: Kron<T>,
    pub(super) diagonals: Vec<Vec<T>>,
}

impl<T: Real> Kron<T> {
    /// Eigendecomposes each factor, which must be symmetric and positive semidefinite.
    /// [`Eigen::with_noise`] then adds `σ²I`.
    ///
    /// Symmetry is judged as in [`cholesky`](Self::cholesky). An eigenvalue that is negative by
    /// rounding counts as zero, and a lower one is [`Error::Indefinite`].
    pub fn eigen(&self) -> Result<Eigen<T>> {
        self.check_square()?;
        let identities =
            self.factors().iter().map(|factor| Factor::identity(factor.nrows()).with_isa(factor.isa()));
        let sum = self.generalized_eigen(&Self::from_factors(each_factor(identities)?)?)?;
        Eigen { is_generalized: false, ..sum }.with_noise(T::ZERO)
    }

    /// Diagonalises `self + other`, where `other` may be a product of diagonals, or of any factors.
    ///
    /// All factors must be symmetric and positive semidefinite, and in each mode one of the two
    /// positive definite. That of `other` is tried first, and errors grow with its condition number.
    pub fn generalized_eigen(&self, other: &Self) -> Result<Eigen<T>> {
        self.check_square()?;
        other.check_square()?;
        self.check_same_modes(other)?;
        let modes = each_factor(self.factors().iter().zip(other.factors()).map(|(a, b)| diagonalize(a, b)))?;
        let (lower, vectors, first, second): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) = modes.into_iter().collect();
        Ok(Eigen {
            spectrum: Spectrum::new(&first)?.plus(&second)?,
            first: Term { product: self.clone(), diagonals: first },
            second: Term { product: other.clone(), diagonals: second },
            is_generalized: true,
            whitener: Cholesky::from_lower(Self::from_factors(lower)?)?,
            vectors: Self::from_factors(vectors)?,
            noise: T::ONE,
        })
    }
}

/// `L` and `Q` of one mode, and the diagonals of its two factors in that basis.
type Diagonalized<T> = (Factor<T>, Factor<T>, Vec<T>, Vec<T>);

fn diagonalize<T: Real>(a: &Factor<T>, b: &Factor<T>) -> Result<Diagonalized<T>> {
    let ones = size::filled(a.nrows(), T::ONE)?;
    match factorize::cholesky(b, 0.0) {
        Ok(lower) => {
            let (vectors, values) = factorize::eigen(a, &lower)?;
            Ok((lower.with_isa(a.isa())?, vectors, values, ones))
        }
        Err(Error::NotPositiveDefinite { .. }) => {
            let lower = factorize::cholesky(a, 0.0)?;
            let (vectors, values) = factorize::eigen(b, &lower)?;
            Ok((lower, vectors.with_isa(a.isa())?, ones, values))
        }
        Err(error) => Err(error),
    }
}

impl<T: Real> Eigen<T> {
    /// Sets the variance `σ²` without factorising again.
    /// It starts at 0 after [`Kron::eigen`], and at 1 after [`Kron::generalized_eigen`].
    pub fn with_noise(self, noise: T) -> Result<Self> {
        Error::check_parameter("the noise", noise.to_f64())?;
        let (mut first, mut second) = (self.first.diagonals.clone(), self.second.diagonals.clone());
        second[0].iter_mut().for_each(|value| *value *= noise);
        // With no noise to hide them, eigenvalues that are only rounding error must not be inverted.
        for (values, vectors) in first.iter_mut().zip(self.vectors.factors()) {
            if noise == T::ZERO && vectors.structure() != Structure::Identity {
                let floor = T::EPSILON * values.iter().map(|value| value.to_f64()).fold(0.0, f64::max);
                values.iter_mut().filter(|value| value.to_f64() <= floor).for_each(|value| *value = T::ZERO);
            }
        }
        Ok(Self { spectrum: Spectrum::new(first)?.plus(second)?, noise, ..self })
    }

    /// Runs this plan on `isa`.
    pub fn with_isa(self, isa: Isa) -> Result<Self> {
        Ok(Self {
            first: Term { product: self.first.product.with_isa(isa)?, ..self.first },
            second: Term { product: self.second.product.with_isa(isa)?, ..self.second },
            whitener: self.whitener.with_isa(isa)?,
            vectors: self.vectors.with_isa(isa)?,
            ..self
        })
    }

    /// The number of rows and of columns.
    pub fn size(&self) -> usize {
        self.vectors.nrows()
    }

    /// `σ²`.
    pub fn noise(&self) -> T {
        self.noise
    }

    /// `L`.
    pub fn lower(&self) -> &Kron<T> {
        self.whitener.lower()
    }

    /// `Q`.
    pub fn eigenvectors(&self) -> &Kron<T> {
        &self.vectors
    }

    /// `D`. Its first term holds the eigenvalues of `A`'s factors, in the order of `Q`'s columns.
    pub fn spectrum(&self) -> &Spectrum<T> {
        &self.spectrum
    }

    /// `ln |M|`.
    pub fn log_det(&self) -> Result<f64> {
        Ok(self.spectrum.log_det()? + self.whitener.log_det())
    }

    /// `L⁻ᵀ Q D⁻¹ Qᵀ L⁻¹`. The first three steps stop in the eigenbasis.
    pub(super) fn inverse_steps(&self, power: Power) -> [Step<'_, T>; 5] {
        [
            Step::Solve(self.lower().factors()),
            Step::Multiply(self.vectors.transposes()),
            Step::Scale(&self.spectrum, power),
            Step::Multiply(self.vectors.factors()),
            Step::Solve(self.lower().transposes()),
        ]
    }

    operator! {
        /// `M⁻¹ x`.
        solve, solve_in_place, solve_scratch,
        |plan| plan.inverse_steps(Power::MinusOne)
    }

    operator! {
        /// `R x` with `R = L Q √D Qᵀ`, so that `R Rᵀ = M`. For `B = I` it is the symmetric square root.
        /// For standard normal `x`, this is a sample with covariance `M`.
        apply_sqrt, apply_sqrt_in_place, apply_sqrt_scratch,
        |plan| [
            Step::Multiply(plan.vectors.transposes()),
            Step::Scale(&plan.spectrum, Power::Half),
            Step::Multiply(plan.vectors.factors()),
            Step::Multiply(plan.lower().factors()),
        ]
    }

    operator! {
        /// `R⁻¹ x`, which undoes [`apply_sqrt`](Self::apply_sqrt).
        solve_sqrt, solve_sqrt_in_place, solve_sqrt_scratch,
        |plan| plan.inverse_steps(Power::MinusHalf)[..4]
    }

    quadratic_form! {
        /// `xᵀ M⁻¹ x` for each vector, summed in `f64`.
        |plan| plan.inverse_steps(Power::MinusHalf)[..3]
    }
}
