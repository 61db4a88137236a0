//! Plots with one named row each: boxes, bars, dots and a matrix.

use super::{Axis, MARGIN, Pen, Plot, Shape, Width, label};
use crate::score::quantile;
use crate::sort;

/// Scores below this are drawn at it, so that one hopeless run does not flatten the rest.
pub(in crate::report) const LOWEST_SCORE: f64 = -1.0;

/// The most values beyond each whisker that are drawn.
const OUTLIERS: usize = 8;
/// The most rows of a matrix whose cells have room for their numbers in half a page.
const NARROW_MATRIX: usize = 6;
/// Tukey's whiskers end at the last value within this many box lengths.
const WHISKER: f64 = 1.5;
/// Half the height of a box or a bar, and half the side of a matrix's cell, as shares of a row.
const HALF_BAR: f64 = 0.3;
const HALF_CELL: f64 = 0.475;
/// In pixels: the room for a row's name in a narrow and in any other plot, and the height of the axis below.
const NAME_ROOM: (u32, u32) = (100, 150);
const AXIS_HEIGHT: u32 = 48;
/// In pixels: the height that the rows share, and the least and the most for one.
const ROWS_HEIGHT: u32 = 150;
const ROW_HEIGHT: (u32, u32) = (22, 50);

fn plot<'a>(width: Width, x: Axis, names: impl Iterator<Item = &'a String>, shapes: Vec<Shape>) -> Plot {
    let room = if width == Width::Third { NAME_ROOM.0 } else { NAME_ROOM.1 };
    let y = Axis::slots("", names.map(|name| label::shorten(name, room))).reversed();
    let rows = y.ticks.len() as u32;
    let height = AXIS_HEIGHT + rows * (ROWS_HEIGHT / rows.max(1)).clamp(ROW_HEIGHT.0, ROW_HEIGHT.1);
    Plot { width, height, x, y, mesh: (true, false), shapes, picture: None }
}

fn bar(from: f64, to: f64, y: f64) -> [Shape; 2] {
    [Pen::BAND, Pen::OUTLINE].map(|pen| Shape::rectangle((from, y - HALF_BAR), (to, y + HALF_BAR), pen))
}

fn numbered<T>(rows: &[(String, T)]) -> impl Iterator<Item = (f64, &T)> {
    rows.iter().enumerate().map(|(at, (_, row))| (at as f64 + 1.0, row))
}

/// Tukey's box plots of scores, which are at most 1.
pub(in crate::report) fn boxes(width: Width, title: &str, rows: &[(String, Vec<Option<f64>>)]) -> Plot {
    let (mut shapes, mut ends) = (Vec::new(), Vec::new());
    for (y, scores) in numbered(rows) {
        let mut scores: Vec<f64> = scores.iter().flatten().map(|score| score.max(LOWEST_SCORE)).collect();
        let [Some(low), Some(median), Some(high)] = [0.25, 0.5, 0.75].map(|at| quantile(&mut scores, at))
        else {
            continue;
        };
        sort::numbers(&mut scores);
        let whisker = WHISKER * (high - low);
        let (below, rest) = scores.split_at(scores.partition_point(|&score| score < low - whisker));
        let (within, above) = rest.split_at(rest.partition_point(|&score| score <= high + whisker));
        for (from, to) in [(within.first(), low), (within.last(), high)] {
            shapes.extend(from.map(|&from| Shape::Path(vec![(from, y), (to, y)], Pen::OUTLINE)));
        }
        shapes.extend(bar(low, high, y));
        let mark = vec![(median, y - HALF_BAR), (median, y + HALF_BAR)];
        shapes.push(Shape::Path(mark, Pen { width: 8, ..Pen::MAIN }));
        // Counted from the far end, so that the extremes are among them.
        let stride = |outliers: &[f64]| outliers.len().div_ceil(OUTLIERS).max(1);
        let outliers = below.iter().step_by(stride(below)).chain(above.iter().rev().step_by(stride(above)));
        shapes.extend(outliers.map(|&score| Shape::Dot((score, y), Pen::THIN)));
        ends.extend([scores[0], scores[scores.len() - 1]]);
    }
    plot(width, Axis::around(title, ends), rows.iter().map(|(name, _)| name), shapes)
}

/// Bars from zero.
pub(in crate::report) fn bars(width: Width, title: &str, rows: &[(String, Option<f64>)]) -> Plot {
    let known = || numbered(rows).filter_map(|(y, value)| Some(((*value)?, y)));
    let x = Axis::across(title, known().map(|(x, _)| (1.0 + MARGIN) * x).chain([0.0]));
    plot(width, x, rows.iter().map(|(name, _)| name), known().flat_map(|(x, y)| bar(0.0, x, y)).collect())
}

/// One dot per row, and a line at the `target` if there is one.
pub(in crate::report) fn dots(
    width: Width,
    title: &str,
    rows: &[(String, Option<f64>)],
    target: Option<f64>,
) -> Plot {
    let known = || numbered(rows).filter_map(|(y, value)| Some(((*value)?, y)));
    let guide = target.map(|x| Shape::Path(vec![(x, 0.0), (x, rows.len() as f64 + 1.0)], Pen::GUIDE));
    let shapes = guide.into_iter().chain(known().map(|at| Shape::Dot(at, Pen { width: 9, ..Pen::MAIN })));
    let x = Axis::around(title, known().map(|(x, _)| x).chain(target));
    Plot { mesh: (true, true), ..plot(width, x, rows.iter().map(|(name, _)| name), shapes.collect()) }
}

/// The lower triangle of a matrix of correlations, each written in its cell.
pub(in crate::report) fn correlations(rows: &[(String, Vec<f64>)]) -> Plot {
    let mut shapes = Vec::new();
    for (row, (y, values)) in numbered(rows).enumerate() {
        for (column, &value) in values[..=row].iter().enumerate().filter(|(_, value)| value.is_finite()) {
            let x = column as f64 + 1.0;
            let [low, high] = [-HALF_CELL, HALF_CELL].map(|half| (x + half, y + half));
            shapes.push(Shape::rectangle(low, high, Pen::signed(value)));
            shapes.push(Shape::Text((x, y), format!("{:.2}", (value * 100.0).round() / 100.0 + 0.0)));
        }
    }
    let names: Vec<String> = rows.iter().zip(1..).map(|((name, _), at)| format!("{name} ({at})")).collect();
    let x = Axis::slots("task, by number", (1..=rows.len()).map(|at| at.to_string()));
    let width = if rows.len() <= NARROW_MATRIX { Width::Half } else { Width::Whole };
    Plot { mesh: (false, false), ..plot(width, x, names.iter(), shapes) }
}

#[cfg(test)]
mod tests;
