//! Plans at sizes that take blocks and threads, against other ways to the same answers.

use std::sync::Arc;

use kron_core::backend::Cpu;
use kron_core::faer::Mat;
use kron_core::{Covariance, Matern, Par, Pattern, Plan, Solver, reference};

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

#[test]
fn runs_that_a_task_lacks_count_as_one_hole_each() {
    let (shape, matrices) =
        ([2, 30, 400], [2, 30, 400].map(|size| line(size).1 + Mat::<f64>::identity(size, size)));
    let observed = Vec::from_iter((0..2 * 30 * 400).map(|at| at / 400 % 4 != 1));
    let (pattern, factors) = (
        Pattern::with_holes(&shape, &observed).unwrap(),
        matrices.each_ref().map(|own| Covariance::dense(own.as_ref())),
    );
    let solver =
        Solver::<f64>::new(Arc::new(Cpu::new()), &pattern.with_exact_limit(15), &factors, None).unwrap();
    // What is observed is a Kronecker product too.
    let (leading, kept) = (reference::kron(&matrices[..2]), Vec::from_iter((0..60).filter(|at| at % 4 != 1)));
    let leading = Mat::from_fn(45, 45, |i, j| leading[(kept[i], kept[j])]);
    let expected =
        400.0 * reference::log_det(&leading).unwrap() + 45.0 * reference::log_det(&matrices[2]).unwrap();
    assert!(
        solver.is_exact().unwrap() && (solver.log_det().unwrap() / expected - 1.0).abs() < 1e4 * f64::EPSILON
    );
}

#[test]
fn draws_stand_only_for_the_share_of_the_holes() {
    let (matrices, observed) =
        ([line(20).1, line(60).1], Vec::from_iter((0..1200).map(|at| at * at % 101 > 9)));
    let (pattern, factors) = (
        Pattern::with_holes(&[20, 60], &observed).unwrap(),
        matrices.each_ref().map(|own| Covariance::dense(own.as_ref())),
    );
    let [exact, drawn, complete] = [pattern.clone(), pattern.clone().with_draws(32), pattern.without_holes()]
        .map(|pattern| {
            let solver =
                Solver::<f64>::new(Arc::new(Cpu::new()), &pattern, &factors, Some((0, &[0.1; 20]))).unwrap();
            let posterior = solver.condition(&solver.upload(&[1.0; 1200]).unwrap()).unwrap();
            let variances = posterior.at(&[None, None]).unwrap().variances(&[]).unwrap().to_vec().unwrap();
            (solver.is_exact().unwrap(), posterior.log_likelihood().unwrap(), variances)
        });
    assert!(exact.0 && !drawn.0 && exact.1 == drawn.1);
    // Four standard deviations of 32 draws are the whole share.
    assert!((0..1200).all(|at| (drawn.2[at] - exact.2[at]).abs() < exact.2[at] - complete.2[at]));
}
