//! One mode's covariance matrix, by structure, and its factorisations.
//!
//! A structure is one file here. It implements [`Form`], which factorises it, and [`Basis`], which is all that a
//! plan knows of the result. Everything is in `f64`, whatever the type of the tensors.

pub(crate) mod blocks;
mod dense;
mod diagonal;
mod filter;
pub mod matrix;
mod reflections;
pub(crate) mod rounding;
mod smoother;
mod spectral;
mod state_space;
mod triangular;
mod tridiagonal;

use std::fmt::Debug;
use std::sync::Arc;

use faer::{Mat, MatMut, MatRef};

use blocks::Blocks;
pub use blocks::Plan;
pub use dense::Factorization;
pub(crate) use diagonal::Diagonal;
pub(crate) use spectral::{Spectral, eigen_against, unwhitened};
pub use state_space::Matern;

use crate::backend::Cpu;
use crate::mode::chain::Action;
use crate::{Factor, Result};

/// A symmetric positive definite matrix along one mode, for a [`Solver`](crate::Solver).
///
/// | structure | costs | its [derivative](crate::Derivatives::factors) is |
/// |---|---|---|
/// | [`dense`](Self::dense) | `n³` to factorise, `n` per value | `n × n`, by each entry |
/// | [`diagonal`](Self::diagonal) | 1 per value | `n × 1`, by each diagonal entry |
/// | [`identity`](Self::identity) | nothing | empty |
/// | [`state_space`](Self::state_space) | `n` to factorise, about 16 per value | a column, by the logarithm of each parameter |
#[derive(Clone, Debug)]
pub struct Covariance<'a> {
    pub(crate) form: Arc<dyn Form + 'a>,
    pub(crate) diagonalized: Option<bool>,
}

impl<'a> Covariance<'a> {
    fn of(form: impl Form + 'a) -> Self {
        Self { form: Arc::new(form), diagonalized: None }
    }

    /// Whether a dense factor is diagonalised where there is noise, or else takes the [tridiagonal](Plan::Tridiagonal)
    /// plan wherever that is possible. Unless this is said, the solver takes the cheaper.
    #[must_use]
    pub fn diagonalized(self, diagonalized: bool) -> Self {
        Self { diagonalized: Some(diagonalized), ..self }
    }

    /// The number of rows and of columns.
    pub fn size(&self) -> usize {
        self.form.size()
    }

    /// Whether a [staircase](crate::Pattern::staircase) may put its indices in another order.
    pub fn is_sortable(&self) -> bool {
        self.form.is_sortable()
    }

    /// Its Cholesky factor, for the calls on slices: see [`Cholesky::from_lower`](crate::Cholesky::from_lower).
    pub fn lower<T: crate::Real>(&self) -> Result<Factor<T>> {
        self.form.triangular(None, Setting::on(Cpu::new()))?.step(Move::Colour)?.1.cast()
    }
}

/// Factorises the lower triangle of a matrix, or declines to.
type Accelerator<'a> = dyn Fn(MatRef<'_, f64>) -> Result<Option<Mat<f64>>> + 'a;

/// Where a matrix is factorised, and for tensors of which precision.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub(crate) host: Cpu,
    pub(crate) epsilon: f64,
    pub(crate) accelerator: &'a Accelerator<'a>,
}

impl Setting<'_> {
    /// For `f64`, with no other back end.
    pub(crate) fn on(host: Cpu) -> Self {
        Self { host, epsilon: f64::EPSILON, accelerator: &|_| Ok(None) }
    }
}

/// A matrix before it is factorised.
pub(crate) trait Form: Debug + Send + Sync {
    fn size(&self) -> usize;

    fn is_sortable(&self) -> bool {
        true
    }

    /// `W = L⁻¹`, with the rows and columns taken in `order`.
    fn triangular(&self, order: Option<&[usize]>, setting: Setting<'_>) -> Result<Arc<dyn Basis>>;

    /// A `W` that makes both this matrix and `diag(noise)` diagonal. No `noise` stands for the identity.
    fn spectral(&self, noise: Option<&[f64]>, setting: Setting<'_>) -> Result<Arc<dyn Basis>>;

    /// The plan of its [`blocks`](Self::blocks), if they are better than eigenvectors for so many `fibres`.
    fn offer(&self, _fibres: usize, _diagonalized: Option<bool>) -> Option<Plan> {
        None
    }

    /// A basis that has [`Blocks`], if this matrix and this `noise` allow them.
    fn blocks(&self, noise: Option<&[f64]>, setting: Setting<'_>) -> Result<Arc<dyn Basis>> {
        self.spectral(noise, setting)
    }
}

/// What a plan does along one mode, where `W K Wᵀ` is diagonal.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Move {
    /// `W`.
    Whiten,
    /// `Wᵀ`.
    WhitenTransposed,
    /// `W⁻¹`.
    Colour,
    /// The squares of the entries of `W⁻¹`.
    ColourSquared,
}

impl Move {
    pub(crate) const COUNT: usize = 4;

    /// The step for `W = L⁻¹`. `upper` gives `Lᵀ`.
    fn with_lower(self, lower: &Factor<f64>, upper: impl FnOnce() -> Result<Factor<f64>>) -> Result<Step> {
        Ok(match self {
            Self::Whiten => (Action::Solve, lower.clone()),
            Self::WhitenTransposed => (Action::Solve, upper()?),
            Self::Colour => (Action::Multiply, lower.clone()),
            Self::ColourSquared => (Action::Multiply, lower.squared()?),
        })
    }
}

/// What a plan does with its middle `D = Rᵀ R`, the inverse of `W M Wᵀ`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Weigh {
    /// `D`.
    Precision,
    /// `R`.
    Root,
    /// `Rᵀ`.
    RootTransposed,
    /// `R⁻¹`.
    InverseRoot,
    /// `W K Wᵀ D`, which takes values to their mean without the noise.
    Signal,
}

pub(crate) type Step = (Action, Factor<f64>);

/// A factorised matrix `K`: a `W` for which `W K Wᵀ` is diagonal.
pub(crate) trait Basis: Debug + Send + Sync {
    fn size(&self) -> usize;

    fn step(&self, step: Move) -> Result<Step>;

    /// What `W` adds to a log-determinant in which index `i` stands `counts[i]` times.
    fn log_det(&self, _counts: &[f64]) -> f64 {
        0.0
    }

    /// The derivative of `tr(diag(counts) W K Wᵀ) − Σ zᵀ W K Wᵀ z` over the `fibres` `z`, with `W` held fixed.
    fn derivative(&self, _counts: &[f64], _fibres: &dyn Fibres) -> Result<Mat<f64>> {
        Ok(Mat::new())
    }

    /// What stands in the middle of the plan for this mode, and gives the two above, if it is not diagonalised.
    fn blocks(&self) -> Option<&dyn Blocks> {
        None
    }

    /// The diagonals of `W K Wᵀ` and of `W diag(noise) Wᵀ`, if it came from [`Form::spectral`]. Else the first is 1.
    fn spectra(&self) -> Option<[&[f64]; 2]> {
        None
    }

    /// Whether `W` is diagonal, so that the indices are independent.
    fn is_diagonal(&self) -> bool {
        false
    }

    /// `Wᵀ` as a matrix.
    fn transposed_whitener(&self, host: Cpu) -> Result<Mat<f64>> {
        matrix::columns_of(&self.step(Move::WhitenTransposed)?, &Vec::from_iter(0..self.size()), host)
    }

    /// The share of the diagonal that was added to it.
    fn jitter(&self) -> f64 {
        0.0
    }

    /// What is worth saving, where factorising again would cost more than reading.
    fn factorization(&self) -> Result<Option<Factorization>> {
        Ok(None)
    }
}

/// Sums over the fibres `z` of a whitened tensor along one mode, wherever that lives.
pub(crate) trait Fibres {
    fn count(&self) -> usize;

    /// Where the work on single matrices runs.
    fn host(&self) -> Cpu;

    /// `Σ z zᵀ`.
    fn gram(&self) -> Result<Mat<f64>>;

    /// `Σ Wᵀz zᵀW`.
    fn gram_of_solved(&self) -> Result<Mat<f64>>;

    /// The diagonal of [`gram`](Self::gram).
    fn squares(&self) -> Result<Vec<f64>>;

    /// `Σ zᵀ F z`.
    fn form(&self, factor: &Factor<f64>) -> Result<f64>;

    /// The lower triangle of `Wᵀ diag(weights) W` for a triangular `W`, if the back end offers it.
    fn inverse(&self, weights: &[f64]) -> Result<Option<Mat<f64>>>;
}

/// The basis of `K = L Lᵀ`, for an `L` of any storage.
pub(crate) fn basis_of_lower(lower: Factor<f64>) -> Arc<dyn Basis> {
    match (lower.packed(), lower.recurrence()) {
        (Some(_), _) => Arc::new(matrix::Cholesky::from_factor(lower, 0.0)),
        (_, Some(_)) => Arc::new(state_space::Filtered { lower, source: None }),
        _ => Arc::new(Diagonal::of_roots(lower)),
    }
}

/// `2 Σ counts[i] ln |L[i, i]|`.
fn triangle_log_det(lower: &Factor<f64>, counts: &[f64]) -> f64 {
    // The pivots of a recurrence soon repeat.
    let mut last = (1.0, 0.0);
    let term = |(pivot, count): (f64, &f64)| {
        if pivot != last.0 {
            last = (pivot, 2.0 * pivot.abs().ln());
        }
        count * last.1
    };
    lower.diagonal_entries().zip(counts).map(term).sum()
}

/// `Wᵀ (diag(counts) − Σ z zᵀ) W`, for a tensor with so many fibres that it is best left as it is.
fn derivative_from_gram(basis: &dyn Basis, counts: &[f64], fibres: &dyn Fibres) -> Result<Mat<f64>> {
    let (mut result, back) = (fibres.gram()?, basis.step(Move::WhitenTransposed)?);
    let back = |columns: MatMut<'_, f64>| matrix::apply(&back, columns, fibres.host());
    crate::algebra::sandwich(result.as_mut(), counts, back).map(|()| result)
}

/// Whether [`derivative_from_gram`] is the cheaper way. Its two steps on a square matrix stay on the host.
fn has_many_fibres(size: usize, fibres: &dyn Fibres) -> bool {
    const HOST_SIZE: usize = 512;
    size <= HOST_SIZE && fibres.count() >= 2 * size
}
