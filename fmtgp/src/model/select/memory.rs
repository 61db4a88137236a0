//! A memory of the inputs' past, as the trend.

use super::{Candidate, Challenge, Contest, Draft};
use crate::Result;

pub(super) struct Remembered;

impl Candidate for Remembered {
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Challenge>> {
        let draft = contest.with_response(holder, "memory", |examples| examples.memory())?;
        contest.trend_challenge(holder, draft, "a memory of the inputs' history")
    }
}
