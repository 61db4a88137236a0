//! Bad input to a solver.

use std::sync::Arc;

use kron_core::backend::Backend;
use kron_core::faer::mat;
use kron_core::{Covariance, Error, Matern, Pattern, Real, Solver};

use super::case::upload;

pub(super) fn bad_input_is_named<T: Real>(backend: &Arc<dyn Backend<T>>) {
    let (good, flat, broken) =
        (mat![[2.0, 1.0], [1.0, 2.0]], mat![[1.0, 1.0], [1.0, 1.0]], mat![[1.0, 0.0], [f64::NAN, 1.0]]);
    let (whole, first, terms) = (
        Pattern::complete(&[2, 2]).unwrap(),
        Covariance::dense(good.as_ref()),
        [Matern::new(1.5, 1.0, 1.0).unwrap()],
    );
    let with = |pattern: &Pattern, second, noise| {
        Solver::new(backend.clone(), pattern, &[first.clone(), second], noise)
    };
    let refusal = |second, noise| with(&whole, second, noise).unwrap_err();
    let line = Covariance::state_space(&[0.0, 1.0], &terms, 0.0);

    assert!(matches!(
        refusal(Covariance::dense(flat.as_ref()), None),
        Error::NotPositiveDefinite { factor: 1, pivot: 1, .. }
    ));
    assert_eq!(
        with(&whole, Covariance::with_jitter(flat.as_ref(), 1e-6), None).unwrap().jitter(),
        [0.0, 1e-15]
    );
    assert!(matches!(
        refusal(Covariance::dense(broken.as_ref()), None),
        Error::NonFinite { factor: 1, row: 1, column: 0, .. }
    ));
    assert!(matches!(
        refusal(Covariance::identity(3), None),
        Error::FactorShape { factor: 1, expected: 2, found: 3, .. }
    ));
    assert!(matches!(
        refusal(Covariance::diagonal(&[1.0, 0.0]), None),
        Error::NotPositiveDefinite { factor: 1, pivot: 1, .. }
    ));
    assert!(matches!(
        refusal(Covariance::state_space(&[1.0, 1.0], &terms, 0.1), None),
        Error::Unsuitable { factor: 1, .. }
    ));
    assert!(matches!(
        refusal(Covariance::state_space(&[0.0, 1.0], &terms, -0.1), None),
        Error::Parameter { .. }
    ));
    let separable = |factors: &[Covariance<'_>], modes: [usize; 2]| {
        Solver::with_separable_noise(
            backend.clone(),
            &whole,
            factors,
            &modes.map(|mode| (mode, &[0.1, 0.1][..])),
        )
    };
    assert!(matches!(
        separable(&[line.clone(), line.clone()], [0, 1]),
        Err(Error::Unsuitable { factor: 0, .. })
    ));
    assert!(matches!(separable(&[first.clone(), line.clone()], [1, 1]), Err(Error::Index { index: 1, .. })));
    let reduced = Covariance::dense(broken.as_ref()).diagonalized(false);
    assert!(matches!(refusal(reduced, Some((0, &[0.1, 0.1]))), Error::NonFinite { factor: 1, row: 1, .. }));
    assert!(matches!(refusal(first.clone(), Some((2, &[0.1, 0.1]))), Error::Index { index: 2, .. }));
    assert!(matches!(refusal(first.clone(), Some((0, &[0.1]))), Error::Shape { expected: 2, found: 1, .. }));
    let sorted = Pattern::staircase(&[2, 2], &[true, true, false, true], &[true, true]).unwrap();
    assert!(matches!(with(&sorted, line, None), Err(Error::Unsuitable { factor: 1, .. })));
    assert!(matches!(Pattern::complete(&[2, 0]), Err(Error::Shape { .. })));
    assert!(matches!(
        Pattern::in_order(&[2], &[true, false], &[Some(&[1, 1])]),
        Err(Error::Index { index: 1, .. })
    ));

    let mut solver = with(&whole, first.clone(), None).unwrap();
    let before = solver.log_det().unwrap();
    assert!(
        solver
            .refill(&[Some(Covariance::identity(2)), Some(Covariance::dense(flat.as_ref()))], None)
            .is_err()
    );
    assert!(matches!(
        solver.refill(&[None, Some(first.clone())], Some((1, &[0.1, 0.1]))),
        Err(Error::Unsuitable { factor: 0, .. })
    ));
    assert_eq!(solver.log_det().unwrap(), before);
    assert!(matches!(
        solver.solve(&upload(backend, &[1.0; 3])),
        Err(Error::Shape { expected: 4, found: 3, .. })
    ));
    let spoilt = upload(backend, &[1.0, f64::NAN, 1.0, 1.0]);
    assert!(matches!(solver.gradient(&spoilt), Err(Error::NonFiniteResult)));
    assert!(matches!(solver.condition(&spoilt), Err(Error::NonFiniteResult)));
    let posterior = solver.condition(&upload(backend, &[1.0; 4])).unwrap();
    assert!(matches!(
        posterior.at(&[None, Some(mat![[1.0]].as_ref())]),
        Err(Error::FactorShape { factor: 1, .. })
    ));
    assert!(matches!(
        posterior.at(&[None, Some(good.as_ref())]).unwrap().variances(&[&[1.0]]),
        Err(Error::Shape { .. })
    ));
    assert!(matches!(posterior.leave_out(0, &[vec![0], vec![0]]), Err(Error::Index { index: 0, .. })));
}

pub(super) fn only_rounding_is_repaired<T: Real>(backend: &Arc<dyn Backend<T>>) {
    let whole = Pattern::complete(&[2, 2]).unwrap();
    let with = |second: Covariance<'_>, noise| {
        Solver::new(backend.clone(), &whole, &[Covariance::identity(2), second], noise)
    };
    // Its eigenvalues are `2 + excess` and `−excess`.
    let indefinite = |excess: f64| mat![[1.0, 1.0 + excess], [1.0 + excess, 1.0]];
    let (lopsided, half) = (mat![[2.0, 1.3], [1.0, 2.0]], mat![[2.0, f64::NAN], [1.0, 2.0]]);
    for noise in [None, Some((0, &[1.0, 1.0][..])), Some((1, &[1.0, 1.0]))] {
        let refusal = with(Covariance::dense(lopsided.as_ref()), noise).unwrap_err();
        assert!(matches!(refusal, Error::NotSymmetric { factor: 1, row: 1, column: 0, .. }));
        assert_eq!(with(Covariance::dense(half.as_ref()), noise).unwrap().jitter(), [0.0; 2]);
        let refusal =
            with(Covariance::dense(indefinite(1e-4).as_ref()).diagonalized(false), noise).unwrap_err();
        assert!(matches!(
            refusal,
            Error::Indefinite { factor: 1, .. } | Error::NotPositiveDefinite { factor: 1, .. }
        ));
        let jitter =
            with(Covariance::with_jitter(indefinite(2e-4).as_ref(), 1e-3), noise).unwrap().jitter()[1];
        assert!((1.99e-4..=1e-3).contains(&jitter), "{jitter}");
        if noise.is_some() {
            let (single, double) = (indefinite(f32::EPSILON.into()), indefinite(1e-7));
            let jitter = with(Covariance::dense(single.as_ref()), noise).unwrap().jitter()[1];
            assert!((jitter / f64::from(f32::EPSILON) - 2.0).abs() < 1e-6);
            assert_eq!(with(Covariance::dense(double.as_ref()), noise).is_ok(), T::EPSILON > 1e-7);
        }
    }
    let posterior =
        with(Covariance::identity(2), None).unwrap().condition(&upload(backend, &[1.0; 4])).unwrap();
    let forecast = posterior.at(&[None, Some(mat![[0.1, 0.0], [0.0, 0.1]].as_ref())]).unwrap();
    assert!(matches!(
        forecast.deviations(&[indefinite(0.05).as_ref()]),
        Err(Error::Indefinite { factor: 1, .. })
    ));
}
