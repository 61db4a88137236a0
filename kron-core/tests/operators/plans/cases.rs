//! Situations that have broken other libraries.

use kron_core::faer::{Mat, mat};
use kron_core::{Cholesky, Error, Factor, Isa, Jitter, Kron, Structure, reference};

use super::gradients::check_differences;
use super::system::{SUMS, Sum, System};
use crate::bounds::{assert_close, assert_within, entries};
use crate::random::{Random, plan};

fn squared_exponential(n: usize) -> Mat<f64> {
    Mat::from_fn(n, n, |i, j| (-0.5 * ((i as f64 - j as f64) / (n - 1) as f64).powi(2)).exp())
}

fn scaled_identity(n: usize, scale: f64) -> Mat<f64> {
    Mat::from_fn(n, n, |i, j| scale * f64::from(i == j))
}

#[test]
fn rectangular_factors_plain_and_transposed() {
    // Small whole numbers make every sum exact.
    let factors = [(2, 3), (4, 5)].map(|(m, n)| Mat::from_fn(m, n, |i, j| (3 * i + j * j) as f64 - 4.0));
    let (k, dense) = (Kron::new(&factors).unwrap(), reference::kron(&factors));
    let x: Vec<f64> = (0..15).map(f64::from).collect();
    assert_eq!(k.apply(&x).unwrap(), reference::matvec(&dense, &x));
    assert_eq!(
        k.transpose().apply(&x[..8]).unwrap(),
        reference::matvec(&reference::transpose(&dense), &x[..8])
    );
    let square = Kron::new([factors[0].as_ref(), factors[0].transpose()]).unwrap();
    assert_eq!(
        square.trace().unwrap(),
        square.to_dense().unwrap().diagonal().column_vector().iter().sum::<f64>()
    );
}

#[test]
fn a_singular_squared_exponential_names_its_factor_and_takes_little_jitter() {
    let factors = [scaled_identity(2, 2.0), squared_exponential(15)];
    let k = Kron::new(&factors).unwrap();
    assert!(matches!(k.cholesky(), Err(Error::NotPositiveDefinite { factor: 1, pivot: 5..15, .. })));
    assert!(matches!(
        k.cholesky_with_jitter(Jitter::up_to(1e-17)),
        Err(Error::NotPositiveDefinite { factor: 1, .. })
    ));
    assert!(matches!(k.eigen().unwrap().log_det(), Err(Error::Singular { factor: 1, .. })));

    let llt = k.cholesky_with_jitter(Jitter::up_to(1e-6)).unwrap();
    assert!(llt.jitter()[0] == 0.0 && llt.jitter()[1] > 0.0 && llt.jitter()[1] < 1e-12);
    let coarse = k.cholesky_with_jitter(Jitter::up_to(1e-2).starting_at(1e-4)).unwrap();
    assert_close(coarse.jitter(), &[0.0, 1e-4], 1e-14, "jitter");
    let jittered = reference::kron(&[factors[0].clone(), &factors[1] + scaled_identity(15, 1e-4)]);
    assert_within(&[coarse.log_det()], &[reference::log_det(&jittered).unwrap()], 1e-9, "what was added");

    let single = plan::<f32>(&factors, Isa::best());
    assert!(single.cholesky_with_jitter(Jitter::up_to(1e-4)).unwrap().jitter()[1] > 0.0);
    assert!(single.eigen().unwrap().with_noise(0.01).unwrap().log_det().unwrap().is_finite());
}

#[test]
fn a_pivot_that_is_only_rounding_error_is_refused() {
    let k = Kron::new([mat![[1.0, 1.0], [1.0, 1.0 + f64::EPSILON]]]).unwrap();
    assert!(matches!(k.cholesky(), Err(Error::NotPositiveDefinite { factor: 0, pivot: 1, .. })));
    assert!(matches!(k.eigen().unwrap().solve(&[1.0, 0.0]), Err(Error::Singular { factor: 0, .. })));
    // Rows of very different scale are no rounding error.
    let graded = Kron::new([mat![[1e20, 0.5], [0.5, 1e-20]]]).unwrap();
    assert_within(&[graded.cholesky().unwrap().log_det()], &[0.75_f64.ln()], 1e-13, "graded");
}

#[test]
fn singular_factors_are_fine_beside_noise() {
    let random = &mut Random::new(1);
    let semidefinite = |n| vec![Mat::from_fn(2, 2, |_, _| 1.0), squared_exponential(n)];
    let ill = vec![scaled_identity(2, 1.0), random.covariance::<f64>(Structure::Dense, 15, 1e5)];
    let tasks = vec![mat![[1.0, 0.5], [0.5, 1.0]], random.covariance::<f64>(Structure::Dense, 6, 5.0)];
    let systems = [
        (Sum::Noise, semidefinite(15), vec![scaled_identity(2, 1.0), scaled_identity(15, 1.0)], 1e-12),
        (Sum::Noise, semidefinite(150), vec![scaled_identity(2, 1.0), scaled_identity(150, 1.0)], 1e-11),
        (Sum::Product, semidefinite(15), ill, 1e-8),
        // One task has no noise, so that mode is whitened by the other factor.
        (Sum::Diagonals, tasks, vec![mat![[0.0, 0.0], [0.0, 1.0]], scaled_identity(6, 1.0)], 1e-13),
    ];
    for (sum, a, b, tolerance) in systems {
        let system = System { sum, a, b, noise: 0.25 };
        let (eigen, dense) = (system.eigen::<f64>(Isa::best()), system.dense());
        let y = random.vector::<f64>(eigen.size());
        let solved = reference::matvec(&reference::inverse(&dense).unwrap(), &y);
        assert_close(&eigen.solve(&y).unwrap(), &solved, tolerance, "solve");
        assert_close(&[eigen.log_det().unwrap()], &[reference::log_det(&dense).unwrap()], tolerance, "ln|M|");
        if sum == Sum::Diagonals || eigen.size() == 30 && sum == Sum::Noise {
            check_differences(&system, random);
        }
    }
    let root = Kron::new(semidefinite(15)).unwrap().eigen().unwrap();
    let squared = root.apply_sqrt(&root.apply_sqrt(&scaled_identity(30, 1.0)).unwrap()).unwrap();
    assert_close(&entries(&squared), &entries(&reference::kron(&semidefinite(15))), 1e-13, "root");
}

#[test]
fn gradients_are_right_at_repeated_eigenvalues() {
    let random = &mut Random::new(2);
    for sum in SUMS {
        let mut system = System::new(&[(Structure::Identity, 3, 3), (Structure::Dense, 5, 5)], sum, random);
        system.a[1] = Mat::from_fn(5, 5, |i, j| 0.25 + f64::from(i == j));
        check_differences(&system, random);
    }
}

#[test]
fn the_variance_at_a_training_point_is_zero_and_not_negative() {
    let random = &mut Random::new(3);
    let k = Kron::new([5, 12].map(|n| random.covariance::<f64>(Structure::Dense, n, 1e3))).unwrap();
    let prior = k.diagonal().unwrap();
    for variances in [k.cholesky().unwrap().variances(&k, &prior), k.eigen().unwrap().variances(&k, &prior)] {
        assert!(variances.unwrap().iter().all(|variance| (0.0..1e-13).contains(variance)));
    }
}

#[test]
fn factors_of_extreme_scale_are_factorised() {
    let base = Random::new(4).covariance::<f64>(Structure::Dense, 140, 10.0);
    for scale in [1e-200, 1e200_f64] {
        let k = Kron::new([base.map(|value| value * scale)]).unwrap();
        let found = [k.cholesky().unwrap().log_det(), k.eigen().unwrap().log_det().unwrap()];
        assert_close(&found, &[reference::log_det(&base).unwrap() + 140.0 * scale.ln(); 2], 1e-14, "ln|K|");
    }
}

#[test]
fn a_large_identity_or_diagonal_is_never_made_dense() {
    let n = 300_000;
    let k = Kron::from_factors([Factor::identity(n), Factor::diagonal(&[4.0, 16.0]).unwrap()]).unwrap();
    assert_eq!(k.trace().unwrap(), 20.0 * n as f64);
    assert_eq!(k.cholesky().unwrap().inverse_diagonal().unwrap()[2 * n - 2..], [0.25, 0.0625]);
    assert_eq!(k.eigen().unwrap().solve(&vec![16.0; 2 * n]).unwrap()[2 * n - 2..], [4.0, 1.0]);
}

#[test]
fn given_factors_may_have_negative_diagonals() {
    let llt = Cholesky::from_lower(Kron::new([mat![[-2.0, 0.0], [1.0, 1.0]]]).unwrap()).unwrap();
    assert_close(&[llt.log_det()], &[4.0_f64.ln()], f64::EPSILON, "ln|K|");
}

#[test]
fn size_zero_works() {
    let k = Kron::new([mat![[2.0, 1.0], [1.0, 2.0]], Mat::zeros(0, 0)]).unwrap();
    let (llt, eigen, empty) = (k.cholesky().unwrap(), k.eigen().unwrap(), [0.0; 0]);
    let vectors = [
        k.apply(&empty),
        k.diagonal(),
        llt.solve(&empty),
        eigen.solve(&empty),
        llt.inverse_diagonal(),
        eigen.inverse_diagonal(),
    ];
    assert!(vectors.into_iter().all(|vector| vector.unwrap().is_empty()));
    assert_eq!(
        [k.trace().unwrap(), llt.log_det(), eigen.log_det().unwrap(), llt.quadratic_form(&empty).unwrap()],
        [0.0; 4]
    );
    assert_eq!(k.to_dense().unwrap().shape(), (0, 0));
    for gradient in [llt.gradient(&empty), eigen.gradient(&empty)] {
        assert_eq!(gradient.unwrap().factors()[0], Mat::<f64>::zeros(2, 2));
    }
    assert_eq!(eigen.masked(&[]).unwrap().solve(&empty).unwrap().1.iterations(), 0);
    let cross = Kron::new([Mat::<f64>::ones(1, 2), Mat::zeros(2, 0)]).unwrap();
    assert_eq!(cross.apply(&empty).unwrap(), [0.0; 2]);
    assert_eq!(llt.variances(&cross, &[1.0, 2.0]).unwrap(), [1.0, 2.0]);
    assert_eq!(eigen.variances(&cross, &[1.0, 2.0]).unwrap(), [1.0, 2.0]);
}

#[test]
fn shrinking_modes_go_before_growing_ones() {
    const N: usize = 4000;
    let (wide, tall) = (Mat::from_fn(1, N, |_, _| 1.0), Mat::from_fn(N, 1, |i, _| i as f64));
    for factors in [[&wide, &tall], [&tall, &wide]] {
        let (k, x) = (Kron::new(factors).unwrap(), vec![1.0; N]);
        // The other order would pass through N² values.
        assert!(k.apply_scratch(&x, &x, kron_core::Par::Seq).size_bytes() < N * N);
        assert!(k.apply(&x).unwrap().iter().enumerate().all(|(i, &y)| y == (i * N) as f64));
    }
}

#[test]
fn eigen_solves_are_backward_stable_at_condition_1e12() {
    let random = &mut Random::new(7);
    let factors = [9, 26].map(|n| random.covariance::<f64>(kron_core::Structure::Dense, n, 1e12));
    let norm = |x: &[f64]| crate::random::dot(x, x).sqrt();
    for (isa, noise) in Isa::available().flat_map(|isa| [(isa, 0.0), (isa, 1e-12)]) {
        let b: Vec<f64> = random.vector(9 * 26);
        let x = plan::<f64>(&factors, isa).eigen().unwrap().with_noise(noise).unwrap().solve(&b).unwrap();
        let restored = reference::kron_product(&factors, &x);
        let residual: Vec<f64> = (0..b.len()).map(|i| b[i] - restored[i] - noise * x[i]).collect();
        // ‖K‖ is 1. Each factor is decomposed once, and its eigenvectors are applied twice.
        assert!(norm(&residual) <= 3.0 * crate::bounds::growth::<f64>([9, 26]) * norm(&x), "{isa}, {noise}");
    }
}
