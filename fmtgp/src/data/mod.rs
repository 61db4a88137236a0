//! Runs, with their input curves and output curves.

mod builder;
mod dataset;
mod gaps;
mod grid;
pub(crate) mod line;
pub(crate) mod matching;
pub(crate) mod resample;
pub(crate) mod spelling;
mod spelt;
pub(crate) mod stamps;
pub(crate) mod text;

pub use builder::DatasetBuilder;
pub(crate) use dataset::Steps;
pub use dataset::{Dataset, Input, Outputs};
pub use grid::Grid;
pub(crate) use grid::spell;
