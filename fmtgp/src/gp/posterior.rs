//! The process, conditioned on the training outputs.
//!
//! With a root `R` of each factor, the noise-free outputs are `(⊗R) z` for a white `z`. Given the data,
//! the entries of `z` are independent, with mean `√(abc) Λ⁻¹ (⊗W) y` and variance `d / Λ`.

use std::sync::OnceLock;

use faer::{Mat, MatRef};
use kron_core::Power;

use super::system::{Resident, cached, host};
use super::{Factors, Gaps, POINTS, RUNS, Shape, SharedBackend, System, TASKS};
use crate::{Result, linalg};

#[derive(Debug)]
pub(crate) struct Posterior {
    pub(crate) system: System,
    /// The outputs, with the missing ones at their conditional mean.
    values: Vec<f64>,
    pub(super) missing: Vec<usize>,
    exact_limit: usize,
    weights: OnceLock<Resident>,
    gap_root: OnceLock<Mat<f64>>,
}

impl Posterior {
    /// Nothing reaches the back end before the first prediction.
    pub(crate) fn new(system: System, values: Vec<f64>, missing: Vec<usize>, exact_limit: usize) -> Self {
        Self { system, values, missing, exact_limit, weights: OnceLock::new(), gap_root: OnceLock::new() }
    }

    /// The same posterior on another back end.
    pub(crate) fn on(self, backend: SharedBackend) -> Self {
        Self { system: System::new(backend, self.system.factors), weights: OnceLock::new(), ..self }
    }

    pub(super) fn weights(&self) -> Result<&Resident> {
        cached(&self.weights, || self.project(&self.values))
    }

    /// The mean of `z` for these outputs, already multiplied by the tasks' root. With no noise it is also
    /// multiplied by the grid's, so that both cancel, and only the runs are solved for.
    pub(super) fn project(&self, values: &[f64]) -> Result<Resident> {
        let system = &self.system;
        let mut x = system.upload(values, system.factors.shape())?;
        let Factors::Eigen(eigen) = &*system.factors else {
            system.whiten(RUNS, &mut x)?;
            return Ok(x);
        };
        system.whiten_all(Power::MinusOne, &mut x)?;
        system.backend.scale(&eigen.signal(None)?, Power::Half, &mut x.tensor)?;
        system.multiply(&system.map(system.factors.root(TASKS).as_ref())?, TASKS, &x)
    }

    /// `R⁻¹ cross`: how new runs or points, the columns of `cross`, load on `z`.
    pub(super) fn loadings(&self, mode: usize, cross: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let (size, count) = cross.shape();
        let shape = match mode {
            POINTS => Shape { tasks: 1, runs: count, points: size },
            _ => Shape { tasks: 1, runs: size, points: count },
        };
        let oriented = |matrix| if mode == POINTS { MatRef::transpose(matrix) } else { matrix };
        let mut x = self.system.upload(&linalg::row_major(oriented(cross)), shape)?;
        self.system.whiten(mode, &mut x)?;
        let values = self.system.download(&x)?;
        let white = linalg::rows_of(&values, shape.points);
        let white = if mode == POINTS { white.transpose() } else { white };
        Ok(match &*self.system.factors {
            Factors::Cholesky(_) => white.to_owned(),
            Factors::Eigen(eigen) => {
                let scales: Vec<_> = eigen.values[mode].iter().map(|value| value.sqrt().recip()).collect();
                linalg::map(white, |i, _, entry| entry * scales[i])
            }
        })
    }

    /// An `E` whose `E Eᵀ` is the conditional covariance of the missing values.
    pub(super) fn gap_root(&self) -> Result<&Mat<f64>> {
        cached(&self.gap_root, || match self.missing[..] {
            [] => Ok(Mat::new()),
            _ => {
                Gaps::new(&System::new(host(), self.system.factors.clone()), &self.missing, self.exact_limit)?
                    .root()
            }
        })
    }
}
