//! Comparisons of tensors.

/// Each value is within `tolerance` of the expected one, relative to it where it passes 1. NaN equals NaN.
#[track_caller]
pub(crate) fn assert_close(what: &str, found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len(), "{what}");
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        let close = (found - expected).abs() <= tolerance * expected.abs().max(1.0);
        assert!(close || found.is_nan() && expected.is_nan(), "{what}[{index}] is {found}, not {expected}");
    }
}

pub(crate) fn squares(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| value * value).collect()
}

/// The entries, row after row.
pub(crate) fn entries(matrix: &fmtgp::faer::Mat<f64>) -> Vec<f64> {
    matrix.row_iter().flat_map(|row| row.iter().copied()).collect()
}

/// Means and standard deviations differ by at most `tolerance` times the expected standard deviation.
#[track_caller]
pub(crate) fn assert_alike(what: &str, found: [&[f64]; 2], expected: &fmtgp::Prediction, tolerance: f64) {
    for (name, found, wanted) in [("mean", found[0], expected.mean()), ("sd", found[1], expected.sd())] {
        assert_eq!(found.len(), wanted.len(), "{what}");
        for ((found, wanted), sd) in found.iter().zip(wanted).zip(expected.sd()) {
            assert!(
                (found - wanted).abs() <= tolerance * sd,
                "{what}: {name} {found}, not {wanted}, at sd {sd}"
            );
        }
    }
}

pub(crate) fn moments(prediction: &fmtgp::Prediction) -> [&[f64]; 2] {
    [prediction.mean(), prediction.sd()]
}
