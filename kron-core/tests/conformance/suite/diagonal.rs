//! Scaling by a Kronecker spectrum, and its log-determinant.

use kron_core::backend::Backend;
use kron_core::{Element, Power, Spectrum};
use proptest::collection::vec;
use proptest::prelude::*;

use super::cases::{edge, for_draws};
use super::values::{Random, download, underflow, upload};

/// Up to four modes, or none, and now and then an empty one.
fn shapes() -> impl Strategy<Value = Vec<usize>> {
    prop_oneof![
        vec(0..7_usize, 0..=4),
        vec(edge(33), 2),
        (1..4_usize, edge(513)).prop_map(|(a, b)| vec![a, b])
    ]
}

/// A spectrum with factors in ½..2, and its entries written out.
fn spectrum<E: Element>(shape: &[usize], terms: usize, random: &mut Random) -> (Spectrum<E::Real>, Vec<f64>) {
    let mut entries = vec![0.0; shape.iter().product()];
    let mut term = || {
        let diagonal = |&size| (0..size).map(|_| Element::from_f64(random.number().exp2())).collect();
        let diagonals: Vec<Vec<E::Real>> = shape.iter().map(diagonal).collect();
        let product = diagonals.iter().fold(vec![1.0], |product, diagonal| {
            product.iter().flat_map(|left| diagonal.iter().map(move |right| left * right.to_f64())).collect()
        });
        entries.iter_mut().zip(product).for_each(|(entry, term)| *entry += term);
        diagonals
    };
    let first = Spectrum::new(term()).unwrap();
    ((1..terms).fold(first, |sum, _| sum.plus(term()).unwrap()), entries)
}

pub(super) fn scale_matches_the_expanded_spectrum<E: Element>(backend: &dyn Backend<E>) {
    for_draws(48, 0, (shapes(), 1..=3_usize, 0..=3_usize), |(shape, terms, tensors), random| {
        let (spectrum, entries) = spectrum::<E>(&shape, terms, random);
        let values = random.values::<E>(tensors * entries.len());
        // One rounding for each mode and term, and a few for the power.
        let relative = (shape.len() + terms + 3) as f64 * E::Real::EPSILON + E::EPSILON;
        for (power, exponent) in
            [(Power::One, 1.0), (Power::Half, 0.5), (Power::MinusHalf, -0.5), (Power::MinusOne, -1.0)]
        {
            let mut x = upload(backend, &values);
            backend.scale(&spectrum, power, &mut x).unwrap();
            for (at, found) in download(backend, &x).into_iter().enumerate() {
                let expected = values[at] * entries[at % entries.len()].powf(exponent);
                let bound = relative * expected.abs() + underflow::<E>();
                assert!((found - expected).abs() <= bound, "{power:?} at {at}: {found} is not {expected}");
            }
        }
    });
}

pub(super) fn log_det_matches_the_expanded_spectrum<E: Element>(backend: &dyn Backend<E>) {
    let check = |(shape, terms): (Vec<usize>, usize), random: &mut Random| {
        let (spectrum, entries) = spectrum::<E>(&shape, terms, random);
        let expected: f64 = entries.iter().map(|entry| entry.ln()).sum();
        let magnitude: f64 = entries.iter().map(|entry| entry.ln().abs()).sum();
        // An entry's relative error is its logarithm's absolute error.
        let bound = entries.len() as f64 * (magnitude + (shape.len() + terms + 2) as f64) * f64::EPSILON;
        let found = backend.log_det(&spectrum).unwrap();
        assert!((found - expected).abs() <= bound, "{found} is not {expected}");
    };
    for_draws(48, 0, (shapes(), 1..=3_usize), check);
    check((vec![3, 211, 223], 2), &mut Random::new(0));

    // 2·I₂ ⊗ 3·I₃, and entries of 2⁻²⁰⁰, which no f32 holds.
    let tiny = 0.5_f64.powi(100);
    for (first, second, expected) in [(2.0, 3.0, 6.0 * 6.0_f64.ln()), (tiny, tiny, 12.0 * tiny.ln())] {
        let diagonals = [vec![E::Real::from_f64(first); 2], vec![E::Real::from_f64(second); 3]];
        let found = backend.log_det(&Spectrum::new(diagonals).unwrap()).unwrap();
        assert!((found / expected - 1.0).abs() <= 8.0 * f64::EPSILON, "{found} is not {expected}");
    }
}
