//! What a candidate is.

use crate::Result;
use crate::model::select::contest::Contest;
use crate::model::select::draft::Draft;

/// One way to change a model.
pub(in crate::model::select) trait Candidate {
    /// The `holder` so changed, or `None` if the change does not apply to it or is clearly behind.
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Proposal>>;
}

pub(in crate::model::select) type Offers = Vec<Box<dyn Candidate>>;

pub(in crate::model::select) struct Proposal {
    /// With its scores.
    pub(in crate::model::select) draft: Draft,
    /// The change in words: "a memory of the inputs".
    pub(in crate::model::select) change: String,
}

pub(super) fn offer<C: Candidate + 'static>(candidates: impl IntoIterator<Item = C>) -> Result<Offers> {
    Ok(candidates.into_iter().map(|own| Box::new(own) as _).collect())
}
