//! Trends that follow the history of the input curves: regressions that serve all points of all runs.
//!
//! Each works on plain arrays. Curves are `runs × points`, and outputs `tasks × runs × points`, centred on their
//! mean curves and NaN where missing.

mod cascade;
mod convolution;
mod memory;
mod ridge;

pub(crate) use cascade::Cascade;
pub(crate) use convolution::Convolution;
pub(crate) use memory::{History, Memory};

/// A trend, and how it fares on runs that it has not seen.
#[derive(Clone, Debug)]
pub(crate) struct Fitted<T> {
    /// Fitted to all runs.
    pub(crate) trend: T,
    /// Each run as predicted from the other folds, at missing values too: `tasks × runs × points`.
    pub(crate) out_of_fold: Vec<f64>,
}

pub(crate) fn slices(curves: &[Vec<f64>]) -> Vec<&[f64]> {
    curves.iter().map(Vec::as_slice).collect()
}
