//! Long tables: a row for each run and grid point, and a column for each quantity.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::align::{Alignment, Rows};
use super::points::{self, Point, REPEATED};
use super::sheet::{Quantity, Runs, Sheet};
use super::wide;
use crate::files::folder::Side;
use crate::files::table::cell::show;
use crate::files::table::words::{names_position, names_time};
use crate::files::table::{Heads, Table, is_missing};
use crate::{Error, Grid, Result, limits};

/// The place of a row on the grid.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Place {
    Position(f64),
    /// An index into `Long::points`.
    Other(usize),
}

impl Place {
    fn key(self) -> (bool, u64) {
        match self {
            Self::Position(position) => (true, position.to_bits()),
            Self::Other(point) => (false, point as u64),
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    run: usize,
    place: Place,
    offset: usize,
    /// Its row in `Long::values`.
    row: usize,
}

struct Long<'a> {
    table: &'a Table<'a>,
    side: Side,
    grid_column: usize,
    runs: Runs,
    /// By run, then by place.
    entries: Vec<Entry>,
    /// The distinct points that are not on a line.
    points: Vec<Point>,
    /// `rows × quantities`, in the order of the file.
    values: Vec<f64>,
    quantities: usize,
}

pub(super) fn read(path: &Path, bytes: &[u8], side: Side) -> Result<Sheet> {
    let mut notices = Vec::new();
    let table = Table::open(path, bytes, Heads::Names, &mut notices)?;
    let Some(grid_column) = find_grid_column(&table, &mut notices)? else {
        return wide::scalars(&table, notices);
    };
    let columns: Vec<_> = table.columns.iter().copied().filter(|&column| column != grid_column).collect();
    if columns.is_empty() {
        return Err(table.error(
            table.header_offset(),
            None,
            "a long table needs a run id, a grid value and a quantity",
        ));
    }
    let names = wide::column_names(&table, &columns)?;
    let long = Long::read(&table, side, grid_column, &columns, &mut notices)?;
    let quantities = long.quantities(names, &mut notices)?;
    Ok(Sheet::new(&table, long.runs, quantities, notices))
}

/// The column named as time, or else the first. `None` for a table of scalars, with one row per run and no time.
fn find_grid_column(table: &Table, notices: &mut Vec<String>) -> Result<Option<usize>> {
    let (first, corner) = (table.columns[0], table.head(table.id_column));
    if names_time(corner) {
        return Err(table.cell_error(
            table.header_offset(),
            table.id_column,
            corner,
            "comes first and no column is headed `id`; add a column of run ids",
        ));
    }
    let time = table.columns.iter().copied().find(|&column| names_time(table.head(column)));
    let ids_repeat = table.ids_repeat();
    let column = match time {
        _ if !ids_repeat && !table.ids_are_named() => {
            let reason = "no column is headed `id`, and the first has another value in each row; name the column of run ids";
            return Err(table.error(table.header_offset(), Some(table.id_column), reason));
        }
        Some(column) if ids_repeat || column == first => column,
        _ if ids_repeat => first,
        _ => return Ok(None),
    };
    if column != first || time.is_none() && !names_position(table.head(first)) {
        notices.push(format!("its column {} is taken as the grid", show(table.head(column))));
    }
    Ok(Some(column))
}

impl<'a> Long<'a> {
    fn read(
        table: &'a Table,
        side: Side,
        grid_column: usize,
        columns: &[usize],
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let rows = table.cells / (columns.len() + 2);
        let (mut entries, mut values) = (Vec::with_capacity(rows), Vec::with_capacity(rows * columns.len()));
        let (mut runs, mut points, mut known) = (Runs::default(), Vec::new(), HashMap::new());
        table.for_each_row(notices, |row, id| {
            let cell = row.cell(grid_column);
            let refuse = |fault| table.cell_error(row.offset, grid_column, cell, fault);
            let place = match known.get(cell) {
                Some(&point) => Place::Other(point),
                None => match Point::parse(cell, table.notation).map_err(refuse)? {
                    Point::Position(position) => Place::Position(position + 0.0),
                    _ if is_missing(cell) => {
                        return Err(refuse("is no grid point; each value needs its place"));
                    }
                    point => {
                        known.insert(cell.to_owned(), points.len());
                        points.push(point);
                        Place::Other(points.len() - 1)
                    }
                },
            };
            entries.push(Entry {
                run: runs.position(row, id)?,
                place,
                offset: row.offset,
                row: entries.len(),
            });
            for &column in columns {
                values.push(table.value(row, column)?);
            }
            Ok(())
        })?;
        let by_place =
            |a: &Entry, b: &Entry| a.place.partial_cmp(&b.place).unwrap_or(std::cmp::Ordering::Equal);
        entries
            .sort_unstable_by(|a, b| a.run.cmp(&b.run).then_with(|| by_place(a, b)).then(a.row.cmp(&b.row)));
        let long =
            Self { table, side, grid_column, runs, entries, points, values, quantities: columns.len() };
        match long
            .entries
            .windows(2)
            .find(|pair| (pair[0].run, pair[0].place) == (pair[1].run, pair[1].place))
        {
            Some([first, second]) => {
                let (id, line) = (show(&long.runs.ids[first.run]), table.line(first.offset));
                Err(long.error(second, &format!("{REPEATED} in a run, and {id} has it in row {line} too")))
            }
            _ => Ok(long),
        }
    }

    fn error(&self, entry: &Entry, fault: &str) -> Error {
        let cell = self.table.cell_at(entry.offset, self.grid_column);
        self.table.cell_error(entry.offset, self.grid_column, &cell, fault)
    }

    fn value(&self, entry: &Entry, quantity: usize) -> f64 {
        self.values[entry.row * self.quantities + quantity]
    }

    fn quantities(&self, names: Vec<String>, notices: &mut Vec<String>) -> Result<Vec<Quantity>> {
        let mut shared = None;
        let mut quantities = Vec::new();
        for (at, name) in names.into_iter().enumerate() {
            let own_entries = self.own_entries(at);
            let own = own_entries.as_ref().map(|entries| self.align(entries, &format!("`{name}`"), notices));
            let own = own.transpose()?;
            let alignment = match (&own, &shared) {
                (Some(alignment), _) | (None, Some(alignment)) => alignment,
                (None, None) => shared.insert(self.align(&self.entries, "the table", notices)?),
            };
            if own.is_some() {
                let grid = alignment.grid.describe();
                notices.push(format!(
                    "`{name}` is blank in every run at some points, so its own grid has {grid}"
                ));
            }
            let cells = alignment.grid.size() as f64 * self.runs.ids.len() as f64;
            limits::check_memory(
                8.0 * cells * (self.quantities - at) as f64,
                &format!("holding the {}", self.side.stem()),
            )?;
            let entries = own_entries.as_ref().unwrap_or(&self.entries);
            let values = alignment.curves(entries.iter().map(|entry| self.value(entry, at)).collect());
            quantities.push(Quantity { name, grid: Some(alignment.grid.clone()), values });
        }
        Ok(quantities)
    }

    /// The rows of an input with a grid of its own: all but the places where every run has a blank for it.
    fn own_entries(&self, quantity: usize) -> Option<Vec<Entry>> {
        let mut blanks = HashMap::new();
        let is_blank = |entry: &&Entry| self.side == Side::Inputs && self.value(entry, quantity).is_nan();
        self.entries
            .iter()
            .filter(is_blank)
            .for_each(|entry| *blanks.entry(entry.place.key()).or_insert(0) += 1);
        let foreign: HashSet<_> =
            blanks.into_iter().filter(|&(_, runs)| runs == self.runs.ids.len()).collect();
        if foreign.is_empty() {
            return None;
        }
        let is_own = |entry: &&Entry| !foreign.contains(&(entry.place.key(), self.runs.ids.len()));
        let own: Vec<_> = self.entries.iter().filter(is_own).copied().collect();
        (own.chunk_by(|a, b| a.run == b.run).count() == self.runs.ids.len()).then_some(own)
    }

    /// One grid for `entries`, among which is every run.
    fn align(&self, entries: &[Entry], what: &str, notices: &mut Vec<String>) -> Result<Alignment> {
        let position =
            |entry: &Entry| if let Place::Position(position) = entry.place { Some(position) } else { None };
        let positions: Vec<_> = entries.iter().filter_map(position).collect();
        let lengths: Vec<_> = entries.chunk_by(|a, b| a.run == b.run).map(<[Entry]>::len).collect();
        if positions.len() == entries.len() {
            let rows = Rows { ids: &self.runs.ids, lengths, side: self.side, what };
            return Alignment::along_lines(&positions, rows, notices)
                .map_err(|error| error.in_file(self.table.path));
        }
        let mostly_positions = 2 * positions.len() >= entries.len();
        if let Some(entry) = entries.iter().find(|entry| position(entry).is_some() != mostly_positions) {
            return Err(self.error(entry, points::UNLIKE));
        }
        let (grid, slots) = self.unordered_grid(entries)?;
        Ok(Alignment::by_slot(grid, slots, lengths))
    }

    /// The grid of named or many-dimensional points, in order of first appearance, and the point of each entry.
    fn unordered_grid(&self, entries: &[Entry]) -> Result<(Grid, Vec<usize>)> {
        let index = |entry: &Entry| if let Place::Other(point) = entry.place { point } else { 0 };
        let mut examples: Vec<_> = entries.iter().collect();
        examples.sort_by_key(|entry| index(entry));
        examples.dedup_by_key(|entry| index(entry));
        let points: Vec<_> = examples.iter().map(|entry| self.points[index(entry)].clone()).collect();
        let order = points::order(&points).map_err(|(at, fault)| self.error(examples[at], fault))?;
        let slots =
            entries.iter().map(|entry| examples.partition_point(|example| index(example) < index(entry)));
        Ok((points::grid(&points, &order)?, slots.collect()))
    }
}
