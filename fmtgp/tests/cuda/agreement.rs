//! Fits and predictions on the device equal the CPU's.

use fmtgp::config::{Candidates, Optimizer};
use fmtgp::{Grid, Model, Trainer};

use crate::stand_in::on_device;
use crate::{POINTS, RUNS, open, runs, runs_on, searches, structured_grids};

/// Everything that a model answers, in one list.
fn answers(model: &Model) -> Vec<f64> {
    // No coordinate is one of the grid's: there a covariance is singular, and rounding picks the root that samples take.
    let other = match model.training_data().outputs().unwrap().grid().dimensions() {
        1 => Grid::even(0.05, 0.95, 4),
        _ => Grid::points(2, [0.5, 0.5, 1.5, 2.6, 2.4, 1.3, 4.5, 3.5]),
    };
    let (new, other) = (runs(RUNS..RUNS + 3, false), other.unwrap());
    let mut answers = vec![model.log_marginal_likelihood()];
    answers.extend(model.history().iter().flat_map(|stage| &stage.losses));
    answers.extend(model.leave_one_out().unwrap().mean().iter().filter(|mean| !mean.is_nan()));
    for query in [model.at(&new), model.at(&new).on_grid(&other)] {
        let (found, covariance) =
            (query.samples(2, 0).predict().unwrap(), query.covariance(&[0, 1], &[1, 3]).unwrap());
        answers.extend(found.mean().iter().chain(found.sd()).chain(found.samples().iter().flatten()));
        answers.extend(covariance.col_iter().flat_map(|column| column.iter()));
    }
    answers
}

#[track_caller]
fn assert_same(device: &Model, host: &Model, tolerance: f64) {
    let (found, expected) = (answers(device), answers(host));
    assert_eq!(found.len(), expected.len());
    for (at, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance * expected.abs().max(1.0),
            "{found}, not {expected}, at {at}"
        );
    }
}

fn compare_fits(gaps: bool, iterations: usize) {
    on_device(|ordinal| {
        let (backend, data) = (open(ordinal), runs(0..RUNS, gaps));
        for config in searches(iterations) {
            let device = Trainer::new(&config).backend(backend.clone()).fit(&data).unwrap();
            assert_same(&device, &Model::fit(&data, &config).unwrap(), 1e-7);
        }
    });
}

#[test]
fn a_fit_and_its_predictions() {
    compare_fits(false, 4);
}

#[test]
fn a_fit_with_missing_values() {
    compare_fits(true, 1);
}

#[test]
fn a_fit_of_a_long_line_or_a_field_with_a_run_cut_short() {
    on_device(|ordinal| {
        let (backend, [config, ..]) = (open(ordinal), searches(2));
        for grid in structured_grids() {
            let data = runs_on(&grid, 0..RUNS, true, |value| value);
            let device = Trainer::new(&config).backend(backend.clone()).fit(&data).unwrap();
            assert_same(&device, &Model::fit(&data, &config).unwrap(), 1e-7);
        }
    });
}

#[test]
fn a_fit_that_chooses_among_candidates() {
    on_device(|ordinal| {
        let data = runs_on(&Grid::even(0.0, 1.0, POINTS).unwrap(), 0..16, false, |value| (4.0 * value).exp());
        let [mut config, ..] = searches(3);
        config.fit.candidates = Candidates::Auto;
        let device = Trainer::new(&config).backend(open(ordinal)).fit(&data).unwrap();
        assert_eq!(device.summary().log_tasks, ["a", "b"]);
        assert_same(&device, &Model::fit(&data, &config).unwrap(), 1e-7);
    });
}

#[test]
fn a_model_moves_to_the_device_and_is_updated_there() {
    on_device(|ordinal| {
        let (data, more) = (runs(0..RUNS, false), runs(20..22, false));
        for config in &searches(4)[1..3] {
            let [host, moved] = [(); 2].map(|()| Model::fit(&data, config).unwrap());
            let device = moved.with_backend(open(ordinal));
            assert_same(&device.update(&more).unwrap(), &host.update(&more).unwrap(), 1e-9);
        }
    });
}

#[test]
fn at_given_hyperparameters_the_model_file_is_the_same() {
    on_device(|ordinal| {
        let (backend, folder) = (open(ordinal), tempfile::tempdir().unwrap());
        let bytes = |model: Model| {
            model.save(folder.path().join("model")).unwrap();
            std::fs::read(folder.path().join("model")).unwrap()
        };
        for data in [false, true].map(|gaps| runs(0..RUNS, gaps)) {
            for mut config in searches(1) {
                config.fit.optimizer = Optimizer::None;
                let device = Trainer::new(&config).backend(backend.clone()).fit(&data).unwrap();
                device.predict(&data).unwrap();
                assert!(bytes(device) == bytes(Model::fit(&data, &config).unwrap()));
            }
        }
    });
}
