//! The Cholesky and eigen plans against a dense Cholesky factorisation.

use kron_core::faer::Mat;
use kron_core::{Element, Isa, Kron, Real, reference};

use super::system::{SUMS, Sum, System};
use crate::bounds::{assert_close, assert_within, entries};
use crate::in_each_precision;
use crate::random::{Random, dot, forms, plan, property, widen};

fn check_cholesky<E: Element>(system: &System, random: &mut Random) {
    let (dense, tolerance) = (system.dense(), system.tolerance::<E>());
    let (lower, x) = (reference::cholesky(&dense).unwrap(), random.vector::<E>(dense.nrows()));
    let (upper, wide) = (reference::transpose(&lower), widen(&x));
    let whitened = reference::solve_triangular(&lower, &wide);
    for isa in Isa::available() {
        let llt = system.cholesky::<E::Real>(isa);
        assert!(llt.lower().factors().iter().all(|factor| factor.isa() == isa));
        assert_close(&llt.apply_lower(&x).unwrap(), &reference::matvec(&lower, &wide), tolerance, "L x");
        assert_close(&llt.solve_lower(&x).unwrap(), &whitened, tolerance, "L⁻¹x");
        assert_close(
            &llt.solve_upper(&x).unwrap(),
            &reference::solve_triangular(&upper, &wide),
            tolerance,
            "L⁻ᵀx",
        );
        assert_close(
            &llt.solve(&x).unwrap(),
            &reference::solve_triangular(&upper, &whitened),
            tolerance,
            "K⁻¹x",
        );
        assert_close(&[llt.quadratic_form(&x).unwrap()], &[dot(&whitened, &whitened)], tolerance, "xᵀK⁻¹x");
        let slack = system.tolerance::<E::Real>() * x.len() as f64;
        assert_within(&[llt.log_det()], &[reference::log_det(&dense).unwrap()], slack, "ln|K|");
    }
}

fn check_eigen<E: Element>(system: &System, inverse: &Mat<f64>, random: &mut Random) {
    let (tolerance, x) = (system.tolerance::<E>(), random.vector::<E>(inverse.nrows()));
    let (solved, log_det) =
        (reference::matvec(inverse, &widen(&x)), reference::log_det(&system.dense()).unwrap());
    for isa in Isa::available() {
        let (eigen, case) = (system.eigen::<E::Real>(isa), format!("{isa}, {:?}", system.sum));
        assert_close(&eigen.solve(&x).unwrap(), &solved, tolerance, &case);
        assert_close(&[eigen.quadratic_form(&x).unwrap()], &[dot(&solved, &widen(&x))], tolerance, &case);
        assert_close(
            &eigen.solve_sqrt(&eigen.apply_sqrt(&x).unwrap()).unwrap(),
            &widen(&x),
            tolerance,
            &case,
        );
        let slack = system.tolerance::<E::Real>() * x.len() as f64;
        assert_within(&[eigen.log_det().unwrap()], &[log_det], slack, &case);
    }
}

fn check_square_root<T: Real>(system: &System) {
    let (dense, tolerance) = (system.dense(), system.tolerance::<T>());
    let n = dense.nrows();
    let root =
        system.eigen::<T>(Isa::best()).apply_sqrt(&Mat::<T>::identity(n, n)).unwrap().map(|v| v.to_f64());
    let rows = reference::transpose(&root);
    let squared = Mat::from_fn(n, n, |i, j| dot(rows.col_as_slice(i), rows.col_as_slice(j)));
    assert_close(&entries(&squared), &entries(&dense), tolerance, "R Rᵀ");
    if matches!(system.sum, Sum::Nothing | Sum::Noise) {
        assert_close(&entries(&root), &entries(&rows), tolerance, "symmetry");
    }
}

fn check_variances<T: Real>(system: &System, inverse: &Mat<f64>, cross: &[Mat<f64>]) {
    let (rows, tolerance) = (reference::transpose(&reference::kron(cross)), system.tolerance::<T>());
    let explained = |i| dot(rows.col_as_slice(i), &reference::matvec(inverse, rows.col_as_slice(i)));
    let explained: Vec<f64> = (0..rows.ncols()).map(explained).collect();
    let most = explained.iter().copied().fold(0.0, f64::max);
    // Every third prior is too small, so that the floor at zero is met too.
    let prior: Vec<T> = (0..rows.ncols()).map(|i| T::from_f64(most * (i % 3) as f64)).collect();
    let expected: Vec<f64> = prior.iter().zip(explained).map(|(p, e)| (p.to_f64() - e).max(0.0)).collect();
    let diagonal: Vec<f64> = (0..inverse.nrows()).map(|i| inverse[(i, i)]).collect();
    for isa in Isa::available() {
        let (eigen, cross): (_, Kron<T>) = (system.eigen::<T>(isa), plan(cross, isa));
        let mut results = vec![(eigen.inverse_diagonal(), eigen.variances(&cross, &prior))];
        if system.sum == Sum::Nothing {
            let llt = system.cholesky::<T>(isa);
            results.push((llt.inverse_diagonal(), llt.variances(&cross, &prior)));
        }
        for (inverse_diagonal, variances) in results {
            assert_close(&inverse_diagonal.unwrap(), &diagonal, tolerance, "diagonal of the inverse");
            assert_within(&variances.unwrap(), &expected, tolerance * most, "variances");
        }
    }
}

#[test]
fn cholesky_matches_the_dense_one() {
    property(60, forms(150), |forms, random| {
        let system = System::new(forms, Sum::Nothing, random);
        in_each_precision!(check_cholesky(&system, random));
    });
}

#[test]
fn sums_and_variances_match_the_dense_inverse() {
    property(40, forms(100), |forms, random| {
        let cross: Vec<_> =
            forms.iter().rev().zip(forms).map(|(a, b)| random.matrix::<f32>((a.0, b.1, b.2))).collect();
        for sum in SUMS {
            let system = System::new(forms, sum, random);
            let inverse = reference::inverse(&system.dense()).unwrap();
            in_each_precision!(check_eigen(&system, &inverse, random));
            check_square_root::<f64>(&system);
            check_square_root::<f32>(&system);
            check_variances::<f64>(&system, &inverse, &cross);
            check_variances::<f32>(&system, &inverse, &cross);
        }
    });
}
