//! Self-contained HTML pages about a model or a study.
//!
//! A page (`scored`, `predicted`, `studied`) is a verdict and a list of sections. A `section` chooses what to
//! show and says how to read it, `plot` draws it, and `page` fills the template.

mod page;
mod plot;
mod predicted;
mod scored;
mod section;
mod studied;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use predicted::predicted;
pub(crate) use scored::{assessed, scored};
pub(crate) use studied::study;
