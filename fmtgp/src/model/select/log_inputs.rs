//! The logarithms of positive scalars that span decades.

use super::{Candidate, Challenge, Contest, Draft};
use crate::Result;
use crate::config::Trend;
use crate::data::Input;
use crate::model::state::inputs::{list, require};

/// Over a smaller ratio of greatest to least, a logarithm is too near a straight line to matter.
const SPAN: f64 = 20.0;
/// The most scalars that get a trial of their own.
const SINGLE_TRIALS: usize = 4;

/// Takes the logarithms of these scalars, or of one no longer.
pub(super) struct LogInputs(Vec<String>);

/// First all that were drawn evenly in their logarithms, then the widest few one at a time.
pub(super) fn trials(contest: &Contest<'_>) -> Vec<LogInputs> {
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
        contest.data.inputs().iter().filter(is_free).filter(|input| span(input) >= SPAN).collect();
    let is_skewed =
        |input: &Input| skew(input.values().iter().map(|x| x.ln())) < skew(input.values().iter().copied());
    wide.sort_by(|a, b| is_skewed(b).cmp(&is_skewed(a)).then(span(b).total_cmp(&span(a))));
    let skewed: Vec<_> =
        wide.iter().filter(|input| is_skewed(input)).map(|input| input.name().to_owned()).collect();
    let singles = wide.iter().take(SINGLE_TRIALS).map(|input| LogInputs(vec![input.name().to_owned()]));
    (skewed.len() > 1).then_some(LogInputs(skewed)).into_iter().chain(singles).collect()
}

/// How far the mean lies from the middle of the range, as a share of it.
fn skew(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (least, greatest) =
        (values.clone().fold(f64::MAX, f64::min), values.clone().fold(f64::MIN, f64::max));
    let count = values.len() as f64;
    (values.map(|value| (value - least) / (greatest - least) / count).sum::<f64>() - 0.5).abs()
}

impl Candidate for LogInputs {
    fn propose(&self, contest: &Contest<'_>, holder: &Draft) -> Result<Option<Challenge>> {
        let mut transforms = holder.transforms.clone();
        for name in &self.0 {
            transforms.toggle(require(&contest.data, name)?);
        }
        let names = list(self.0.iter().map(String::as_str));
        let change = match transforms.inputs.len() > holder.transforms.inputs.len() {
            true => format!("the logarithm of {names}"),
            false => format!("{names} without its logarithm after all"),
        };
        // Only a memory takes the scalars.
        let baseline = (holder.baseline.trend != Trend::Memory).then(|| holder.baseline.clone());
        contest.challenge(holder, contest.draft(transforms, baseline)?, change).map(Some)
    }
}
