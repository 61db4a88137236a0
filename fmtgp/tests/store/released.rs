//! Files of released formats, with what they predicted when they were written. Never write them again.

use std::path::{Path, PathBuf};

use fmtgp::{Dataset, Grid, Model};
use serde_json::Value;

/// Without noise: a convolution trend, calibration, a pinned point and missing values. With noise: PCA.
pub(crate) const NAMES: [&str; 2] = ["cholesky", "eigen"];

pub(crate) fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/store/version-1").join(name)
}

/// Runs that neither model has seen.
pub(crate) fn new_runs() -> Dataset {
    Dataset::read(path("new")).unwrap()
}

#[test]
fn version_1_predicts_as_it_did() {
    // Nuggets and noise keep condition numbers below 1e7. Another CPU rounds differently.
    const TOLERANCE: f64 = 1e7 * f64::EPSILON;
    let (new, between) = (new_runs(), Grid::line([0.05, 0.4, 0.93]).unwrap());
    for name in NAMES {
        let model = Model::load(path(&format!("{name}.fmtgp"))).unwrap();
        let expected: Value =
            serde_json::from_slice(&std::fs::read(path(&format!("{name}.json"))).unwrap()).unwrap();
        let check = |key: &str, found: &[f64]| {
            let wanted: Vec<f64> = serde_json::from_value(expected[key].clone()).unwrap();
            let close = found
                .iter()
                .zip(&wanted)
                .all(|(found, wanted)| (found - wanted).abs() <= TOLERANCE * wanted.abs().max(1.0));
            assert!(close && found.len() == wanted.len(), "{name}, {key}: {found:?}, not {wanted:?}");
        };
        for (key, query) in
            [("grid", model.at(&new)), ("between", model.at(&new).on_grid(&between).latent(true))]
        {
            let prediction = query.predict().unwrap();
            check(&format!("{key} mean"), prediction.mean());
            check(&format!("{key} sd"), prediction.sd());
        }
        let left_out = model.score_leave_one_out().unwrap();
        check("left-out rmse", &left_out.tasks.iter().map(|task| task.rmse.unwrap()).collect::<Vec<_>>());
        check("updated likelihood", &[model.update(&new).unwrap().log_marginal_likelihood()]);
    }
}

#[test]
fn the_files_cover_both_paths() {
    let [cholesky, eigen] = NAMES.map(|name| Model::load(path(&format!("{name}.fmtgp"))).unwrap().summary());
    assert!(cholesky.trend == "convolution" && cholesky.calibrated && cholesky.missing_values > 0);
    assert_eq!(cholesky.noise, [0.0, 0.0]);
    assert!(eigen.noise.iter().all(|&noise| noise > 0.0) && eigen.inputs[0].encoding.contains("PCA"));
}
