//! Tensors that end where their allocation ends, and scratch that is not initialised.
//!
//! A stray read whose lanes are discarded gets past the other tests' canaries. Valgrind sees it here.

use std::slice::from_ref;

use kron_core::mode::{self, Mode};
use kron_core::{Element, Factor, Isa, Structure, reference};

use crate::bounds::{Expected, assert_within, entries, growth};
use crate::in_each_precision;
use crate::random::{Random, STRUCTURES, narrow, widen};

fn check<E: Element>(
    structures: &[Structure],
    (outer, n, inner): (usize, usize, usize),
    random: &mut Random,
) {
    let mode = Mode::new(outer, n, inner).unwrap();
    let x: Box<[E]> = random.vector(mode.values()).into();
    for &structure in structures {
        let matrix = random.matrix::<E::Real>((structure, n + 1, n));
        let times = |x: &[E]| {
            Expected::product(from_ref(&matrix), x, |factor, x| reference::mode_product(&factor[0], mode, x))
        };
        let expected = times(&x);
        for isa in Isa::available() {
            let case = format!("{isa}, {structure:?}, {mode:?}");
            let factor = Factor::new(narrow::<E::Real>(&matrix).as_ref()).unwrap().with_isa(isa).unwrap();
            expected.assert_holds(&mode::product(&factor, mode, &x).unwrap(), &case);
            if structure != Structure::Dense {
                times(&mode::solve(&factor, mode, &x).unwrap()).assert_holds(&x, &case);
            }
        }
    }
    let (wide, terms) = (widen(&x), outer * inner);
    let expected = entries(&reference::mode_gram(mode, &wide, &wide));
    for other in [&x, &x.clone()] {
        let found = entries(&mode::gram(mode, &x, other).unwrap());
        assert_within(&found, &expected, growth::<E::Real>([terms]) * terms as f64, &format!("{mode:?}"));
    }
}

#[test]
fn partial_vectors_stay_inside_the_tensor() {
    let random = &mut Random::new(1);
    for n in [1, 3, 8, 9, 17] {
        for (outer, inner) in [(1, 1), (3, 1), (13, 1), (27, 1), (1, 3), (1, 13), (1, 27), (3, 5), (2, 16)] {
            in_each_precision!(check(&STRUCTURES, (outer, n, inner), random));
        }
    }
}

#[test]
fn transposed_slabs_and_whole_panels_stay_inside_the_tensor() {
    let random = &mut Random::new(3);
    for layout in [(24, 3, 1), (25, 9, 3), (49, 2, 5), (2, 9, 48), (1, 13, 49), (2, 9, 61)] {
        in_each_precision!(check(&STRUCTURES[..3], layout, random));
    }
}

#[test]
fn sliced_factors_stay_inside_the_tensor() {
    let random = &mut Random::new(2);
    // `.ci/cross` takes fewer under emulation.
    let stride = std::env::var("KRON_TEST_STRIDE").map_or(1, |stride| stride.parse().unwrap());
    for layout in
        [(5, 515, 1), (1, 515, 13), (1, 515, 97), (1, 51, 1), (1, 50, 2)].into_iter().step_by(stride)
    {
        check::<f64>(&STRUCTURES[..3], layout, random);
    }
}
