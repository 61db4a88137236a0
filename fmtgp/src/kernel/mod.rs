//! Correlation functions, for the inputs and for the output grid.

mod bands;
mod crossing;
mod distances;
mod expression;
mod factors;
mod features;
mod grid;
mod interpolation;
mod lanes;
mod mixture;
mod panels;
mod radial;
mod split;
#[cfg(test)]
mod tests;

pub(crate) use crossing::Crossing;
pub(crate) use distances::Distances;
pub(crate) use expression::GridParameter;
pub(crate) use factors::{GridFactors, TensorLayout, dense, refill};
pub(crate) use features::{Features, cross};
pub(crate) use grid::GridKernel;
pub(crate) use interpolation::Interpolation;
pub(crate) use radial::Radial;
pub(crate) use split::{GridAxis, Split};

pub use crate::config::kernel::{Correlation, Kernel};
