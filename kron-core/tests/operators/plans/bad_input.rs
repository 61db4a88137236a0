//! Bad input gets a typed error that names the factor, and leaves the caller's data as it was.

use kron_core::faer::{Mat, MatRef, mat};
use kron_core::mode::{self, Mode};
use kron_core::{Cholesky, Error, Factor, Jitter, Kron, MemStack, Par, contract};

use crate::guards::with_scratch;

macro_rules! assert_error {
    ($call:expr, $pattern:pat) => {
        let error = $call.err();
        assert!(matches!(error, Some($pattern)), "{error:?}");
    };
}

fn good() -> Mat<f64> {
    mat![[2.0, 1.0], [1.0, 2.0]]
}

fn second(factor: Mat<f64>) -> Kron<f64> {
    Kron::new([good(), factor]).unwrap()
}

#[test]
fn bad_factors_are_named() {
    assert_error!(
        Kron::new([good(), mat![[1.0, f64::NAN]]]),
        Error::NonFinite { factor: 1, row: 0, column: 1, .. }
    );
    assert_error!(Kron::<f64>::from_factors([]), Error::Shape { expected: 1, found: 0, .. });

    let wide = second(Mat::ones(2, 3));
    assert_error!(wide.cholesky(), Error::NotSquare { factor: 1, rows: 2, columns: 3, .. });
    assert_error!(wide.eigen(), Error::NotSquare { factor: 1, .. });
    assert_error!(wide.trace(), Error::NotSquare { factor: 1, .. });
    assert_error!(
        wide.apply_in_place(&mut [0.0; 6], Par::Seq, MemStack::new(&mut [])),
        Error::NotSquare { factor: 1, .. }
    );

    let one_triangle = second(mat![[2.0, 0.0], [1.0, 2.0]]);
    assert_error!(one_triangle.cholesky(), Error::NotSymmetric { factor: 1, row: 1, column: 0, .. });
    assert_error!(one_triangle.eigen(), Error::NotSymmetric { factor: 1, .. });
    assert_error!(second(good()).generalized_eigen(&one_triangle), Error::NotSymmetric { factor: 1, .. });
    assert!(second(mat![[2.0, 1.0 + 1e-13], [1.0, 2.0]]).cholesky().is_ok());

    for indefinite in [mat![[1.0, 1.001], [1.001, 1.0]], mat![[1.0, 0.0], [0.0, -1e-3]]].map(second) {
        assert_error!(indefinite.cholesky(), Error::NotPositiveDefinite { factor: 1, pivot: 1, .. });
        assert_error!(
            indefinite.cholesky_with_jitter(Jitter::up_to(1e-6)),
            Error::NotPositiveDefinite { factor: 1, .. }
        );
        assert_error!(indefinite.eigen(), Error::Indefinite { factor: 1, eigenvalue: -0.0011..-0.0009, .. });
        assert_error!(indefinite.generalized_eigen(&second(good())), Error::Indefinite { factor: 1, .. });
        assert_error!(second(good()).generalized_eigen(&indefinite), Error::Indefinite { factor: 1, .. });
    }
    let zero = second(Mat::zeros(2, 2));
    assert_error!(
        zero.cholesky_with_jitter(Jitter::up_to(1.0)),
        Error::NotPositiveDefinite { factor: 1, pivot: 0, .. }
    );
    assert_error!(zero.generalized_eigen(&zero), Error::NotPositiveDefinite { factor: 1, .. });

    let given = |factor| Cholesky::from_lower(Kron::new([Mat::identity(2, 2), factor]).unwrap());
    assert_error!(given(mat![[1.0, 1.0], [0.0, 1.0]]), Error::NotLower { factor: 1, .. });
    assert_error!(given(mat![[1.0, 0.0], [1.0, 0.0]]), Error::Singular { factor: 1, pivot: 1, .. });
}

#[test]
fn mismatched_shapes_are_refused() {
    let k = second(good());
    let (llt, eigen, stack) = (k.cholesky().unwrap(), k.eigen().unwrap(), MemStack::new(&mut []));
    let masked = eigen.masked(&[true; 4]).unwrap();
    // A slice is one vector, even where its length would hold two.
    let long = [0.0; 8];
    let refusals = [
        k.apply(&long).err(),
        k.apply_into(&[0.0; 4], &mut [0.0; 8], Par::Seq, stack).err(),
        k.apply_right(Mat::<f64>::zeros(4, 8).as_ref()).err(),
        llt.solve(&long).err(),
        llt.solve_lower_in_place(&mut [0.0; 8], Par::Seq, stack).err(),
        llt.quadratic_form(&long).err(),
        llt.gradient(&long).err(),
        llt.variances(&k, &long).err(),
        eigen.apply_sqrt(&long).err(),
        eigen.gradient(&long).err(),
        eigen.masked(&[true; 8]).err(),
        masked.apply(&long).err(),
        masked.solve(&long).err(),
        contract(&[&[1.0; 4]], &long).err(),
        mode::product(&k.factors()[0], Mode::new(2, 2, 1).unwrap(), &long).err(),
        mode::gram(Mode::new(2, 2, 1).unwrap(), &long[..4], &long).err(),
    ];
    for (index, error) in refusals.into_iter().enumerate() {
        assert!(matches!(error, Some(Error::Shape { expected: 4, found: 8, .. })), "call {index}: {error:?}");
    }
    assert_error!(
        k.apply_into(&Mat::<f64>::zeros(4, 2), &mut [0.0; 4], Par::Seq, stack),
        Error::Shape { expected: 2, found: 1, .. }
    );
    assert_error!(
        llt.quadratic_form_in_place(&mut [0.0; 4], &mut [], Par::Seq, stack),
        Error::Shape { expected: 1, found: 0, .. }
    );
    let other = second(Mat::identity(3, 3));
    assert_error!(k.generalized_eigen(&other), Error::FactorShape { factor: 1, expected: 2, found: 3, .. });
    assert_error!(eigen.variances(&other, &[0.0; 6]), Error::FactorShape { factor: 1, .. });
    assert_error!(
        mode::solve(&k.factors()[0], Mode::new(2, 2, 2).unwrap(), &long),
        Error::NotTriangular { .. }
    );
}

#[test]
fn huge_sizes_are_errors() {
    let identities = |count| Kron::<f64>::from_factors((0..count).map(|_| Factor::identity(1 << 10)));
    assert_error!(identities(7), Error::Overflow);
    assert_error!(Mode::new(usize::MAX, 2, 1), Error::Overflow);
    let huge = identities(6).unwrap();
    assert_error!(huge.to_dense(), Error::TooLarge { .. });
    assert_error!(huge.diagonal(), Error::OutOfMemory { .. });
    assert_error!(huge.cholesky().unwrap().inverse_diagonal(), Error::OutOfMemory { .. });
    assert_error!(huge.eigen().unwrap().gradient(&[0.0]), Error::Shape { .. });
    let repeated = MatRef::from_repeated_ref(&1.0, 4, usize::MAX / 2);
    assert_error!(second(good()).apply(&repeated), Error::Overflow);
    assert_error!(second(good()).cholesky().unwrap().gradient(&repeated), Error::Overflow);
}

#[test]
fn bad_settings_and_values_are_refused() {
    let k = second(good());
    let eigen = k.eigen().unwrap();
    let masked = eigen.masked(&[true, true, true, false]).unwrap();
    for value in [-1.0, f64::NAN, f64::INFINITY] {
        assert_error!(eigen.clone().with_noise(value), Error::Parameter { .. });
        assert_error!(k.cholesky_with_jitter(Jitter::up_to(value)), Error::Parameter { .. });
        assert_error!(masked.clone().with_tolerance(value), Error::Parameter { .. });
    }
    let y = [0.0, 0.0, f64::NAN, 0.0];
    assert_error!(eigen.gradient(&y), Error::NonFiniteVector { row: 2, column: 0, .. });
    assert_error!(masked.solve(&y), Error::NonFiniteVector { row: 2, .. });
    assert_error!(eigen.variances(&k, &y), Error::NonFiniteVector { row: 2, .. });
    assert_error!(contract(&[&[1.0], &y], &[0.0; 4]), Error::NonFinite { factor: 1, column: 2, .. });
}

#[test]
fn a_refused_call_leaves_its_operand_alone() {
    let singular = second(Mat::ones(2, 2)).eigen().unwrap();
    let mut x = [1.0, 2.0, 3.0, 4.0];
    let refused = with_scratch(singular.solve_scratch(&x, Par::Seq), |stack| {
        singular.solve_in_place(&mut x, Par::Seq, stack)
    });
    assert_error!(refused, Error::Singular { factor: 1, .. });
    assert_eq!(x, [1.0, 2.0, 3.0, 4.0]);
    assert_error!(singular.inverse_diagonal(), Error::Singular { factor: 1, .. });
    assert_error!(singular.masked(&[true; 4]), Error::Singular { factor: 1, .. });

    let (llt, mut padded) = (second(good()).cholesky().unwrap(), Mat::<f64>::ones(5, 3));
    let refused =
        llt.solve_in_place(&mut padded.as_mut().subrows_mut(0, 4), Par::Seq, MemStack::new(&mut []));
    assert_error!(refused, Error::Scratch { found: 0, .. });
    assert_eq!(padded, Mat::<f64>::ones(5, 3));
}

#[test]
fn eigenvalues_beyond_the_range_of_f64_are_refused() {
    for scale in [1e-200, 1e200_f64] {
        let k = Kron::new([mat![[scale]], mat![[2.0 * scale, scale], [scale, 2.0 * scale]]]).unwrap();
        assert_error!(k.eigen().unwrap().log_det(), Error::SpectrumRange);
        assert_error!(k.eigen().unwrap().solve(&[1.0, 1.0]), Error::SpectrumRange);
    }
    let noisy = Kron::new([mat![[1e-200]], mat![[1e-200]]]).unwrap().eigen().unwrap().with_noise(1.0_f64);
    assert_eq!(noisy.unwrap().log_det().unwrap(), 0.0);
}
