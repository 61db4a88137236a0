//! The powers of a diagonal that plans apply.

/// The exponent that [`Spectrum::scale_in_place`](crate::Spectrum::scale_in_place) raises the spectrum to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Power {
    /// `d`.
    One,
    /// `√d`.
    Half,
    /// `1 / √d`.
    MinusHalf,
    /// `1 / d`.
    MinusOne,
}

impl Power {
    pub(crate) fn of(self, d: f64) -> f64 {
        match self {
            Self::One => d,
            Self::Half => d.sqrt(),
            Self::MinusHalf => 1.0 / d.sqrt(),
            Self::MinusOne => 1.0 / d,
        }
    }
}
