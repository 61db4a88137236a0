//! The forms of `--grid`.

use std::path::Path;

use super::failure::{Failure, Result};
use crate::data::spelling::{Spelling, Style};
use crate::data::stamps::DAY;
use crate::{Error, Grid, ReadOptions, files, limits};

const FORMS: &str =
    "give values such as 0,0.5,1, a range START:END:COUNT, points such as '0|0,0.5|1', or a file";

/// The points that `text` spells or that its file holds. They are names if those of `training` are.
pub(super) fn read(text: &str, training: &Grid) -> Result<Grid> {
    let (path, named) = (Path::new(text), training.dimensions() == 0);
    let listed = spelt_list(text, training)
        .unwrap_or_else(|| list(&cells(text, named), named).and_then(|grid| from_start(grid, training)));
    let grid = if path.exists() && (named || listed.is_err()) { from_path(path, training) } else { listed };
    let grid = grid.map_err(|error| Failure::flag("--grid", error))?;
    Ok(if grid.spelling().is_none() { grid.spelt_like(training) } else { grid })
}

/// Points, or ranges `START:END:COUNT`, that are all spelt as those of `training` are.
fn spelt_list(text: &str, training: &Grid) -> Option<crate::Result<Grid>> {
    let (Spelling { style, texts }, line) = (training.spelling()?, training.coordinates());
    let position = |text: &str| {
        let text = text.trim().trim_matches('"');
        let known = texts.iter().position(|known| known == text).map(|at| line[at]);
        // A time of day before the first is one of the next day, if the training runs reach into that.
        let next_day = |time: f64| style.is_clock() && time < line[0] && line[line.len() - 1] >= DAY;
        known.or_else(|| style.position(text).map(|time| if next_day(time) { time + DAY } else { time }))
    };
    let range = |cell: &str| {
        let (ends, count) = cell.rsplit_once(':')?;
        let split = |(at, _)| Some((position(&ends[..at])?, position(&ends[at + 1..])?));
        let (start, end) = ends.match_indices(':').find_map(split)?;
        Some(format!("{start}:{end}:{count}"))
    };
    let number = |cell: &str| position(cell).map(|at| at.to_string()).or_else(|| range(cell));
    // A comma may also be a decimal mark, or part of a date.
    let parted = |marks: &[char]| {
        text.split(marks).filter(|cell| !cell.trim().is_empty()).map(number).collect::<Option<Vec<_>>>()
    };
    let numbers = parted(&[',', ';', '\t', '\n', '\r']).or_else(|| parted(&[';', '\t', '\n', '\r']))?;
    Some(list(&numbers.iter().map(String::as_str).collect::<Vec<_>>(), false))
}

/// Beside time stamps, plain numbers are seconds since the first.
fn from_start(grid: Grid, training: &Grid) -> crate::Result<Grid> {
    match (grid.as_line(), training.spelling()) {
        (Some(line), Some(Spelling { style: Style::Stamps { .. }, .. })) => {
            Grid::line(line.iter().map(|time| time + training.coordinates()[0]).collect::<Vec<_>>())
        }
        _ => Ok(grid),
    }
}

/// A data set's output grid, a curve file's header, or a list: in one row, one column, or a row per point.
fn from_path(path: &Path, training: &Grid) -> crate::Result<Grid> {
    let (dimensions, named) = (training.dimensions(), training.dimensions() == 0);
    // A file's own stamps may be of another day, or read with day and month swapped.
    let placed = |grid: Grid| match grid.in_common_terms(training) {
        [own, _] if named || own.dimensions() > 0 => Ok(own.into_owned()),
        _ => {
            grid.texts().and_then(|texts| spelt_list(&texts.join("\n"), training)).unwrap_or(Ok(grid.clone()))
        }
    };
    if path.is_dir() || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npz")) {
        let data = ReadOptions::default().named_points(named).read(path)?;
        let absent = || Error::of_file(path, "this data set has no outputs to take a grid from");
        return placed(data.outputs().ok_or_else(absent)?.grid().clone());
    }
    let bytes = files::read_whole(path, limits::FILE_BYTES)?;
    let text = encoding_rs::UTF_8.decode(&bytes).0;
    let header = || files::header_grid(path, &bytes, named).and_then(placed);
    // With or without a title.
    let untitled = text.split_once(['\n', ',']).map(|parts| parts.1);
    if let Some(grid) = spelt_list(&text, training).or_else(|| spelt_list(untitled?, training)) {
        return grid;
    }
    if bytes.contains(&0) {
        // A workbook, or UTF-16.
        return header();
    }
    let lines = text.split(['\n', '\r']).filter(|line| !line.trim_start().starts_with('#'));
    let mut lines = lines.filter(|line| !cells(line, named).is_empty()).peekable();
    let unnamed_ids = lines.peek().is_some_and(|line| line.trim_start_matches('"').starts_with([',', ';']));
    let mut rows: Vec<_> = lines.map(|line| cells(line, named)).collect();
    let is_word = |cell: &str| cell.starts_with(char::is_alphabetic) && cell.parse::<f64>().is_err();
    let is_numeric =
        |cell: &&str| cell.starts_with(|first: char| first.is_ascii_digit() || "-.".contains(first));
    let has_columns = matches!(&rows[..], [header, row, ..] if header.len() == row.len());
    match &mut rows[..] {
        [heads, _, ..] if heads.len() > 1 && (named || training.spelling().is_some()) => return header(),
        _ if named => {}
        // A title, or the names of the coordinates.
        [header, _, ..] if is_word(header[0]) && !header.iter().any(is_numeric) => drop(rows.remove(0)),
        [heads, _, ..] if is_word(heads[0]) || unnamed_ids => return header(),
        [header] if is_word(header[0]) => drop(header.remove(0)),
        _ => {}
    }
    let is_point = |row: &Vec<&str>| row.len() == dimensions && !row.iter().any(|cell| cell.contains('|'));
    let points: Vec<String> = if rows.iter().all(is_point) {
        rows.iter().map(|row| row.join("|")).collect()
    } else if rows.len() == 1 && !has_columns || rows.iter().all(|row| row.len() == 1) {
        rows.concat().into_iter().map(String::from).collect()
    } else {
        // `0,5` on each line could be one value or two.
        let reason = "give the points in one row, or one to a line, with decimal points; \
                      or give a curve file, whose header starts with `id`";
        return Err(Error::of_file(path, reason));
    };
    list(&points.iter().map(String::as_str).collect::<Vec<_>>(), named)
        .and_then(|grid| from_start(grid, training))
        .map_err(|error| error.in_file(path))
}

/// Names may hold spaces, and numbers may be parted by them.
fn cells(text: &str, named: bool) -> Vec<&str> {
    let parts = |letter: char| matches!(letter, ',' | '\t') || !named && letter.is_whitespace();
    let text = if named { text } else { text.trim().trim_start_matches('[').trim_end_matches(']') };
    // Beside semicolons a comma is a decimal mark, which must not split a number.
    let cells: Vec<_> =
        if text.contains(';') { text.split(';').collect() } else { text.split(parts).collect() };
    cells.into_iter().map(|cell| cell.trim().trim_matches('"')).filter(|cell| !cell.is_empty()).collect()
}

fn list(cells: &[&str], named: bool) -> crate::Result<Grid> {
    if cells.is_empty() {
        return Err(Error::data(format!("there are no points: {FORMS}")));
    }
    if named {
        return Grid::named(cells.iter().copied());
    }
    let (dimensions, mut coordinates) = (cells[0].split('|').count(), Vec::new());
    for cell in cells {
        let axes = cell.split('|').map(axis).collect::<crate::Result<Vec<_>>>()?;
        if axes.len() != dimensions {
            let reason = format!("`{cell}` and `{}` differ in their number of coordinates", cells[0]);
            return Err(Error::data(reason));
        }
        let count = axes.iter().fold(1, |count: usize, axis| count.saturating_mul(axis.len()));
        let total = count.saturating_add(coordinates.len() / dimensions);
        limits::check_count(total, limits::POINTS, "grid points")?;
        limits::check_memory(8.0 * count as f64 * dimensions as f64, "the grid")?;
        // Every combination of the axes' values, with the last axis fastest.
        for point in 0..count {
            let mut stride = count;
            coordinates.extend(axes.iter().map(|axis| {
                stride /= axis.len();
                axis[point / stride % axis.len()]
            }));
        }
    }
    if dimensions == 1 {
        coordinates.sort_by(f64::total_cmp);
    }
    Grid::points(dimensions, coordinates)
}

/// One value, or those of `START:END:COUNT`.
fn axis(text: &str) -> crate::Result<Vec<f64>> {
    let unknown = || {
        /// The most characters that the message repeats: a pasted file would flood the terminal.
        const QUOTED: usize = 200;
        let start: String = text.chars().take(QUOTED).collect();
        Error::data(format!("`{start}` is no number, range or existing file: {FORMS}"))
    };
    let number = |text: &str| text.trim().parse::<f64>().map_err(|_| unknown());
    match text.split(':').collect::<Vec<_>>()[..] {
        [value] => Ok(vec![number(value)?]),
        [start, end, count] => {
            let (start, end) = (number(start)?, number(end)?);
            let Ok(count @ 2..) = count.trim().parse::<usize>() else {
                let reason =
                    format!("`{text}` is read as START:END:COUNT, and COUNT is a whole number, 2 or more");
                return Err(Error::data(reason));
            };
            let (start, end) = if start > end { (end, start) } else { (start, end) };
            Ok(Grid::even(start, end, count)?.coordinates().to_vec())
        }
        _ => Err(unknown()),
    }
}

#[cfg(test)]
mod tests;
