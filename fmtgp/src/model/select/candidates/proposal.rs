//! What a candidate is.

use crate::Result;
use crate::model::select::contest::Contest;
use crate::model::select::draft::Draft;

/// A changed model with its scores, and the change in words. `None` if it does not apply, or is clearly behind.
pub(super) type Proposal = Result<Option<(Draft, String)>>;

/// Ways to change the model so far.
pub(in crate::model::select) type Offers = Vec<Box<dyn Fn(&Contest<'_>, &Draft) -> Proposal>>;

/// A candidate for each of the `options`.
pub(super) fn offer<T: 'static>(
    options: impl Iterator<Item = T>,
    propose: fn(&T, &Contest<'_>, &Draft) -> Proposal,
) -> Offers {
    options
        .map(|own| Box::new(move |contest: &Contest<'_>, holder: &Draft| propose(&own, contest, holder)) as _)
        .collect()
}
