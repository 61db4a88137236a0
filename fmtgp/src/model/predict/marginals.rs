//! The distribution of each predicted value, on the model's scale: calibrated, and widened between the
//! observed points and far from the training runs.

use std::borrow::Cow;

use super::forecasts::GroupForecasts;
use super::model::Model;
use crate::gp::{Target, cached};
use crate::kernel::Features;
use crate::model::calibrate::{Between, Remoteness, off_level, words};
use crate::model::state::{Category, Marginal, outputs};
use crate::{Dataset, Result};

/// Runs are predicted this many at a time, so that memory follows the size of the result.
const BATCH: usize = 128;

/// Runs to predict, as the model sees them.
pub(super) struct NewRuns<'a> {
    /// Without it, the locations lack any response and any alignment.
    pub(super) data: Option<&'a Dataset>,
    pub(super) features: &'a Features,
    /// Without it, no run's intervals widen for being far.
    pub(super) remoteness: Option<&'a [Remoteness]>,
}

/// Visits each value of `tasks × runs × points` with its task, its index, its distribution, and the factor from a
/// deviation of the `forecasts` to one of that distribution.
pub(super) fn visit(
    model: &Model,
    (forecasts, target): (&GroupForecasts<'_>, Target<'_>),
    new: &NewRuns<'_>,
    mut visit: impl FnMut(usize, usize, Marginal, f64),
) -> Result<()> {
    let (state, baseline) = (&model.state, &model.state.learnt.baseline);
    let (shape, known) = (forecasts.shape(new.features.runs), baseline.points());
    let latent = state.calibration.latent_scales.as_ref().filter(|_| target.latent);
    let scales = latent.unwrap_or(&state.calibration.scales);
    let (centre, scales) = (forecasts.carry(&baseline.centre)?, forecasts.blend(scales));
    let roughness = state.calibration.roughness.as_ref().filter(|_| !target.prior);

    let (training, outputs) = (model.kernel_grid(), state.outputs()?);
    let onto = target.grid.map_or(training, |(grid, _)| grid).coordinates();
    let between =
        roughness.zip(training.as_line()).map(|(rough, line)| Between::new(outputs, line, onto, rough));
    let between = between.filter(|between| !between.is_empty());
    let in_space = roughness.is_some() && target.grid.is_some() && training.dimensions() > 1;
    let needs_grid =
        target.grid.is_some() && (in_space || between.is_some() || state.calibration.extent.is_some());
    let on_grid =
        needs_grid.then(|| GroupForecasts::new(model, Target { grid: None, ..target })).transpose()?;

    let remoteness = new.remoteness.filter(|all| roughness.is_some() && all.iter().any(|own| own.is_far()));
    let needs_scatter = remoteness.is_some() || state.learnt.transforms.are_curved();
    let scatter = needs_scatter.then(|| model.scatter()).transpose()?.map(|scatter| forecasts.blend(scatter));

    let sweeps = state.calibration.sweeps.iter().filter(|_| !target.prior);
    let sweeps = Vec::from_iter(sweeps.map(|sweep| (sweep.input, forecasts.blend(&sweep.scales))));

    let categories = if target.prior { &[][..] } else { &state.calibration.categories };

    let aligned = model.aligned_forecast(target).zip(new.data);

    let all = Vec::from_iter(0..shape.runs);
    for runs in all.chunks(BATCH) {
        let features = new.features.select(runs);
        let response = new.data.map_or(Ok(None), |data| forecasts.response(data, runs))?;
        let paths =
            aligned.as_ref().map(|(own, data)| own.paths(&data.select_inputs(runs)?, 0, 0)).transpose()?;
        let restraints = &mut Vec::new();
        let beside = on_grid.as_ref().map(|own| own.moments(&features, response.as_deref(), restraints));
        let beside = beside.transpose()?;
        let [shifts, variances] = forecasts.moments(&features, response.as_deref(), restraints)?;
        let off_levels =
            Vec::from_iter(sweeps.iter().map(|(input, _)| off_level(&model.features, *input, &features)));
        let words = Vec::from_iter(categories.iter().map(|category| words(&features, category.input)));
        for (curve, (shifts, variances)) in
            shifts.chunks(shape.points).zip(variances.chunks(shape.points)).enumerate()
        {
            let (task, run) = (curve / runs.len(), runs[curve % runs.len()]);
            let (spread, on_level) = (baseline.spreads[task], &scales[task * shape.points..][..shape.points]);
            let mut scales = Cow::Borrowed(on_level);
            for ((_, between), off) in sweeps.iter().zip(&off_levels) {
                let scales = scales.to_mut().iter_mut().zip(on_level);
                for ((scale, on), between) in scales.zip(&between[task * shape.points..]) {
                    *scale = scale.max(on + off[curve % runs.len()] * (between - on));
                }
            }
            for (Category { factors, .. }, words) in categories.iter().zip(&words) {
                let factor = factors[task * factors.len() / shape.tasks + words[curve % runs.len()]];
                scales.to_mut().iter_mut().for_each(|scale| *scale *= factor);
            }
            let locate = |centre: &[f64], shifts: &[f64]| -> Vec<f64> {
                shifts.iter().zip(centre).map(|(shift, centre)| centre + spread * shift).collect()
            };
            let (locations, mut doubts) =
                (locate(&centre[task * shape.points..], shifts), vec![0.0; shape.points]);
            let beside =
                beside.as_ref().map(|both| both.each_ref().map(|all| &all[curve * known..][..known]));
            if let Some(between) = &between {
                let moved = beside.map(|[shifts, _]| locate(&baseline.centre[task * known..], shifts));
                between.doubt(task, spread, &locations, moved.as_ref().unwrap_or(&locations), &mut doubts);
            } else if let Some([_, on_grid]) = beside.filter(|_| in_space) {
                // The kernel's own variance of interpolation. Left-out runs say nothing of it, so no scale shrinks it.
                for (point, on_grid) in forecasts.blend(on_grid).into_iter().enumerate() {
                    let shrunk = (1.0 - scales[point] * scales[point]).max(0.0);
                    doubts[point] = spread * (shrunk * (variances[point] - on_grid).max(0.0)).sqrt();
                }
            }
            let weight = remoteness.map_or(0.0, |all| all[run].spread_weight());
            let (first, along) =
                aligned.as_ref().zip(paths.as_ref()).map_or((0, Vec::new()), |((own, _), (paths, _))| {
                    (own.points.start, own.marginals(paths, task, curve % runs.len()))
                });
            for (point, (location, doubt)) in locations.into_iter().zip(doubts).enumerate() {
                if let Some(&marginal) = along.get(point.wrapping_sub(first)) {
                    visit(task, shape.index(task, run, point), marginal, 0.0);
                    continue;
                }
                let (scale, deviation) = (spread * scales[point], variances[point].sqrt());
                let ordinary = if doubt > 0.0 { doubt.hypot(scale * deviation) } else { scale * deviation };
                let widest = scatter.as_ref().map_or(0.0, |scatter| scatter[task * shape.points + point]);
                let sd = ordinary + weight * (widest - ordinary).max(0.0);
                let factor = if sd > scale * deviation && deviation > 0.0 { sd / deviation } else { scale };
                let marginal = Marginal { location, skew: ordinary.min(widest), sd };
                visit(task, shape.index(task, run, point), marginal, factor);
            }
        }
    }
    Ok(())
}

impl Model {
    /// `tasks × points`: the standard deviation of the training outputs, as the model sees them.
    fn scatter(&self) -> Result<&Vec<f64>> {
        let (data, learnt) = (&self.state.data, &self.state.learnt);
        let find = || Ok(learnt.baseline.scatter(outputs(&*learnt.transforms.of_runs(data)?)?));
        cached(&self.cache.scatter, find)
    }
}
