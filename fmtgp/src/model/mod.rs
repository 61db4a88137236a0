//! The fitted model: from a data set, through the search and the conditioning, to predictions.
//!
//! Each folder imports only from those before it: `state`, `calibrate`, `predict`, `select`, `train`, `diagnose`.

mod calibrate;
mod diagnose;
mod predict;
mod select;
pub(crate) mod state;
mod train;

#[cfg(feature = "cli")]
pub(crate) use diagnose::{Assessment, STRETCHES, Stretch};
pub use diagnose::{GroupSummary, InputSummary, Summary};
pub use diagnose::{Indices, Quantities, Questions, Sensitivity, Suggestion};
pub(crate) use predict::Aligned;
pub use predict::{Jacobian, Model, Prediction, Query};
pub use train::Trainer;
