//! Lines and bands along a grid of any kind and size.

use super::{Axis, Pen, Plot, Point, Shape, Width, label};
use crate::Grid;

/// A curve with over twice as many points is thinned to its extremes in this many columns.
const COLUMNS: usize = 100;
/// Up to this many points that lie on no line are drawn apart, each in a slot.
const SLOTS: usize = 24;
/// Up to this many slots bear their names.
const NAMED_SLOTS: usize = 5;
/// The room for all those names and for one, in pixels.
const NAMES_ROOM: u32 = 240;
const NAME_ROOM: u32 = 110;
/// Half the width of a lone value's mark: as a share of its slot, and among other points, of the axis.
const MARK_IN_SLOT: f64 = 0.3;
const MARK_ON_LINE: f64 = 0.005;
/// The room for the title of the vertical axis, in pixels as `label` estimates them.
const TITLE_ROOM: u32 = 180;

/// A plot of curves in the making. NaN leaves a gap.
pub(in crate::report) struct Curves {
    x: Axis,
    positions: Vec<f64>,
    apart: bool,
    /// Values that the vertical axis holds whatever is drawn.
    held: Vec<f64>,
    shapes: Vec<Shape>,
}

/// The least and the greatest value of some neighbouring points, each where it is reached.
type Extremes = (Point, Point);

impl Curves {
    /// Curves over `grid`. Points that lie on no line are taken in their order.
    pub(in crate::report) fn on(grid: &Grid) -> Self {
        let (size, title) = (grid.size(), Axis::grid_title(grid, 0));
        if let Some(line) = grid.as_line().filter(|_| size > 1) {
            let x = Axis::spaced(&title, line);
            let x = if let Some(texts) = grid.texts() { x.spelt(&title, line, texts) } else { x };
            return Self::along(x, line.to_vec());
        }
        let title = if grid.dimensions() == 0 { &title } else { "grid point" };
        let x = if size <= NAMED_SLOTS {
            let name =
                |point| label::shorten(&grid.point_name(point), (NAMES_ROOM / size as u32).min(NAME_ROOM));
            Axis::slots(title, (0..size).map(name))
        } else {
            Axis::counting(&format!("{title}, by number"), 1, size)
        };
        Self { apart: size <= SLOTS, ..Self::along(x, (1..=size).map(|point| point as f64).collect()) }
    }

    /// Curves over ascending `positions`.
    pub(in crate::report) fn along(x: Axis, positions: Vec<f64>) -> Self {
        Self { x, positions, apart: false, held: Vec::new(), shapes: Vec::new() }
    }

    /// Keeps the vertical axis from magnifying differences that mean nothing.
    pub(in crate::report) fn holding(self, low: f64, high: f64) -> Self {
        Self { held: vec![low, high], ..self }
    }

    pub(in crate::report) fn line(&mut self, values: &[f64], pen: Pen) -> &mut Self {
        for piece in self.pieces(values, values) {
            let in_order = |&(low, high): &Extremes| if low.0 <= high.0 { [low, high] } else { [high, low] };
            let mut path: Vec<Point> = piece.iter().flat_map(in_order).collect();
            path.dedup();
            self.shapes.push(Shape::Path(path, pen));
        }
        self
    }

    /// A line with a dot at each value.
    pub(in crate::report) fn marked_line(&mut self, values: &[f64], pen: Pen) -> &mut Self {
        self.line(values, pen);
        let points = self.positions.iter().zip(values).filter(|(_, value)| value.is_finite());
        self.shapes.extend(points.map(|(&x, &y)| Shape::Dot((x, y), pen)));
        self
    }

    pub(in crate::report) fn band(&mut self, lower: &[f64], upper: &[f64], pen: Pen) -> &mut Self {
        for piece in self.pieces(lower, upper) {
            let outline =
                piece.iter().map(|column| column.0).chain(piece.iter().rev().map(|column| column.1));
            self.shapes.push(Shape::Path(outline.collect(), pen));
        }
        self
    }

    pub(in crate::report) fn plot(self, width: Width, title: &str) -> Plot {
        let paths = self.shapes.iter().flat_map(|shape| match shape {
            Shape::Path(path, _) => &path[..],
            Shape::Dot(..) | Shape::Text(..) => &[],
        });
        let y = Axis::around(&label::shorten(title, TITLE_ROOM), paths.map(|&(_, y)| y).chain(self.held));
        Plot::new(width, self.x, y, self.shapes)
    }

    /// The stretches between gaps. Thinning keeps every peak, and closes gaps narrower than a column.
    fn pieces(&self, lower: &[f64], upper: &[f64]) -> Vec<Vec<Extremes>> {
        let thin = self.positions.len() > 2 * COLUMNS;
        let column_of = |point: usize| (self.x.share(self.positions[point]) * COLUMNS as f64).ceil();
        let points: Vec<usize> = (0..self.positions.len()).collect();
        let extremes = |points: &[usize]| {
            let known = points.iter().filter(|&&point| !lower[point].is_nan() && !upper[point].is_nan());
            let low = *known.clone().min_by(|&&a, &&b| lower[a].total_cmp(&lower[b]))?;
            let high = *known.max_by(|&&a, &&b| upper[a].total_cmp(&upper[b]))?;
            Some(((self.positions[low], lower[low]), (self.positions[high], upper[high])))
        };
        let columns: Vec<Option<Extremes>> =
            points.chunk_by(|&a, &b| thin && column_of(a) == column_of(b)).map(extremes).collect();
        let stretches = columns.chunk_by(|a, b| !self.apart && a.is_some() && b.is_some());
        let piece = |stretch: &[Option<Extremes>]| match stretch {
            [None] => None,
            [Some(alone)] => Some(self.widen(*alone)),
            _ => Some(stretch.iter().flatten().copied().collect()),
        };
        stretches.filter_map(piece).collect()
    }

    /// A lone column as a short level stretch, which can be seen and keeps its pen's dashes.
    fn widen(&self, ((x, low), (_, high)): Extremes) -> Vec<Extremes> {
        let half = if self.apart { MARK_IN_SLOT / self.positions.len() as f64 } else { MARK_ON_LINE };
        let ends = [-half, half].map(|shift| self.x.at((self.x.share(x) + shift).clamp(0.0, 1.0)));
        ends.map(|x| ((x, low), (x, high))).into()
    }
}

#[cfg(test)]
mod tests;
