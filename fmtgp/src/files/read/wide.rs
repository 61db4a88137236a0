//! Tables with one row per run: the curves of one quantity, or scalars.

use std::collections::HashSet;
use std::path::Path;

use super::categories;
use super::points::{self, Point};
use super::sheet::{Quantity, Runs, Sheet};
use crate::data::stamps::is_stamp;
use crate::files::folder::Side;
use crate::files::table::cell::{is_enclosed, show, unguard};
use crate::files::table::words::{names_position, names_time};
use crate::files::table::{Heads, Table, is_numeric};
use crate::{Grid, Result, limits};

pub(super) fn read_curves(path: &Path, bytes: &[u8], name: &str, named: bool) -> Result<Sheet> {
    let mut notices = Vec::new();
    let table = Table::open(path, bytes, Heads::GridPoints, &mut notices)?;
    table.check_runs()?;
    let (grid, columns) = header_grid(&table, named, &mut notices)?;
    let (runs, values) = read_rows(&table, &columns, &mut notices)?;
    check_orientation(&table, &runs)?;
    let curves = Quantity { name: name.to_owned(), grid: Some(grid), values, ..Quantity::default() };
    Ok(Sheet::new(&table, runs, vec![curves], notices))
}

pub(super) fn read_scalars(path: &Path, bytes: &[u8]) -> Result<Sheet> {
    let mut notices = Vec::new();
    let table = Table::open(path, bytes, Heads::Names, &mut notices)?;
    scalars(&table, Side::Inputs, notices)
}

/// Each column as one value per run, or for an input, one word.
pub(super) fn scalars(table: &Table, side: Side, mut notices: Vec<String>) -> Result<Sheet> {
    table.check_runs()?;
    let named = table.columns.iter().copied().zip(column_names(table, &table.columns)?);
    let worded = if side == Side::Inputs { categories::find(table) } else { Vec::new() };
    let (worded, numeric): (Vec<_>, Vec<_>) = named.partition(|(column, _)| worded.contains(column));
    let columns: Vec<_> = numeric.iter().map(|(column, _)| *column).collect();
    let (runs, values) = read_rows(table, &columns, &mut notices)?;
    let mut quantities = Vec::new();
    for (at, (_, name)) in numeric.into_iter().enumerate() {
        let values = values.iter().skip(at).step_by(columns.len()).copied().collect();
        quantities.push(Quantity { name, values, ..Quantity::default() });
    }
    for (column, name) in worded {
        notices.push(format!("its column {} holds words, and is taken as a category", show(&name)));
        quantities.push(Quantity { name, words: categories::read(table, column)?, ..Quantity::default() });
    }
    Ok(Sheet::new(table, runs, quantities, notices))
}

/// The distinct names of the quantities in `columns`.
pub(super) fn column_names(table: &Table, columns: &[usize]) -> Result<Vec<String>> {
    limits::check_count(columns.len(), limits::INPUTS, "columns of quantities")?;
    let mut seen = HashSet::new();
    let name = |&column: &usize| match unguard(table.head(column)) {
        name if seen.insert(name) => Ok(name.to_owned()),
        name => Err(table.cell_error(table.header_offset(), column, name, "heads two columns; rename one")),
    };
    columns.iter().map(name).collect()
}

/// The grid, and the column of each of its points.
pub(super) fn header_grid(
    table: &Table,
    named: bool,
    notices: &mut Vec<String>,
) -> Result<(Grid, Vec<usize>)> {
    limits::check_count(table.columns.len(), limits::POINTS, "grid points")?;
    let parse = |&column: &usize| {
        Point::parse(table.head(column), table.header_notation)
            .map_err(|fault| table.head_error(column, fault))
    };
    let points = table.columns.iter().map(parse).collect::<Result<Vec<_>>>()?;
    let named = named || table.columns.iter().any(|&column| is_enclosed(table.head(column)));
    let misfit = |(at, fault): points::Misfit| table.head_error(table.columns[at], fault);
    let (grid, order) = points::arrange(&points, named, notices, misfit)?;
    if !order.is_sorted() && !order.iter().rev().is_sorted() {
        notices.push("the grid in its header is out of order, and was sorted".into());
    }
    let measures = |label: &&String| {
        label.contains(|letter: char| letter.is_ascii_digit()) && label.contains(['.', ',', ':', '=', ' '])
    };
    if let Some(label) = grid.labels().iter().find(measures).filter(|_| !named) {
        notices.push(format!(
            "header cells such as {} are not numbers, so they name points that have no order",
            show(label)
        ));
    }
    Ok((grid, order.into_iter().map(|at| table.columns[at]).collect()))
}

pub(super) fn read_rows(
    table: &Table,
    columns: &[usize],
    notices: &mut Vec<String>,
) -> Result<(Runs, Vec<f64>)> {
    let (mut runs, mut values) = (Runs::default(), Vec::with_capacity(table.cells));
    table.for_each_row(notices, |row, id| {
        runs.add_new(table, row, id)?;
        for &column in columns {
            values.push(table.value(row, column)?);
        }
        Ok(())
    })?;
    Ok((runs, values))
}

/// A table with a column per run would read without complaint, with its grid for ids.
fn check_orientation(table: &Table, runs: &Runs) -> Result<()> {
    let corner = table.head(table.id_column);
    let fractional = |id: &String| id.replace(',', ".").parse().is_ok_and(|value: f64| value.fract() != 0.0);
    let like_a_grid = || names_time(corner) || names_position(corner) || runs.ids.iter().any(fractional);
    let is_place = |id: &String| is_numeric(id) || names_time(corner) && is_stamp(id);
    if table.ids_are_named() || !runs.ids.iter().all(is_place) || !like_a_grid() {
        return Ok(());
    }
    let fault = "heads a column that looks like a grid, but each row must be one run; \
                 transpose the table, or use `fmtgp import --transposed`, or head the column `id` if it does hold the run ids";
    Err(table.head_error(table.id_column, fault))
}
