//! The single-mode calls, around the edges of row tiles, vectors and column tiles.

use std::slice::from_ref;

use kron_core::faer::Mat;
use kron_core::mode::{self, Mode};
use kron_core::{Element, Factor, Isa, Par, Structure, reference};

use crate::bounds::{Expected, assert_within, entries, growth};
use crate::guards::{Guarded, with_scratch};
use crate::in_each_precision;
use crate::random::{Random, STRUCTURES, narrow, widen};

/// Every size of the kernel for small factors, and both sides of whole row tiles.
const SIZES: [usize; 20] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12, 13, 15, 16, 17, 23, 24, 25, 32, 33];

/// Up to three vectors of 16 lanes and a bit: as slabs alone, as columns alone, and as both.
fn layouts(n: usize) -> impl Iterator<Item = Mode> {
    let fibres = (1..=50).filter(move |fibres| [3, 8, 13].contains(&n) || fibres % 7 == n % 7);
    let pure = fibres.flat_map(|fibres| [(fibres, 1), (1, fibres)]);
    let mixed = [
        (2, 2),
        (17, 3),
        (7, 4),
        (5, 7),
        (3, 8),
        (3, 9),
        (2, 16),
        (3, 17),
        (2, 25),
        (2, 48),
        (3, 49),
        (2, 100),
    ];
    pure.chain(mixed).map(move |(outer, inner)| Mode::new(outer, n, inner).unwrap())
}

pub(super) fn check_product<E: Element>(matrix: &Mat<f64>, mode: Mode, random: &mut Random) {
    let x = random.vector::<E>(mode.values());
    let expected = Expected::product(from_ref(matrix), &x, |a, x| reference::mode_product(&a[0], mode, x));
    for isa in Isa::available() {
        let factor = Factor::new(narrow(matrix).as_ref()).unwrap().with_isa(isa).unwrap();
        let case = format!("product, {isa}, {:?} with {} rows, {mode:?}", factor.structure(), factor.nrows());
        // Exact allocations let a memory checker see what the canaries would absorb.
        let exact = mode::product(&factor, mode, &x).unwrap();
        expected.assert_holds(&exact, &case);
        let (source, mut target) = (Guarded::new(&x), Guarded::dirty(exact.len()));
        with_scratch(mode::product_scratch::<E>(&factor, mode, Par::Seq), |stack| {
            mode::product_into(&factor, mode, source.get(), target.get_mut(), Par::Seq, stack).unwrap();
        });
        assert!(target.get() == exact, "{case}: alignment, dirt or threads changed the result");
    }
}

pub(super) fn check_solve<E: Element>(matrix: &Mat<f64>, mode: Mode, random: &mut Random) {
    let b = random.vector::<E>(mode.values());
    for isa in Isa::available() {
        let factor = Factor::new(narrow(matrix).as_ref()).unwrap().with_isa(isa).unwrap();
        let case = format!("solve, {isa}, {:?}, {mode:?}", factor.structure());
        let exact = mode::solve(&factor, mode, &b).unwrap();
        Expected::product(from_ref(matrix), &exact, |a, x| reference::mode_product(&a[0], mode, x))
            .assert_holds(&b, &case);
        let mut x = Guarded::new(&b);
        with_scratch(mode::solve_scratch::<E>(&factor, mode, Par::Seq), |stack| {
            mode::solve_in_place(&factor, mode, x.get_mut(), Par::Seq, stack).unwrap();
        });
        assert!(x.get() == exact, "{case}: alignment, dirt or threads changed the result");
    }
}

pub(super) fn check_gram<E: Element>(mode: Mode, random: &mut Random) {
    let (n, fibres) = (mode.size(), mode.outer() * mode.inner());
    let [a, other] = [(); 2].map(|()| Guarded::new(&random.vector::<E>(mode.values())));
    // No product exceeds 1. Random signs keep partial sums, and so their rounding, near √fibres.
    let slack = growth::<E::Real>([fibres]) * (fibres as f64).min(8.0 * (fibres as f64).sqrt());
    for (b, is_same) in [(other.get(), false), (a.get(), true)] {
        let expected = entries(&reference::mode_gram(mode, &widen(a.get()), &widen(b)));
        let slack = if is_same { growth::<E::Real>([fibres]) * fibres as f64 } else { slack };
        let exact = (a.get().to_vec(), b.to_vec());
        let allocated = mode::gram(mode, &exact.0, if is_same { &exact.0 } else { &exact.1 }).unwrap();
        assert_within(&entries(&allocated), &expected, slack, &format!("gram, {mode:?}"));
        for isa in Isa::available() {
            let mut result = Guarded::<E::Real>::dirty(n * n);
            with_scratch(mode::gram_scratch::<E>(mode, Par::Seq), |stack| {
                let result = kron_core::faer::MatMut::from_column_major_slice_mut(result.get_mut(), n, n);
                mode::gram_into(mode, a.get(), b, result, isa, Par::Seq, stack).unwrap();
            });
            let (gram, case) = (result.get(), format!("gram, {isa}, {mode:?}"));
            assert_within(gram, &expected, slack, &case);
            assert!(
                !is_same || (0..n * n).all(|at| gram[at] == gram[at % n * n + at / n]),
                "{case}: not symmetric"
            );
        }
    }
}

fn square_products<E: Element>(random: &mut Random) {
    for (n, structure) in SIZES.into_iter().flat_map(|n| STRUCTURES.map(|structure| (n, structure))) {
        let matrix = random.matrix::<E::Real>((structure, n, n));
        layouts(n).for_each(|mode| check_product::<E>(&matrix, mode, random));
    }
}

fn rectangular_products<E: Element>(random: &mut Random) {
    for (rows, n) in [1, 2, 7, 8, 9, 20].into_iter().flat_map(|rows| [1, 4, 8, 9, 17].map(|n| (rows, n))) {
        let matrix = random.matrix::<E::Real>((Structure::Dense, rows, n));
        layouts(n).for_each(|mode| check_product::<E>(&matrix, mode, random));
    }
}

fn solves<E: Element>(random: &mut Random) {
    for (n, &structure) in SIZES.into_iter().flat_map(|n| STRUCTURES[1..].iter().map(move |s| (n, s))) {
        let matrix = random.matrix::<E::Real>((structure, n, n));
        layouts(n).for_each(|mode| check_solve::<E>(&matrix, mode, random));
    }
}

fn grams<E: Element>(random: &mut Random) {
    SIZES.into_iter().chain([47, 48, 49]).flat_map(layouts).for_each(|mode| check_gram::<E>(mode, random));
}

#[test]
fn square_products_match_plain_loops() {
    in_each_precision!(square_products(&mut Random::new(1)));
}

#[test]
fn rectangular_products_match_plain_loops() {
    in_each_precision!(rectangular_products(&mut Random::new(2)));
}

#[test]
fn solves_leave_a_small_residual() {
    in_each_precision!(solves(&mut Random::new(3)));
}

#[test]
fn gram_matrices_match_plain_loops() {
    in_each_precision!(grams(&mut Random::new(4)));
}

#[test]
fn empty_tensors_work() {
    let random = &mut Random::new(5);
    for (outer, n, inner) in [(0, 3, 2), (2, 0, 2), (2, 3, 0), (0, 0, 0)] {
        let mode = Mode::new(outer, n, inner).unwrap();
        for rows in [0, 2] {
            let matrix = random.matrix::<f32>((Structure::Dense, rows, n));
            in_each_precision!(check_product(&matrix, mode, random));
        }
        let lower = random.matrix::<f32>((Structure::Lower, n, n));
        in_each_precision!(check_solve(&lower, mode, random));
        in_each_precision!(check_gram(mode, random));
    }
}
