//! Which column of a long table is the grid, and which hold quantities.

use super::instants::Course;
use crate::Result;
use crate::data::stamps::is_stamp;
use crate::files::table::Table;
use crate::files::table::cell::show;
use crate::files::table::words::{names_counter, names_position, names_time, time_rank};

pub(super) struct Roles {
    pub(super) grid: usize,
    /// The dates that go with the grid's times of day.
    pub(super) dates: Option<usize>,
    pub(super) quantities: Vec<usize>,
}

impl Roles {
    /// The grid is the column named as time, or else the first. `None` for a table of scalars, with one row per run.
    pub(super) fn find(table: &Table, notices: &mut Vec<String>) -> Result<Option<Self>> {
        let (first, corner) = (table.columns[0], table.head(table.id_column));
        if names_time(corner) {
            let fault = "comes first and no column is headed `id`; add a column of run ids";
            return Err(table.head_error(table.id_column, fault));
        }
        let ranked =
            table.columns.iter().filter_map(|&column| Some((time_rank(table.head(column))?, column)));
        let is_counter = |column: usize| names_counter(table.head(column)) && counts(table, column);
        let time = ranked.min().map(|(_, column)| column);
        let time = time.filter(|&column| !is_counter(column)).or(table.dates).or(time);
        let ids_repeat = table.ids_repeat();
        let grid = match time {
            _ if !ids_repeat && !table.ids_are_named() => {
                let reason = "no column is headed `id`, and the first has another value in each row; name the column of run ids";
                return Err(table.error(table.header_offset(), Some(table.id_column), reason));
            }
            Some(column) if ids_repeat || column == first && names_time(table.head(first)) => column,
            _ if ids_repeat => first,
            _ => return Ok(None),
        };
        let named = grid;
        let is_named = Some(grid) == time && table.head(grid) != "grid";
        let grid = if is_named { rising(table, grid, notices) } else { grid };
        if grid != first || time.is_none() && !names_position(table.head(first)) {
            notices.push(format!("its column {} is taken as the grid", show(table.head(grid))));
        }
        let dates = table.dates.filter(|&dates| {
            dates != grid
                && first_is(table, grid, |cell| cell.contains(':') && !cell.contains([' ', 'T', '-', '/']))
        });
        let mut quantities: Vec<_> =
            table.columns.iter().copied().filter(|&column| column != grid && column != named).collect();
        // Our own tables say `grid`, and each of their other columns is a quantity.
        if time.is_some() && table.head(grid) != "grid" {
            let stamps =
                |column: usize| time_rank(table.head(column)).is_some() && first_is(table, column, is_stamp);
            let unused = table.dates.filter(|&column| column != grid && dates.is_none());
            let others =
                quantities.extract_if(.., |&mut column| is_counter(column) || stamps(column)).chain(unused);
            for head in others.map(|column| show(table.head(column))) {
                notices.push(format!(
                    "its column {head} counts or dates the steps of the grid, and was passed over"
                ));
            }
        }
        if quantities.is_empty() {
            let reason = "a long table needs a run id, a grid value and a quantity";
            return Err(table.error(table.header_offset(), None, reason));
        }
        Ok(Some(Self { grid, dates, quantities }))
    }
}

/// The column `named` as the time, unless it does not rise and another time, or the first column, does.
fn rising(table: &Table, named: usize, notices: &mut Vec<String>) -> usize {
    let course = |column: usize| {
        Course::of(|most| {
            let mut rows = Vec::new();
            table.scan(|row| {
                let value = table.value(row, column).unwrap_or(f64::NAN);
                rows.push((row.cell(table.id_column).to_owned(), value));
                rows.len() < most
            });
            rows
        })
    };
    let mut others: Vec<_> =
        table.columns.iter().filter_map(|&at| Some((time_rank(table.head(at))?, at))).collect();
    others.sort_unstable();
    let columns = [named].into_iter().chain(others.into_iter().map(|own| own.1)).chain([table.columns[0]]);
    let chosen = Course::choose(&Vec::from_iter(columns.map(|at| (at, table.head(at)))), course);
    let head = show(table.head(named));
    match chosen {
        Some(chosen) if chosen == named => {}
        Some(_) => notices.push(format!("its column {head} does not rise within a run, and was passed over")),
        None => notices.push(format!(
            "its column {head} does not rise within a run and differs between runs; the rows are sorted by it, so check that it is the grid"
        )),
    }
    chosen.unwrap_or(named)
}

/// Whether a column holds only whole numbers, none negative, as the size of a time step would not.
fn counts(table: &Table, column: usize) -> bool {
    let is_count = |value: f64| value.is_nan() || value >= 0.0 && value.fract() == 0.0;
    table.scan(|row| table.value(row, column).is_ok_and(is_count))
}

fn first_is(table: &Table, column: usize, test: impl Fn(&str) -> bool) -> bool {
    let mut holds = false;
    table.scan(|row| {
        holds = table.value(row, column).is_err() && test(row.cell(column));
        false
    });
    holds
}
