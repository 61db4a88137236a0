//! The error bounds of the crate's front page, as assertions.

use kron_core::faer::Mat;
use kron_core::{Element, Precision, reference};

use crate::random::widen;

/// `Σ (nₖ + 2) u + s` over the modes. The reference's own rounding doubles it in `f64`.
pub(crate) fn growth<E: Element>(sizes: impl IntoIterator<Item = usize>) -> f64 {
    let (arithmetic, storage) = match E::PRECISION {
        Precision::F64 => (E::EPSILON, 0.0),
        Precision::F32 => (E::EPSILON / 2.0, 0.0),
        _ => (<f32 as Element>::EPSILON / 2.0, E::EPSILON / 2.0),
    };
    1.05 * sizes.into_iter().map(|n| (n + 2) as f64 * arithmetic + storage).sum::<f64>()
}

/// `F x` for some `F`, and how far each entry of a computed one may lie from it.
pub(crate) struct Expected {
    values: Vec<f64>,
    slack: Vec<f64>,
}

impl Expected {
    /// `F x`, within `growth · |F| |x|`. `apply` is the reference product of such factors.
    pub(crate) fn product<E: Element>(
        factors: &[Mat<f64>],
        x: &[E],
        apply: impl Fn(&[Mat<f64>], &[f64]) -> Vec<f64>,
    ) -> Self {
        let growth = growth::<E>(factors.iter().map(|factor| factor.ncols()));
        // Below its smallest normal value, f16 rounds to an absolute step.
        let floor = if E::PRECISION == Precision::F16 { kron_core::f16::MIN_POSITIVE.to_f64() } else { 0.0 };
        let sizes: Vec<f64> = x.iter().map(|value| growth * (value.to_f64().abs() + floor)).collect();
        let absolute: Vec<_> = factors.iter().map(|factor| factor.map(|value| value.abs())).collect();
        Self { values: apply(factors, &widen(x)), slack: apply(&absolute, &sizes) }
    }

    /// [`product`](Self::product) for a whole Kronecker product.
    pub(crate) fn kron<E: Element>(factors: &[Mat<f64>], x: &[E]) -> Self {
        Self::product(factors, x, reference::kron_product)
    }

    #[track_caller]
    pub(crate) fn assert_holds<E: Element>(&self, found: &[E], case: &str) {
        assert_eq!(found.len(), self.values.len(), "{case}");
        for (index, ((found, value), slack)) in found.iter().zip(&self.values).zip(&self.slack).enumerate() {
            let holds = slack.is_finite() && (found.to_f64() - value).abs() <= *slack;
            assert!(holds, "{case}, {:?}: entry {index} is {found:?}, not {value} ± {slack:e}", E::PRECISION);
        }
    }
}

/// Asserts that each entry lies within `slack` of the expected one.
#[track_caller]
pub(crate) fn assert_within<E: Element>(found: &[E], expected: &[f64], slack: f64, case: &str) {
    assert_eq!(found.len(), expected.len(), "{case}");
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        let holds = (found.to_f64() - expected).abs() <= slack;
        assert!(holds, "{case}, {:?}: entry {index} is {found:?}, not {expected} ± {slack:e}", E::PRECISION);
    }
}

/// [`assert_within`], relative to the largest expected entry.
#[track_caller]
pub(crate) fn assert_close<E: Element>(found: &[E], expected: &[f64], tolerance: f64, case: &str) {
    assert_within(
        found,
        expected,
        tolerance * expected.iter().fold(0.0, |most, value| value.abs().max(most)),
        case,
    );
}

/// The entries of `matrix`, column after column.
pub(crate) fn entries<E: Copy>(matrix: &Mat<E>) -> Vec<E> {
    (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j)).copied().collect()
}
