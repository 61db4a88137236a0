//! Every back end refuses the same calls with the same errors.

use kron_core::backend::{Backend, Operator, Tensor};
use kron_core::faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Element, Error, Power, Result, Spectrum, Structure};

use super::values::{download, upload};

fn matrix<E: Element, const COLUMNS: usize>(rows: &[[f64; COLUMNS]]) -> Mat<E::Real> {
    Mat::from_fn(rows.len(), COLUMNS, |i, j| Element::from_f64(rows[i][j]))
}

fn spectrum<E: Element>(diagonals: [[f64; 2]; 2]) -> Spectrum<E::Real> {
    Spectrum::new(diagonals.map(|diagonal| diagonal.map(Element::from_f64))).unwrap()
}

#[track_caller]
fn assert_shape<T>(result: Result<T>, size: &str, needed: usize, given: usize) {
    match result.err() {
        Some(Error::Shape { what, expected, found, .. }) => {
            assert_eq!((what, expected, found), (size, needed, given))
        }
        other => panic!("{other:?}"),
    }
}

macro_rules! assert_error {
    ($result:expr, $error:pat) => {
        let error = $result.err();
        assert!(matches!(error, Some($error)), "{error:?}");
    };
}

pub(super) fn wrong_sizes_are_refused_and_change_nothing<E: Element>(backend: &dyn Backend<E>) {
    let (tensor, result, mode_size) =
        ("the length of the tensor", "the length of the result", "the size of the mode");
    let (mut six, mut five) = (upload(backend, &[1.0; 6]), upload(backend, &[2.0; 5]));
    let (mode, other_mode) = (Mode::new(1, 2, 3).unwrap(), Mode::new(2, 3, 1).unwrap());
    for structure in [Structure::Lower, Structure::Upper, Structure::Diagonal, Structure::Identity] {
        let factor = backend.prepare(matrix::<E, 2>(&[[2.0; 2]; 2]).as_ref(), structure).unwrap();
        assert_shape(backend.product(&factor, other_mode, &six, &mut five), mode_size, 2, 3);
        assert_shape(backend.product(&factor, mode, &five, &mut six), tensor, 6, 5);
        assert_shape(backend.product(&factor, mode, &six, &mut five), result, 6, 5);
        assert_shape(backend.solve(&factor, other_mode, &mut six), mode_size, 2, 3);
        assert_shape(backend.solve(&factor, mode, &mut five), tensor, 6, 5);
    }
    assert_shape(backend.copy(&six, &mut five), result, 6, 5);
    assert_shape(backend.gram(mode, &five, &six), tensor, 6, 5);
    assert_shape(backend.gram(mode, &six, &five), tensor, 6, 5);
    assert_shape(backend.dot(&six, &five), tensor, 6, 5);
    assert_shape(backend.scale(&spectrum::<E>([[2.0; 2]; 2]), Power::One, &mut six), tensor, 4, 6);
    assert_eq!((download(backend, &six), download(backend, &five)), (vec![1.0; 6], vec![2.0; 5]));
}

pub(super) fn bad_factors_and_spectra_are_named<E: Element>(backend: &dyn Backend<E>) {
    let wide = matrix::<E, 3>(&[[1.0; 3]; 2]);
    assert_error!(
        backend.prepare(wide.as_ref(), Structure::Lower),
        Error::NotSquare { rows: 2, columns: 3, .. }
    );
    for bad in [f64::NAN, f64::INFINITY] {
        let broken = matrix::<E, 2>(&[[1.0, 0.0], [bad, 1.0]]);
        assert_error!(
            backend.prepare(broken.as_ref(), Structure::Lower),
            Error::NonFinite { row: 1, column: 0, .. }
        );
    }

    let (mut x, mode) = (upload(backend, &[1.0; 4]), Mode::new(2, 2, 1).unwrap());
    let singular =
        |structure| backend.prepare(matrix::<E, 2>(&[[2.0, 1.0], [1.0, 0.0]]).as_ref(), structure).unwrap();
    assert_error!(backend.solve(&singular(Structure::Dense), mode, &mut x), Error::NotTriangular { .. });
    for structure in [Structure::Lower, Structure::Upper, Structure::Diagonal] {
        assert_error!(backend.solve(&singular(structure), mode, &mut x), Error::Singular { pivot: 1, .. });
    }

    let with_zero = spectrum::<E>([[1.0, 4.0], [0.0, 1.0]]);
    assert_error!(backend.log_det(&with_zero), Error::Singular { factor: 1, pivot: 0, .. });
    for power in [Power::MinusHalf, Power::MinusOne] {
        assert_error!(backend.scale(&with_zero, power, &mut x), Error::Singular { factor: 1, pivot: 0, .. });
    }
    backend.scale(&with_zero, Power::Half, &mut x).unwrap();
    assert_eq!(download(backend, &x), [0.0, 1.0, 0.0, 2.0]);
}

pub(super) fn foreign_handles_and_huge_sizes_are_refused<E: Element>(backend: &dyn Backend<E>) {
    let (mut own, mode) = (upload(backend, &[1.0]), Mode::new(1, 1, 1).unwrap());
    assert_error!(backend.download(&Tensor::new(())), Error::ForeignHandle);
    assert_error!(backend.copy(&own, &mut Tensor::new(())), Error::ForeignHandle);
    assert_error!(backend.solve(&Operator::new(()), mode, &mut own), Error::ForeignHandle);

    // Which memory ran out is the back end's own to say.
    for len in [usize::MAX, usize::MAX / 8 + 2, usize::MAX / 64] {
        assert_error!(backend.zeros(len), Error::OutOfMemory { .. } | Error::Backend(_));
    }
    let (empty, endless) = (backend.zeros(0).unwrap(), Mode::new(0, usize::MAX / 2, 1).unwrap());
    assert_error!(backend.gram(endless, &empty, &empty), Error::Overflow);
    assert_eq!(download(backend, &own), [1.0]);
}
