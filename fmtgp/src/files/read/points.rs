//! Grids from the cells or arrays that spell their points.

use std::collections::HashSet;

use crate::data::spelling::Reading;
use crate::files::table::cell::{show, unguard};
use crate::files::table::{NO_PLACE, Notation};
use crate::{Error, Grid, Result};

/// What a cell says of a grid point.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Point {
    Position(f64),
    Coordinates(Vec<f64>),
    Label(String),
}

/// The position of a point that does not belong among the others, and its fault.
pub(super) type Misfit = (usize, &'static str);

pub(super) const REPEATED: &str = "repeats a grid point; each may come once";
pub(super) const UNLIKE: &str =
    "is unlike the other grid points, which must be all numbers, all like `0.5|1.25`, or all names";

impl Point {
    pub(super) fn parse(cell: &str, notation: Notation) -> Result<Self, &'static str> {
        if let Some(position) = notation.number(cell)? {
            return Ok(Self::Position(position));
        }
        if unguard(cell).trim().is_empty() {
            return Err(NO_PLACE);
        }
        let parts =
            cell.split('|').map(|part| notation.number(part.trim())).collect::<Result<Option<_>, _>>()?;
        Ok(parts.map_or_else(|| Self::Label(unguard(cell).to_owned()), Self::Coordinates))
    }

    pub(super) fn coordinates(&self) -> &[f64] {
        match self {
            Self::Position(position) => std::slice::from_ref(position),
            Self::Coordinates(coordinates) => coordinates,
            Self::Label(_) => &[],
        }
    }

    /// Equal for equal points, with −0 as 0.
    pub(super) fn key(&self) -> (Vec<u64>, Option<&str>) {
        (self.coordinates().iter().map(|value| (value + 0.0).to_bits()).collect(), self.label())
    }

    pub(super) fn label(&self) -> Option<&str> {
        if let Self::Label(label) = self { Some(label) } else { None }
    }
}

/// The grid of a header's `points`, at least one, and which of them stands at each of its places.
/// Unless `named`, labels that spell a line are one.
pub(super) fn arrange(
    points: &[Point],
    named: bool,
    notices: &mut Vec<String>,
    misfit: impl Fn(Misfit) -> Error,
) -> Result<(Grid, Vec<usize>)> {
    let labels: Option<Vec<_>> = points.iter().map(Point::label).collect();
    let line = labels.as_deref().filter(|_| !named).and_then(Reading::of_header).and_then(|reading| {
        let positions: Vec<_> = reading.positions.iter().copied().map(Point::Position).collect();
        Some((order(&positions).ok()?, positions, reading))
    });
    let (grid, order) = if let (Some(labels), Some((order, positions, reading))) = (labels, line) {
        notices.extend(line_notices(labels[0], &reading));
        let texts = order.iter().map(|&at| labels[at].to_owned()).collect();
        (grid(&positions, &order)?.spelt(reading.style, texts)?, order)
    } else {
        let order = order(points).map_err(misfit)?;
        (grid(points, &order)?, order)
    };
    if order.len() < points.len() {
        let count = points.len() - order.len();
        notices.push(format!("its grid has {count} of its points twice in a row; the later values stand"));
    }
    Ok((grid, order))
}

/// What to say of texts such as `example` that are read as a line.
pub(super) fn line_notices(example: &str, reading: &Reading) -> impl Iterator<Item = String> {
    let (example, kind) = (show(example), reading.style.describe());
    let notice =
        format!("grid points such as {example} are read as {kind}; `--named-points` keeps them as names");
    [notice].into_iter().chain(reading.doubt.clone())
}

/// The order in which `points` make a grid: ascending along a line, and otherwise as given.
/// Of an instant that comes twice in a row, as at a solver's event, the later stands.
fn order(points: &[Point]) -> Result<Vec<usize>, Misfit> {
    let dimensions = |at: usize| points[at].coordinates().len();
    let mut kinds: Vec<_> = (0..points.len()).map(dimensions).collect();
    let usual = *kinds.select_nth_unstable(points.len() / 2).1;
    if let Some(at) = (0..points.len()).find(|&at| dimensions(at) != usual) {
        return Err((at, UNLIKE));
    }
    let mut order: Vec<usize> = (0..points.len()).collect();
    let repeat = if usual == 1 {
        let position = |at: usize| points[at].coordinates()[0] + 0.0;
        let stands = |at: &usize| at + 1 == points.len() || position(*at) != position(at + 1);
        // Events are rare. A header whose values were rounded until a third of them coincide is a fault.
        if 3 * order.iter().copied().filter(stands).count() > 2 * points.len() {
            order.retain(stands);
        }
        order.sort_by(|&a, &b| position(a).total_cmp(&position(b)));
        order.windows(2).find(|pair| position(pair[0]) == position(pair[1])).map(|pair| pair[1])
    } else {
        let mut seen = HashSet::new();
        points.iter().position(|point| !seen.insert(point.key()))
    };
    repeat.map_or(Ok(order), |at| Err((at, REPEATED)))
}

/// The grid of `points` in an `order` from [`order`].
fn grid(points: &[Point], order: &[usize]) -> Result<Grid> {
    let points = || order.iter().map(|&at| &points[at]);
    match points().next().map_or(0, |point| point.coordinates().len()) {
        0 => Grid::named(points().filter_map(Point::label)),
        axes => Grid::points(axes, Vec::from_iter(points().flat_map(Point::coordinates).copied())),
    }
}
