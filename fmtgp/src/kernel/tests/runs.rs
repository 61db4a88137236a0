use faer::Mat;

use super::{RADIAL, check_gradient, kernel, uniform};
use crate::kernel::{Distances, Features, Kernel, cross};

const SCALES: [f64; 3] = [0.8, 2.0, 7.0];

fn features(runs: usize) -> Features {
    Features { runs, inputs: [1, 5, 37].map(|width| uniform(width, runs * width as usize)).to_vec() }
}

/// The entries that `correlation` leaves alone are −1.
fn correlation(distances: &Distances, kernel: &Kernel, scales: &[f64]) -> (Mat<f64>, Vec<f64>) {
    let (mut matrix, mut slopes) = (Mat::full(distances.runs(), distances.runs(), -1.0), vec![f64::NAN; 9]);
    distances.correlation(kernel, scales, 0.0, matrix.as_mut(), &mut slopes);
    (matrix, slopes)
}

fn pairs(rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows).flat_map(move |i| (0..columns).map(move |j| (i, j)))
}

#[test]
fn distances_match_plain_sums() {
    for runs in [0, 1, 2, 15, 16, 17, 35, 70] {
        let features = features(runs);
        let plain = |input: usize, (i, j): (usize, usize)| {
            let rows: Vec<_> = features.inputs[input].chunks(features.inputs[input].len() / runs).collect();
            rows[i].iter().zip(rows[j]).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
        };
        let distances = Distances::new(&features);
        let scaled = |pair| (0..3).map(|input| plain(input, pair) / SCALES[input].powi(2)).sum::<f64>();
        let close = |found: f64, expected: f64| assert!((found - expected).abs() <= 1e-14 * expected);
        for pair in pairs(runs, runs) {
            close(features.distance(&SCALES, pair.0, &features, pair.1), scaled(pair));
            close(distances.select(&[pair.0, pair.1]).nearest(&SCALES, &[0, 1])[0], scaled(pair));
        }
        let total: f64 = pairs(runs, runs).map(|pair| plain(1, pair)).sum();
        close(distances.mean(1), total / (runs * runs - runs).max(1) as f64);
    }
}

#[test]
fn cross_equals_correlation_to_the_bit_in_any_order() {
    let (features, order) = (features(67), (0..41).map(|i| i * 29 % 67).collect::<Vec<_>>());
    for kernel in RADIAL.map(kernel) {
        let whole = correlation(&Distances::new(&features), &kernel, &SCALES).0;
        assert!(pairs(67, 67).all(|(i, j)| (whole[(i, j)] == -1.0) == (i < j)));
        let found = cross(&kernel, &SCALES, &features, &features.select(&order));
        for (i, j) in pairs(67, 41) {
            assert_eq!(found[(i, j)], whole[(i.max(order[j]), i.min(order[j]))], "{kernel}");
        }
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    let (features, kernel) = (features(650), kernel("matern52"));
    let with = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let distances = Distances::new(&features);
            let (matrix, slopes) = correlation(&distances, &kernel, &SCALES);
            (distances.gradient(&SCALES, &slopes, matrix.as_ref()), matrix)
        })
    };
    assert!(with(1) == with(3));
}

#[test]
fn gradients_match_finite_differences_with_repeated_runs() {
    let distances = Distances::new(&features(50).select(&(0..50).chain([3, 48]).collect::<Vec<_>>()));
    assert_eq!(distances.nearest(&SCALES, &Vec::from_iter(0..52))[50], 0.0);
    for kernel in RADIAL.map(kernel) {
        let slopes = correlation(&distances, &kernel, &SCALES).1;
        check_gradient(
            &SCALES,
            |scales| correlation(&distances, &kernel, scales).0,
            |weights| distances.gradient(&SCALES, &slopes, weights.as_ref()),
        );
    }
}

#[test]
fn row_major_matrices_serve_too() {
    let (distances, kernel) = (Distances::new(&features(20)), kernel("se"));
    let (expected, mut slopes) = correlation(&distances, &kernel, &SCALES);
    let mut found = Mat::full(20, 20, -1.0);
    distances.correlation(&kernel, &SCALES, 0.0, found.as_mut().transpose_mut(), &mut slopes);
    assert!(found.transpose() == expected.as_ref());
    let gradient = |weights| distances.gradient(&SCALES, &slopes, weights);
    assert_eq!(gradient(found.transpose()), gradient(expected.as_ref()));
}

#[test]
fn runs_with_no_features_are_all_alike() {
    for (inputs, scales) in [(vec![], vec![]), (vec![vec![]], vec![1e-200])] {
        let (features, kernel) = (Features { runs: 3, inputs }, kernel("matern12"));
        let distances = Distances::new(&features);
        let (matrix, slopes) = correlation(&distances, &kernel, &scales);
        assert_eq!(matrix[(2, 0)], 1.0);
        assert_eq!(distances.gradient(&scales, &slopes, matrix.as_ref()), vec![0.0; scales.len()]);
        assert!(cross(&kernel, &scales, &features, &features.select(&[1])) == Mat::<f64>::ones(3, 1));
    }
}
