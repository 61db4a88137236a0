//! The numbers that are read off one curve, and their names.

use crate::gp::Interpolation;
use crate::{Error, Grid, Result};

/// A sign of 1 asks for the greatest value, and −1 for the least. A place has an axis, and a crossing a level.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measure {
    Extreme(f64),
    Place(f64, usize),
    Integral,
    Last,
    Crossing(f64),
}

/// A name, its measure, and a limit if it is the chance that the measure exceeds that.
pub(super) type Quantity = (String, Measure, Option<f64>);

/// Measures curves of the training grid on `grid`, after any interpolation `onto` it.
pub(super) struct Gauge<'a> {
    pub(super) grid: &'a Grid,
    pub(super) onto: Option<Interpolation>,
    pub(super) weights: Option<Vec<f64>>,
}

impl Gauge<'_> {
    /// The quantity of this `name`. A place in a field is one for each axis.
    pub(super) fn parse(&self, name: &str) -> Result<Vec<Quantity>> {
        let (word, level) = name.split_once(':').map_or((name, None), |(word, level)| (word, Some(level)));
        let level = level.map(|text| text.trim().parse().ok().filter(|level: &f64| level.is_finite()));
        let (sign, axes) = (if word.ends_with("min") { -1.0 } else { 1.0 }, self.grid.dimensions());
        let along = |axis| (format!("{name}_{}", axis + 1), Measure::Place(sign, axis), None);
        let measure = match (word, level) {
            ("max" | "min", None) | ("exceeds", Some(Some(_))) => Measure::Extreme(sign),
            ("argmax" | "argmin", None) if axes > 1 => return Ok((0..axes).map(along).collect()),
            ("argmax" | "argmin", None) if axes == 1 => Measure::Place(sign, 0),
            ("integral", None) if axes > 0 && self.weights.is_some() => Measure::Integral,
            ("last", None) if axes == 1 => Measure::Last,
            ("crosses", Some(Some(level))) if axes == 1 => Measure::Crossing(level),
            _ => {
                let others = match axes {
                    1 => "argmax, argmin, integral, last, crosses:LEVEL, ",
                    _ => "argmax or argmin on coordinates, integral on a lattice, ",
                };
                let known = format!("max, min, {others}or exceeds:LEVEL, with a number for LEVEL");
                let grid = self.grid.describe();
                return Err(Error::data(format!(
                    "there is no quantity `{name}` for outputs on {grid}; give {known}"
                )));
            }
        };
        Ok(vec![(name.to_owned(), measure, level.flatten().filter(|_| word == "exceeds"))])
    }

    /// NaN is passed over, and on the training grid what is not in its `support`.
    /// A curve that never reaches a level gives NaN, or as a `guess`, its nearest place.
    pub(super) fn read(&self, measure: Measure, curve: &[f64], support: &[bool], guess: bool) -> f64 {
        let moved = self.onto.as_ref().map(|onto| onto.apply(curve, curve.len()));
        let (curve, places) = (moved.as_deref().unwrap_or(curve), self.grid.coordinates());
        let counts = |&(at, value): &(usize, f64)| !value.is_nan() && (moved.is_some() || support[at]);
        let known = || curve.iter().copied().enumerate().filter(counts);
        let peak = |sign: f64| known().reduce(|a, b| if sign * b.1 > sign * a.1 { b } else { a });
        let place = |sign, axis| peak(sign).map(|(at, _)| places[at * self.grid.dimensions() + axis]);
        let mut steps = known().zip(known().skip(1)).map(|((i, a), (j, b))| [places[i], places[j], a, b]);
        let found = match (measure, self.weights.as_ref().filter(|_| self.grid.dimensions() > 1)) {
            (Measure::Extreme(sign), _) => peak(sign).map(|(_, value)| value),
            (Measure::Place(sign, axis), _) => place(sign, axis),
            (Measure::Last, _) => known().next_back().map(|(_, value)| value),
            (Measure::Integral, Some(weights)) => Some(known().map(|(at, y)| weights[at] * y).sum()),
            (Measure::Integral, None) => Some(steps.map(|[s, t, a, b]| (t - s) * (a + b) / 2.0).sum()),
            (Measure::Crossing(level), _) => {
                let side = known().find(|own| own.1 != level).map_or(1.0, |own| (level - own.1).signum());
                let step = steps.find(|&[.., a, b]| side * a < side * level && side * b >= side * level);
                let found = step.map(|[s, t, a, b]| s + (t - s) * ((level - a) / (b - a)));
                found.or_else(|| place(side, 0).filter(|_| guess))
            }
        };
        found.filter(|_| known().next().is_some()).unwrap_or(f64::NAN)
    }
}
