//! The process, conditioned on observed values.
//!
//! The noise-free values on the whole grid are `W⁻¹ z`, for independent `z` whose variances are the diagonal `λ` of
//! `W K Wᵀ`. Given the data they stay independent, with mean `λ D W y` and variance `λ (1 − λ D)`. Holes add a
//! term of low rank.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::{Resident, Solver, finite};
use crate::covariance::{Move, Weigh};
use crate::{Convergence, Error, Plan, Real, Result, size};

type ByNewModes<V> = Mutex<BTreeMap<Vec<bool>, Arc<V>>>;

/// A Gaussian process given one tensor of observations, from [`Solver::condition`].
#[derive(Debug)]
pub struct Posterior<T: Real> {
    pub(super) solver: Solver<T>,
    /// The observations, with the holes at their conditional mean.
    pub(super) values: Resident<T>,
    has_converged: bool,
    convergence: Option<Convergence>,
    /// [`Solver::settle`] of the values, for the choices of new modes that have been asked for.
    settled: ByNewModes<Resident<T>>,
    /// The same for the roots of the holes, a few in each tensor.
    pub(super) roots: ByNewModes<[Resident<T>]>,
    hidden: OnceLock<Option<Resident<T>>>,
}

impl<T: Real> Solver<T> {
    /// Conditions on the observed values of `y`.
    pub fn condition(&self, y: &Resident<T>) -> Result<Posterior<T>> {
        Error::check_size("the length of the tensor", self.len(), y.size())?;
        if self.plan() == Plan::Tridiagonal {
            return self.diagonalized()?.condition(y);
        }
        let values = self.enter(y)?;
        finite(values.dot(&values)?)?;
        let (values, reached) = self.try_fill(values)?;
        let convergence = (!self.holes()?.is_exact).then(|| reached.unwrap_or_else(|short| short));
        let (has_converged, (settled, roots, hidden)) = (reached.is_ok(), Default::default());
        Ok(Posterior { solver: self.clone(), values, has_converged, convergence, settled, roots, hidden })
    }

    /// The mean of `z` for the values `x`, with `W⁻¹` applied again along the modes that are not `new`.
    pub(super) fn settle(&self, x: Resident<T>, new: &[bool]) -> Result<Resident<T>> {
        if self.is_plain() {
            return self.moved(Move::Whiten, x, |mode| new[mode]);
        }
        self.turn(self.white(x, Weigh::Signal)?, new)
    }

    /// Takes values from the basis of the middle to `z` along the `new` modes, and to the grid along the others.
    pub(super) fn turn(&self, x: Resident<T>, new: &[bool]) -> Result<Resident<T>> {
        let x = self.moved(Move::Whiten, x, |mode| new[mode] && !self.is_whitened(mode))?;
        self.moved(Move::Colour, x, |mode| !new[mode] && self.is_whitened(mode))
    }

    /// The variances of `z` given the data, unless they are all zero. Along filters they are those of the values.
    pub(super) fn hidden_variances(&self) -> Result<Option<Vec<f64>>> {
        let Some(spectra) = &self.spectra else {
            return Ok(self.weights()?.map(|mask| mask.into_iter().map(|mark| 1.0 - mark).collect()));
        };
        spectra.middle.hidden(self).map(Some)
    }
}

impl<T: Real> Posterior<T> {
    /// The covariance that it was conditioned with.
    pub fn solver(&self) -> &Solver<T> {
        &self.solver
    }

    /// Whether the holes are at their conditional mean. Past the exact limit, conjugate gradients may stop short.
    pub fn has_converged(&self) -> bool {
        self.has_converged
    }

    /// How far conjugate gradients came with the holes, or `None` if one factorisation has filled them.
    pub fn convergence(&self) -> Option<Convergence> {
        self.convergence
    }

    /// The observations, with the holes at their conditional mean and zeros outside a staircase.
    pub fn filled(&self) -> Result<Resident<T>> {
        self.solver.leave(self.values.duplicate()?, self.solver.pattern.shape(), |_| true)
    }

    /// `ln p(y)` of the observed values. Past the exact limit it is a lower bound.
    pub fn log_likelihood(&self) -> Result<f64> {
        let white = self.solver.white(self.values.duplicate()?, Weigh::Root)?;
        let constant = self.solver.pattern.observed() as f64 * std::f64::consts::TAU.ln();
        finite(-0.5 * (white.dot(&white)? + self.solver.log_det()? + constant))
    }

    pub(super) fn settled(&self, new: &[bool]) -> Result<Arc<Resident<T>>> {
        // No lock is held during the work, which may wait for other threads of the pool.
        let known = || self.settled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(tensor) = known().get(new) {
            return Ok(tensor.clone());
        }
        let tensor = Arc::new(self.solver.settle(self.values.duplicate()?, new)?);
        known().insert(new.to_vec(), tensor.clone());
        Ok(tensor)
    }

    pub(super) fn hidden(&self) -> Result<Option<&Resident<T>>> {
        let make =
            || self.solver.hidden_variances()?.map(|values| self.solver.device.upload(values)).transpose();
        Ok(size::cached(&self.hidden, make)?.as_ref())
    }
}
