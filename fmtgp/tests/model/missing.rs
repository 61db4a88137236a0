//! Whole fits with missing outputs, and data that has too little.

use fmtgp::config::{Optimizer, Preset};
use fmtgp::{Config, Dataset, Grid, Model};

use crate::campaign::{campaign, fit, mentions, predict, presets, skill, split, values};
use crate::compare::{assert_alike, moments};
use crate::edit;
use crate::random::Random;
use crate::update::frozen;

pub(crate) fn blanked(data: &Dataset, mut is_blank: impl FnMut([usize; 3]) -> bool) -> Dataset {
    edit::outputs(data, |site, value| if is_blank(site) { f64::NAN } else { value })
}

/// The default, with an exact limit that these tests pass.
pub(crate) fn iterative() -> Config {
    Config::from_toml("fit.exact_missing = 12").unwrap()
}

/// By default, the fit with gaps is nearly as good as the one that has only the `complete` runs, or better.
/// The paper's skill moves by 0.03 either way when complete runs are added, so it is held to its likelihood.
#[track_caller]
fn assert_copes(is_blank: impl FnMut([usize; 3]) -> bool, complete: impl Iterator<Item = usize>) {
    let [whole, test] = split(&campaign(130, 10, 0), 30);
    let (train, complete) =
        (blanked(&whole, is_blank), whole.select_runs(&Vec::from_iter(complete)).unwrap());
    for config in presets().into_iter().chain([iterative()]) {
        let model = fit(&train, &config);
        let found = model.predict(&test).unwrap();
        let with_gaps = skill(&found, &test);
        if config.preset == Preset::Paper {
            let mut converged = config.clone();
            (converged.fit.optimizer, converged.fit.tolerance) = (Optimizer::Lbfgs, 1e-7);
            let given = fit(&train, &frozen(&fit(&whole, &converged)));
            let [found, given] = [&model, &given].map(Model::log_marginal_likelihood);
            assert!(with_gaps > 0.9 && found > given - 1.0, "skill {with_gaps}, {found} against {given}");
        } else {
            let without = skill(&predict(&complete, &config, &test), &test);
            assert!(with_gaps > without - 0.005, "{with_gaps} against {without}");
        }

        let blanks = Vec::from_iter(values(&train).iter().map(|value| value.is_nan()));
        assert_eq!(model.summary().missing_values, blanks.iter().filter(|&&blank| blank).count());
        for tensor in moments(model.leave_one_out().unwrap()) {
            assert!(tensor.iter().map(|value| !value.is_finite()).eq(blanks.iter().copied()));
        }
    }
}

/// All runs start at rest, so the first point is pinned, and a blank there has an error but no truth to score it by.
#[test]
fn one_blank_cell_rules_out_no_candidate() {
    let (grid, mut random) = (Grid::even(0.0, 1.0, 30).unwrap(), Random::new(0));
    let mut runs = |count: usize| {
        let doses = Vec::from_iter((0..count).map(|_| 1e3_f64.powf(random.between(0.0, 1.0))));
        let curves =
            doses.iter().flat_map(|dose| grid.coordinates().iter().map(|t| t * (dose.ln() + t).sin()));
        let curves = Vec::from_iter(curves);
        Dataset::builder().scalar("dose", doses).output("y", &grid, curves).build().unwrap()
    };
    let (train, test) = (runs(20), runs(50));
    let error = |data: &Dataset| {
        let model = Model::fit(data, &Config::auto()).unwrap();
        assert_eq!(model.summary().log_inputs, ["dose"]);
        model.score(&test).unwrap().tasks[0].rmse.unwrap()
    };
    let whole = error(&train);
    for point in [0, 12, 29] {
        // Losing all of that run would cost less than this.
        let ratio = error(&blanked(&train, |at| at == [0, 7, point])) / whole;
        assert!(ratio < 1.5, "{ratio} at point {point}");
    }
}

#[test]
fn blank_cells() {
    let mut random = Random::new(1);
    assert_copes(|_| random.below(100) < 8, 0..30);
}

#[test]
fn runs_that_stopped_early() {
    assert_copes(|[_, run, point]| run < 6 && point >= 5, 6..30);
}

#[test]
fn a_task_that_some_runs_lack() {
    assert_copes(|[task, run, _]| task == 1 && run < 10, 10..30);
}

#[test]
fn a_point_that_no_run_has() {
    assert_copes(|[_, _, point]| point == 4, 0..30);
}

#[test]
fn an_empty_run_is_named_and_left_out() {
    let [train, test] = split(&campaign(16, 6, 1), 12);
    for config in presets() {
        let model = fit(&blanked(&train, |[_, run, _]| run == 11), &config);
        assert!(mentions(model.notices(), &["no observed value", "`12`"]), "{:?}", model.notices());
        let expected = predict(&split(&train, 11)[0], &config, &test);
        assert_alike("empty run", moments(&model.predict(&test).unwrap()), &expected, 0.0);
    }
}

#[test]
fn too_little_data_is_named() {
    let data = campaign(8, 6, 2);
    for config in presets() {
        let refusal = |data: &Dataset| [Model::fit(data, &config).unwrap_err().to_string()];
        assert!(mentions(
            &refusal(&blanked(&data, |[task, ..]| task == 1)),
            &["`heat`", "no observed value"]
        ));
        assert!(mentions(&refusal(&split(&data, 2)[0]), &["at least 3", "`1`, `2`"]));
        assert!(mentions(&refusal(&split(&data, 1)[0]), &["at least 3", "`1`"]));
        assert!(mentions(&refusal(&blanked(&data, |[_, run, _]| run < 6)), &["at least 3", "`7`, `8`"]));
        assert!(mentions(&refusal(&edit::with_inputs(&data, |_, _, x| x).build().unwrap()), &["no outputs"]));
        let same = edit::with_inputs(&data, |_, _, _| 1.0);
        let same = edit::with_outputs(same, &data, crate::campaign::grid(&data), |_, value| value);
        assert!(mentions(&refusal(&same), &["every input is the same"]));
    }
    let rare = blanked(&data, |[task, run, _]| task == 0 && run > 1);
    assert!(mentions(&[Model::fit(&rare, &Config::auto()).unwrap_err().to_string()], &["`force`", "only 2"]));
}

#[test]
fn curves_that_runs_lack_are_no_holes_where_all_start_at_rest() {
    let at_rest = edit::outputs(&campaign(20, 8, 0), |[_, _, point], y| if point == 0 { 0.0 } else { y });
    let model = fit(&blanked(&at_rest, |[task, run, _]| task == 1 && run < 5), &iterative());
    assert!(!mentions(model.notices(), &["exact_missing"]), "{:?}", model.notices());
}
