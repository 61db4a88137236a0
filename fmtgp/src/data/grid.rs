//! Where the values of a curve lie.

use crate::{Error, Result};

/// The points of a curve: along a line, in several dimensions, or named.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    dimensions: usize,
    coordinates: Vec<f64>,
    labels: Vec<String>,
}

impl Grid {
    /// Points along a line, strictly ascending.
    pub fn line(values: impl Into<Vec<f64>>) -> Result<Self> {
        Self::points(1, values)
    }

    /// `count` evenly spaced points from `start` to `end`, both included.
    pub fn even(start: f64, end: f64, count: usize) -> Result<Self> {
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
        Ok(Self { dimensions, coordinates, labels: Vec::new() })
    }

    /// Named points with no position, such as the nodes of a mesh.
    pub fn named(labels: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let labels = labels.into_iter().map(Into::into).collect();
        Ok(Self { dimensions: 0, coordinates: Vec::new(), labels })
    }

    /// The number of points, at least 1.
    pub fn size(&self) -> usize {
        self.coordinates.len().checked_div(self.dimensions).unwrap_or(self.labels.len())
    }

    /// Coordinates per point: 1 along a line, 0 for named points.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// The coordinates, point after point. Empty for named points.
    pub fn coordinates(&self) -> &[f64] {
        &self.coordinates
    }

    /// The names of named points. Empty otherwise.
    pub fn labels(&self) -> &[String] {
        &self.labels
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
