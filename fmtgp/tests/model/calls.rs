//! The mean alone, its Jacobian, the probability of curves, and a fit from an earlier model.

use fmtgp::{Config, Dataset, Grid, Jacobian, Model, Trainer};

use crate::campaign::{campaign, fit, grid, presets, skill, split, values};
use crate::compare::assert_close;
use crate::dense::Dense;
use crate::edit;
use crate::missing::blanked;
use crate::problem::{PATHS, Problem};
use crate::random::Random;
use crate::systems::{Fitted, fitted};

/// Problems on each path, the later ones with runs cut short and a hole.
fn problems() -> impl Iterator<Item = Problem> {
    (0..16).map(|seed| {
        let mut problem = Problem::new([2, 7, 5], PATHS[seed % 4], seed as u64);
        problem.blank(|[task, run, point]| {
            seed >= 8 && (run > 4 && point > 2 || [task, run, point] == [0, 1, 1])
        });
        problem
    })
}

#[test]
fn the_mean_is_that_of_the_dense_process() {
    for problem in problems() {
        let dense = problem.textbook().predict(&problem.new, problem.grid(), false, false);
        assert_close("mean", &problem.fit().mean(&problem.new).unwrap(), &dense.mean, 1e-8);
    }
}

#[test]
fn the_mean_is_that_of_predict_for_any_choice_and_number_of_runs() {
    let [train, many] = split(&campaign(220, 5, 0), 20);
    let plain = fit(&train, &Config::auto());
    for (model, test) in fitted().iter().map(|own| (&own.model, &own.test)).chain([(&plain, &many)]) {
        for data in [test, &split(test, 1)[0], &split(test, 3)[0]] {
            // The least nugget, 1e-8, under a trend's variance of 100 leaves about five digits.
            assert_close("mean", &model.mean(data).unwrap(), model.predict(data).unwrap().mean(), 1e-5);
        }
    }
}

/// `count` points in even steps from the first point of `grid` to its last.
fn across(grid: &Grid, count: usize) -> Grid {
    let (first, last) =
        (grid.coordinates().iter(), &grid.coordinates()[(grid.size() - 1) * grid.dimensions()..]);
    let point =
        |at: usize| first.clone().zip(last).map(move |(a, b)| a + (b - a) * at as f64 / (count - 1) as f64);
    Grid::points(grid.dimensions(), Vec::from_iter((0..count).flat_map(point))).unwrap()
}

/// Compares the Jacobian along a direction in each input with central differences of the mean.
#[track_caller]
fn check_jacobian(model: &Model, data: &Dataset, step: f64, tolerance: f64) {
    let (own, other) = (grid(model.training_data()), across(grid(model.training_data()), 4));
    let (on_own, on_other) = (model.jacobian(data).unwrap(), model.jacobian_on(data, &other).unwrap());
    check_slopes((&on_own, own.size()), &|data| model.mean(data).unwrap(), data, step, tolerance);
    check_slopes(
        (&on_other, other.size()),
        &|data| model.mean_on(data, &other).unwrap(),
        data,
        step,
        tolerance,
    );
}

#[track_caller]
fn check_slopes(
    (jacobian, points): (&Jacobian, usize),
    mean: &dyn Fn(&Dataset) -> Vec<f64>,
    data: &Dataset,
    step: f64,
    tolerance: f64,
) {
    for input in data.inputs() {
        let size = if input.points() == 1 { input.values()[0].abs().max(0.1) } else { 1.0 };
        // A curve at rest is at a kink of a memory's peaks.
        let way =
            |(at, &value): (usize, &f64)| f64::from(value != 0.0) * size * (1.0 + 1.7 * at as f64).sin();
        let direction = Vec::from_iter(input.values().iter().enumerate().map(way));
        let [up, down] = [step, -step].map(|step| {
            let mut ways = direction.iter();
            let moved = |name: &str, _, value| {
                if name == input.name() { value + step * ways.next().unwrap() } else { value }
            };
            mean(&edit::with_inputs(data, moved).build().unwrap())
        });
        let along = |(at, slopes): (usize, &[f64])| {
            let ways = &direction[at / points % data.runs() * input.points()..];
            slopes.iter().zip(ways).map(|(slope, way)| slope * way).sum::<f64>()
        };
        let found = jacobian.input(input.name()).unwrap().chunks(input.points()).enumerate().map(along);
        let expected = up.iter().zip(down).map(|(up, down)| (up - down) / (2.0 * step));
        assert_close(input.name(), &Vec::from_iter(found), &Vec::from_iter(expected), tolerance);
    }
}

#[test]
fn the_jacobian_matches_finite_differences() {
    problems().for_each(|problem| check_jacobian(&problem.fit(), &problem.new, 1e-5, 1e-6));
    for Fitted { model, test, .. } in fitted() {
        // Smooth systems are ill conditioned and need a long step. A trend with kinks needs a short one.
        let step = if model.summary().trend == "mean-curve" { 1e-3 } else { 1e-7 };
        check_jacobian(model, &split(test, 2)[0], step, 1e-3);
    }
}

#[test]
fn the_jacobian_is_by_the_values_as_given() {
    let (train, coarse) = (campaign(20, 6, 0), Grid::even(-0.1, 1.1, 5).unwrap());
    let loads = Vec::from_iter((0..10).map(|at| 0.5 * f64::from(at).sin()));
    let builder = Dataset::builder().input("load", &coarse, loads).scalar("speed", [0.3, -0.4]);
    let data = builder.scalar("unknown", [1.0, 2.0]).build().unwrap();
    presets().iter().for_each(|config| check_jacobian(&fit(&train, config), &data, 1e-4, 1e-5));
}

#[test]
fn the_variance_of_a_logarithm_enters_the_jacobian() {
    let positive = edit::outputs(&campaign(14, 6, 0), |_, value| (3.0 * value).exp());
    let ([train, test], config) = (split(&positive, 12), Config::from_toml("tasks.log = true").unwrap());
    let cut_short = blanked(&train, |[_, run, point]| run % 3 > 0 && point > 2);
    let holes = blanked(&train, |[task, run, point]| (task + run + 2 * point) % 4 == 0);
    let noisy = Config::from_toml("tasks.log = true\ntasks.noise = 'per-task'").unwrap();
    for (train, config) in [(&train, &config), (&cut_short, &config), (&holes, &config), (&holes, &noisy)] {
        check_jacobian(&fit(train, config), &test, 1e-4, 1e-5);
    }
}

#[test]
fn doubt_holds_a_far_mean_back_and_the_jacobian_follows() {
    let noisy = campaign(30, 6, 0);
    let model = fit(&noisy, &Config::from_toml("tasks.trend = 'mean-curve'\ntasks.noise = 'none'").unwrap());
    let far = |gain: f64| {
        let builder =
            edit::with_inputs(&split(&noisy, 4)[0], |name, _, x| if name == "load" { gain * x } else { x });
        builder.build().unwrap()
    };
    for data in [far(4.0), far(12.0)] {
        assert_close("mean", &model.mean(&data).unwrap(), model.predict(&data).unwrap().mean(), 1e-6);
        check_jacobian(&model, &data, 1e-5, 1e-3);
    }
}

#[test]
fn the_log_probability_is_that_of_the_dense_process() {
    for (seed, problem) in problems().enumerate() {
        let (model, noise) = (problem.fit(), [[0.0, 0.0], [0.1, 0.3]][seed % 3 % 2]);
        let new = edit::outputs(&problem.new, |[task, run, point], value| {
            if run == 1 && task == 0 || run == 2 && point == task { f64::NAN } else { value }
        });
        let dense = problem.textbook().predict(&new, problem.grid(), false, false);
        let kernel =
            |&i: &usize, &j: &usize| dense.covariance[i][j] + if i == j { noise[i / 15] } else { 0.0 };
        let expected = [0, 1, 2].map(|run| {
            let errors =
                (0..30).filter(|at| at / 5 % 3 == run).map(|at| (at, values(&new)[at] - dense.mean[at]));
            Dense::new(kernel, errors.filter(|(_, error)| !error.is_nan())).log_likelihood()
        });
        assert_close("log probability", &model.log_probability(&new, &noise).unwrap(), &expected, 1e-6);
        for noise in [&[0.1][..], &[0.1, -1.0], &[f64::NAN, 0.0]] {
            assert!(model.log_probability(&new, noise).unwrap_err().to_string().contains("noise"));
        }
    }
}

#[test]
fn many_readings_with_variances_of_their_own_have_the_dense_density() {
    for (seed, (path, points)) in PATHS.into_iter().zip([40, 330, 330, 330]).enumerate() {
        let (problem, random) = (Problem::new([2, 7, 5], path, seed as u64), &mut Random::new(0));
        let model = problem.fit();
        let (rig, run) = (across(problem.grid(), points), &split(&problem.new, 1)[0]);
        let query = model.at(run).on_grid(&rig);
        let (found, all) = (query.samples(1, 0).predict().unwrap(), Vec::from_iter(0..points));
        let noise = Vec::from_iter(found.sd().iter().map(|sd| sd * sd * random.between(0.5, 4.0)));
        let reading = |(value, noise): (&f64, &f64)| value + noise.sqrt() * random.normal();
        let readings = Vec::from_iter(found.samples()[0].iter().zip(&noise).map(reading));
        let tasks = found.tasks().iter().zip(readings.chunks(points));
        let builder = tasks.fold(edit::with_inputs(run, |_, _, x| x), |builder, (task, own)| {
            builder.output(task, &rig, own)
        });
        let covariance = query.covariance(&[0, 1], &all).unwrap();
        let kernel = |&i: &usize, &j: &usize| covariance[(i, j)] + if i == j { noise[i] } else { 0.0 };
        let errors = readings.iter().zip(found.mean()).map(|(reading, mean)| reading - mean);
        let expected = Dense::new(kernel, errors.enumerate()).log_likelihood();
        let found = model.log_probability(&builder.build().unwrap(), &noise).unwrap()[0];
        // Half a unit is what one standard deviation of one parameter costs.
        let tolerance = if points == 40 { 1e-6 } else { 0.5 };
        assert!((found - expected).abs() < tolerance, "{found} against {expected} with {points} points");
    }
}

#[test]
fn one_value_has_the_density_of_its_prediction() {
    for Fitted { model, test, .. } in fitted() {
        let data = split(test, 1)[0].clone();
        let (found, value) = (model.predict(&data).unwrap(), values(&data)[7]);
        let only = |value| edit::outputs(&data, |site, _| if site == [0, 0, 7] { value } else { f64::NAN });
        let (mut error, mut variance, mut unit) = (value - found.mean()[7], found.sd()[7].powi(2), 1.0);
        if !model.summary().log_tasks.is_empty() {
            variance = (variance / found.mean()[7].powi(2)).ln_1p();
            (error, unit) = ((value / found.mean()[7]).ln() + variance / 2.0, value);
            assert_eq!(model.log_probability(&only(-1.0), &[]).unwrap(), [f64::NEG_INFINITY]);
        }
        let expected =
            -0.5 * (error * error / variance + (std::f64::consts::TAU * variance).ln()) - unit.ln();
        assert_close("density", &model.log_probability(&only(value), &[]).unwrap(), &[expected], 1e-4);
    }
}

#[test]
fn a_fit_from_a_model_keeps_its_choices_and_its_skill() {
    for Fitted { choice, model, train, test } in fitted() {
        let fewer = &split(train, train.runs() - 2)[0];
        let again = Trainer::new(&Config::auto()).starting_from(model).fit(fewer).unwrap();
        assert_eq!(again.summary().choices, model.summary().choices);
        let [before, after] = [model, &again].map(|model| 1.0 - skill(&model.predict(test).unwrap(), test));
        assert!(after < 2.0 * before + 1e-3, "{choice}: {after} against {before}");
    }
}

#[test]
fn a_fit_from_a_model_starts_where_that_one_ended() {
    let train = campaign(20, 8, 0);
    for config in presets() {
        let model = fit(&train, &config);
        let again = Trainer::new(&config).starting_from(&model).fit(&train).unwrap();
        let ([earlier, ..], [later, ..]) = (model.history(), again.history()) else { panic!("no stage") };
        assert_close("loss", &later.losses[..1], &earlier.losses[earlier.losses.len() - 1..], 1e-6);
        assert!(again.history().iter().all(|stage| stage.restarts == 1));

        let trainer = Trainer::new(&config).starting_from(&model);
        let error = trainer.fit(&train.select_tasks(&[0]).unwrap()).unwrap_err().to_string();
        assert!(error.contains("`heat`") && error.contains("to start from"), "{error}");
        let finer = campaign(20, 11, 1);
        assert_eq!(trainer.fit(&finer).unwrap().summary().points, grid(&finer).size());
    }
}
