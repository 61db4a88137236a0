//! Situations that break other Gaussian-process libraries. Gradients are tested inside the crate.

use fmtgp::config::{Noise, Trend};
use fmtgp::kernel::Kernel;
use fmtgp::{Config, Grid};

use crate::campaign::{campaign, fit, mentions, predict, skill, split, values};
use crate::compare::{assert_close, entries, moments, squares};
use crate::edit;
use crate::exact::check;
use crate::problem::{PATHS, Path, Problem, plain_config};

#[test]
fn a_singular_grid_kernel_fits_and_reports_its_jitter() {
    let (data, grid) = (campaign(40, 15, 0), Grid::even(0.0, 1.0, 15).unwrap());
    let [train, test] =
        split(&edit::with_outputs(edit::with_inputs(&data, |_, _, x| x), &data, &grid, |_, y| y), 24);
    let mut searched = Config::auto();
    searched.fit.fixed = vec!["grid.length_scale".into()];
    for mut config in [plain_config(), searched] {
        (config.grid.kernel, config.grid.length_scale) = (Kernel::SquaredExponential, vec![1.0]);
        config.grid.nugget = Some(0.0);
        let model = fit(&train, &config);
        let [tasks, runs, points] = model.summary().jitter;
        assert!(tasks == 0.0 && runs == 0.0 && points > 0.0 && points <= 1e-12, "{points}");
        assert!(mentions(model.notices(), &["along the grid", &format!("jitter of {points:.0e}")]));
        assert!(skill(&model.predict(&test).unwrap(), &test) > 0.8);
    }
}

#[test]
fn independent_tasks_equal_separate_models() {
    for (seed, path) in PATHS.into_iter().cycle().take(12).enumerate() {
        let mut problem = Problem::new([3, 6, 5], path, seed as u64);
        let variances = [0.5, 2.0, 1.0];
        let row = |s: usize| (0..3).map(|t| if s == t { variances[s] } else { 0.0 }).collect();
        problem.config.tasks.covariance = Some((0..3).map(row).collect());
        let together = problem.fit().predict(&problem.new).unwrap();
        for (task, variance) in variances.into_iter().enumerate() {
            let mut config = problem.config.clone();
            config.tasks.covariance = Some(vec![vec![variance]]);
            if let Noise::PerTask(Some(noise)) = &mut config.tasks.noise {
                *noise = vec![noise[task]];
            }
            let alone = predict(&problem.train.select_tasks(&[task]).unwrap(), &config, &problem.new);
            for (together, alone) in moments(&together).into_iter().zip(moments(&alone)) {
                assert_close("task", &together[task * 15..][..15], alone, 1e-8);
            }
        }
    }
}

#[test]
fn with_no_noise_a_training_input_gives_its_curve() {
    for seed in 0..20 {
        let mut problem = Problem::new([2, 7, 5], Path::NoNoise, seed);
        problem.config.inputs.nugget = Some(0.0);
        let model = problem.fit();
        let found = model.at(&problem.train).samples(1, 0).predict().unwrap();
        assert_close("mean", found.mean(), values(&problem.train), 1e-8);
        assert_close("variance", &squares(found.sd()), &[0.0; 70], 1e-8);
        assert_close("sample", &found.samples()[0], values(&problem.train), 1e-4);
        let covariance = model.at(&problem.train).covariance(&[0, 1], &[0, 1, 2, 3, 4]).unwrap();
        assert!((0..70).all(|at| found.sd()[at] >= 0.0 && covariance[(at, at)] >= 0.0));
    }
}

#[test]
fn each_task_has_its_own_noise_and_points_share_none() {
    let (mut problem, noise) = (Problem::new([2, 6, 4], Path::NoisePerTask, 0), [0.01, 0.4]);
    (problem.config.tasks.noise, problem.config.inputs.nugget) =
        (Noise::PerTask(Some(noise.into())), Some(0.0));
    problem.config.tasks.standardize = false;
    let model = problem.fit();
    let [observed, latent] = [false, true].map(|latent| model.at(&problem.new).latent(latent));
    let [with, without] = [observed, latent].map(|query| query.covariance(&[0, 1], &[0, 1, 2, 3]).unwrap());
    let expected = (0..24 * 24).map(|at| if at / 24 == at % 24 { noise[at / 24 / 12] } else { 0.0 });
    assert_close("covariance", &entries(&(with - without)), &Vec::from_iter(expected), 1e-10);
    let [with, without] = [observed, latent].map(|query| squares(query.predict().unwrap().sd()));
    let added = Vec::from_iter(with.iter().zip(without).map(|(with, without)| with - without));
    assert_close("variance", &added, &noise.map(|noise| [noise; 12]).concat(), 1e-10);
}

#[test]
fn other_tasks_inform_one_that_was_not_recorded() {
    for (seed, path) in PATHS.into_iter().enumerate() {
        let mut problem = Problem::new([2, 7, 5], path, seed as u64);
        problem.blank(|[task, run, _]| task == 1 && run < 3);
        let [linked, apart] = [0.9, 0.0].map(|correlation| {
            problem.config.tasks.covariance = Some(vec![vec![1.0, correlation], vec![correlation, 1.0]]);
            let model = problem.fit();
            check(&problem, &model, 1e-8);
            model.predict(&problem.train).unwrap().curve("task1", 0).unwrap().1.to_vec()
        });
        assert!(linked.iter().zip(&apart).all(|(linked, apart)| linked < apart), "{linked:?} {apart:?}");
    }
}

/// Such a line takes no matrix of its points. Beside a training point, and far from any, neighbours must still agree.
#[test]
fn samples_on_a_long_line_have_the_exact_covariance() {
    const SAMPLES: usize = 1000;
    for seed in 0..4 {
        let mut problems = (10 * seed as u64..).map(|own| Problem::new([2, 5, 3], PATHS[seed], own));
        let mut problem = problems.find(|own| own.grid().dimensions() == 1).unwrap();
        problem.config.grid = plain_config().grid;
        problem.config.grid.kernel = Kernel::Matern([2.5, 1.5][seed % 2]);
        problem.config.grid.nugget = Some([0.0, 0.1, 0.1, 0.0][seed]);
        let known = problem.grid().coordinates();
        let mut line =
            Vec::from_iter((0..600).map(|at| known[0] + (known[2] - known[0]) * f64::from(at) / 500.0));
        line.retain(|x| (x - known[1]).abs() > 1e-6);
        line.extend([known[1], known[1].next_up()]);
        line.sort_by(f64::total_cmp);
        let near = line.partition_point(|&x| x < known[1]);
        let (model, grid) = (problem.fit(), Grid::line(line).unwrap());
        let query = model.at(&problem.new).on_grid(&grid).latent(seed > 1);
        let (points, found) =
            ([0, 70, 71, near, near + 1, near + 2, 590], query.samples(SAMPLES, 1).predict().unwrap());
        let (exact, mean) = (query.covariance(&[0, 1], &points).unwrap(), found.mean());
        let index = |at: usize| at / points.len() * grid.size() + points[at % points.len()];
        for (i, j) in (0..exact.nrows()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            for sign in [1.0, -1.0] {
                let deviation = |sample: &[f64], at: usize| sample[index(at)] - mean[index(at)];
                let squares =
                    found.samples().iter().map(|own| (deviation(own, i) + sign * deviation(own, j)).powi(2));
                let (found, both) = (squares.sum::<f64>() / SAMPLES as f64, exact[(i, i)] + exact[(j, j)]);
                let expected = both + 2.0 * sign * exact[(i, j)];
                let slack = 5.0 * (2.0 / SAMPLES as f64).sqrt() * expected + 1e-10 * both;
                assert!(
                    (found - expected).abs() <= slack,
                    "seed {seed}: {found}, not {expected}, at ({i}, {j})"
                );
            }
        }
    }
}

#[test]
fn samples_have_the_exact_covariance() {
    const SAMPLES: usize = 1500;
    for seed in 0..16 {
        let mut problem = Problem::new([2, 5, 3], PATHS[seed % 4], seed as u64);
        problem.blank(|[task, run, point]| seed >= 8 && run > 2 && (task == 1 || point == 1));
        (problem.config.tasks.trend, problem.config.grid.nugget) = (Trend::Constant, Some(0.0));
        let grid = if seed % 8 < 4 { problem.grid() } else { &problem.other_grid };
        let (model, latent, prior) = (problem.fit(), seed % 3 == 0, seed % 7 == 2);
        let query = model.at(&problem.new).on_grid(grid).latent(latent).prior(prior);
        let found = query.samples(SAMPLES, 1).predict().unwrap();
        let dense = problem.textbook().predict(&problem.new, grid, latent, prior);
        let (mean, variances) = (&dense.mean, dense.variances());
        for (i, j) in (0..mean.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let products = found.samples().iter().map(|sample| (sample[i] - mean[i]) * (sample[j] - mean[j]));
            let (found, exact) = (products.sum::<f64>() / SAMPLES as f64, dense.covariance[i][j]);
            let error = ((variances[i] * variances[j] + exact * exact) / SAMPLES as f64).sqrt();
            assert!((found - exact).abs() < 5.0 * error, "seed {seed}: {found}, not {exact}, at ({i}, {j})");
        }
        let [first, again, other] = [1, 1, 2].map(|seed| query.samples(1, seed).predict().unwrap());
        assert!(first == again && first != other);
    }
}

#[test]
fn predictions_do_not_depend_on_the_batch() {
    let [train, test] = split(&campaign(1112, 3, 1), 12);
    let model = fit(&train, &Config::auto());
    let (all, last) = (model.predict(&test).unwrap(), model.predict(&split(&test, 1099)[1]).unwrap());
    for task in ["force", "heat"] {
        let (found, expected) = (all.curve(task, 1099).unwrap(), last.curve(task, 0).unwrap());
        assert_close("mean", found.0, expected.0, 1e-9);
        assert_close("sd", found.1, expected.1, 1e-9);
    }
}

#[test]
fn a_textbook_configuration_runs_as_written() {
    let text = r#"preset = "paper"
        [inputs]
        encoding = "none"
        quadrature = "trapezoid"
        standardize = false
        kernel = "matern52"
        length_scales = { load = 1.5, speed = 0.7 }
        nugget = 0.01
        [grid]
        kernel = "matern52"
        length_scale = 0.3
        [tasks]
        trend = "zero"
        standardize = false
        covariance = [[1.0, 0.85], [0.85, 1.0]]
        noise = [0.01, 0.04]
        [fit]
        optimizer = "none"
        calibrate = false"#;
    let (config, [train, new]) = (Config::from_toml(text).unwrap(), split(&campaign(10, 6, 2), 8));

    let problem = Problem { config, train, new, other_grid: Grid::even(0.0, 1.2, 5).unwrap() };
    check(&problem, &problem.fit(), 1e-8);
}
