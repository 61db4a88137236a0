//! Wide and long tables, with every digit.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::{self, Write};

use super::Column;
use crate::Grid;
use crate::files::table::cell::{guard, guard_label, marked};
use crate::files::table::words::names_total;

/// The ids as cells. Among others, one that starts with `#` would read back as a comment, and `total` as a sum.
pub(super) fn id_cells(ids: &[String]) -> Vec<String> {
    let all_hashed = ids.iter().all(|id| id.starts_with('#') && guard(id) == **id);
    let needs_mark = |id: &str| id.starts_with('#') && !all_hashed || names_total(id);
    ids.iter().map(|id| quote(if needs_mark(id) { marked(id) } else { guard(id) })).collect()
}

/// Quotes whatever a spreadsheet might split at, so that no later part of the text starts a cell of its own.
fn quote(cell: Cow<str>) -> String {
    if cell.contains([',', ';', '\t', '"', '\n', '\r']) {
        format!("\"{}\"", cell.replace('"', "\"\""))
    } else {
        cell.into_owned()
    }
}

/// A header cell. pandas's name for an unnamed column would read back as no name.
fn head(name: &str, guard: fn(&str) -> Cow<str>) -> String {
    quote(if name.starts_with("Unnamed: ") { marked(name) } else { guard(name) })
}

/// How the points of a grid are written.
pub(super) type PointCells = fn(&Grid) -> Vec<String>;

/// The points as the user spelt them.
pub(super) fn point_cells(grid: &Grid) -> Vec<String> {
    match grid.texts() {
        Some(texts) => texts.iter().map(|text| head(text, guard_label)).collect(),
        None => (0..grid.size()).map(|point| grid.point_name(point)).collect(),
    }
}

/// The same for a data set, in which names such as `t1` are enclosed so that they read back as names.
pub(super) fn exact_point_cells(grid: &Grid) -> Vec<String> {
    if grid.names_read_as_line() {
        return grid.labels().iter().map(|label| quote(format!("'{label}'").into())).collect();
    }
    point_cells(grid)
}

/// `id,<point>,<point>…` and a row for each run.
pub(super) fn write_wide(
    file: &mut dyn Write,
    ids: &[String],
    points: &[String],
    values: &[f64],
) -> io::Result<()> {
    writeln!(file, "id,{}", points.join(","))?;
    let mut line = Vec::new();
    let mut rows = ids.iter().zip(values.chunks(points.len()));
    rows.try_for_each(|(id, curve)| write_row(file, &mut line, &[id], curve.iter().copied()))
}

/// `id,<name>,<name>…` and a row for each run: its text in each of the `categories`, by this `guard`, then its numbers.
pub(super) fn write_scalars(
    file: &mut dyn Write,
    ids: &[String],
    categories: &[(&str, Vec<String>)],
    guard: fn(&str) -> Cow<str>,
    columns: &[Column],
) -> io::Result<()> {
    let names = categories.iter().map(|(name, _)| *name).chain(columns.iter().map(|column| column.name));
    write_names(file, "id", names)?;
    let mut line = Vec::new();
    ids.iter().enumerate().try_for_each(|(run, id)| {
        let words: Vec<_> = categories.iter().map(|(_, words)| quote(guard(&words[run]))).collect();
        let cells: Vec<_> = [id].into_iter().chain(&words).map(String::as_str).collect();
        write_row(file, &mut line, &cells, columns.iter().map(|column| column.values[run]))
    })
}

/// A cell that reads back as this word, and not as a number, a truth value or a measure.
pub(super) fn guard_word(word: &str) -> Cow<'_, str> {
    let is_truth = word.eq_ignore_ascii_case("true") || word.eq_ignore_ascii_case("false");
    if is_truth || !word.starts_with(char::is_alphabetic) { marked(word) } else { guard_label(word) }
}

/// `id,grid,<name>,<name>…` and a row for each run and point. A column is blank at the points of other grids.
pub(super) fn write_long(
    file: &mut dyn Write,
    ids: &[String],
    curves: &[(Column, &Grid)],
    cells: PointCells,
) -> io::Result<()> {
    write_names(file, "id,grid", curves.iter().map(|curves| curves.0.name))?;
    let (mut points, mut known) = (Vec::new(), HashMap::new());
    for (at, (_, grid)) in curves.iter().enumerate() {
        for (point, cell) in cells(grid).into_iter().enumerate() {
            let row = *known.entry(cell.clone()).or_insert(points.len());
            if row == points.len() {
                points.push((cell, vec![None; curves.len()]));
            }
            points[row].1[at] = Some(point);
        }
    }
    let mut line = Vec::new();
    for (run, id) in ids.iter().enumerate() {
        for (cell, own_points) in &points {
            let values = curves.iter().zip(own_points).map(|((column, grid), point)| {
                point.map_or(f64::NAN, |point| column.values[run * grid.size() + point])
            });
            write_row(file, &mut line, &[id, cell], values)?;
        }
    }
    Ok(())
}

fn write_names<'a>(file: &mut dyn Write, lead: &str, names: impl Iterator<Item = &'a str>) -> io::Result<()> {
    let heads: Vec<_> = names.map(|name| head(name, guard)).collect();
    writeln!(file, "{lead},{}", heads.join(","))
}

/// NaN is a blank.
fn write_row(
    file: &mut dyn Write,
    line: &mut Vec<u8>,
    cells: &[&str],
    values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    let mut digits = zmij::Buffer::new();
    line.clear();
    for cell in cells {
        line.extend_from_slice(cell.as_bytes());
        line.push(b',');
    }
    for value in values {
        let text = if value.is_nan() { "" } else { digits.format(value) };
        line.extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes());
        line.push(b',');
    }
    line.pop();
    line.push(b'\n');
    file.write_all(line)
}
