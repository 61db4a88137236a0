use serde_json::Value;

use super::{assert_close, distances, encoder};
use crate::Grid;
use crate::encode::bspline;
use crate::encode::wavelet::Wavelet;

fn fixture() -> Value {
    serde_json::from_str(include_str!("../../../tests/fixtures/encodings.json")).unwrap()
}

fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

/// One set has fewer runs than points and one has more, so PCA takes both routes.
#[test]
fn distances_equal_those_from_scipy_pywavelets_and_scikit_learn() {
    for set in fixture()["sets"].as_array().unwrap() {
        let (grid, curves) = (Grid::line(numbers(&set["grid"])).unwrap(), numbers(&set["curves"]));
        for (settings, expected) in set["distances"].as_object().unwrap() {
            let encoder = encoder(&grid, &curves, &format!("standardize = false\n{settings}"));
            assert_close(&distances(&encoder, &curves), &numbers(expected), 1e-12, settings);
        }
    }
}

#[test]
fn splines_equal_those_of_scipy() {
    let fixture = &fixture()["splines"];
    for degree in 0..5 {
        let basis = bspline::basis(&numbers(&fixture["grid"]), 7, degree);
        let found: Vec<f64> = basis.row_iter().flat_map(|row| row.iter().copied()).collect();
        assert_close(&found, &numbers(&fixture["by_degree"][degree]), 1e-14, &format!("degree {degree}"));
    }
}

#[test]
fn wavelets_equal_those_of_pywavelets_and_invert() {
    let fixture = &fixture()["wavelets"];
    let curve = numbers(&fixture["curve"]);
    for moments in 1..=10 {
        let (wavelet, case) = (Wavelet::new(moments, curve.len(), 2), format!("db{moments}"));
        let coefficients = wavelet.analyse(curve.clone());
        assert_close(&coefficients, &numbers(&fixture["by_moments"][moments - 1]), 1e-14, &case);
        assert_close(&wavelet.synthesise(&coefficients), &curve, 1e-14, &case);
    }
}
