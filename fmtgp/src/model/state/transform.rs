//! The map from a task's units to the scale on which it is Gaussian, and all that has to come back through it.

use std::f64::consts::FRAC_PI_8;

use crate::score::INTERVAL;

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
    /// `top` is the largest training value's logarithm. A mean passes it only as far as its interval's lower end does.
    Logarithm {
        top: f64,
    },
    /// For a fraction strictly between 0 and 1.
    Logit,
    /// For a task that rests on a bound, as a contact force does on 0. A side with none is at the largest finite number.
    Clipped {
        low: f64,
        high: f64,
    },
    /// An angle in `low..low + period`. Each curve is unwrapped along the grid, from its turn nearest to `start`.
    Phase {
        low: f64,
        period: f64,
        start: f64,
    },
}

impl Transform {
    /// The logarithm of a task with these positive `values`.
    pub(crate) fn logarithm(values: &[f64]) -> Self {
        Self::Logarithm { top: values.iter().copied().fold(f64::MIN_POSITIVE, f64::max).ln() }
    }

    /// The same kind, with its limits widened to a task's `values`.
    pub(crate) fn widened(self, values: &[f64]) -> Self {
        let values = || values.iter().copied();
        match self {
            Self::Logarithm { top } => Self::Logarithm { top: top.max(values().fold(0.0, f64::max).ln()) },
            Self::Clipped { low, high } => {
                Self::Clipped { low: values().fold(low, f64::min), high: values().fold(high, f64::max) }
            }
            other => other,
        }
    }

    /// To be followed by "of" and a task.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Plain => "the values",
            Self::Logarithm { .. } => "the logarithm",
            Self::Logit => "the logit",
            Self::Clipped { .. } => "the bound",
            Self::Phase { .. } => "the unwrapped phase",
        }
    }

    /// Whether the mean in the task's units depends on the variance.
    pub(crate) fn is_curved(self) -> bool {
        matches!(self, Self::Logarithm { .. } | Self::Logit)
    }

    /// Whether a task can have this `value`. A missing one is admitted.
    pub(crate) fn admits(self, value: f64) -> bool {
        value.is_nan()
            || match self {
                Self::Logarithm { .. } => value > 0.0,
                Self::Logit => value > 0.0 && value < 1.0,
                Self::Clipped { low, high } => (low..=high).contains(&value),
                Self::Plain | Self::Phase { .. } => true,
            }
    }

    /// Of the points on the model's scale that stand for an admitted `value`, the one nearest to `near`.
    pub(crate) fn apply(self, value: f64, near: f64) -> f64 {
        match self {
            Self::Logarithm { .. } => value.ln(),
            Self::Logit => (value / (1.0 - value)).ln(),
            Self::Clipped { .. } if self.restore(near) == value => near,
            Self::Phase { .. } => near + self.difference(value, near),
            Self::Plain | Self::Clipped { .. } => value,
        }
    }

    /// Brings a training `curve` to the model's scale.
    pub(crate) fn apply_along(self, curve: &mut [f64]) {
        let mut last = if let Self::Phase { start, .. } = self { Some(start) } else { None };
        for value in curve.iter_mut().filter(|value| !value.is_nan()) {
            *value = self.apply(*value, last.unwrap_or(*value));
            last = last.and(Some(*value));
        }
    }

    /// The inverse of [`apply`](Self::apply). It carries samples.
    pub(crate) fn restore(self, seen: f64) -> f64 {
        match self {
            Self::Plain => seen,
            Self::Logarithm { .. } => seen.exp().clamp(f64::MIN_POSITIVE, f64::MAX),
            Self::Logit => (1.0 + (-seen).exp()).recip().clamp(f64::MIN_POSITIVE, 1.0_f64.next_down()),
            Self::Clipped { low, high } => seen.clamp(low, high),
            Self::Phase { low, period, .. } => low + (seen - low).rem_euclid(period),
        }
    }

    /// The quantile that lies this far from the `location` on the model's scale. A phase's stays beside its mean.
    pub(crate) fn quantile(self, location: f64, offset: f64) -> f64 {
        if let Self::Phase { .. } = self {
            self.restore(location) + offset
        } else {
            self.restore(location + offset)
        }
    }

    /// `value − other` in the task's units: for a phase, the shorter way round.
    pub(crate) fn difference(self, value: f64, other: f64) -> f64 {
        let Self::Phase { period, .. } = self else { return value - other };
        value - other - period * ((value - other) / period).round()
    }

    /// How far an admitted `value` moves for a step on the model's scale. A density is divided by it.
    pub(crate) fn stretch(self, value: f64) -> f64 {
        match self {
            Self::Logarithm { .. } => value,
            Self::Logit => value * (1.0 - value),
            _ => 1.0,
        }
    }

    /// The point of the model's scale that [`restore`](Self::restore) takes to the mean, then its derivatives by the
    /// location and by the skew.
    pub(crate) fn centre(self, Marginal { location, skew, .. }: Marginal) -> [f64; 3] {
        match self {
            Self::Logarithm { top } => match (location + skew * skew / 2.0, location - INTERVAL * skew) {
                (mean, _) if mean <= top => [mean, 1.0, skew],
                (_, lower) if lower <= top => [top, 0.0, 0.0],
                (_, lower) => [lower, 1.0, -INTERVAL],
            },
            // The logistic function is close to a normal distribution function, whose mean has this closed form.
            Self::Logit => {
                let shrink = (1.0 + FRAC_PI_8 * skew * skew).sqrt().recip();
                [location * shrink, shrink, -location * FRAC_PI_8 * skew * shrink.powi(3)]
            }
            Self::Clipped { low, high } => [location, f64::from(low < location && location < high), 0.0],
            Self::Plain | Self::Phase { .. } => [location, 1.0, 0.0],
        }
    }

    /// The standard deviation in the task's units, about this `mean`.
    pub(crate) fn deviation(self, mean: f64, Marginal { sd, .. }: Marginal) -> f64 {
        match self {
            Self::Logarithm { .. } => (mean * (sd * sd).exp_m1().sqrt()).clamp(0.0, f64::MAX),
            Self::Logit => (self.stretch(mean) * sd).min(self.stretch(mean).sqrt()),
            _ => sd,
        }
    }

    /// The covariance of two values in their tasks' units, from the one on the model's scale. Each comes with its mean.
    pub(crate) fn covariance([(own, left), (other, right)]: [(Self, f64); 2], seen: f64) -> f64 {
        let both = matches!((own, other), (Self::Logarithm { .. }, Self::Logarithm { .. }));
        own.stretch(left) * other.stretch(right) * if both { seen.exp_m1() } else { seen }
    }

    /// Its word and its numbers in a model file.
    pub(crate) fn parts(self) -> (&'static str, [f64; 3]) {
        match self {
            Self::Plain => ("plain", [0.0; 3]),
            Self::Logarithm { top } => ("logarithm", [top, 0.0, 0.0]),
            Self::Logit => ("logit", [0.0; 3]),
            Self::Clipped { low, high } => ("clipped", [low, high, 0.0]),
            Self::Phase { low, period, start } => ("phase", [low, period, start]),
        }
    }

    /// The inverse of [`parts`](Self::parts), for finite numbers.
    pub(crate) fn from_parts(word: &str, [a, b, c]: [f64; 3]) -> Option<Self> {
        match word {
            "logarithm" => Some(Self::Logarithm { top: a }),
            "logit" => Some(Self::Logit),
            "clipped" if a <= b => Some(Self::Clipped { low: a, high: b }),
            "phase" if b > 0.0 => Some(Self::Phase { low: a, period: b, start: c }),
            _ => None,
        }
    }
}
