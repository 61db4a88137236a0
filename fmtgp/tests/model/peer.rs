//! Likelihood and posterior against GPyTorch's, from `fixtures/posterior_from_gpytorch.py`.

use fmtgp::config::{Noise, Quadrature};
use fmtgp::kernel::Kernel;
use fmtgp::{Dataset, Grid};
use serde::Deserialize;

use crate::campaign::{fit, split};
use crate::compare::{assert_close, entries, squares};
use crate::edit;
use crate::problem::plain_config;

#[derive(Deserialize)]
struct Fixture {
    runs: usize,
    load: Vec<f64>,
    speed: Vec<f64>,
    grid: Vec<f64>,
    new_grid: Vec<f64>,
    values: Vec<f64>,
    length_scales: [f64; 3],
    task_covariance: Vec<Vec<f64>>,
    posteriors: [Posterior; 2],
}

#[derive(Deserialize)]
struct Posterior {
    noise: Vec<f64>,
    log_likelihood: f64,
    mean: Vec<f64>,
    covariance: Vec<f64>,
}

#[test]
fn gpytorch_agrees_on_both_paths() {
    let fixture: Fixture = serde_json::from_str(include_str!("../fixtures/posterior.json")).unwrap();
    let inputs = Dataset::builder().input("load", &Grid::even(0.0, 1.0, 3).unwrap(), fixture.load);
    let [known, new] = split(&inputs.scalar("speed", fixture.speed).build().unwrap(), fixture.runs);
    let [grid, new_grid] = [fixture.grid, fixture.new_grid].map(|line| Grid::line(line).unwrap());
    let (first, second) = fixture.values.split_at(fixture.values.len() / 2);
    let train = edit::with_inputs(&known, |_, _, x| x).output("a", &grid, first).output("b", &grid, second);
    let (train, [load, speed, along]) = (train.build().unwrap(), fixture.length_scales);

    let mut config = plain_config();
    config.inputs.quadrature = Quadrature::None;
    config.inputs.length_scales = [("load".into(), load), ("speed".into(), speed)].into();
    (config.grid.kernel, config.grid.length_scale) = (Kernel::Matern(1.5), vec![along]);
    config.tasks.covariance = Some(fixture.task_covariance);
    for expected in fixture.posteriors {
        config.tasks.noise = Noise::PerTask(Some(expected.noise));
        let model = fit(&train, &config);
        let query = model.at(&new).on_grid(&new_grid).latent(true);
        let (found, covariance) = (query.predict().unwrap(), query.covariance(&[0, 1], &[0, 1, 2]).unwrap());
        let variances = Vec::from_iter(expected.covariance.iter().step_by(expected.mean.len() + 1).copied());
        assert_close("likelihood", &[model.log_marginal_likelihood()], &[expected.log_likelihood], 1e-8);
        assert_close("mean", found.mean(), &expected.mean, 1e-8);
        assert_close("variance", &squares(found.sd()), &variances, 1e-8);
        assert_close("covariance", &entries(&covariance), &expected.covariance, 1e-8);
    }
}
