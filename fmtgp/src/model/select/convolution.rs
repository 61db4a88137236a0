//! A causal convolution of the input curves, as the trend.

use super::{Candidate, Challenge, Contest, Draft, Evidence};
use crate::Result;

pub(super) struct Linear;

impl Candidate for Linear {
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Challenge>> {
        let Some(draft) = contest.with_response(holder, "convolution", |examples| examples.convolution())?
        else {
            return Ok(None);
        };
        let draft = contest.judged(draft, false)?;
        // Many systems are nearly linear, and the few strong runs that show it best would fail a test of chance.
        let evidence = Evidence::of_sums(&holder.errors, &draft.errors);
        Ok(Some(Challenge { draft, evidence, change: "a convolution of the inputs".to_owned() }))
    }
}
