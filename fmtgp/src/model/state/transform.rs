//! The map from a task's units to the scale on which it is Gaussian, and all that has to come back through it.

/// The normal distribution of one value, on the model's scale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Marginal {
    pub(crate) location: f64,
    /// The part of `sd` that may move the mean through a curved transform. Doubt about a far run, or beyond the spread
    /// of the training outputs, only widens the interval: `exp(sd² / 2)` would soon pass anything ever observed.
    pub(crate) skew: f64,
    pub(crate) sd: f64,
}

/// How the model sees one task.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Transform {
    Plain,
    Logarithm,
}

impl Transform {
    /// To be followed by "of task …".
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Plain => "the values",
            Self::Logarithm => "the logarithm",
        }
    }

    /// Whether the mean in the task's units depends on the variance.
    pub(crate) fn is_curved(self) -> bool {
        self == Self::Logarithm
    }

    /// Whether a task can have this `value`. A missing one is admitted.
    pub(crate) fn admits(self, value: f64) -> bool {
        value.is_nan() || self == Self::Plain || value > 0.0
    }

    /// An admitted `value` on the model's scale.
    pub(crate) fn apply(self, value: f64) -> f64 {
        match self {
            Self::Plain => value,
            Self::Logarithm => value.ln(),
        }
    }

    /// The inverse of [`apply`](Self::apply). It carries quantiles and samples.
    pub(crate) fn restore(self, seen: f64) -> f64 {
        match self {
            Self::Plain => seen,
            Self::Logarithm => seen.exp().clamp(f64::MIN_POSITIVE, f64::MAX),
        }
    }

    /// How far an admitted `value` moves for a step on the model's scale. A density is divided by it.
    pub(crate) fn stretch(self, value: f64) -> f64 {
        match self {
            Self::Plain => 1.0,
            Self::Logarithm => value,
        }
    }

    /// The point of the model's scale that [`restore`](Self::restore) takes to the mean, then its derivatives by the
    /// location and by the skew.
    pub(crate) fn centre(self, Marginal { location, skew, .. }: Marginal) -> [f64; 3] {
        match self {
            Self::Plain => [location, 1.0, 0.0],
            Self::Logarithm => [location + skew * skew / 2.0, 1.0, skew],
        }
    }

    /// The standard deviation in the task's units, about this `mean`.
    pub(crate) fn deviation(self, mean: f64, Marginal { sd, .. }: Marginal) -> f64 {
        match self {
            Self::Plain => sd,
            Self::Logarithm => (mean * (sd * sd).exp_m1().sqrt()).clamp(0.0, f64::MAX),
        }
    }

    /// The covariance of two values in their tasks' units, from the one on the model's scale. Each comes with its mean.
    pub(crate) fn covariance([(own, left), (other, right)]: [(Self, f64); 2], seen: f64) -> f64 {
        let both = own == Self::Logarithm && other == Self::Logarithm;
        own.stretch(left) * other.stretch(right) * if both { seen.exp_m1() } else { seen }
    }
}
