//! What a model has learnt, how well it predicts, and the answers to an engineer's questions.

mod assessment;
mod estimator;
mod measure;
mod quantities;
mod questions;
mod sensitivity;
#[cfg(feature = "cli")]
mod stretches;
mod suggestion;
mod summary;

pub use quantities::Quantities;
pub use questions::Questions;
pub use sensitivity::{Indices, Sensitivity};
pub use suggestion::Suggestion;
pub use summary::{GroupSummary, InputSummary, Summary};
#[cfg(feature = "cli")]
pub(crate) use {assessment::Assessment, stretches::STRETCHES, stretches::Stretch};
