//! State-space factors, and the factorisation and inverse of a large dense one.

use std::sync::Arc;

use kron_core::backend::{Backend, Cpu};
use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Covariance, Element, Matern, Pattern, Solver, Structure, f16, matrix};

use crate::open;
use crate::stand_in::{StandIn, on_device};

/// Just large enough for the device, and no multiple of a tile.
const SIZE: usize = 531;

/// Its eigenvalues lie between 1 and 5, and no entry is negligible.
fn covariance(size: usize) -> Mat<f64> {
    let place = |index: usize| (index as f64 * 0.618_034).fract();
    Mat::from_fn(size, size, |i, j| {
        f64::from(i == j) + 4.0 * (-(place(i) - place(j)).abs()).exp() / size as f64
    })
}

fn recurrences<E: Element>(cuda: &dyn Backend<E>) {
    // Even points settle, so that the last step serves the rest.
    let (even, uneven) = (Vec::from_iter((0..70).map(f64::from)), [0.0, 0.1, 1.0, 1.5, 4.0]);
    let sums: [&[f64]; 7] = [&[0.5], &[1.5], &[2.5], &[1.5; 2], &[1.5, 2.5], &[2.5; 2], &[2.5; 4]];
    let cases = [(&even[..], 3, 2), (&uneven, 1400, 1), (&uneven, 2, 0)];
    for (smoothness, (points, outer, inner)) in sums.into_iter().flat_map(|sum| cases.map(|case| (sum, case)))
    {
        let terms = Vec::from_iter(smoothness.iter().filter_map(|&nu| Matern::new(nu, 1.0, 0.25)));
        let lower = Covariance::state_space(points, &terms, 1.0).lower::<E::Real>().unwrap();
        let mode = Mode::new(outer, points.len(), inner).unwrap();
        let values = Vec::from_iter((0..mode.values()).map(|at| E::from_f64((at as f64).sin())));
        for factor in [lower.transposed().unwrap(), lower] {
            let (cpu, dense) = (&Cpu::new() as &dyn Backend<E>, factor.to_mat().unwrap());
            let sides = [
                (cuda, cuda.prepare_factor(&factor).unwrap().unwrap()),
                (cpu, cpu.prepare(dense.as_ref(), factor.structure()).unwrap()),
            ];
            let [found, expected] = sides.map(|(backend, operator)| {
                let (mut x, mut y) = (backend.upload(&values).unwrap(), backend.zeros(values.len()).unwrap());
                backend.product(&operator, mode, &x, &mut y).unwrap();
                backend.solve(&operator, mode, &mut x).unwrap();
                [x, y].map(|tensor| backend.download(&tensor).unwrap()).concat()
            });
            // The rows of the triangle and of its inverse sum to less than 4, and each side rounds its sums and stores.
            let tolerance = 2.0 * 4.0 * (points.len() as f64 * <E::Real as Element>::EPSILON + E::EPSILON);
            let is_close = |(a, b): (&E, &E)| (a.to_f64() - b.to_f64()).abs() <= tolerance;
            assert!(found.iter().zip(&expected).all(is_close), "{smoothness:?} {mode:?}");
        }
    }
}

#[test]
fn a_recurrence_of_any_number_of_states_equals_its_matrix() {
    on_device(|ordinal| {
        let cuda = open(ordinal);
        recurrences::<f64>(&cuda);
        recurrences::<f32>(&cuda);
        recurrences::<f16>(&cuda);
    });
}

#[test]
fn a_large_factor_is_factorised_and_inverted_on_the_device() {
    on_device(|ordinal| {
        let (cuda, k) = (open(ordinal), covariance(SIZE));
        let backend: &dyn Backend<f64> = &cuda;
        let half = matrix::map(k.as_ref(), |i, j, entry| if i < j { f64::NAN } else { entry });
        let lower = backend.cholesky(half.as_ref()).unwrap().unwrap();
        let distance = |a: &Mat<f64>, b: &Mat<f64>| (a - b).norm_max();
        assert!(lower.is_all_finite() && Structure::of(lower.as_ref()) == Structure::Lower);
        assert!(distance(&matrix::gram(lower.as_ref()), &k) <= SIZE as f64 * f64::EPSILON);

        // Lᵀ (L⁻ᵀ D L⁻¹) L = D, within the condition number times the largest weight.
        let weights = Vec::from_iter((0..SIZE).map(|index| (index % 3) as f64));
        let diagonal = Mat::from_fn(SIZE, SIZE, |i, j| weights[i] * f64::from(i == j));
        let check = |inverse: Mat<f64>, epsilon: f64| {
            let back = matrix::product(matrix::mirrored(inverse).as_ref(), lower.as_ref());
            let back = matrix::product(lower.transpose(), back.as_ref());
            assert!(back.is_all_finite() && distance(&back, &diagonal) <= 10.0 * SIZE as f64 * epsilon);
        };
        let operator = backend.prepare(lower.as_ref(), Structure::Lower).unwrap();
        check(backend.inverse(&operator, &weights).unwrap().unwrap(), f64::EPSILON);
        assert!(backend.inverse(&operator, &weights[1..]).is_err());
        assert!(backend.cholesky(k.subcols(0, SIZE - 1)).is_err());

        // Tensors of 16 bits have factors of 32.
        let backend: &dyn Backend<f16> = &cuda;
        let operator = backend.prepare(lower.map(|&entry| entry as f32).as_ref(), Structure::Lower).unwrap();
        let inverse = backend.inverse(&operator, &weights).unwrap().unwrap();
        check(inverse.map(|&entry| f64::from(entry)), f32::EPSILON.into());
    });
}

#[test]
fn a_solver_uses_the_device_for_a_large_factor_and_gets_the_cpus_answers() {
    StandIn::new().with("BLOCKS", i32::MAX).run(|stand_in| {
        let backends: [Arc<dyn Backend<f64>>; 2] = [Arc::new(open(0)), Arc::new(Cpu::new())];
        let gradients = |k: &Mat<f64>| {
            backends.clone().map(|backend| {
                let (pattern, factors) = (Pattern::complete(&[k.nrows()])?, [Covariance::dense(k.as_ref())]);
                let solver = Solver::new(backend, &pattern, &factors, None)?;
                solver.gradient(&solver.upload(k.col_as_slice(3))?)
            })
        };
        let blocks_of = |kernel: &str| {
            let launches = stand_in.take_events().launches.into_iter();
            Vec::from_iter(launches.filter(|(name, _)| name == kernel).map(|(_, blocks)| blocks))
        };
        let [found, expected] = gradients(&covariance(SIZE)).map(Result::unwrap);
        let (difference, tolerance) =
            (&found.factors()[0] - &expected.factors()[0], 5.0 * SIZE as f64 * f64::EPSILON);
        assert!(difference.is_all_finite() && difference.norm_max() <= tolerance);
        assert!((found.value() - expected.value()).abs() <= tolerance);
        assert_eq!(blocks_of("cholesky_update"), [36, 28, 21, 15, 10, 6, 3, 1]);

        assert!(gradients(&covariance(100))[0].is_ok() && blocks_of("cholesky_corner").is_empty());

        for (place, entry) in [((200, 200), -1.0), ((530, 70), f64::NAN)] {
            let mut broken = covariance(SIZE);
            broken[place] = entry;
            let [found, expected] = gradients(&broken).map(|result| result.unwrap_err().to_string());
            assert_eq!(found, expected);
        }
    });
}
