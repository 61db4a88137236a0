//! Whether two curves are one, written twice with different precision.
//!
//! Any measure taken from the other runs, such as their spread, would let a distant run merge distinct ones. So a
//! value's own digits say how far it may be off.

use crate::tuning::{COARSEST_ROUNDING, INPUT_ROUNDING, OUTPUT_ROUNDING};

/// The least and the most that a value of one curve may be off by.
#[derive(Clone, Copy)]
pub(super) struct Rounding {
    least: f64,
    most: f64,
}

impl Rounding {
    pub(super) fn of_input(curve: &[f64]) -> Self {
        Self::new(curve, INPUT_ROUNDING)
    }

    pub(super) fn of_output(curve: &[f64]) -> Self {
        Self::new(curve, OUTPUT_ROUNDING)
    }

    fn new(curve: &[f64], noise: f64) -> Self {
        let size = curve.iter().map(|value| value.abs()).fold(0.0, f64::max);
        Self { least: noise * size, most: COARSEST_ROUNDING * size }
    }

    /// Half a unit in the last place of `value`, as the decimal or the f32 that it may have been written as.
    pub(super) fn slack(self, value: f64) -> f64 {
        let text = format!("{:e}", value.abs());
        let (digits, exponent) = text.split_once('e').unwrap_or_default();
        let last_place = exponent.parse().unwrap_or(0) - digits.len().saturating_sub(2) as i32;
        // A whole number has lost no more than its fraction, however many zeros it ends in.
        let decimal = 10_f64.powi(last_place.min(0));
        let single = value.abs() as f32;
        let binary =
            if f64::from(single) == value.abs() { f64::from(single.next_up() - single) } else { 0.0 };
        (0.5 * decimal.max(binary)).min(self.most) + self.least
    }
}

/// Whether `original` has each value that `curve` has, to within the rounding of either.
pub(super) fn agree(curve: &[f64], original: &[f64], rounding: fn(&[f64]) -> Rounding) -> bool {
    let (own, other) = (rounding(curve), rounding(original));
    let same =
        |(&a, &b): (&f64, &f64)| a.is_nan() || a == b || (a - b).abs() <= own.slack(a).max(other.slack(b));
    curve.iter().zip(original).all(same)
}
