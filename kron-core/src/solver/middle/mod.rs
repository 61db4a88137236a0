//! The `D` of `M⁻¹ = Wᵀ D W`, where there is noise.

mod diagonal;
mod fibrewise;

use std::fmt::Debug;
use std::sync::Arc;

use faer::Mat;

pub(super) use self::fibrewise::Fibrewise;
use super::{Resident, Side, Solver};
use crate::covariance::Weigh;
use crate::{Plan, Real, Result};

/// `W M Wᵀ`, and its inverse.
#[derive(Debug)]
pub(super) struct Spectra<T> {
    /// The diagonals of each mode, for the signal and for the noise.
    pub(super) terms: Arc<Terms>,
    pub(super) middle: Box<dyn Middle<T>>,
}

pub(super) type Terms = [Vec<Vec<f64>>; 2];

impl<T: Real> Spectra<T> {
    /// `None` with no noise. Any of the `modes` whose blocks cannot serve is diagonalised.
    pub(super) fn new(solver: &Solver<T>, modes: &mut [Arc<Side<T>>]) -> Result<Option<Self>> {
        let term =
            |which: usize| modes.iter().map(|side| Some(side.basis.spectra()?[which].to_vec())).collect();
        let (Some(signal), Some(noise)) = (term(0), term(1)) else { return Ok(None) };
        let terms = Arc::new([signal, noise]);
        let kept =
            Vec::from_iter((0..modes.len()).filter_map(|mode| Some((mode, modes[mode].basis.blocks()?))));
        let Some(&(mode, blocks)) = kept.iter().min_by_key(|(_, blocks)| blocks.plan() == Plan::Filters)
        else {
            return Ok(Some(Self { middle: Box::new(diagonal::Diagonal::new(terms.clone())?), terms }));
        };
        if kept.len() == 1
            && let Some(middle) = Fibrewise::new(solver, &terms, mode, modes[mode].basis.clone())?
        {
            return Ok(Some(Self { middle: Box::new(middle), terms }));
        }
        modes[mode] =
            Side::new(blocks.diagonalized(solver.setting()).map_err(|error| error.in_factor(mode))?);
        Self::new(solver, modes)
    }
}

/// All that the `solver` asks of `D`.
pub(super) trait Middle<T: Real>: Debug + Send + Sync {
    /// Its blocks, unless it is diagonal. `W` leaves their mode alone.
    fn fibrewise(&self) -> Option<&Fibrewise> {
        None
    }

    fn apply(&self, solver: &Solver<T>, weigh: Weigh, x: &mut Resident<T>) -> Result<()>;

    /// `−ln |D|`.
    fn log_det(&self, solver: &Solver<T>) -> Result<f64>;

    /// The diagonal of `D`.
    fn precisions(&self, solver: &Solver<T>) -> Result<Vec<f64>>;

    /// The variances that the noise leaves to the whitened signal.
    fn hidden(&self, solver: &Solver<T>) -> Result<Vec<f64>>;

    /// Its part in the gradient.
    fn slopes(&self, solver: &Solver<T>, white: Resident<T>, loss: Loss<'_>) -> Result<Slopes<T>>;
}

/// `weight · ln|M| + ‖white‖²`, to differentiate by the noise and by the `wanted` factors.
#[derive(Clone, Copy)]
pub(super) struct Loss<'a> {
    pub(super) weight: f64,
    pub(super) wanted: &'a [bool],
}

pub(super) struct Slopes<T: Real> {
    /// `D W y`.
    pub(super) solved: Resident<T>,
    /// For the signal and the noise, each mode and each index: `weight` times the sum of `D` times the other modes.
    pub(super) traces: Terms,
    /// With blocks: `solved` times their factor, and the derivatives by that factor and by its noise.
    pub(super) fibrewise: Option<(Resident<T>, [Mat<f64>; 2])>,
}
