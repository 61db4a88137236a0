//! Noise, where differences along the grid show some.
//!
//! A left-out run carries its own noise, which no model predicts, so its score shows little of what smoothing gains. The
//! burden of proof is therefore turned round: noise is taken unless the model without it does significantly better.

use super::contest::Contest;
use super::draft::Draft;
use super::evidence::Evidence;
use crate::config::{Axes, Candidates, Config, Noise};
use crate::gp::{Residuals, Shape};
use crate::model::predict::Model;
use crate::model::state::inputs::list;
use crate::model::state::{mean, outputs};
use crate::tuning::{CONTEST_RUNS, NOISE_POINTS, NOISY};
use crate::{Result, fit};

/// The choice of noise in words, if the settings leave it open and the curves of the `draft` show any.
pub(super) fn shown(contest: &Contest<'_>, draft: &Draft) -> Result<Option<String>> {
    let (config, outputs) = (contest.config(), outputs(&draft.data)?);
    let is_open = config.tasks.noise == Noise::Auto
        && config.fit.candidates == Candidates::Auto
        && config.fit.calibrate;
    if !(is_open && config.is_staged() && contest.tasks_are_free()) || config.grid.axes == Axes::Independent {
        return Ok(None);
    }
    // Off a line, points that follow one another need not be neighbours.
    if outputs.grid().as_line().is_none_or(|line| line.len() < NOISE_POINTS)
        || contest.distinct_runs() < CONTEST_RUNS
    {
        return Ok(None);
    }
    let (mut shares, size) =
        (fit::noise_shares(outputs, outputs.values()), outputs.values().len() / outputs.tasks().len());
    if draft.baseline.response.is_some() && shares.iter().any(|&share| share > NOISY) {
        // Roughness that the trend predicts for the most part is signal.
        let residuals = draft.baseline.held_out_residuals(outputs)?;
        for ((share, left), residuals) in
            shares.iter_mut().zip(fit::noise_shares(outputs, &residuals)).zip(residuals.chunks(size))
        {
            *share *=
                f64::from(2.0 * left * mean(residuals.iter().map(|residual| residual * residual)) > *share);
        }
    }
    let noisy = outputs.tasks().iter().zip(shares).filter(|(_, share)| *share > NOISY);
    let noisy = Vec::from_iter(noisy.map(|(task, _)| task.as_str()));
    // A noise for each task would smooth a total and its parts differently.
    let is_shown = !noisy.is_empty() && !contest.related()?.contains(&true);
    Ok(is_shown
        .then(|| format!("noise, which differences along the grid show in {}", list(noisy.into_iter()))))
}

/// `config` with a noise for each task.
pub(super) fn switched_on(config: &Config) -> Config {
    let mut config = config.clone();
    config.tasks.noise = Noise::PerTask(None);
    config
}

/// Whether the `noisy` model stays, at this `level` of the test against the `draft` that it was fitted from. Its likelihood
/// must have found the noise too, since a curve with few points to a period also has large differences.
pub(super) fn stays(contest: &Contest<'_>, draft: &Draft, noisy: &Model, level: f64) -> Result<bool> {
    if noisy.state.learnt.groups.iter().flat_map(|group| &group.parameters.noise).all(|&noise| noise <= NOISY)
    {
        return Ok(false);
    }
    let (left_out, seen, mut residuals) =
        (noisy.leave_one_out()?, outputs(&draft.data)?, Residuals::default());
    let places = std::collections::HashMap::<_, _>::from_iter(left_out.ids().iter().zip(0..));
    let (shape, groups) = (Shape::of(seen), &noisy.state.learnt.groups);
    for (task, spread) in draft.baseline.spreads.iter().enumerate() {
        let own = groups.iter().find(|group| group.scope.has_task(task));
        let flattery = contest.flattery(own.map_or(0.0, |group| group.parameters_per_column));
        for &run in &contest.runs {
            for &point in &contest.points {
                let (_, location, sd) =
                    left_out.seen(shape.index(task, places[&draft.data.ids()[run]], point));
                residuals
                    .errors
                    .push(flattery * (seen.values()[shape.index(task, run, point)] - location) / spread);
                residuals.variances.push((sd / spread).powi(2));
            }
        }
    }
    Ok(!Evidence::new(&contest.scores(draft, &residuals)?, &draft.scores, &contest.sample_replicates())
        .is_significant(level))
}
