//! From a data set to a model: repeated runs, outliers, the conditioning, and updates.

mod condition;
mod noise;
mod outliers;
mod rounding;
mod screen;
mod trainer;
mod update;

pub use trainer::Trainer;
