//! What the fuzz targets share: what must hold of a data set, and of a model.

mod dataset;
mod model;

pub use dataset::{check_dataset, check_grid};
pub use model::{check_model, check_prediction};

/// The value, if there is one. Any typed error is a fair answer, so long as it can be printed.
pub fn accepted<T, E: std::error::Error>(result: Result<T, E>) -> Option<T> {
    result.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()
}
