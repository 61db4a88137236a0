//! The logarithms of positive scalars that span a wide range.

use super::proposal::{Offers, Proposal, offer};
use crate::data::Input;
use crate::model::select::contest::Contest;
use crate::model::select::draft::Draft;
use crate::model::state::inputs::{list, require};
use crate::tuning::{LOG_SPAN, SINGLE_TRIALS};
use crate::{Result, sort};

/// The scalars that may take a logarithm, the widest first.
fn wide<'a>(contest: &'a Contest<'_>) -> Vec<&'a Input> {
    let settings = &contest.config().inputs;
    let is_free = |input: &&Input| {
        let has_units = !settings.standardize || settings.length_scales.contains_key(input.name());
        input.grid().is_none() && settings.log.of(input.name()).is_none() && !has_units
    };
    let span = |input: &Input| {
        let [least, most] = sort::range(input.values().iter().copied());
        if least > 0.0 { most / least } else { 0.0 }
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
    let named = |inputs: &[&Input]| Vec::from_iter(inputs.iter().map(|input| input.name().to_owned()));
    let (skewed, wide) = (skewed(contest), wide(contest));
    let all = (skewed.len() > 1).then(|| named(&skewed));
    Ok(offer(all.into_iter().chain(wide.chunks(1).take(SINGLE_TRIALS).map(named)), propose))
}

fn is_skewed(input: &Input) -> bool {
    skew(input.values().iter().map(|x| x.ln())) < skew(input.values().iter().copied())
}

/// How far the mean lies from the middle of the range, as a share of it.
fn skew(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let ([least, greatest], count) = (sort::range(values.clone()), values.len() as f64);
    (values.map(|value| (value - least) / (greatest - least) / count).sum::<f64>() - 0.5).abs()
}

/// Takes the logarithms of these scalars, or of one no longer.
fn propose(names: &impl AsRef<[String]>, contest: &Contest<'_>, holder: &Draft) -> Proposal {
    let mut transforms = holder.transforms.clone();
    for name in names.as_ref() {
        transforms.toggle(require(&contest.data, name)?);
    }
    let names = list(names.as_ref().iter().map(String::as_str));
    let change = match transforms.inputs.len() > holder.transforms.inputs.len() {
        true => format!("the logarithm of {names}"),
        false => format!("{names} without its logarithm after all"),
    };
    let draft = contest.judged(contest.draft(transforms, Some(holder))?, Some(holder))?;
    Ok(Some((draft, change)))
}
