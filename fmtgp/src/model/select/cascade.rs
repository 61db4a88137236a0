//! A second convolution, where the first one was chosen.

use super::{Candidate, Challenge, Contest, Draft};
use crate::Result;
use crate::config::Trend;

pub(super) struct SecondConvolution;

impl Candidate for SecondConvolution {
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Challenge>> {
        let Some(linear) =
            holder.baseline.response.as_ref().filter(|_| holder.baseline.trend == Trend::Convolution)
        else {
            return Ok(None);
        };
        let draft =
            contest.with_response(holder, "second convolution", |examples| examples.cascade(linear))?;
        contest.trend_challenge(
            holder,
            draft,
            "a second convolution, of the inputs and the first one's saturated motion",
        )
    }
}
