//! The logarithms of positive scalars that span a wide range.

use super::proposal::{Candidate, Offers, Proposal, offer};
use crate::data::Input;
use crate::model::select::contest::Contest;
use crate::model::select::draft::Draft;
use crate::model::state::inputs::{list, require};
use crate::tuning::{LOG_SPAN, SINGLE_TRIALS};
use crate::{Result, sort};

/// Takes the logarithms of these scalars, or of one no longer.
struct LogInputs(Vec<String>);

/// The scalars that may take a logarithm, the widest first.
fn wide<'a>(contest: &'a Contest<'_>) -> Vec<&'a Input> {
    let settings = &contest.config().inputs;
    let is_free = |input: &&Input| {
        let has_units = !settings.standardize || settings.length_scales.contains_key(input.name());
        input.grid().is_none() && settings.log.of(input.name()).is_none() && !has_units
    };
    let span = |input: &Input| {
        let least = input.values().iter().copied().fold(f64::MAX, f64::min);
        if least > 0.0 { input.values().iter().copied().fold(0.0, f64::max) / least } else { 0.0 }
    };
    let mut wide: Vec<_> =
        contest.data.inputs().iter().filter(is_free).filter(|input| span(input) >= LOG_SPAN).collect();
    sort::by(&mut wide, |a, b| is_skewed(b).cmp(&is_skewed(a)).then(span(b).total_cmp(&span(a))));
    wide
}

/// Those of them that were drawn more evenly in their logarithms.
pub(super) fn skewed<'a>(contest: &'a Contest<'_>) -> Vec<&'a Input> {
    wide(contest).into_iter().filter(|input| is_skewed(input)).collect()
}

/// First all that are skewed, then the widest few one at a time.
pub(super) fn offers(contest: &Contest<'_>) -> Result<Offers> {
    let named = |inputs: &[&Input]| LogInputs(inputs.iter().map(|input| input.name().to_owned()).collect());
    let (skewed, wide) = (skewed(contest), wide(contest));
    let all = (skewed.len() > 1).then(|| named(&skewed));
    offer(all.into_iter().chain(wide.chunks(1).take(SINGLE_TRIALS).map(named)))
}

fn is_skewed(input: &Input) -> bool {
    skew(input.values().iter().map(|x| x.ln())) < skew(input.values().iter().copied())
}

/// How far the mean lies from the middle of the range, as a share of it.
fn skew(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (least, greatest) =
        (values.clone().fold(f64::MAX, f64::min), values.clone().fold(f64::MIN, f64::max));
    let count = values.len() as f64;
    (values.map(|value| (value - least) / (greatest - least) / count).sum::<f64>() - 0.5).abs()
}

impl Candidate for LogInputs {
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Proposal>> {
        let mut transforms = holder.transforms.clone();
        for name in &self.0 {
            transforms.toggle(require(&contest.data, name)?);
        }
        let names = list(self.0.iter().map(String::as_str));
        let change = match transforms.inputs.len() > holder.transforms.inputs.len() {
            true => format!("the logarithm of {names}"),
            false => format!("{names} without its logarithm after all"),
        };
        let draft = contest.judged(contest.draft(transforms, Some(holder))?, Some(holder))?;
        Ok(Some(Proposal { draft, change }))
    }
}
