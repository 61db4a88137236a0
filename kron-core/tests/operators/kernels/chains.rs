//! Whole Kronecker products and triangular solves, with one to six factors of mixed structure.

use kron_core::faer::Mat;
use kron_core::{Cholesky, Element, Isa, Kron, Par, Structure, f16, reference};

use crate::bounds::Expected;
use crate::guards::{Guarded, with_scratch};
use crate::in_each_precision;
use crate::random::{Form, Random, forms, plan, property};

pub(super) fn check_products<E: Element>(forms: &[Form], random: &mut Random) {
    let matrices: Vec<_> = forms.iter().map(|&form| random.matrix::<E::Real>(form)).collect();
    let transposes: Vec<_> = matrices.iter().map(reference::transpose).collect();
    for (factors, is_transposed) in [(&matrices, false), (&transposes, true)] {
        let x = random.vector::<E>(factors.iter().map(|factor| factor.ncols()).product());
        let expected = Expected::kron(factors, &x);
        for isa in Isa::available() {
            let k = plan::<E::Real>(&matrices, isa);
            let k = if is_transposed { k.transpose() } else { k };
            let case = format!("product, {isa}, {forms:?}, transposed: {is_transposed}");
            expected.assert_holds(&k.apply(&x).unwrap(), &case);
            let (mut source, mut target) = (Guarded::new(&x), Guarded::<E>::dirty(k.nrows()));
            with_scratch(k.apply_scratch(source.get(), target.get(), Par::Seq), |stack| {
                k.apply_into(source.get(), target.get_mut(), Par::Seq, stack).unwrap();
            });
            expected.assert_holds(target.get(), &case);
            if factors.iter().all(|factor| factor.nrows() == factor.ncols()) {
                with_scratch(k.apply_in_place_scratch(source.get(), Par::Seq), |stack| {
                    k.apply_in_place(source.get_mut(), Par::Seq, stack).unwrap();
                });
                expected.assert_holds(source.get(), &case);
            }
        }
    }
}

pub(super) fn check_solves<E: Element>(forms: &[Form], random: &mut Random) {
    let lower = |&(structure, _, n): &Form| match structure {
        Structure::Dense | Structure::Upper => (Structure::Lower, n, n),
        _ => (structure, n, n),
    };
    let factors: Vec<_> = forms.iter().map(|form| random.matrix::<E::Real>(lower(form))).collect();
    for isa in Isa::available() {
        let llt = Cholesky::from_lower(plan(&factors, isa)).unwrap();
        check_residuals::<E>(&llt, &factors, random, &format!("{isa}, {forms:?}"));
    }
}

fn check_residuals<E: Element>(llt: &Cholesky<E::Real>, lower: &[Mat<f64>], random: &mut Random, case: &str) {
    let b = random.vector::<E>(llt.size());
    let mut x = Guarded::new(&b);
    with_scratch(llt.solve_lower_scratch(x.get(), Par::Seq), |stack| {
        llt.solve_lower_in_place(x.get_mut(), Par::Seq, stack).unwrap();
    });
    Expected::kron(lower, x.get()).assert_holds(&b, &format!("lower solve, {case}"));
    let upper: Vec<_> = lower.iter().map(reference::transpose).collect();
    Expected::kron(&upper, &llt.solve_upper(&b).unwrap()).assert_holds(&b, &format!("upper solve, {case}"));
}

#[test]
fn products_match_plain_loops() {
    property(120, forms(3000), |forms, random| in_each_precision!(check_products(forms, random)));
}

#[test]
fn square_products_match_plain_loops() {
    property(120, forms(3000), |forms, random| {
        let forms: Vec<Form> = forms.iter().map(|&(structure, _, n)| (structure, n, n)).collect();
        in_each_precision!(check_products(&forms, random));
    });
}

#[test]
fn solves_leave_a_small_residual() {
    property(120, forms(3000), |forms, random| in_each_precision!(check_solves(forms, random)));
}

#[test]
fn solves_are_backward_stable_at_condition_1e12() {
    let random = &mut Random::new(1);
    for shape in [&[8, 8, 8][..], &[2, 60, 25], &[130, 7]] {
        let covariances: Vec<_> =
            shape.iter().map(|&n| random.covariance::<f64>(Structure::Dense, n, 1e12)).collect();
        // The Cholesky factor of a matrix of condition 1e12 has only 1e6, so square it.
        let squared = |k: &Mat<f64>| {
            let root = reference::cholesky(k).unwrap();
            let columns: Vec<_> =
                (0..k.ncols()).map(|j| reference::matvec(&root, root.col_as_slice(j))).collect();
            Mat::from_fn(k.nrows(), k.ncols(), |i, j| columns[j][i])
        };
        let triangular: Vec<_> = covariances.iter().map(squared).collect();
        for isa in Isa::available() {
            let llt = plan::<f64>(&covariances, isa).cholesky().unwrap();
            let factorised: Vec<_> = llt.lower().factors().iter().map(|l| l.to_mat().unwrap()).collect();
            let given = Cholesky::from_lower(plan(&triangular, isa)).unwrap();
            for (llt, lower) in [(&llt, &factorised), (&given, &triangular)] {
                let case = format!("{isa}, {shape:?}");
                check_residuals::<f64>(llt, lower, random, &case);
                // A right-hand side with a small solution is where an explicit inverse fails.
                let b = reference::kron_product(lower, &random.vector(llt.size()));
                Expected::kron(lower, &llt.solve_lower(&b).unwrap()).assert_holds(&b, &case);
            }
            let b = reference::kron_product(&covariances, &random.vector(llt.size()));
            let x = llt.solve(&b).unwrap();
            // |L| |Lᵀ| is what bounds the error of a factorisation and of two solves with it.
            let absolute: Vec<_> = factorised.iter().map(|l| l.map(|v| v.abs())).collect();
            let transposes: Vec<_> = absolute.iter().map(reference::transpose).collect();
            let sizes: Vec<f64> = x.iter().map(|v| v.abs()).collect();
            let sizes = reference::kron_product(&absolute, &reference::kron_product(&transposes, &sizes));
            let growth = 2.0 * crate::bounds::growth::<f64>(shape.iter().copied());
            for ((found, b), size) in reference::kron_product(&covariances, &x).iter().zip(&b).zip(sizes) {
                assert!((found - b).abs() <= growth * size, "{isa}, {shape:?}: {found} is not {b}");
            }
        }
    }
}

#[test]
fn f16_overflows_to_infinity_and_accumulates_in_f32() {
    for isa in Isa::available() {
        let ones = Kron::new([Mat::from_fn(1, 4096, |_, _| 1.0_f32)]).unwrap().with_isa(isa).unwrap();
        // A sum kept in f16 would stop growing at 2,048.
        assert_eq!(ones.apply(&[f16::ONE; 4096]).unwrap(), [f16::from_f32(4096.0)]);
        assert_eq!(ones.apply(&[f16::from_f32(-100.0); 4096]).unwrap(), [f16::NEG_INFINITY]);
    }
}

#[test]
fn a_nan_stays_in_its_own_vector() {
    let random = &mut Random::new(2);
    let lower = [3, 11].map(|n| random.matrix::<f64>((Structure::Lower, n, n)));
    let mut x = Mat::from_fn(19, 33, |_, _| 1.0);
    x[(4, 0)] = f64::NAN;
    for isa in Isa::available() {
        let solved = Cholesky::from_lower(plan::<f64>(&lower, isa)).unwrap().solve(&x.transpose()).unwrap();
        assert!((0..19).all(|j| solved.col(j).iter().all(|value| value.is_nan() == (j == 4))), "{isa}");
    }
}
