//! What a model has learnt, and how well it predicts.

mod assessment;
mod summary;

#[cfg(feature = "cli")]
pub(crate) use assessment::Assessment;
pub use summary::{GroupSummary, InputSummary, Summary};
