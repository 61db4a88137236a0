//! The `D` of `M⁻¹ = Wᵀ D W`, where there is noise.

mod diagonal;

use std::fmt::Debug;

use super::{Resident, Solver};
use crate::covariance::Weigh;
use crate::{Real, Result};

/// `W M Wᵀ`, and its inverse.
#[derive(Debug)]
pub(super) struct Spectra<T> {
    /// The diagonals of each mode, for the signal and for the noise.
    pub(super) terms: Terms,
    pub(super) middle: Box<dyn Middle<T>>,
}

pub(super) type Terms = [Vec<Vec<f64>>; 2];

impl<T: Real> Spectra<T> {
    pub(super) fn new(terms: Terms) -> Result<Self> {
        Ok(Self { middle: Box::new(diagonal::Diagonal::new(&terms)?), terms })
    }
}

/// All that the `solver` asks of `D`.
pub(super) trait Middle<T: Real>: Debug + Send + Sync {
    fn apply(&self, solver: &Solver<T>, terms: &Terms, weigh: Weigh, x: &mut Resident<T>) -> Result<()>;

    /// `−ln |D|`.
    fn log_det(&self, solver: &Solver<T>) -> Result<f64>;

    /// The diagonal of `D`.
    fn precisions(&self, solver: &Solver<T>, terms: &Terms) -> Result<Vec<f64>>;

    /// The variances that the noise leaves to the whitened signal.
    fn hidden(&self, solver: &Solver<T>, terms: &Terms) -> Result<Vec<f64>>;

    /// Its part in the gradient of `−weight · ln |D| + ‖white‖²`.
    fn slopes(&self, solver: &Solver<T>, terms: &Terms, white: Resident<T>, weight: f64)
    -> Result<Slopes<T>>;
}

pub(super) struct Slopes<T: Real> {
    /// `D W y`.
    pub(super) solved: Resident<T>,
    /// For the signal and the noise, each mode and each index: `weight` times the sum of `D` times the other modes.
    pub(super) traces: Terms,
}
