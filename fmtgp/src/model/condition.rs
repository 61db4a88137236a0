//! Conditions a model on its training runs, at given hyperparameters. All of it runs on the host, so the
//! model is the same from any back end.

use std::sync::{Arc, OnceLock};

use super::baseline::out_of_range;
use super::state::outputs;
use super::{Learnt, Model, Prediction, Record, State, calibration, inputs, reach};
use crate::config::{Config, Noise, Optimizer};
use crate::gp::{self, Factors, Gaps, Residuals, Shape, System, host};
use crate::kernel::Distances;
use crate::limits::check_memory;
use crate::{Dataset, Error, Result};

/// Screened runs, with the distances between them.
pub(super) struct Training {
    pub(super) data: Dataset,
    pub(super) groups: Vec<usize>,
    pub(super) distances: Distances,
}

/// Refuses a fit that clearly cannot have its memory.
pub(super) fn check_fit_memory(data: &Dataset, config: &Config) -> Result<()> {
    let shape = Shape::of(outputs(data)?);
    let [tasks, runs, points] = shape.sizes().map(|size| (size as f64).powi(2));
    // The matrices held at once, from the peak memory of fits of 1,500 runs.
    let copies = match (&config.tasks.noise, config.fit.optimizer) {
        (Noise::None, Optimizer::None) => 3.0,
        (Noise::None, _) => 6.0,
        _ => 7.0,
    };
    let input_values: usize = data.inputs().iter().map(|input| input.values().len()).sum();
    let values = runs * data.inputs().len() as f64
        + copies * (tasks + runs + points)
        + 8.0 * shape.values() as f64
        + 3.0 * input_values as f64;
    check_memory(
        8.0 * values,
        &format!("fitting {} tasks × {} runs × {} points", shape.tasks, shape.runs, shape.points),
    )
}

/// `earlier` is the factorisation for the first runs, which is extended where that is possible.
pub(super) fn condition(
    config: Config,
    training: Training,
    learnt: Learnt,
    earlier: Option<&Factors>,
    mut record: Record,
) -> Result<Model> {
    let Training { data, groups, distances } = training;
    let prior = learnt.prior(&config, outputs(&data)?.grid());
    let reach = reach::measure(
        &distances,
        &inputs::encode(&learnt.encoders, &data)?,
        &learnt.parameters.length_scales,
        &groups,
    );
    let factors = Arc::new(match earlier {
        Some(earlier) => earlier.extended(&prior, &distances, &learnt.parameters)?,
        None => Factors::of(&prior, &distances, &learnt.parameters)?,
    });
    drop(distances);
    for (jitter, name) in
        factors.jitter().into_iter().zip(["between tasks", "between runs", "along the grid"])
    {
        if jitter > 0.0 {
            record.notices.push(format!(
                "the covariance {name} is singular, so jitter of {jitter:.0e} times its diagonal was added"
            ));
        }
    }
    let mut filled = learnt.baseline.residuals(&data)?;
    let system = System::new(host(), factors.clone());
    record.log_marginal_likelihood =
        fill(&system, &mut filled, &learnt.baseline.spreads, &config, &mut record.notices)?;
    drop(system);

    let scales = vec![1.0; learnt.baseline.centre.len()];
    let mut state = State { config, data, groups, learnt, factors, filled, scales, reach, record };
    let mut left_out = OnceLock::new();
    if state.config.fit.calibrate {
        let residuals = residuals(&state)?;
        state.scales = calibration::scales(&residuals, state.outputs()?, &state.learnt, &state.groups);
        left_out = self::left_out(&state, &residuals)?.into();
    }
    Ok(Model { left_out, ..Model::from_state(state)? })
}

/// Replaces the missing `values` by their conditional mean, and gives the log likelihood in the data's units.
fn fill(
    system: &System,
    values: &mut [f64],
    spreads: &[f64],
    config: &Config,
    notices: &mut Vec<String>,
) -> Result<f64> {
    let observed = values
        .chunks(values.len() / spreads.len())
        .map(|task| task.iter().filter(|value| !value.is_nan()).count());
    let units: f64 = observed.zip(spreads).map(|(count, spread)| count as f64 * spread.ln()).sum();
    let missing = Gaps::find(values, system.factors.shape());
    let gaps = Gaps::new(system, &missing, config.fit.exact_missing)?;
    if !gaps.fill(values)? {
        notices.push(
            "the iterative solve for the missing values did not converge; raise `fit.exact_missing`"
                .to_owned(),
        );
    }
    if !gaps.is_exact() {
        notices.push(format!(
            "{} values are missing, more than `fit.exact_missing`: the likelihood and their share of the variance are approximate",
            missing.len()
        ));
    }
    let likelihood = gaps.log_likelihood(values)? - units;
    if !(likelihood.is_finite() && values.iter().all(|value| value.is_finite())) {
        return Err(Error::fit(
            "the likelihood passes the range of 64-bit numbers: check the units against the settings",
        ));
    }
    Ok(likelihood)
}

/// The leave-one-out errors and their variances, in standardised units.
pub(super) fn residuals(state: &State) -> Result<Residuals> {
    let values = state.learnt.baseline.held_out_residuals(state.outputs()?)?;
    let system = System::new(host(), state.factors.clone());
    let mut residuals =
        gp::leave_out(&system, &values, &gp::members(&state.groups), state.config.fit.exact_missing)?;
    state.learnt.baseline.fill_pinned(&mut residuals.errors, 0.0);
    Ok(residuals)
}

/// The same as a prediction, in the data's units.
pub(super) fn left_out(state: &State, residuals: &Residuals) -> Result<Prediction> {
    let (outputs, shape) = (state.outputs()?, state.factors.shape());
    let mut prediction = Prediction::empty(state.data.ids(), outputs.tasks(), outputs.grid());
    for (index, &value) in outputs.values().iter().enumerate() {
        let [task, _, point] = shape.place(index);
        let spread = state.learnt.baseline.spreads[task];
        let mean = value - spread * residuals.errors[index];
        let sd = spread * (state.scales[task * shape.points + point] * residuals.variances[index].sqrt());
        if !(value.is_nan() || mean.is_finite() && sd.is_finite()) {
            return Err(out_of_range(&outputs.tasks()[task]));
        }
        (prediction.mean[index], prediction.sd[index]) = (mean, if value.is_nan() { value } else { sd });
    }
    Ok(prediction)
}
