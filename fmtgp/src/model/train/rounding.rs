//! Whether two curves are one, written twice with different precision.
//!
//! Any measure taken from the other runs, such as their spread, would let a distant run merge distinct ones. So a
//! value's own digits say how far it may be off.

use crate::tuning::COARSEST_ROUNDING;

/// How far a value of `curve` may be off: by half a unit in its last place, as the decimal or the f32 that it may have
/// been written as, and by what arithmetic does, which is this `share` of the curve's size.
pub(super) fn slack(curve: &[f64], share: f64) -> impl Fn(f64) -> f64 + use<> {
    let size = curve.iter().map(|value| value.abs()).fold(0.0, f64::max);
    move |value| {
        let text = format!("{:e}", value.abs());
        let (digits, exponent) = text.split_once('e').unwrap_or_default();
        let last_place = exponent.parse().unwrap_or(0) - digits.len().saturating_sub(2) as i32;
        // A whole number has lost no more than its fraction, however many zeros it ends in.
        let decimal = 10_f64.powi(last_place.min(0));
        let single = value.abs() as f32;
        let binary =
            if f64::from(single) == value.abs() { f64::from(single.next_up() - single) } else { 0.0 };
        (0.5 * decimal.max(binary)).min(COARSEST_ROUNDING * size) + share * size
    }
}

/// Whether `original` has each value that `curve` has, to within the rounding of either.
pub(super) fn agree(curve: &[f64], original: &[f64], share: f64) -> bool {
    let (own, other) = (slack(curve, share), slack(original, share));
    let same = |(&a, &b): (&f64, &f64)| a.is_nan() || a == b || (a - b).abs() <= own(a).max(other(b));
    curve.iter().zip(original).all(same)
}
