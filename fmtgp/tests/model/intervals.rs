//! Intervals hold what they claim, on the grid and between its points.

use fmtgp::config::Noise;
use fmtgp::{Config, Dataset, Grid};

use crate::campaign::{campaign, fit, grid, hits, predict, presets, share, split};
use crate::compare::{assert_alike, assert_close, moments};
use crate::edit;
use crate::missing::{blanked, iterative};
use crate::trend::linear_system;

/// Pooled over seeds, 93% to 97% of new values lie in their interval, and 91% to 99% at each point. `make`
/// gives training and test runs.
#[track_caller]
fn assert_near_95(config: &Config, seeds: u64, make: impl Fn(u64) -> [Dataset; 2]) {
    let pooled = (0..seeds).map(&make).flat_map(|[train, test]| hits(&predict(&train, config, &test), &test));
    let (pooled, size) = (Vec::from_iter(pooled), grid(&make(0)[0]).size());
    let points = Vec::from_iter((0..size).map(|point| share(pooled[point..].iter().step_by(size).copied())));
    let overall = share(pooled);
    assert!((overall - 0.95).abs() < 0.02, "{overall}");
    assert!(points.iter().all(|point| (point - 0.95).abs() < 0.04), "{points:?}");
}

#[test]
fn coverage_with_many_runs() {
    assert_near_95(&Config::auto(), 40, |seed| split(&campaign(120, 10, seed), 60));
}

#[test]
fn coverage_with_few_runs() {
    assert_near_95(&Config::auto(), 120, |seed| split(&campaign(72, 10, seed), 12));
    assert_near_95(&Config::auto(), 240, |seed| split(&campaign(66, 10, seed), 6));
}

#[test]
fn coverage_with_a_convolution() {
    assert_near_95(&Config::auto(), 30, |seed| split(&linear_system(80, seed), 20));
}

fn assert_near_95_with_gaps(config: &Config) {
    assert_near_95(config, 40, |seed| {
        let [train, test] = split(&campaign(90, 6, seed), 30);
        [blanked(&train, |[task, run, point]| run < 5 && point > 2 || run > 24 && task == 1), test]
    });
}

#[test]
fn coverage_with_missing_values() {
    assert_near_95_with_gaps(&Config::auto());
}

#[test]
fn coverage_past_the_exact_limit() {
    assert_near_95_with_gaps(&iterative());
}

#[test]
fn coverage_past_the_exact_limit_with_noise() {
    let mut config = iterative();
    (config.tasks.noise, config.fit.max_iterations) = (Noise::Shared(None), 30);
    assert_near_95_with_gaps(&config);
}

/// The default, the default with noise, and the paper's preset.
fn configs() -> [Config; 3] {
    let [auto, paper] = presets();
    let mut noisy = auto.clone();
    noisy.tasks.noise = Noise::PerTask(None);
    [auto, noisy, paper]
}

/// Every run starts at 0 in one task and at 293.15 in the other.
fn from_rest(data: &Dataset) -> Dataset {
    edit::outputs(data, |[task, _, point], value| 293.15 * task as f64 + if point == 0 { 0.0 } else { value })
}

#[test]
fn a_value_that_all_runs_share_is_predicted_exactly() {
    for (config, data) in
        configs()[..2].iter().flat_map(|c| [(c, campaign(20, 8, 0)), (c, linear_system(20, 0))])
    {
        let ([train, test], points) = (split(&from_rest(&data), 16), grid(&data).size());
        let model = fit(&train, config);
        let (found, left_out) =
            (model.at(&test).samples(3, 0).predict().unwrap(), model.leave_one_out().unwrap());
        let tensors = found.samples().iter().map(|sample| (&sample[..], 4));
        for (tensor, runs) in tensors.chain([(found.mean(), 4), (left_out.mean(), 16)]) {
            assert!(tensor.iter().all(|value| value.is_finite()));
            for (curve, values) in tensor.chunks(points).enumerate() {
                assert_eq!(values[0], 293.15 * (curve / runs) as f64);
            }
        }
        for sd in found.sd().chunks(points).chain(left_out.sd().chunks(points)) {
            assert!(sd[0] == 0.0 && sd[1..].iter().all(|&sd| sd > 0.0 && sd.is_finite()), "{sd:?}");
        }
    }
}

#[test]
fn mean_and_interval_pass_continuously_through_grid_points() {
    let plain = campaign(20, 8, 2);
    let cut =
        edit::outputs(&plain, |[_, run, point], value| if run == 3 && point > 3 { f64::NAN } else { value });
    for (config, data) in configs()
        .iter()
        .flat_map(|c| [&plain, &from_rest(&plain), &cut, &linear_system(20, 2)].map(|d| (c, d.clone())))
    {
        let [train, test] = split(&data, 16);
        let (model, line) = (fit(&train, config), grid(&data).coordinates());
        // Just before, at and just after each point.
        let beside = Grid::line(Vec::from_iter(line.iter().flat_map(|x| [x - 1e-9, *x, x + 1e-9]))).unwrap();
        for latent in [false, true] {
            let query = model.at(&test).latent(latent);
            let (on, off) = (query.predict().unwrap(), query.on_grid(&beside).predict().unwrap());
            for side in 0..3 {
                let pick = |values: &[f64]| Vec::from_iter(values[side..].iter().step_by(3).copied());
                assert_close("mean", &pick(off.mean()), on.mean(), 1e-6);
                assert_close("sd", &pick(off.sd()), on.sd(), 1e-6);
            }
        }
    }
}

#[test]
fn between_grid_points_intervals_are_like_their_neighbours() {
    // The model sees every other point.
    let fine = campaign(140, 21, 4);
    let coarse = Grid::line(Vec::from_iter(grid(&fine).coordinates().iter().step_by(2).copied())).unwrap();
    let [train, test] = split(&fine, 40);
    let tasks = crate::campaign::values(&train).chunks(40 * 21).zip(["force", "heat"]);
    let train = tasks.fold(edit::with_inputs(&train, |_, _, value| value), |builder, (curves, name)| {
        builder.output(
            name,
            &coarse,
            Vec::from_iter(curves.chunks(21).flat_map(|c| c.iter().step_by(2).copied())),
        )
    });
    let found =
        fit(&train.build().unwrap(), &Config::auto()).at(&test).on_grid(grid(&fine)).predict().unwrap();
    let hits = hits(&found, &test);
    let [on, between] =
        [0, 1].map(|odd| share((0..hits.len()).filter(|at| at % 21 % 2 == odd).map(|at| hits[at])));
    assert!((on - between).abs() < 0.03, "{on} on the grid, {between} between");
    // The error of interpolation comes on top.
    for three in found.sd().chunks(21).flat_map(|curve| curve.windows(3).step_by(2)) {
        assert!((0.67..2.0).contains(&(2.0 * three[1] / (three[0] + three[2]))), "{three:?}");
    }
}

#[test]
fn samples_have_the_calibrated_variances() {
    const SAMPLES: usize = 2000;
    let (data, other) = (campaign(18, 6, 5), Grid::even(0.2, 0.95, 4).unwrap());
    let [train, test] = split(&data, 16);
    for config in &configs()[..2] {
        let model = fit(&train, config);
        for grid in [grid(&data), &other] {
            let found = model.at(&test).on_grid(grid).samples(SAMPLES, 1).predict().unwrap();
            let average = |f: fn(f64) -> f64, at: usize| {
                found.samples().iter().map(|sample| f(sample[at] - found.mean()[at])).sum::<f64>()
                    / SAMPLES as f64
            };
            let all = 0..found.mean().len();
            let means = Vec::from_iter(all.clone().map(|at| found.mean()[at] + average(|x| x, at)));
            let sds = Vec::from_iter(all.map(|at| average(|x| x * x, at).sqrt()));
            assert_alike("samples", [&means, &sds], &found, 4.5 / (SAMPLES as f64).sqrt());
            let joint =
                model.at(&test).on_grid(grid).covariance(&[0, 1], &Vec::from_iter(0..grid.size())).unwrap();
            let sds = Vec::from_iter((0..sds.len()).map(|at| joint[(at, at)].sqrt()));
            assert_alike("covariance", [moments(&found)[0], &sds], &found, 1e-8);
        }
    }
}

#[test]
fn far_runs_are_flagged_and_ordinary_ones_are_not() {
    for config in presets() {
        let [train, test] = split(&campaign(140, 6, 6), 40);
        let model = fit(&train, &config);
        assert!(model.predict(&train).unwrap().far_runs().is_empty());
        // Of 40 runs, a new one is the most extreme in each direction once in 41 times. Most of those must pass.
        let flagged = |seed| {
            let [train, test] = split(&campaign(140, 6, seed), 40);
            fit(&train, &config).predict(&test).unwrap().far_runs().len()
        };
        let ordinary = (0..5).map(flagged).sum::<usize>() + model.predict(&test).unwrap().far_runs().len();
        assert!(ordinary <= 18, "{ordinary} of 600 ordinary runs are flagged");
        let moved = edit::with_inputs(&split(&train, 5)[0], |input, run, value| match (input, run) {
            ("speed", 1) => 4.0,
            ("load", 3) => value + 4.0,
            _ => value,
        });
        assert_eq!(model.predict(&moved.build().unwrap()).unwrap().far_runs(), [1, 3]);
    }
}
