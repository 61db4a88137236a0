//! Runs, with their input curves and output curves.

mod dataset;
mod grid;

pub use dataset::{Dataset, DatasetBuilder, Input, Outputs};
pub use grid::Grid;
