//! What the stages of a search are fitted to.

use kron_core::Resident;

use crate::gp::Prior;
use crate::kernel::{Distances, TensorLayout};

/// The data of one search.
#[derive(Clone, Copy)]
pub(crate) struct FitData<'a> {
    pub(crate) prior: &'a Prior,
    pub(crate) distances: &'a Distances,
    /// The detrended outputs, NaN where missing.
    pub(crate) values: &'a [f64],
}

/// Outputs on the back end, with no holes.
pub(super) struct Tensors {
    pub(super) layout: TensorLayout,
    /// Tensors whose quadratic forms are added: the outputs, then draws of any holes.
    pub(super) outputs: Resident<f64>,
}
