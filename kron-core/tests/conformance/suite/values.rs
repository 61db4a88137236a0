//! Random data, and how far a result may lie from its reference.

use kron_core::backend::{Backend, Tensor};
use kron_core::{Element, Precision};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub(super) struct Random(Xoshiro256PlusPlus);

impl Random {
    pub(super) fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// In -1..1.
    pub(super) fn number(&mut self) -> f64 {
        self.0.random_range(-1.0..1.0)
    }

    /// Values in -1..1 that `E` holds exactly.
    pub(super) fn values<E: Element>(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| rounded::<E>(self.number())).collect()
    }
}

pub(super) fn rounded<E: Element>(value: f64) -> f64 {
    E::from_f64(value).to_f64()
}

pub(super) fn upload<E: Element>(backend: &dyn Backend<E>, values: &[f64]) -> Tensor<E> {
    backend.upload(&values.iter().map(|&value| E::from_f64(value)).collect::<Vec<_>>()).unwrap()
}

pub(super) fn download<E: Element>(backend: &dyn Backend<E>, tensor: &Tensor<E>) -> Vec<f64> {
    backend.download(tensor).unwrap().into_iter().map(E::to_f64).collect()
}

/// The gap between `E`'s subnormal values, where data of order 1 can reach them.
pub(super) fn underflow<E: Element>() -> f64 {
    if E::PRECISION == Precision::F16 { 0.5_f64.powi(24) } else { 0.0 }
}

/// A reference sum, with what bounds its rounding error.
#[derive(Default)]
pub(super) struct Sum {
    value: f64,
    magnitude: f64,
    terms: usize,
}

impl Sum {
    pub(super) fn of(terms: impl IntoIterator<Item = f64>) -> Self {
        terms.into_iter().fold(Self::default(), |sum, term| Self {
            value: sum.value + term,
            magnitude: sum.magnitude + term.abs(),
            terms: sum.terms + 1,
        })
    }

    /// Asserts that `found` is this sum, added in any order in `E::Real` and stored as `E`.
    ///
    /// That errs by at most `(terms · ε_Real + ε_E) / 2 · Σ|term|`, and the reference by no more.
    /// Two more terms allow for a reciprocal in place of a division.
    #[track_caller]
    pub(super) fn assert_is<E: Element>(&self, found: f64, slack: f64, at: impl std::fmt::Debug) {
        let relative = (self.terms + 2) as f64 * E::Real::EPSILON + E::EPSILON;
        let (expected, bound) = (self.value, relative * self.magnitude + slack);
        let close = found.is_finite() && expected.is_finite() && (found - expected).abs() <= bound;
        assert!(close, "at {at:?}: {found} is not within {bound:e} of {expected}");
    }
}
