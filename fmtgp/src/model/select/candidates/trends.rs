//! Each kind of response, as the trend.

use std::rc::Rc;

use super::proposal::{Offers, Proposal, offer};
use crate::Result;
use crate::config::Trend;
use crate::model::select::contest::Contest;
use crate::model::select::draft::Draft;
use crate::model::state::{Examples, KINDS, Kind, mean, outputs};
use crate::tuning::WORTHWHILE;

fn open(contest: &Contest<'_>) -> impl Iterator<Item = &'static Kind> {
    let has_curves = contest.data.inputs().iter().any(|input| input.points() > 1 && !input.is_category());
    let is_open = has_curves && contest.config().tasks.trend == Trend::Auto;
    KINDS.into_iter().filter(move |_| is_open)
}

pub(super) fn plain(contest: &Contest<'_>) -> Result<Offers> {
    Ok(offer(open(contest).take(1).map(|kind| (kind, false)), propose))
}

pub(super) fn offers(contest: &Contest<'_>) -> Result<Offers> {
    Ok(offer(open(contest).enumerate().map(|(at, kind)| (kind, at == 0)), propose))
}

/// A repeat was tried before the transforms of the tasks, and is only tried again under another one.
fn propose(&(kind, is_repeat): &(&Kind, bool), contest: &Contest<'_>, holder: &Draft) -> Proposal {
    let (outputs, config) = (outputs(&holder.data)?, contest.config());
    let is_tried = is_repeat && holder.transforms.changed().next().is_none();
    let trend = holder.baseline.trend;
    if is_tried || kind.trend == trend || kind.after.is_some_and(|after| after != trend) {
        return Ok(None);
    }
    let targets = holder.baseline.with(None, outputs, config).held_out_residuals(outputs)?;
    let mut examples = Examples::new(&holder.data, targets, contest.replicates)?;
    examples.earlier = holder.baseline.response.as_ref();
    let mut judged = |in_haste: bool| {
        examples.in_haste = in_haste;
        let response = (kind.fit)(&examples).unwrap_or_else(|error| {
            contest.notices.borrow_mut().push(format!("the {} trend was not tried: {error}", kind.trend));
            None
        });
        let Some(response) = response else { return Ok(None) };
        let baseline = Rc::new(holder.baseline.with(Some(response), outputs, config));
        let size = |residuals: &[f64]| mean(residuals.iter().map(|residual| residual.abs()));
        // A trend that by itself does no better than the holder's is not worth a kernel.
        if size(&contest.sample(&baseline.held_out_residuals(outputs)?))
            > WORTHWHILE * size(&holder.residuals)
        {
            return Ok(None);
        }
        let groups = vec![(holder.groups[0].0.clone(), None)];
        contest.judged(Draft { baseline, groups, ..holder.clone() }, None).map(Some)
    };
    if kind.can_hurry && judged(true)?.is_none_or(|draft| contest.evidence(holder, &draft).ratio > 1.0) {
        return Ok(None);
    }
    Ok(judged(false)?.map(|draft| (draft, kind.words.to_owned())))
}
