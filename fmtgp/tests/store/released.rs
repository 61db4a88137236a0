//! Files of released formats, with what they predicted when they were written. Never write them again.

use std::path::{Path, PathBuf};

use fmtgp::{Dataset, Grid, Model};
use serde_json::Value;

use crate::parts::Parts;

/// Without noise: a convolution trend, calibration, a pinned point and missing values. With noise: PCA.
pub(crate) const NAMES: [&str; 2] = ["cholesky", "eigen"];

pub(crate) fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/store/version-1").join(name)
}

/// A folder of new runs, and with an extension the model or what it predicted for them.
fn second_path(name: &str) -> PathBuf {
    path("../version-2").join(name)
}

/// Runs that neither model of version 1 has seen.
pub(crate) fn new_runs() -> Dataset {
    Dataset::read(path("new")).unwrap()
}

fn expected(file: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(file.with_extension("json")).unwrap()).unwrap()
}

/// Another CPU rounds differently, by up to the `condition` number times the precision.
fn assert_predicts_as_it_did(file: &Path, new: &Dataset, between: &Grid, condition: f64) {
    let (model, expected) = (Model::load(file.with_extension("fmtgp")).unwrap(), expected(file));
    let check = |key: &str, found: &[f64]| {
        // Past a predicted end there is no value.
        let wanted: Vec<Option<f64>> = serde_json::from_value(expected[key].clone()).unwrap();
        let close = found.iter().zip(&wanted).all(|(found, wanted)| {
            wanted.map_or(found.is_nan(), |wanted| {
                (found - wanted).abs() <= condition * f64::EPSILON * wanted.abs().max(1.0)
            })
        });
        assert!(close && found.len() == wanted.len(), "{file:?}, {key}: {found:?}, not {wanted:?}");
    };
    for (key, query) in [("grid", model.at(new)), ("between", model.at(new).on_grid(between).latent(true))] {
        let prediction = query.predict().unwrap();
        check(&format!("{key} mean"), prediction.mean());
        check(&format!("{key} sd"), prediction.sd());
    }
    let left_out = model.score_leave_one_out().unwrap();
    check("left-out rmse", &left_out.tasks.iter().map(|task| task.rmse.unwrap()).collect::<Vec<_>>());
    check("updated likelihood", &[model.update(new).unwrap().log_marginal_likelihood()]);
}

#[test]
fn version_1_predicts_as_it_did() {
    let (new, between) = (new_runs(), Grid::line([0.05, 0.4, 0.93]).unwrap());
    for name in NAMES {
        // Nuggets and noise keep condition numbers below 1e7.
        assert_predicts_as_it_did(&path(name), &new, &between, 1e7);
    }
}

#[test]
fn version_2_predicts_as_it_did() {
    for name in ["memory", "cascade", "line", "decades", "field", "mesh", "groups", "components"] {
        let file = second_path(name);
        let points: Vec<Vec<f64>> = serde_json::from_value(expected(&file)["between"].take()).unwrap();
        let between = Grid::points(points[0].len(), points.concat()).unwrap();
        // Up to 3e6 between runs, from the trend's variance over the nugget, times 3e3 along the grid.
        assert_predicts_as_it_did(&file, &Dataset::read(&file).unwrap(), &between, 1e10);
    }
}

#[test]
fn version_3_predicts_as_it_did_and_covers_what_it_added() {
    for (name, words, tensors) in [
        ("aligned", &["align = true"][..], &["aligned/scales", "aligned/places/outputs/values"][..]),
        ("ends", &["predict"], &["aligned/values/outputs/values"]),
        ("readings", &[r#""places":null"#], &["aligned/values/outputs/values"]),
        (
            "noise",
            &[],
            &[
                "outputs/noise",
                "parameters/noise_runs",
                "parameters/noise_points/0",
                "calibration/latent_scales",
            ],
        ),
        ("bounded", &[r#""logit""#, r#""clipped""#], &["calibration/extent"]),
        ("phase", &[r#""phase""#, r#""logarithm""#], &["transforms/1"]),
        ("sweep", &[], &["calibration/sweeps/1", "calibration/categories/0"]),
        ("linear", &[r#""linear""#], &["trend/features"]),
    ] {
        let file = path("../version-3").join(name);
        let parts = Parts::of(&std::fs::read(file.with_extension("fmtgp")).unwrap());
        assert_eq!(parts.record["format_version"], 3);
        assert!(words.iter().all(|word| parts.record.to_string().contains(word)), "{name}: {}", parts.record);
        assert!(tensors.iter().all(|&tensor| parts.tensors.contains_key(tensor)), "{name}");
        let points: Vec<Vec<f64>> = serde_json::from_value(expected(&file)["between"].take()).unwrap();
        // As for version 2.
        assert_predicts_as_it_did(
            &file,
            &Dataset::read(&file).unwrap(),
            &Grid::line(points.concat()).unwrap(),
            1e10,
        );
    }
}

#[test]
fn the_files_cover_both_paths() {
    let [cholesky, eigen] = NAMES.map(|name| Model::load(path(&format!("{name}.fmtgp"))).unwrap().summary());
    assert!(cholesky.trend == "convolution" && cholesky.calibrated && cholesky.missing_values > 0);
    assert_eq!(cholesky.noise, [0.0, 0.0]);
    assert!(eigen.noise.iter().all(|&noise| noise > 0.0) && eigen.inputs[0].encoding.contains("PCA"));
}

#[test]
fn the_files_of_version_2_cover_what_it_added() {
    for (name, words, tensors) in [
        (
            "memory",
            &["memory", "words"][..],
            &["trend/waves", "logarithms/floors", "set_aside/outputs/values"][..],
        ),
        ("cascade", &["second_convolution", "headed"], &["trend/motion_filters"]),
        ("line", &["stamps"], &["factors/runs/order", "calibration/roughness"]),
        ("decades", &["affixed"], &[]),
        ("field", &["eigen"], &["factors/points1/vectors"]),
        ("mesh", &["independent"], &[]),
        ("groups", &[r#"{"tasks":[1]}"#], &["groups/shares"]),
        ("components", &[r#""component""#], &["groups/1/component", "calibration/weights"]),
    ] {
        let parts = Parts::of(&std::fs::read(second_path(name).with_extension("fmtgp")).unwrap());
        assert_eq!(parts.record["format_version"], 2);
        assert!(words.iter().all(|word| parts.record.to_string().contains(word)), "{name}: {}", parts.record);
        assert!(tensors.iter().all(|&tensor| parts.tensors.contains_key(tensor)), "{name}");
        let is_dense = parts.tensors.keys().any(|tensor| tensor.starts_with("factors/points/"));
        assert_eq!(is_dense, !["line", "mesh"].contains(&name), "{name}");
    }
}
