//! Correlations as functions of the squared scaled distance, a slice at a time.

use std::sync::Arc;

use pulp::Simd;

use super::lanes::{Formula, apply, exp};
use super::mixture::Mixture;
use super::{Correlation, Kernel};

/// Smaller correlations become zero: a factorisation would multiply them into slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-100;

/// A radial kernel, ready to evaluate.
#[derive(Clone, Debug)]
pub(crate) enum Radial {
    Matern12,
    Matern32,
    Matern52,
    Matern(Mixture),
    SquaredExponential,
    Custom(Arc<dyn Correlation>),
}

impl Radial {
    /// `kernel` must have passed [`Kernel::check`] as a radial kernel.
    pub(crate) fn new(kernel: &Kernel) -> Self {
        match kernel {
            Kernel::Matern(0.5) => Self::Matern12,
            Kernel::Matern(1.5) => Self::Matern32,
            Kernel::Matern(2.5) => Self::Matern52,
            Kernel::Matern(smoothness) => Self::Matern(Mixture::matern(*smoothness)),
            Kernel::SquaredExponential => Self::SquaredExponential,
            Kernel::Custom(custom) => Self::Custom(Arc::clone(custom)),
            Kernel::Periodic | Kernel::Sum(_) | Kernel::Product(_) => unreachable!("{kernel} is not radial"),
        }
    }

    /// Replaces each `r²` in `values` by `ψ`, and writes `∂ψ/∂r²` to `slopes`.
    ///
    /// At `r = 0`, where a rough kernel has no derivative, the slope is some finite number: it only ever
    /// multiplies a zero distance.
    pub(crate) fn evaluate(&self, values: &mut [f64], slopes: &mut [f64]) {
        match self {
            Self::Matern12 => apply(&Flushed(&HalfInteger::<1>), values, slopes),
            Self::Matern32 => apply(&Flushed(&HalfInteger::<3>), values, slopes),
            Self::Matern52 => apply(&Flushed(&HalfInteger::<5>), values, slopes),
            Self::Matern(mixture) => apply(&Flushed(mixture), values, slopes),
            Self::SquaredExponential => apply(&Flushed(&Gaussian), values, slopes),
            Self::Custom(custom) => {
                for (value, slope) in values.iter_mut().zip(slopes) {
                    let found = if *value == 0.0 { (1.0, 0.0) } else { custom.evaluate(*value) };
                    (*value, *slope) = if found.0.abs() < NEGLIGIBLE { (0.0, found.1) } else { found };
                }
            }
        }
    }
}

/// `1 / ℓ²`, kept finite so that a zero distance stays zero.
pub(super) fn inverse_square(length_scale: f64) -> f64 {
    (length_scale * length_scale).recip().clamp(0.0, f64::MAX)
}

/// Sets negligible correlations and their slopes to zero.
struct Flushed<'a, F>(&'a F);

impl<F: Formula> Formula for Flushed<'_, F> {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, squared: S::f64s) -> [S::f64s; 2] {
        let [value, slope] = self.0.at(simd, squared);
        let (small, zero) = (simd.less_than_f64s(value, simd.splat_f64s(NEGLIGIBLE)), simd.splat_f64s(0.0));
        [simd.select_f64s(small, zero, value), simd.select_f64s(small, zero, slope)]
    }
}

/// `exp(−r² / 2)`.
struct Gaussian;

impl Formula for Gaussian {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, squared: S::f64s) -> [S::f64s; 2] {
        let rate = simd.splat_f64s(-0.5);
        let value = exp(simd, simd.mul_f64s(squared, rate));
        [value, simd.mul_f64s(value, rate)]
    }
}

/// The Matérn kernels with `2ν` of 1, 3 or 5: a polynomial in `z = √(2ν) r`, times `exp(−z)`.
struct HalfInteger<const TWICE_NU: u8>;

impl<const TWICE_NU: u8> Formula for HalfInteger<TWICE_NU> {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, squared: S::f64s) -> [S::f64s; 2] {
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        // The cap lies where ψ is long zero, and keeps an infinite distance from giving ∞ · 0.
        let squared = simd.min_f64s(simd.splat_f64s(1e6), squared);
        let z = simd.sqrt_f64s(simd.mul_f64s(squared, simd.splat_f64s(f64::from(TWICE_NU))));
        let decay = exp(simd, simd.neg_f64s(z));
        let linear = simd.add_f64s(one, z);
        let [value, slope] = match TWICE_NU {
            1 => {
                let slope = simd.div_f64s(simd.splat_f64s(-0.5), z);
                [one, simd.select_f64s(simd.equal_f64s(z, zero), zero, slope)]
            }
            3 => [linear, simd.splat_f64s(-1.5)],
            _ => [
                simd.mul_add_e_f64s(squared, simd.splat_f64s(5.0 / 3.0), linear),
                simd.mul_f64s(linear, simd.splat_f64s(-5.0 / 6.0)),
            ],
        };
        [simd.mul_f64s(value, decay), simd.mul_f64s(slope, decay)]
    }
}
