//! A loaded model is the saved one, to the last bit.

use std::fs;
use std::sync::Arc;

use fmtgp::kernel::{Correlation, Kernel};
use fmtgp::{Config, Dataset, Error, Grid, Model};

/// Runs with a curve, a constant and a scalar. Run 3 has the inputs of run 2, and run 4 stops early.
fn runs(numbers: std::ops::Range<usize>, grid: &Grid) -> Dataset {
    let line = Grid::even(0.0, 1.0, grid.size()).unwrap();
    let table = |value: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
        numbers.clone().flat_map(|run| line.coordinates().iter().map(move |&u| value(run, u))).collect()
    };
    let phase = |run: usize| if run == 3 { 2.0 } else { run as f64 };
    let force = |run: usize, u: f64| {
        if run == 4 && u > 0.6 { f64::NAN } else { u * (phase(run) + u).cos() + 0.01 * run as f64 * u }
    };
    Dataset::builder()
        .ids(numbers.clone().map(|run| format!("\"r\u{1b}{run}")))
        .input("load", &line, table(&|run, u| (phase(run) + 3.0 * u * u).sin()))
        .scalar("batch", vec![7.0; numbers.len()])
        .scalar("speed", numbers.clone().map(|run| (0.37 * phase(run)).sin()).collect::<Vec<_>>())
        .output("force", grid, table(&force))
        .output("heat é", grid, table(&|run, u| 300.0 + 50.0 * (0.37 * phase(run) + u).sin()))
        .build()
        .unwrap()
}

/// All that a model can be asked. As text, so that NaN equals NaN and −0 differs from 0.
fn answers(model: &Model, new: &Dataset) -> String {
    let prediction = model.at(new).samples(2, 5).predict().unwrap();
    let facts = (model.summary(), model.config(), model.history(), model.notices(), model.training_data());
    format!("{prediction:?} {:?} {facts:?}", model.leave_one_out().unwrap())
}

fn assert_survives(config: &Config, grid: &Grid, kernels: &[Arc<dyn Correlation>]) {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["first", "second"].map(|name| folder.path().join(name));
    let (more, new) = (runs(12..15, grid), runs(15..17, grid));
    let mut model = Model::fit(&runs(0..12, grid), config).unwrap();
    let mut loaded = None;
    for _ in ["fitted", "updated"] {
        model.save(&first).unwrap();
        let read = Model::load_with(&first, kernels).unwrap();
        assert_eq!(answers(&read, &new), answers(&model, &new));
        loaded.as_ref().unwrap_or(&read).save(&second).unwrap();
        assert!(fs::read(&first).unwrap() == fs::read(&second).unwrap(), "{}", config.to_toml());
        (model, loaded) = (model.update(&more).unwrap(), Some(read.update(&more).unwrap()));
    }
}

#[test]
fn every_kind_of_model_survives() {
    let line = Grid::even(0.0, 1.0, 8).unwrap();
    let settings = [
        "",
        "tasks.trend = 'convolution'",
        "tasks.trend = 'second-convolution'\ngrid.log = true",
        "tasks = { trend = 'memory', log = { 'heat é' = true }, noise = { force = 0.1, 'heat é' = 0 } }",
        "tasks = { trend = 'convolution', noise = 'shared', rank = 1 }",
        "preset = 'paper'\ninputs.each.load.encoding = 'daubechies'\ngrid.kernel = 'matern(1.7) + se * periodic'",
        "tasks = { trend = 'zero', standardize = false, noise = [0, 0.1] }",
        "inputs = { kernel = 'se', nugget = 0 }\ngrid = { kernel = 'se', nugget = 0, length_scale = 30 }",
    ];
    let config = |text| {
        let mut config = Config::from_toml(text).unwrap();
        (config.fit.restarts, config.fit.max_iterations, config.fit.seed) = (1, 4, u64::MAX);
        config
    };
    settings.into_iter().for_each(|text| assert_survives(&config(text), &line, &[]));
    let plane = Grid::points(2, [0.0, 0.0, 1.0, 0.0, 0.5, 2.0]).unwrap();
    for grid in [plane, Grid::named(["top", "1.5", "left"]).unwrap(), Grid::line([2.0]).unwrap()] {
        assert_survives(
            &Config::from_toml("fit = { optimizer = 'none', exact_missing = 1 }").unwrap(),
            &grid,
            &[],
        );
    }
}

#[derive(Debug)]
struct Cauchy;

impl Correlation for Cauchy {
    fn name(&self) -> &str {
        "cauchy"
    }

    fn evaluate(&self, squared_distance: f64) -> (f64, f64) {
        let value = 1.0 / (1.0 + squared_distance);
        (value, -value * value)
    }
}

#[test]
fn a_custom_kernel_is_given_again_by_name() {
    let (kernel, grid) = (Arc::new(Cauchy), Grid::even(0.0, 1.0, 5).unwrap());
    let mut config = Config::auto();
    config.inputs.kernel = Kernel::Custom(kernel.clone());
    config.grid.kernel = Kernel::Sum(vec![Kernel::Matern(0.5), Kernel::Custom(kernel.clone())]);
    assert_survives(&config, &grid, &[kernel]);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model");
    Model::fit(&runs(0..8, &grid), &config).unwrap().save(&path).unwrap();
    let error = Model::load(&path).unwrap_err();
    assert!(
        matches!(&error, Error::ModelFile { reason, .. } if reason.contains("custom kernel `cauchy`")),
        "{error}"
    );
}
