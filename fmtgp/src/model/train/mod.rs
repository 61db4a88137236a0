//! From a data set to a model: repeated runs, outliers, the conditioning, and updates.

mod align;
mod condition;
mod noise;
mod outliers;
mod readings;
mod rounding;
mod screen;
mod trainer;
mod update;

pub use trainer::Trainer;
