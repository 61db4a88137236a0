//! Factorisations past one tile, and state-space factors past one piece of scratch.

use std::sync::Arc;

use kron_core::backend::Cpu;
use kron_core::faer::Mat;
use kron_core::mode::{self, Mode};
use kron_core::{
    Covariance, Element, Factor, Factorization, Isa, Kron, Matern, Par, Pattern, Solver, Structure, matrix,
    reference,
};

use crate::in_each_precision;
use crate::random::Random;

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let bound = tolerance * expected.iter().fold(0.0, |most, value| value.abs().max(most));
    let worst = found.iter().zip(expected).position(|(a, b)| (a - b).is_nan() || (a - b).abs() > bound);
    assert!(
        found.len() == expected.len() && worst.is_none(),
        "{:?}",
        worst.map(|at| (at, found[at], expected[at]))
    );
}

fn entries(matrix: &Mat<f64>) -> Vec<f64> {
    (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j)).copied().collect()
}

#[test]
fn cholesky_and_inverse_are_right_and_the_same_bits_on_any_threads() {
    let random = &mut Random::new(4);
    for size in [0, 1, 2, 7, 8, 9, 23, 24, 25, 48, 77, 130, 259, 541] {
        // The condition number is 100.
        let covariance = random.covariance::<f64>(Structure::Dense, size, 100.0);
        let lower_only = Mat::from_fn(size, size, |i, j| if i < j { f64::NAN } else { covariance[(i, j)] });
        let [one, three] = [1, 3].map(|threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let cholesky = matrix::Cholesky::with_jitter(lower_only.as_ref(), 0.0).unwrap();
                [cholesky.lower(), cholesky.inverse()].map(|result| entries(&result.unwrap()))
            })
        });
        assert_eq!(one, three);
        let tolerance = 100.0 * size as f64 * f64::EPSILON;
        assert_near(&one[0], &entries(&reference::cholesky(&covariance).unwrap()), tolerance);
        assert_near(&one[1], &entries(&reference::inverse(&covariance).unwrap()), tolerance);
    }
}

#[test]
fn cholesky_runs_on_the_instruction_set_that_it_is_given() {
    let (size, random) = (300, &mut Random::new(7));
    let covariance = random.covariance::<f64>(Structure::Dense, size, 100.0);
    let expected = entries(&reference::cholesky(&covariance).unwrap());
    let lowers = Vec::from_iter(Isa::available().map(|isa| {
        let plan = Kron::new([&covariance]).unwrap().with_isa(isa).unwrap().cholesky().unwrap();
        let host = Arc::new(Cpu::new().with_isa(isa).unwrap().with_par(Par::Seq));
        let (pattern, factors) =
            (Pattern::complete(&[size]).unwrap(), [Covariance::dense(covariance.as_ref())]);
        let saved = Solver::<f64>::new(host, &pattern, &factors, None).unwrap().factorization(0).unwrap();
        let Some(Factorization::Cholesky { lower, .. }) = saved else { panic!("{saved:?}") };
        assert_eq!(lower, plan.lower().factors()[0].to_mat().unwrap());
        assert_near(&entries(&lower), &expected, 100.0 * size as f64 * f64::EPSILON);
        lower
    }));
    // Only the portable path rounds each product, and not on AArch64.
    assert!(lowers[1..].iter().all(|fused| (*fused == lowers[0]) == cfg!(target_arch = "aarch64")));
}

#[test]
fn eigenvectors_of_matrices_that_mirror_and_of_those_that_nearly_do() {
    for (size, flaw) in [(16, 0.0), (17, 0.0), (40, 0.0), (51, 0.0), (17, 0.01), (40, 0.01)] {
        let entry = |i: usize, j: usize| {
            (-(i.abs_diff(j) as f64) / 7.0).exp()
                + flaw * f64::from((i.max(j), i.min(j)) == (size / 2, size / 2 - 2))
        };
        let lower_only = Mat::from_fn(size, size, |i, j| if i < j { f64::NAN } else { entry(i, j) });
        let (values, vectors) = matrix::eigen(lower_only.as_ref()).unwrap();
        assert!(values.is_sorted());
        let rebuilt = |weight: &dyn Fn(usize) -> f64| {
            let sum =
                |i: usize, j: usize| (0..size).map(|k| vectors[(i, k)] * weight(k) * vectors[(j, k)]).sum();
            entries(&Mat::from_fn(size, size, sum))
        };
        let tolerance = 8.0 * size as f64 * f64::EPSILON;
        assert_near(&rebuilt(&|k| values[k]), &entries(&Mat::from_fn(size, size, entry)), tolerance);
        assert_near(&rebuilt(&|_| 1.0), &entries(&Mat::identity(size, size)), tolerance);
    }
}

fn dense_lower(points: &[f64], terms: &[(f64, f64)], nugget: f64) -> Mat<f64> {
    let entry = |i: usize, j: usize| {
        let term = |&(nu, length): &(f64, f64)| {
            let z = (2.0 * nu).sqrt() * (points[i] - points[j]).abs() / length;
            (1.0 + f64::from(nu > 1.0) * z + f64::from(nu > 2.0) * z * z / 3.0) * (-z).exp()
        };
        terms.iter().map(term).sum::<f64>() + nugget * f64::from(i == j)
    };
    reference::cholesky(&Mat::from_fn(points.len(), points.len(), entry)).unwrap()
}

fn lower<T: kron_core::Real>(points: &[f64], terms: &[(f64, f64)], nugget: f64) -> Factor<T> {
    let terms = Vec::from_iter(terms.iter().map(|&(nu, length)| Matern::new(nu, length, 1.0).unwrap()));
    Covariance::state_space(points, &terms, nugget).lower().unwrap()
}

fn check_recurrences<E: Element>() {
    let random = &mut Random::new(5);
    let kernels: [&[(f64, f64)]; 5] =
        [&[(0.5, 3.0)], &[(1.5, 2.0)], &[(2.5, 4.0)], &[(2.5, 9.0), (2.5, 1.0)], &[(1.5, 9.0), (2.5, 0.01)]];
    let shapes = [[1, 1, 1], [1, 300, 1], [37, 129, 1], [3, 257, 11], [1, 128, 40], [50, 5, 3]];
    for (terms, [outer, size, inner]) in
        kernels.into_iter().flat_map(|terms| shapes.map(|shape| (terms, shape)))
    {
        let points = Vec::from_iter((0..size).map(|i| (i as f64).powf(if outer == 1 { 1.0 } else { 1.1 })));
        let (dense, along) = (dense_lower(&points, terms, 0.2), Mode::new(outer, size, inner).unwrap());
        let x = random.vector::<E>(along.values());
        let wide = |values: &[E]| Vec::from_iter(values.iter().map(|value| value.to_f64()));
        for isa in Isa::available() {
            let factor = lower::<E::Real>(&points, terms, 0.2).with_isa(isa).unwrap();
            for (factor, dense) in
                [(factor.transposed().unwrap(), reference::transpose(&dense)), (factor, dense.clone())]
            {
                // The condition number of the covariance is below 200.
                let tolerance = 200.0 * E::Real::EPSILON + E::EPSILON;
                assert_near(
                    &wide(&mode::product(&factor, along, &x).unwrap()),
                    &reference::mode_product(&dense, along, &wide(&x)),
                    tolerance,
                );
                assert_near(
                    &wide(&mode::solve(&factor, along, &x).unwrap()),
                    &reference::mode_solve(&dense, along, &wide(&x)),
                    tolerance,
                );
            }
        }
    }
}

#[test]
fn recurrences_match_the_dense_factor() {
    in_each_precision!(check_recurrences());
}

#[test]
fn steps_of_a_millionth_of_the_length_scale() {
    let random = &mut Random::new(6);
    let uneven = Vec::from_iter(
        random.vector::<f64>(200).iter().enumerate().map(|(i, shift)| i as f64 + 0.4 * shift.tanh()),
    );
    for nu in [0.5, 1.5, 2.5] {
        // It is the dense factor that errs, by the rounding of 200 entries over the nugget's root.
        let found = lower::<f64>(&uneven, &[(nu, 1e6)], 1e-6).to_mat().unwrap();
        assert_near(
            &entries(&found),
            &entries(&dense_lower(&uneven, &[(nu, 1e6)], 1e-6)),
            200.0 * f64::EPSILON / 1e-3,
        );
    }
    // With no nugget no dense factor exists. Over such steps the process is integrated Brownian motion, whose
    // differences are a moving average. Its innovations follow from the roots of an Euler–Frobenius polynomial.
    let root = |sum: f64| (sum + (sum * sum - 4.0).sqrt()) / 2.0;
    let shares = [
        2.0,
        4.0 / 6.0 * root(4.0),
        16.0 / 3.0 / 120.0 * root(13.0 + 105_f64.sqrt()) * root(13.0 - 105_f64.sqrt()),
    ];
    for (nu, share) in [0.5_f64, 1.5, 2.5].into_iter().zip(shares) {
        let pivot =
            lower::<f64>(&Vec::from_iter((0..60).map(f64::from)), &[(nu, 1e6)], 0.0).get(59, 59).unwrap();
        assert_near(&[pivot * pivot], &[share * ((2.0 * nu).sqrt() * 1e-6).powf(2.0 * nu)], 1e-5);
    }
}
