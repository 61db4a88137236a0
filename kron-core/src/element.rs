//! The number types of factors and tensors.

use std::fmt::Debug;
use std::ops::{AddAssign, DivAssign, MulAssign, SubAssign};

use half::{bf16, f16};

/// Names an [`Element`] at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// [`f64`].
    F64,
    /// [`f32`].
    F32,
    /// [`f16`](struct@f16) storage with `f32` arithmetic.
    F16,
    /// [`bf16`] storage with `f32` arithmetic.
    Bf16,
}

mod sealed {
    pub trait Sealed {}
}

/// A type that tensors are stored in: `f64`, `f32`, [`f16`](struct@f16) or [`bf16`].
pub trait Element: sealed::Sealed + bytemuck::Pod + Debug + PartialEq + Send + Sync {
    /// The type of the factors and of all arithmetic.
    type Real: Real;
    /// Which type this is.
    const PRECISION: Precision;
    /// The gap between 1 and the next value.
    const EPSILON: f64;

    /// Rounds to this type. A value beyond its range becomes an infinity.
    fn from_f64(value: f64) -> Self;
    /// Widens exactly.
    fn to_f64(self) -> f64;
}

/// A type that factors are stored and computed in: `f64` or `f32`.
pub trait Real:
    Element<Real = Self> + faer::traits::RealField + AddAssign + SubAssign + MulAssign + DivAssign
{
    /// 0.
    const ZERO: Self;
    /// 1.
    const ONE: Self;
}

macro_rules! element {
    ($type:ty, $real:ty, $precision:ident, $epsilon:expr, $round:expr) => {
        impl sealed::Sealed for $type {}
        impl Element for $type {
            type Real = $real;
            const PRECISION: Precision = Precision::$precision;
            const EPSILON: f64 = $epsilon;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                $round(value)
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }
        }
    };
}

element!(f64, f64, F64, f64::EPSILON, std::convert::identity);
element!(f32, f32, F32, f32::EPSILON as f64, |value| value as f32);
element!(f16, f32, F16, 1.0 / 1024.0, f16::from_f64);
element!(bf16, f32, Bf16, 1.0 / 128.0, bf16::from_f64);

impl Real for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;
}

impl Real for f32 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;
}
