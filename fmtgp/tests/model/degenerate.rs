//! Repeated, constant, collinear and very small data, under both presets.

use fmtgp::{Config, Dataset, Grid, Model};

use crate::campaign::{campaign, fit, grid, mentions, predict, presets, skill, split, values};
use crate::compare::{assert_alike, assert_close, moments};
use crate::edit::{self, rearranged};
use crate::random::Random;

/// The skill on `test`, once every kind of question has had a finite answer.
#[track_caller]
fn usable(model: &Model, test: &Dataset) -> f64 {
    let (found, left_out) = (model.at(test).samples(2, 0).predict().unwrap(), model.leave_one_out().unwrap());
    let moved = model.at(test).on_grid(&Grid::even(0.3, 0.9, 3).unwrap()).samples(2, 0).predict().unwrap();
    for prediction in [&found, left_out, &moved] {
        assert!(prediction.mean().iter().all(|mean| mean.is_finite()));
        assert!(prediction.sd().iter().all(|&sd| sd.is_finite() && sd >= 0.0));
    }
    assert!(!serde_json::to_string(&model.summary()).unwrap().contains("null"));
    skill(&found, test)
}

#[track_caller]
fn assert_learns(data: &Dataset, config: &Config) -> Model {
    let [train, test] = split(data, 24);
    let model = fit(&train, config);
    let skill = usable(&model, &test);
    assert!(skill > 0.85, "skill {skill} under {}", config.preset);
    model
}

#[test]
fn a_run_entered_twice_counts_once() {
    let [train, test] = split(&campaign(44, 8, 0), 24);
    let ([auto, paper], runs) = (presets(), Vec::from_iter((0..24).chain([3, 10, 3])));
    let expected = predict(&train, &auto, &test);
    let roundings: [fn(f64) -> f64; 3] = [|x| x, |x| f64::from(x as f32), |x| (x * 1e5).round() / 1e5];
    for round in roundings {
        let repeated = rearranged(&train, &runs, |run, value| if run < 24 { value } else { round(value) });
        let model = fit(&repeated, &auto);
        assert!(
            mentions(model.notices(), &["counted once", "`25`", "`26`", "`27`"]),
            "{:?}",
            model.notices()
        );
        assert_alike("repeats", moments(&model.predict(&test).unwrap()), &expected, 1e-9);
        assert!(usable(&fit(&repeated, &paper), &test) > 0.85);
    }
}

/// Half of the runs are replicated, with a little noise and moved up or down by `shift`.
#[track_caller]
fn assert_replicates_do_no_harm(config: &Config, shift: f64) {
    let ([train, test], random) = (split(&campaign(124, 8, 1), 24), &mut Random::new(1));
    let twice = rearranged(&train, &Vec::from_iter((0..24).chain(0..12)), |_, value| value);
    let mut stray = |run: usize| shift * [1.0, -1.0][run % 2] + 0.005 * random.normal();
    let model =
        fit(&edit::outputs(&twice, |[_, run, _], y| if run < 24 { y } else { y + stray(run) }), config);
    assert_eq!(model.summary().runs, 36);
    let (with, without) = (usable(&model, &test), skill(&predict(&train, config, &test), &test));
    assert!(with > without - 0.03, "{with} against {without}");
}

#[test]
fn replicates_that_stray_as_other_runs_do() {
    assert_replicates_do_no_harm(&Config::auto(), 0.02);
}

#[test]
fn replicates_that_differ_by_noise_alone() {
    assert_replicates_do_no_harm(&Config::auto(), 0.0);
}

#[test]
fn replicates_under_the_paper_preset() {
    assert_replicates_do_no_harm(&presets()[1], 0.0);
}

#[test]
fn a_constant_input_is_left_out() {
    let data = campaign(44, 8, 2);
    let more = edit::with_inputs(&data, |_, _, value| value).scalar("gravity", [9.81; 44]);
    let more = more.input("ambient", grid(&data), grid(&data).coordinates().repeat(44));
    let more = edit::with_outputs(more, &data, grid(&data), |_, value| value);
    for config in presets() {
        let (model, plain) = (assert_learns(&more, &config), assert_learns(&data, &config));
        assert!(mentions(model.notices(), &["`gravity`"]) && mentions(model.notices(), &["`ambient`"]));
        assert_alike(
            "constant",
            moments(&model.predict(&more).unwrap()),
            &plain.predict(&data).unwrap(),
            1e-9,
        );
    }
}

#[test]
fn collinear_inputs() {
    let data = campaign(44, 8, 3);
    let doubled = |input: usize| Vec::from_iter(data.inputs()[input].values().iter().map(|x| 2.0 * x + 1.0));
    let more = edit::with_inputs(&data, |_, _, value| value).scalar("speed again", doubled(1));
    let more = more.input("load again", data.inputs()[0].grid().unwrap(), doubled(0));
    let more = edit::with_outputs(more, &data, grid(&data), |_, value| value);
    for config in presets() {
        assert_learns(&more, &config);
    }
}

#[test]
fn a_constant_task() {
    for (config, level) in presets().iter().flat_map(|config| [(config, 0.0), (config, 7.3)]) {
        let data =
            edit::outputs(&campaign(44, 8, 4), |[task, ..], value| if task == 0 { level } else { value });
        let found = assert_learns(&data, config).predict(&data).unwrap();
        assert_close("mean", &found.mean()[..44 * 8], &[level; 44 * 8], 1e-4);
        assert!(!config.fit.calibrate || found.sd()[..44 * 8] == [0.0; 44 * 8]);
    }
}

#[test]
fn only_constant_tasks() {
    let data = edit::outputs(&campaign(8, 5, 4), |_, _| 2.5);
    for config in presets() {
        let model = fit(&data, &config);
        usable(&model, &data);
        assert_close("mean", model.predict(&data).unwrap().mean(), &[2.5; 80], 1e-12);
    }
}

#[test]
fn collinear_tasks() {
    let data = campaign(44, 8, 5);
    let data =
        edit::outputs(&data, |[task, run, point], _| values(&data)[run * 8 + point] * [1.0, -2.0][task]);
    for config in presets() {
        let model = assert_learns(&data, &config);
        assert!(model.summary().task_correlation[0][1] < -0.99);
        let found = model.predict(&data).unwrap();
        let (first, second) = found.mean().split_at(44 * 8);
        assert_close("mean", second, &Vec::from_iter(first.iter().map(|mean| -2.0 * mean)), 1e-2);
    }
}

#[test]
fn one_task_and_one_point() {
    for config in presets() {
        assert_learns(&campaign(44, 8, 6).select_tasks(&[1]).unwrap(), &config);
        assert_learns(&campaign(224, 1, 6), &config);
        assert_learns(&campaign(224, 1, 6).select_tasks(&[1]).unwrap(), &config);
    }
}

#[test]
fn three_runs() {
    for config in presets() {
        let skills = (0..6).map(|seed| {
            let [train, test] = split(&campaign(33, [8, 1, 17][seed as usize % 3], seed), 3);
            let model = fit(&train, &config);
            assert!(model.predict(&test).unwrap().sd().iter().all(|&sd| sd > 0.0));
            usable(&model, &test)
        });
        // The mean of three runs alone has an expected skill of −1/3.
        let skill = skills.sum::<f64>() / 6.0;
        assert!(skill > -1.0, "{skill} under {}", config.preset);
    }
}

#[test]
fn outputs_on_named_points_and_in_a_plane() {
    let data = campaign(44, 6, 7);
    let plane = Grid::points(2, [0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 1.0, 1.0, 2.0, 0.0, 2.0, 1.0]).unwrap();
    for grid in [plane, Grid::named(["a", "b", "c", "d", "e", "f"]).unwrap()] {
        let moved = edit::with_outputs(edit::with_inputs(&data, |_, _, x| x), &data, &grid, |_, y| y);
        let [train, test] = split(&moved, 24);
        for config in presets() {
            let model = fit(&train, &config);
            let found = model.predict(&test).unwrap();
            assert!(skill(&found, &test) > 0.85);
            let last = match grid.dimensions() {
                0 => Grid::named(["f"]),
                _ => Grid::points(2, [2.0, 1.0]),
            };
            let alone = model.at(&test).on_grid(&last.unwrap()).predict().unwrap();
            let [mean, sd] =
                moments(&found).map(|values| Vec::from_iter(values[5..].iter().step_by(6).copied()));
            assert_alike("one point", [&mean, &sd], &alone, 1e-6);
        }
    }
}

#[test]
fn two_inputs_with_three_replicates_each() {
    let data = campaign(8, 8, 8);
    let train = rearranged(&data, &[0, 1, 0, 1, 0, 1], |_, value| value);
    let train = edit::outputs(&train, |[_, run, _], value| value + [-0.02, 0.0, 0.02][run / 2]);
    for config in presets() {
        assert!(usable(&fit(&train, &config), &split(&data, 2)[0]) > 0.95);
    }
}

#[test]
fn singular_covariances_of_runs_and_tasks() {
    let data = campaign(12, 6, 9);
    let train = rearranged(&data, &Vec::from_iter((0..12).chain([4])), |_, value| value);
    for (covariance, optimizer) in
        [("[[1, 1], [1, 1]]", "none"), ("[[1, 0], [0, 0]]", "none"), ("[[1, 1], [1, 1]]", "lbfgs")]
    {
        let text = format!(
            "preset = 'paper'\n tasks = {{ noise = 'none', covariance = {covariance} }}
            fit = {{ optimizer = '{optimizer}', restarts = 1, max_iterations = 20 }}"
        );
        let model = fit(&train, &Config::from_toml(&text).unwrap());
        assert!(mentions(model.notices(), &["between runs", "jitter"]), "{:?}", model.notices());
        assert!(usable(&model, &data) > 0.9999);
    }
}
