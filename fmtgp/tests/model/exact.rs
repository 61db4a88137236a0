//! At given hyperparameters, the model is the dense Gaussian process on the observed values.

use fmtgp::config::Trend;
use fmtgp::kernel::Kernel;
use fmtgp::{Grid, Model};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::compare::{assert_close, entries, squares};
use crate::edit;
use crate::problem::{PATHS, Problem, plain_config};
use crate::random::Random;

/// Compares everything that a model tells of `problem` with the dense result.
pub(crate) fn check(problem: &Problem, model: &Model, tolerance: f64) {
    let textbook = problem.textbook();
    assert_eq!(model.summary().jitter, [0.0; 3]);
    assert_close("likelihood", &[model.log_marginal_likelihood()], &[textbook.log_likelihood()], tolerance);
    let [mean, variance] =
        textbook.leave_out(&Vec::from_iter((0..problem.train.runs()).map(|run| vec![run])));
    let left_out = model.leave_one_out().unwrap();
    assert_close("leave-one-out mean", left_out.mean(), &mean, tolerance);
    assert_close("leave-one-out variance", &squares(left_out.sd()), &variance, tolerance);
    check_queries(problem, model, problem.grid(), tolerance);
    if problem.config.grid.nugget == Some(0.0) || problem.grid().dimensions() == 1 {
        check_queries(problem, model, &problem.other_grid, tolerance);
    }
}

fn check_queries(problem: &Problem, model: &Model, grid: &Grid, tolerance: f64) {
    for (latent, prior) in [(false, false), (true, false), (false, true), (true, true)] {
        let name =
            |what| format!("{what} (moved {}, latent {latent}, prior {prior})", grid != problem.grid());
        let query = model.at(&problem.new).on_grid(grid).latent(latent).prior(prior);
        let (found, dense) =
            (query.predict().unwrap(), problem.textbook().predict(&problem.new, grid, latent, prior));
        if problem.config.tasks.trend != Trend::MeanCurve || grid == problem.grid() {
            assert_close(&name("mean"), found.mean(), &dense.mean, tolerance);
        }
        assert_close(&name("variance"), &squares(found.sd()), &dense.variances(), tolerance);

        let (tasks, runs, points) = (found.tasks().len(), problem.new.runs(), grid.size());
        let whole = [Vec::from_iter(0..tasks), Vec::from_iter(0..points)];
        let backwards = [tasks, points].map(|count| Vec::from_iter((0..count).rev().step_by(2)));
        for [tasks, chosen] in [whole, backwards] {
            let curves = tasks.iter().flat_map(|task| (0..runs).map(move |run| (task * runs + run) * points));
            let rows: Vec<_> =
                curves.flat_map(|first| chosen.iter().map(move |point| first + point)).collect();
            let row = |&i: &usize| rows.iter().map(|&j| dense.covariance[i][j]).collect::<Vec<_>>();
            let (found, expected) = (query.covariance(&tasks, &chosen).unwrap(), rows.iter().flat_map(row));
            assert_close(&name("covariance"), &entries(&found), &expected.collect::<Vec<_>>(), tolerance);
        }
    }
}

/// Blanks 8% of the values, but none of the first run, so that each point keeps a mean. Gives their number.
fn blank_some(problem: &mut Problem, [tasks, runs, points]: [usize; 3], seed: u64) -> usize {
    let count = (8 * tasks * runs * points).div_ceil(100);
    let chosen = &Random::new(seed).order(tasks * (runs - 1) * points)[..count];
    problem.blank(|[task, run, point]| {
        run > 0 && chosen.contains(&((task * (runs - 1) + run - 1) * points + point))
    });
    count
}

fn cases(cases: u32) -> ProptestConfig {
    let (rng_seed, failure_persistence) = (RngSeed::Fixed(5), None);
    ProptestConfig { cases, rng_seed, failure_persistence, max_shrink_iters: 50, ..Default::default() }
}

proptest! {
    #![proptest_config(cases(160))]

    #[test]
    fn complete_outputs(shape in [1..4_usize, 2..8, 1..7], path in 0..4_usize, seed: u64) {
        let problem = Problem::new(shape, PATHS[path], seed);
        check(&problem, &problem.fit(), 1e-8);
    }
}

proptest! {
    #![proptest_config(cases(80))]

    #[test]
    fn blank_outputs(shape in [1..4_usize, 4..8, 4..7], path in 0..4_usize, seed: u64) {
        let mut problem = Problem::new(shape, PATHS[path], seed);
        blank_some(&mut problem, shape, seed);
        check(&problem, &problem.fit(), 1e-6);
    }

    #[test]
    fn more_blanks_than_the_exact_limit(shape in [2..4_usize, 5..8, 5..7], path in 0..4_usize, seed: u64) {
        let mut problem = Problem::new(shape, PATHS[path], seed);
        problem.config.fit.exact_missing = blank_some(&mut problem, shape, seed) / 2;
        let (model, textbook) = (problem.fit(), problem.textbook());
        let found = model.predict(&problem.new).unwrap();
        let dense = textbook.predict(&problem.new, problem.grid(), false, false);
        if !model.notices().iter().any(|notice| notice.contains("`fit.exact_missing`")) {
            // Half of the blanks fell into a staircase, which has no limit.
            check(&problem, &model, 1e-6);
        }
        assert_close("mean", found.mean(), &dense.mean, 1e-6);
        // The part of the variance that the gaps add comes from 64 draws: a relative error of √(2 / 64).
        for (sd, variance) in found.sd().iter().zip(dense.variances()) {
            assert!((sd * sd / variance - 1.0).abs() < 4.0 * (2.0_f64 / 64.0).sqrt(), "{sd}² for {variance}");
        }
        let ratios = found.sd().iter().zip(dense.variances()).map(|(sd, variance)| sd * sd / variance);
        assert_close("mean ratio", &[ratios.sum::<f64>() / found.sd().len() as f64], &[1.0], 0.05);
        // By Fischer's inequality, the blocks give a lower bound.
        assert!(model.log_marginal_likelihood() <= problem.textbook().log_likelihood() + 1e-6);
    }
}

#[test]
fn factors_larger_than_a_register_tile() {
    for (seed, path) in PATHS.into_iter().enumerate() {
        let problem = Problem::new([[1, 35, 5], [2, 3, 34]][seed % 2], path, seed as u64);
        check_queries(&problem, &problem.fit(), problem.grid(), 1e-8);
    }
}

#[test]
fn replicates_are_left_out_together() {
    for (seed, (path, blanks)) in PATHS.into_iter().flat_map(|path| [(path, false), (path, true)]).enumerate()
    {
        let (mut problem, sources) = (Problem::new([2, 7, 4], path, seed as u64), [0, 1, 0, 3, 0, 5, 5]);
        let (repeated, random) = (edit::rearranged(&problem.train, &sources, |_, x| x), &mut Random::new(0));
        problem.train = edit::outputs(&repeated, |_, value| value + random.normal());
        problem.blank(|site| blanks && [[0, 2, 1], [1, 3, 3], [1, 6, 0]].contains(&site));
        (problem.config.inputs.nugget, problem.config.fit.merge_repeats) = (Some(0.1), true);
        let [mean, variance] = problem.textbook().leave_out(&[vec![0, 2, 4], vec![1], vec![3], vec![5, 6]]);
        let model = problem.fit();
        assert_close("mean", model.leave_one_out().unwrap().mean(), &mean, 1e-8);
        assert_close("variance", &squares(model.leave_one_out().unwrap().sd()), &variance, 1e-8);
    }
}

#[test]
fn noise_makes_up_for_singular_factors() {
    for seed in 0..12 {
        let mut problem = Problem::new([2, 9, 9], PATHS[1 + seed % 2], seed as u64);
        let config = &mut problem.config;
        (config.inputs.kernel, config.grid) = (Kernel::SquaredExponential, plain_config().grid);
        (config.grid.kernel, config.inputs.nugget) = (Kernel::SquaredExponential, Some(0.0));
        config.grid.length_scale = vec![30.0; problem.other_grid.dimensions()];
        config.inputs.length_scales.values_mut().for_each(|scale| *scale *= 30.0);
        (config.tasks.covariance, config.tasks.trend_variance) = (Some(vec![vec![1.0; 2]; 2]), Some(0.0));
        problem.blank(|[task, run, point]| seed > 7 && run == 2 && task + point > 5);
        check(&problem, &problem.fit(), 1e-8);
    }
}
