//! A [`Model`], and what it says of new runs: means, deviations, samples, Jacobians and densities.

mod aligned;
mod forecasts;
mod jacobian;
mod marginals;
mod mean;
mod model;
mod prediction;
mod probability;
mod query;

pub(crate) use aligned::{Aligned, readings, run_of};
pub use jacobian::Jacobian;
pub use model::Model;
pub use prediction::Prediction;
pub use query::Query;
