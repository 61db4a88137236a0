//! Where the values of a curve lie.

use std::collections::HashSet;
use std::sync::Arc;

use super::spelling::Spelling;
use crate::{Error, Result, limits};

/// The points of a curve: along a line, in several dimensions, or named.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    dimensions: usize,
    coordinates: Vec<f64>,
    labels: Vec<String>,
    /// For a line that a file gave as time stamps, or with a prefix or a unit.
    pub(super) spelling: Option<Arc<Spelling>>,
    pub(super) heading: Heading,
}

/// What a file calls a grid, and whether Python was given it falling. Grids that differ in nothing else are equal,
/// and print alike.
#[derive(Clone, Default)]
pub(super) struct Heading(pub(super) Option<String>, pub(super) bool);

impl std::fmt::Debug for Heading {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("..")
    }
}

impl PartialEq for Heading {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Grid {
    /// Points along a line, strictly ascending.
    pub fn line(values: impl Into<Vec<f64>>) -> Result<Self> {
        Self::points(1, values)
    }

    /// `count` evenly spaced points from `start` to `end`, both included.
    pub fn even(start: f64, end: f64, count: usize) -> Result<Self> {
        limits::check_count(count, limits::POINTS, "grid points")?;
        if !(end - start).is_finite() {
            return Err(Error::data(format!("a grid from {start:?} to {end:?} has no finite length")));
        }
        let step = (end - start) / count.saturating_sub(1).max(1) as f64;
        let point = |i: usize| if i > 0 && i + 1 == count { end } else { start + step * i as f64 };
        Self::line((0..count).map(point).collect::<Vec<_>>())
    }

    /// Distinct points in a space of `dimensions`, one after another in `coordinates`.
    pub fn points(dimensions: usize, coordinates: impl Into<Vec<f64>>) -> Result<Self> {
        let coordinates = coordinates.into();
        if dimensions == 0 || coordinates.is_empty() || coordinates.len() % dimensions != 0 {
            let count = coordinates.len();
            return Err(Error::data(format!("{count} coordinates make no grid of {dimensions} dimensions")));
        }
        limits::check_count(coordinates.len() / dimensions, limits::POINTS, "grid points")?;
        if let Some(at) = coordinates.iter().position(|value| !value.is_finite()) {
            let (point, value) = (at / dimensions + 1, coordinates[at]);
            return Err(Error::data(format!("grid point {point} is at {value}; coordinates must be finite")));
        }
        let grid =
            Self { dimensions, coordinates, labels: Vec::new(), spelling: None, heading: Heading::default() };
        if !grid.extent().is_finite() {
            return Err(Error::data("the grid's length overflows; give it in larger units"));
        }
        if let Some(point) = grid.first_repeat() {
            return Err(Error::data(format!("the grid has the point {} twice", grid.point_name(point))));
        }
        if let Some(pair) = grid.as_line().and_then(|line| line.windows(2).find(|pair| pair[0] > pair[1])) {
            return Err(Error::data(format!("a grid must ascend, but {:?} follows {:?}", pair[1], pair[0])));
        }
        Ok(grid)
    }

    /// Named points with no position, such as the nodes of a mesh.
    pub fn named(labels: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let labels: Vec<String> = labels.into_iter().take(limits::POINTS + 1).map(Into::into).collect();
        if labels.is_empty() {
            return Err(Error::data("a grid needs at least one point"));
        }
        check_names(labels.iter(), limits::POINTS, "grid point")?;
        let (coordinates, heading) = Default::default();
        Ok(Self { dimensions: 0, coordinates, labels, spelling: None, heading })
    }

    /// The number of points, at least 1.
    pub fn size(&self) -> usize {
        self.coordinates.len().checked_div(self.dimensions).unwrap_or(self.labels.len())
    }

    /// The one point of a scalar output.
    pub(super) fn origin() -> Self {
        let (labels, spelling, heading) = Default::default();
        Self { dimensions: 1, coordinates: vec![0.0], labels, spelling, heading }
    }

    /// Coordinates per point: 1 along a line, 0 for named points.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// The coordinates, point after point. Empty for named points. Time stamps are seconds since 1970.
    pub fn coordinates(&self) -> &[f64] {
        &self.coordinates
    }

    /// The names of named points. Empty otherwise.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    /// The ascending values of a line.
    pub(crate) fn as_line(&self) -> Option<&[f64]> {
        (self.dimensions == 1).then_some(&self.coordinates)
    }

    /// A point as a header spells it: `0.5`, `0.5|1.25`, its label or the user's own text.
    pub(crate) fn point_name(&self, point: usize) -> String {
        if let Some(texts) = self.texts() {
            return texts[point].clone();
        }
        let coordinates = &self.coordinates[point * self.dimensions..][..self.dimensions];
        coordinates.iter().map(|&value| spell(value)).collect::<Vec<_>>().join("|")
    }

    /// The grid in a few words, for a message.
    pub(crate) fn describe(&self) -> String {
        let size = self.size();
        match self.dimensions {
            0 => format!("{size} named points"),
            1.. if size == 1 => format!("one point, at {}", self.point_name(0)),
            1 => format!("{size} points from {} to {}", self.point_name(0), self.point_name(size - 1)),
            dimensions => format!("{size} points in {dimensions} dimensions"),
        }
    }

    /// The least and the greatest coordinate along one axis.
    fn range(&self, axis: usize) -> [f64; 2] {
        crate::sort::range(self.coordinates[axis..].iter().step_by(self.dimensions).copied())
    }

    /// The longest side of the box around the points.
    pub(super) fn extent(&self) -> f64 {
        (0..self.dimensions).map(|axis| self.range(axis)).map(|[low, high]| high - low).fold(0.0, f64::max)
    }

    /// A unit of length along one axis: the side of that box, or 1 if it has none.
    pub(crate) fn span(&self, axis: usize) -> f64 {
        let [low, high] = self.range(axis);
        if high > low { high - low } else { 1.0 }
    }

    /// Whether that box holds `other`, which has as many dimensions, to within rounding.
    pub(crate) fn surrounds(&self, other: &Self) -> bool {
        (0..self.dimensions).all(|axis| {
            let ([low, high], [first, last]) = (self.range(axis), other.range(axis));
            (low - first).max(last - high) <= 1e-6 * (high - low)
        })
    }

    fn first_repeat(&self) -> Option<usize> {
        if let Some(line) = self.as_line() {
            return line.windows(2).position(|pair| pair[0] == pair[1]);
        }
        let mut seen = HashSet::new();
        // Adding zero makes −0 and 0 one point.
        let bits = |point: &[f64]| point.iter().map(|value| (value + 0.0).to_bits()).collect::<Vec<_>>();
        self.coordinates.chunks(self.dimensions).position(|point| !seen.insert(bits(point)))
    }

    /// The step of a line of two or more points that are evenly spaced to within `tolerance` steps.
    pub(crate) fn even_step(&self, tolerance: f64) -> Option<f64> {
        let points = &self.coordinates;
        if self.dimensions != 1 || points.len() < 2 {
            return None;
        }
        let step = (points[points.len() - 1] - points[0]) / (points.len() - 1) as f64;
        let on_step = |(i, &x): (usize, &f64)| (x - points[0] - step * i as f64).abs() <= tolerance * step;
        points.iter().enumerate().all(on_step).then_some(step)
    }
}

/// The shortest text that reads back as `value`, with no `.0` after a whole number.
pub(crate) fn spell(value: f64) -> String {
    let text = format!("{value:?}");
    text.strip_suffix(".0").map_or_else(|| text.clone(), str::to_owned)
}

/// Refuses too many names of a `kind` such as "task", a blank one, or one given twice.
pub(super) fn check_names<'a>(
    names: impl ExactSizeIterator<Item = &'a String>,
    limit: usize,
    kind: &str,
) -> Result<()> {
    limits::check_count(names.len(), limit, &format!("{kind}s"))?;
    let mut seen = HashSet::with_capacity(names.len());
    for (at, name) in names.enumerate() {
        if name.trim().is_empty() {
            return Err(Error::data(format!("{kind} {} has an empty name", at + 1)));
        }
        if !seen.insert(name) {
            let reason = format!("two {kind}s are called `{name}`; each needs a name of its own");
            return Err(Error::data(reason));
        }
    }
    Ok(())
}
