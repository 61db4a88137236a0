//! The plans for noise at sizes that take blocks and threads, against the eigendecomposition of every factor.

use std::sync::Arc;

use kron_core::backend::Cpu;
use kron_core::faer::Mat;
use kron_core::{Covariance, Matern, Par, Pattern, Plan, Solver};

const LENGTH: f64 = 25.0;

/// Uneven points, and their Matérn 3/2 kernel.
fn line(size: usize) -> (Vec<f64>, Mat<f64>) {
    let points = Vec::from_iter((0..size).map(|i| i as f64 + 0.4 * (i as f64).sin()));
    let z = |i: usize, j: usize| 3_f64.sqrt() * (points[i] - points[j]).abs() / LENGTH;
    let matrix = Mat::from_fn(size, size, |i, j| (1.0 + z(i, j)) * (-z(i, j)).exp());
    (points, matrix)
}

/// The plan, and then the likelihood, the solve, the derivatives by the small factor and the noise, and by the large.
fn answers(small: &Mat<f64>, large: Covariance<'_>, threads: usize) -> (Plan, [Vec<f64>; 5]) {
    let shape = [small.nrows(), large.size()];
    let variances = shape.map(|size| Vec::from_iter((0..size).map(|i| 0.3 + 0.1 * (i as f64).cos())));
    let (host, pattern) =
        (Arc::new(Cpu::new().with_par(Par::rayon(threads))), Pattern::complete(&shape).unwrap());
    let (factors, noise) = (
        [Covariance::dense(small.as_ref()).diagonalized(true), large],
        [(0, &variances[0][..]), (1, &variances[1])],
    );
    let solver = Solver::with_separable_noise(host, &pattern, &factors, &noise).unwrap();
    let y = solver
        .upload(&Vec::from_iter((0..shape[0] * shape[1]).map(|at| (at as f64).powf(1.3).sin())))
        .unwrap();
    let (gradient, solved) = (solver.gradient(&y).unwrap(), solver.solve(&y).unwrap().to_vec().unwrap());
    let [small, large] =
        [0, 1].map(|mode| gradient.factors()[mode].col_iter().flat_map(|own| own.iter().copied()).collect());
    let noise = [0, 1].map(|mode| gradient.noise_variances(mode)).concat();
    (solver.plan(), [vec![gradient.value()], solved, small, noise, large])
}

#[test]
fn each_plan_agrees_with_the_eigenvectors_and_has_the_same_bits_on_any_threads() {
    let ((_, small), (points, large)) = (line(200), line(531));
    let (plan, expected) = answers(&small, Covariance::dense(large.as_ref()).diagonalized(true), 1);
    assert_eq!(plan, Plan::Eigen);
    let filtered = Covariance::state_space(&points, Matern::new(1.5, LENGTH, 1.0).as_slice(), 0.0);
    for (factor, plan, shared) in
        [(Covariance::dense(large.as_ref()), Plan::Tridiagonal, 5), (filtered, Plan::Filters, 4)]
    {
        let found = answers(&small, factor.clone(), 1);
        assert!(found.0 == plan && found == answers(&small, factor, 3));
        for (which, (found, expected)) in found.1.iter().zip(&expected).take(shared).enumerate() {
            // No eigenvalue of a factor is above 60, and no noise below 0.04.
            let bound = 60.0 * 60.0 / 0.04
                * f64::EPSILON
                * expected.iter().fold(0.0, |most, own| own.abs().max(most));
            assert!(
                found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= bound),
                "{plan}, answer {which}"
            );
        }
    }
}

/// They then tell nothing, as holes do.
#[test]
fn filters_take_new_points_as_readings_of_huge_noise() {
    let (points, matrix) = line(150);
    let terms = [Matern::new(1.5, LENGTH, 1.0).unwrap()];
    let given = Vec::from_iter((0..150).map(|i| i % 3 != 1));
    let noise = Vec::from_iter(given.iter().map(|&is_given| if is_given { 0.01 } else { 1e30 }));
    let plans = [
        (Covariance::state_space(&points, &terms, 0.0), Pattern::complete(&[150]), noise),
        (Covariance::dense(matrix.as_ref()), Pattern::with_holes(&[150], &given), vec![0.01; 150]),
    ];
    let [found, expected] = plans.map(|(factor, pattern, noise)| {
        let solver =
            Solver::<f64>::new(Arc::new(Cpu::new()), &pattern.unwrap(), &[factor], Some((0, &noise)))
                .unwrap();
        let posterior = solver
            .condition(&solver.upload(&Vec::from_iter(points.iter().map(|x| (x / 9.0).sin()))).unwrap())
            .unwrap();
        let forecast = posterior.at(&[None]).unwrap();
        [forecast.mean(), forecast.variances(&[])].map(|own| own.unwrap().to_vec().unwrap()).concat()
    });
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 60.0 / 0.01 * f64::EPSILON));
}
