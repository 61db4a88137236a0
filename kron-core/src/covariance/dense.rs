//! A matrix with no structure: given by its entries, or by a factorisation that was saved.

use std::sync::Arc;

use faer::{Mat, MatRef};

use super::matrix::{self, Cholesky};
use super::tridiagonal::Tridiagonal;
use super::{Basis, Covariance, Form, Plan, Setting, Spectral, rounding};
use crate::kernel::tuning::{TRIDIAGONAL_FIBRES, TRIDIAGONAL_SIZE};
use crate::{Error, Result, size};

/// A dense factor as a [`Solver`](crate::Solver) has factorised it, to save or to extend.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Factorization {
    /// `L Lᵀ = K + jitter · diag(K)`, with the indices in the order of the solver's [`Pattern`](crate::Pattern).
    Cholesky {
        /// `L`.
        lower: Mat<f64>,
        /// The share of the diagonal that was added.
        jitter: f64,
    },
    /// `Vᵀ K V` is diagonal.
    Eigen {
        /// `V`.
        vectors: Mat<f64>,
        /// That diagonal.
        values: Vec<f64>,
        /// For the mode that has the noise, `V⁻ᵀ` and the diagonal of `Vᵀ diag(noise) V`. Else `V` is orthogonal.
        against: Option<(Mat<f64>, Vec<f64>)>,
    },
}

impl<'a> Covariance<'a> {
    /// The symmetric matrix whose lower triangle is that of `matrix`. The upper one must agree with it, or hold only
    /// zeros or NaN. An eigenvalue that is negative by more than the entries' rounding is refused.
    pub fn dense(matrix: MatRef<'a, f64>) -> Self {
        Self::with_jitter(matrix, 0.0)
    }

    /// [`dense`](Self::dense), for a matrix that may be singular. Where its Cholesky factorisation fails, the least
    /// power of ten up to `limit` that works is added, times the diagonal. [`Solver::jitter`](crate::Solver::jitter) tells which.
    /// With noise, negative eigenvalues are raised by at most that share of the mean diagonal entry.
    pub fn with_jitter(matrix: MatRef<'a, f64>, limit: f64) -> Self {
        Self::of(Dense { matrix, limit, earlier: None })
    }

    /// [`with_jitter`](Self::with_jitter), where `earlier` is the factorisation of the first rows and columns. A
    /// Cholesky factor then only gains rows, unless the pattern sorts this mode or the new rows need more jitter.
    pub fn extending(earlier: &'a Factorization, matrix: MatRef<'a, f64>, limit: f64) -> Self {
        Self::of(Dense { matrix, limit, earlier: Some(earlier) })
    }

    /// A factor that a solver with the same pattern and noise has factorised.
    pub fn factorized(factorization: &'a Factorization) -> Self {
        Self::of(factorization)
    }
}

#[derive(Debug)]
struct Dense<'a> {
    matrix: MatRef<'a, f64>,
    limit: f64,
    earlier: Option<&'a Factorization>,
}

impl Dense<'_> {
    fn check(&self, setting: Setting<'_>) -> Result<()> {
        let (matrix, (rows, columns)) = (self.matrix, self.matrix.shape());
        Error::check_parameter("the limit of the jitter", self.limit)?;
        if rows != columns {
            return Err(Error::NotSquare { factor: 0, rows, columns });
        }
        let is_filled = |j: usize| match matrix.col(j).try_as_col_major() {
            Some(column) => column.as_slice()[..j].iter().fold(false, |any, entry| any | (entry.abs() > 0.0)),
            None => matrix.col(j).iter().take(j).any(|entry| entry.abs() > 0.0),
        };
        match (0..rows).any(is_filled) {
            true => rounding::check_symmetric(matrix, rounding::own_epsilon(matrix, setting.epsilon)),
            false => Ok(()),
        }
    }
}

impl Form for Dense<'_> {
    fn size(&self) -> usize {
        self.matrix.nrows()
    }

    fn triangular(&self, order: Option<&[usize]>, setting: Setting<'_>) -> Result<Arc<dyn Basis>> {
        let (matrix, rows) = (self.matrix, self.size());
        self.check(setting)?;
        if let Some(order) = order {
            let mut sorted = size::zero_matrix(rows, rows)?;
            for (j, &b) in order.iter().enumerate() {
                let entries = sorted.col_as_slice_mut(j)[j..].iter_mut().zip(&order[j..]);
                entries.for_each(|(entry, &a)| *entry = matrix[(a.max(b), a.min(b))]);
            }
            return Ok(Arc::new(Cholesky::on_ladder(sorted.as_ref(), self.limit, setting)?));
        }
        if let Some(Factorization::Cholesky { lower, jitter }) = self.earlier {
            Error::check_size("the size of the earlier factor", lower.nrows().min(rows), lower.ncols())?;
            Error::check_size("the size of the earlier factor", lower.ncols(), lower.nrows())?;
            if let Ok(extended) = Cholesky::attempt(matrix, *jitter, lower.as_ref(), setting) {
                return Ok(Arc::new(extended));
            }
        }
        Ok(Arc::new(Cholesky::on_ladder(matrix, self.limit, setting)?))
    }

    fn spectral(&self, noise: Option<&[f64]>, setting: Setting<'_>) -> Result<Arc<dyn Basis>> {
        self.check(setting)?;
        Ok(Arc::new(Spectral::of(self.matrix, self.limit, noise, setting)?))
    }

    /// A matrix that mirrors is diagonalised by halves, for no more than its reduction would cost.
    fn offer(&self, fibres: usize, diagonalized: Option<bool>) -> Option<Plan> {
        let (size, is_square) = (self.size(), self.size() == self.matrix.ncols());
        let is_large = size >= TRIDIAGONAL_SIZE && fibres <= TRIDIAGONAL_FIBRES * size;
        let pays = || is_large && !matrix::is_mirrored(self.matrix);
        (is_square && diagonalized.map_or_else(pays, |asked| !asked)).then_some(Plan::Tridiagonal)
    }

    fn blocks(&self, noise: Option<&[f64]>, setting: Setting<'_>) -> Result<Arc<dyn Basis>> {
        self.check(setting)?;
        match Tridiagonal::of(self.matrix, noise, setting)? {
            Some(reduced) => Ok(Arc::new(reduced)),
            None => self.spectral(noise, setting),
        }
    }
}

impl Form for &Factorization {
    fn size(&self) -> usize {
        match self {
            Factorization::Cholesky { lower, .. } => lower.nrows(),
            Factorization::Eigen { values, .. } => values.len(),
        }
    }

    fn triangular(&self, _: Option<&[usize]>, _: Setting<'_>) -> Result<Arc<dyn Basis>> {
        let Factorization::Cholesky { lower, jitter } = self else { return Err(other_noise()) };
        Ok(Arc::new(Cholesky::from_lower(lower.as_ref(), *jitter)?))
    }

    fn spectral(&self, noise: Option<&[f64]>, setting: Setting<'_>) -> Result<Arc<dyn Basis>> {
        match self {
            Factorization::Eigen { vectors, values, against } if against.is_some() == noise.is_some() => {
                let (inverse, noise) = against.clone().unzip();
                let noise = noise.unwrap_or_else(|| vec![1.0; values.len()]);
                Ok(Arc::new(Spectral::new(vectors.clone(), inverse, values.clone(), noise, setting.host)?))
            }
            _ => Err(other_noise()),
        }
    }
}

fn other_noise() -> Error {
    Error::Unsuitable { factor: 0, reason: "was factorised for other noise: give its matrix" }
}
