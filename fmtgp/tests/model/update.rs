//! Adding runs equals a fit with the same hyperparameters.

use fmtgp::config::{InputSettings, Noise, Optimizer};
use fmtgp::{Config, Dataset, Model};

use crate::campaign::{campaign, fit, mentions, predict, presets, skill, split, values};
use crate::compare::{assert_alike, moments};
use crate::edit;
use crate::exact::check;
use crate::problem::{PATHS, Problem};
use crate::trend::linear_system;

#[test]
fn an_updated_model_is_the_dense_process_on_all_runs() {
    for seed in 0..24 {
        let mut problem = Problem::new([2, 8, 4], PATHS[seed % 4], seed as u64);
        (problem.config.inputs.standardize, problem.config.tasks.standardize) = (false, false);
        problem.blank(|site| seed % 3 == 0 && [[0, 1, 2], [1, 5, 0], [1, 7, 3]].contains(&site));
        let [first, rest] = split(&problem.train, 4);
        let updated = split(&rest, 1)
            .iter()
            .fold(fit(&first, &problem.config), |model, more| model.update(more).unwrap());
        check(&problem, &updated, 1e-8);
    }
}

/// The hyperparameters of `model` in the data's own units, held fixed.
pub(crate) fn frozen(model: &Model) -> Config {
    let (summary, mut config) = (model.summary(), model.config().clone());
    let spreads = &summary.task_spreads;
    config.inputs.length_scales =
        summary.inputs.iter().map(|input| (input.name.clone(), input.length_scale)).collect();
    (config.inputs.nugget, config.grid.nugget) = (Some(summary.nugget), Some(summary.grid_nugget));
    config.grid.length_scale = summary.grid_length_scales.clone();
    let row = |s: usize| (0..2).map(|t| summary.task_covariance[s][t] * (spreads[s] * spreads[t])).collect();
    config.tasks.covariance = Some((0..2).map(row).collect());
    config.tasks.noise =
        Noise::PerTask(Some((0..2).map(|s| summary.noise[s] * spreads[s].powi(2)).collect()));
    (config.tasks.standardize, config.fit.optimizer) = (false, Optimizer::None);
    config
}

#[test]
fn standardised_outputs_are_scaled_exactly_once() {
    let data = edit::outputs(&campaign(26, 6, 0), |[task, ..], value| [1e3, 1e-2][task] * (value + 5.0));
    let [train, test] = split(&data, 22);
    let [first, more] = split(&train, 15);
    for mut config in presets() {
        (config.inputs, config.fit.calibrate) = (unscaled_inputs(), false);
        let model = fit(&first, &config);
        let before = model.predict(&test).unwrap();
        assert_alike("before", moments(&predict(&first, &frozen(&model), &test)), &before, 1e-6);
        let updated = model.update(&more).unwrap();
        assert_eq!(model.predict(&test).unwrap(), before);
        assert_alike(
            "after",
            moments(&predict(&train, &frozen(&model), &test)),
            &updated.predict(&test).unwrap(),
            1e-6,
        );
        assert_eq!(updated.summary().task_spreads, model.summary().task_spreads);
    }
}

#[test]
fn an_update_calibrates_again() {
    let [train, test] = split(&campaign(26, 6, 0), 22);
    let ([first, more], mut config) = (split(&train, 15), Config::auto());
    config.inputs = unscaled_inputs();
    let config = frozen(&fit(&first, &config));
    let found = fit(&first, &config).update(&more).unwrap().predict(&test).unwrap();
    assert_alike("update", moments(&found), &predict(&train, &config, &test), 1e-6);
}

/// A new fit would scale the inputs by the variance of its own runs.
fn unscaled_inputs() -> InputSettings {
    Config::from_toml("inputs.standardize = false").unwrap().inputs
}

#[test]
fn an_update_keeps_the_convolution() {
    let [train, test] = split(&linear_system(60, 3), 30);
    let [first, more] = split(&train, 15);
    let updated = fit(&first, &Config::auto()).update(&more).unwrap();
    assert_eq!((updated.summary().trend.as_str(), updated.summary().runs), ("convolution", 30));
    assert!(skill(&updated.predict(&test).unwrap(), &test) > 0.99);
    assert!(skill(updated.leave_one_out().unwrap(), &train) > 0.99);
}

#[test]
fn known_runs_change_nothing_and_taken_ids_are_renamed() {
    let (train, other) = (campaign(12, 6, 1), campaign(2, 6, 2));
    let model = fit(&train, &Config::auto());
    let again = model.update(&train).unwrap();
    assert_alike("again", moments(&again.predict(&other).unwrap()), &model.predict(&other).unwrap(), 1e-9);
    let updated = model.update(&other).unwrap();
    assert_eq!(updated.training_data().ids()[12..], ["1 (2)", "2 (2)"]);
    assert!(mentions(updated.notices(), &["`1 (2)`"]));
}

#[test]
fn new_runs_may_lack_a_task_but_not_bring_one() {
    let [first, more] = split(&campaign(14, 6, 3), 12);
    let model = fit(&first, &Config::auto());
    assert_eq!(model.update(&more.select_tasks(&[0]).unwrap()).unwrap().summary().missing_values, 12);
    let refusal = |data: &Dataset| model.update(data).unwrap_err().to_string();
    let grid = crate::campaign::grid(&more);
    let inputs = || edit::with_inputs(&more, |_, _, value| value);
    assert!(
        refusal(&inputs().output("wear", grid, &values(&more)[..12]).build().unwrap()).contains("`wear`")
    );
    assert!(refusal(&inputs().build().unwrap()).contains("no outputs"));
    let no_load = Dataset::builder().scalar("speed", [0.0, 1.0]).output("heat", grid, &values(&more)[..12]);
    assert!(refusal(&no_load.build().unwrap()).contains("`load`"));
}
