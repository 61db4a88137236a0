//! The convolution against ridge regression on the dense design matrix.

use faer::linalg::solvers::Solve;
use faer::{Col, ColRef, Mat};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::Convolution;
use crate::trend::ridge::Equations;
use crate::tuning::PENALTIES;

fn uniform(seed: usize, count: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed as u64);
    (0..count).map(|_| rng.random_range(-1.7..1.7)).collect()
}

/// A row per run and point, which is zero unless `keep` holds for it.
fn design(curves: &[&[f64]], points: usize, lags: usize, keep: impl Fn(usize) -> bool) -> Mat<f64> {
    Mat::from_fn(curves[0].len(), curves.len() * lags, |row, column| {
        let lag = column % lags;
        if keep(row) && lag <= row % points { curves[column / lags][row - lag] } else { 0.0 }
    })
}

fn filled(values: &[f64]) -> Col<f64> {
    Col::from_fn(values.len(), |i| if values[i].is_nan() { 0.0 } else { values[i] })
}

/// Blanks scattered values, the whole first run and the end of the second.
fn blank(values: &mut [f64], points: usize) {
    values.iter_mut().step_by(7).for_each(|value| *value = f64::NAN);
    values[..points].fill(f64::NAN);
    values[points + points / 2..2 * points].fill(f64::NAN);
}

fn assert_close(found: &[f64], expected: &Col<f64>, tolerance: f64) {
    let error = (ColRef::from_slice(found) - expected).norm_l2();
    assert!(error <= tolerance * expected.norm_l2(), "off by {error}");
}

#[test]
fn normal_equations_match_the_design_matrix() {
    for (points, lags, gaps) in
        [(1, 1, false), (9, 9, false), (70, 70, true), (150, 11, true), (150, 1, false)]
    {
        let (a, b, mut output) = (uniform(1, 5 * points), uniform(2, 5 * points), uniform(3, 5 * points));
        if gaps {
            blank(&mut output, points);
        }
        let x = design(&[&a, &b], points, lags, |row| !output[row].is_nan());
        let found = Equations::new(&[&a, &b], vec![output.clone()], points, lags);
        assert!((&found.gram - x.transpose() * &x).norm_l2() <= 1e-14 * found.gram.norm_l2());
        assert_close(found.moments.col_as_slice(0), &(x.transpose() * filled(&output)), 1e-14);
    }
}

#[test]
fn filters_match_the_design_matrix_in_any_batch() {
    for (points, lags) in [(1, 1), (16, 16), (37, 37), (70, 5), (9, 20)] {
        let (a, b) = (uniform(1, 7 * points), uniform(2, 7 * points));
        let convolution = Convolution { lags, filters: uniform(3, 4 * lags) };
        let found = convolution.apply(&[&a, &b], points);
        let alone = convolution.apply(&[&a[6 * points..], &b[6 * points..]], points);
        let x = design(&[&a, &b], points, lags, |_| true);
        for (task, found) in found.chunks(7 * points).enumerate() {
            assert_close(found, &(&x * filled(&convolution.filters[task * 2 * lags..][..2 * lags])), 1e-14);
            assert_eq!(found[6 * points..], alone[task * points..][..points]);
        }
        assert!(convolution.apply(&[&[], &[]], points).is_empty());
    }
}

#[test]
fn the_fit_matches_dense_ridge_at_the_best_penalty() {
    let (runs, points) = (13, 12);
    let (size, folds) = (runs * points, (0..runs).map(|run| run % 4 * 10).collect::<Vec<_>>());
    let curves = [uniform(1, size), uniform(2, size)];
    let curves = [&curves[0][..], &curves[1]];
    let x = design(&curves, points, points, |_| true);
    let signal = &x * filled(&uniform(3, 2 * points));
    for noise in [1e-3, 1.0, 30.0] {
        let mut outputs = uniform(4, 2 * size);
        outputs.iter_mut().enumerate().for_each(|(i, y)| *y = signal[i % size] + noise * *y);
        blank(&mut outputs[size..], points);
        let fit = Convolution::fit(&curves, &outputs, 2, points, &folds).unwrap();

        for (task, y) in outputs.chunks(size).enumerate() {
            let ridge = |penalty: f64, without: Option<usize>| {
                let keep = |row: usize| !y[row].is_nan() && Some(folds[row / points]) != without;
                let x = design(&curves, points, points, keep);
                let identity = Mat::<f64>::identity(2 * points, 2 * points);
                let gram = x.transpose() * &x + identity * (penalty * size as f64);
                gram.partial_piv_lu().solve(x.transpose() * filled(y))
            };
            let validate = |penalty: f64| {
                let fits = [0, 10, 20, 30].map(|fold| &x * ridge(penalty, Some(fold)));
                let fitted = Col::from_fn(size, |row| fits[folds[row / points] / 10][row]);
                let error: f64 =
                    (0..size).map(|row| (y[row] - fitted[row]).powi(2)).filter(|e| !e.is_nan()).sum();
                (error, penalty, fitted)
            };
            let (_, penalty, fitted) =
                PENALTIES.map(validate).into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
            // The condition number is at most about 1e6.
            assert_close(&fit.out_of_fold[task * size..][..size], &fitted, 1e-9);
            assert_close(&fit.trend.filters[task * 2 * points..][..2 * points], &ridge(penalty, None), 1e-9);
        }
    }
}

#[test]
fn nothing_to_learn_from_gives_zero() {
    let (curve, output) = (uniform(1, 12), uniform(2, 12));
    let one_fold = Convolution::fit(&[&curve], &output, 1, 4, &[0; 3]).unwrap();
    assert_eq!(one_fold.out_of_fold, [0.0; 12]);
    let unobserved = Convolution::fit(&[&curve], &[f64::NAN; 12], 1, 4, &[0, 1, 2]).unwrap();
    assert_eq!(unobserved.trend.filters, [0.0; 4]);
}

#[test]
fn unusable_curves_are_errors() {
    let fit =
        |curves: &[&[f64]]| Convolution::fit(curves, &[1.0, 2.0], 1, 1, &[0, 1]).unwrap_err().to_string();
    assert!(fit(&[]).contains("tasks.trend"));
    assert!(fit(&[&[1.0, 2.0][..]; 1025]).contains("not 1025"));
    assert!(fit(&[&[f64::NAN, 1.0]]).contains("no finite solution"));
}
