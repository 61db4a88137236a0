//! Self-contained HTML pages about a model or a study.
//!
//! A page (`scored`, `predicted`, `sensitive`, `studied`) is a verdict and a list of sections. A `section` chooses what to
//! show and says how to read it, `plot` draws it, and `page` fills the template.

mod page;
mod plot;
mod predicted;
mod scored;
mod section;
mod sensitive;
mod studied;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use predicted::predicted;
pub(crate) use scored::{assessed, score_rows};
pub(crate) use sensitive::{INDICES, index_rows, sensitivity};
pub(crate) use studied::study;
pub(crate) use verdict::WEAK;

impl crate::Model {
    /// A self-contained HTML page of the model's scores on `data`, or by leave-one-out, as `fmtgp score --report`
    /// writes it. It needs the feature `cli`.
    ///
    /// # Errors
    ///
    /// Those of [`score`](Self::score).
    pub fn report(&self, data: Option<&crate::Dataset>, title: &str) -> crate::Result<String> {
        assessed(self, data, &crate::model::Assessment::new(self, data)?, title)
    }
}
