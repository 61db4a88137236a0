//! What the stages of a search are fitted to.

use kron_core::Resident;

use crate::gp::{Prior, Shape};
use crate::kernel::{Distances, TensorLayout};

/// The data of one search.
#[derive(Clone, Copy)]
pub(crate) struct FitData<'a> {
    pub(crate) prior: &'a Prior,
    pub(crate) inputs: &'a [&'a str],
    pub(crate) tasks: &'a [String],
    pub(crate) distances: &'a Distances,
    /// The detrended outputs, NaN where missing.
    pub(crate) values: &'a [f64],
    pub(crate) shape: Shape,
    /// The variances of their noise, NaN where they are not known.
    pub(crate) known: Option<&'a [f64]>,
}

/// Outputs on the back end, with no holes.
pub(super) struct Tensors {
    pub(super) layout: TensorLayout,
    /// Tensors whose quadratic forms are added: the outputs, then a draw of any holes.
    pub(super) outputs: Resident<f64>,
}
