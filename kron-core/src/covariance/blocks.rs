//! A factor `K` that is not diagonalised. Each fibre along its mode then has a matrix of its own, `a K + b diag(noise)`.

use std::fmt;
use std::sync::Arc;

use faer::{Mat, MatMut, MatRef};

use super::{Basis, Setting, Weigh};
use crate::backend::Cpu;
use crate::mode::Mode;
use crate::{Error, Result};

/// How a [`Solver`](crate::Solver) has factorised its covariance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Plan {
    /// With no noise, each factor has its Cholesky factor.
    Cholesky,
    /// Each factor is diagonalised.
    Eigen,
    /// One large dense factor is only reduced to a tridiagonal matrix. That serves solves, the likelihood and its
    /// gradient. Whatever else is asked diagonalises it, once.
    Tridiagonal,
    /// Each fibre along a state-space factor has a Kalman filter of its own.
    Filters,
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cholesky => "cholesky",
            Self::Eigen => "eigen",
            Self::Tridiagonal => "tridiagonal",
            Self::Filters => "filters",
        })
    }
}

/// The fibres of one or more tensors on the host.
#[derive(Clone, Copy)]
pub(crate) struct Bundle<'a> {
    /// The `a` and `b` of each fibre of one tensor.
    pub(crate) scales: &'a [[f64; 2]],
    /// Where they lie, in all the tensors.
    pub(crate) mode: Mode,
    /// What `Σ ln|M|` counts for in a gradient.
    pub(crate) weight: f64,
    pub(crate) host: Cpu,
}

impl Bundle<'_> {
    pub(super) fn count(&self) -> usize {
        self.mode.outer() * self.mode.inner()
    }

    /// Copies the fibres of `x` to the rows of `matrix`.
    pub(super) fn load(&self, x: &[f64], mut matrix: MatMut<'_, f64>) {
        let (size, inner) = (self.mode.size(), self.mode.inner());
        for (slab, x) in x.chunks(size * inner).enumerate() {
            let x = MatRef::from_column_major_slice(x, inner, size);
            matrix.as_mut().subrows_mut(slab * inner, inner).copy_from(x);
        }
    }

    /// The way back.
    pub(super) fn store(&self, matrix: MatRef<'_, f64>, x: &mut [f64]) {
        let (size, inner) = (self.mode.size(), self.mode.inner());
        for (slab, x) in x.chunks_mut(size * inner).enumerate() {
            MatMut::from_column_major_slice_mut(x, inner, size)
                .copy_from(matrix.subrows(slab * inner, inner));
        }
    }
}

/// What the blocks give to a gradient, for `K` and for the noise.
pub(crate) struct BlockSlopes {
    /// For each fibre of one tensor, the trace of its block's inverse times that matrix.
    pub(crate) traces: [Vec<f64>; 2],
    /// The derivatives that were wanted.
    pub(crate) derivatives: [Mat<f64>; 2],
}

/// The blocks `M = a K + b diag(noise)`. To [`Weigh`], `D` is `M⁻¹`.
pub(crate) trait Blocks: fmt::Debug + Send + Sync {
    fn plan(&self) -> Plan;

    /// Whether these blocks keep their digits.
    fn suit(&self, _scales: &[[f64; 2]]) -> bool {
        true
    }

    fn apply(&self, weigh: Weigh, fibres: Bundle<'_>, x: &mut [f64]) -> Result<()>;

    /// `Σ ln|M|`.
    fn log_det(&self, fibres: Bundle<'_>) -> Result<f64>;

    /// The diagonal of each `M⁻¹`, or the variances that are `hidden`: that of `a K − a K M⁻¹ a K`.
    fn diagonal(&self, _hidden: bool, _fibres: Bundle<'_>) -> Result<Vec<f64>> {
        Err(undiagonalized())
    }

    /// Differentiates `weight · Σ ln|M| + ‖white‖²`. It overwrites `white` with `α = M⁻¹y` and `image` with `K α`, in
    /// a basis in which the noise has the diagonal of [`Basis::spectra`].
    fn slopes(&self, fibres: Bundle<'_>, tensors: [&mut [f64]; 2], wanted: [bool; 2]) -> Result<BlockSlopes>;

    /// What [`Form::spectral`](super::Form::spectral) gives for a dense factor.
    fn diagonalized(&self, setting: Setting<'_>) -> Result<Arc<dyn Basis>>;
}

pub(super) fn undiagonalized() -> Error {
    Error::Unsuitable { factor: 0, reason: "must be diagonalised for this" }
}
