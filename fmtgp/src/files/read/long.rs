//! Long tables: a row for each run and grid point, and a column for each quantity.

use std::collections::HashMap;
use std::path::Path;

use super::align::{Alignment, Rows};
use super::instants::{self, Repeats, same_value};
use super::points::{self, Point, REPEATED};
use super::roles::Roles;
use super::sheet::{Quantity, Runs, Sheet};
use super::wide;
use crate::data::Steps;
use crate::data::spelling::{Reading, Style};
use crate::files::folder::Side;
use crate::files::table::cell::{is_enclosed, show};
use crate::files::table::words::time_rank;
use crate::files::table::{Heads, NO_PLACE, Table, is_missing};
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

impl Entry {
    fn position(&self) -> Option<f64> {
        if let Place::Position(position) = self.place { Some(position) } else { None }
    }

    /// Its index into `Long::points`, if it is not on a line.
    fn point(&self) -> usize {
        if let Place::Other(point) = self.place { point } else { 0 }
    }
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
    /// Labels stay names, whatever they spell.
    named: bool,
    /// The line that the labels spell, if they do.
    spelt: Option<Grid>,
}

pub(super) fn read(path: &Path, bytes: &[u8], side: Side, named: bool) -> Result<Sheet> {
    let mut notices = Vec::new();
    let table = Table::open(path, bytes, Heads::Names, &mut notices)?;
    table.check_long_runs()?;
    let Some(roles) = Roles::find(&table, &mut notices)? else {
        return wide::scalars(&table, side, notices);
    };
    let names = wide::column_names(&table, &roles.quantities)?;
    if side == Side::Outputs {
        limits::check_count(names.len(), limits::TASKS, "tasks")?;
    }
    let mut long = Long::read(&table, side, &roles, named, &mut notices)?;
    long.place_labels(&mut notices)?;
    long.sort(&mut notices)?;
    let quantities = long.quantities(names, &mut notices)?;
    Ok(Sheet::new(&table, long.runs, quantities, notices))
}

impl<'a> Long<'a> {
    fn read(
        table: &'a Table,
        side: Side,
        roles: &Roles,
        mut named: bool,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let (grid_column, columns) = (roles.grid, &roles.quantities);
        let rows = table.cells / (columns.len() + 2);
        let (mut entries, mut values) = (Vec::with_capacity(rows), Vec::with_capacity(rows * columns.len()));
        let (mut runs, mut points, mut known) = (Runs::default(), Vec::new(), HashMap::new());
        table.for_each_row(notices, |row, id| {
            let dated = roles.dates.map(|dates| format!("{} {}", row.cell(dates), row.cell(grid_column)));
            let cell = dated.as_deref().unwrap_or(row.cell(grid_column));
            let refuse = |fault| table.cell_error(row.offset, grid_column, cell, fault);
            let place = match known.get(cell) {
                Some(&point) => Place::Other(point),
                None => match Point::parse(cell, table.notation).map_err(refuse)? {
                    Point::Position(position) => Place::Position(position + 0.0),
                    _ if is_missing(cell) => return Err(refuse(NO_PLACE)),
                    point => {
                        named |= is_enclosed(cell);
                        known.insert(cell.to_owned(), points.len());
                        points.push(point);
                        Place::Other(points.len() - 1)
                    }
                },
            };
            let run = runs.position(row, id)?;
            entries.push(Entry { run, place, offset: row.offset, row: entries.len() });
            for &column in columns {
                values.push(table.value(row, column)?);
            }
            Ok(())
        })?;
        let quantities = columns.len();
        Ok(Self { table, side, grid_column, runs, entries, points, values, quantities, named, spelt: None })
    }

    /// Puts the rows on a line, if all their places are time stamps, or numbers with one prefix or unit.
    fn place_labels(&mut self, notices: &mut Vec<String>) -> Result<()> {
        let labels: Option<Vec<_>> = self.points.iter().map(Point::label).collect();
        let labelled = self.entries.iter().all(|entry| matches!(entry.place, Place::Other(_)));
        let Some(labels) = labels.filter(|_| labelled && !self.named) else { return Ok(()) };
        let is_timed = |reading: &Reading| matches!(reading.style, Style::Stamps { .. });
        let head = self.table.head(self.grid_column);
        let is_line =
            |reading: &Reading| is_timed(reading) || reading.is_in_order() || time_rank(head).is_some();
        let Some(reading) = Reading::of(&labels).filter(is_line) else { return Ok(()) };
        notices.extend(points::line_notices(labels[0], &reading));

        self.entries.sort_by_key(|entry| entry.run);
        let position = |entry: &Entry| reading.positions[entry.point()];
        let mut runs: Vec<Vec<_>> =
            by_run(&self.entries).map(|run| run.iter().map(position).collect()).collect();
        let moved =
            is_timed(&reading) && instants::count_from_start(&mut runs, reading.style.is_clock(), true);
        let positions = runs.concat();
        if moved {
            notices.push(
                "its runs start at their own times, so the grid is the seconds since each run's first row"
                    .into(),
            );
        } else {
            let mut spelt: Vec<_> =
                positions.iter().zip(&self.entries).map(|(&at, entry)| (at, entry.point())).collect();
            spelt.sort_by(|a, b| a.0.total_cmp(&b.0));
            spelt.dedup_by_key(|point| point.0);
            let (line, texts): (Vec<_>, _) =
                spelt.into_iter().map(|(at, label)| (at, labels[label].to_owned())).unzip();
            self.spelt = Some(Grid::line(line)?.spelt(reading.style, texts)?);
        }
        self.entries.iter_mut().zip(positions).for_each(|(entry, at)| entry.place = Place::Position(at));
        Ok(())
    }

    /// Orders the rows by run and place. Of the rows for one instant, the last stands.
    fn sort(&mut self, notices: &mut Vec<String>) -> Result<()> {
        let (mut entries, mut repeats) = (std::mem::take(&mut self.entries), Repeats::default());
        let by_place =
            |a: &Entry, b: &Entry| a.place.partial_cmp(&b.place).unwrap_or(std::cmp::Ordering::Equal);
        entries
            .sort_unstable_by(|a, b| a.run.cmp(&b.run).then_with(|| by_place(a, b)).then(a.row.cmp(&b.row)));
        let same = |a: &Entry, b: &Entry| {
            (0..self.quantities).all(|at| same_value(self.value(a, at), self.value(b, at)))
        };
        let differing = repeats.keep_later(&mut entries, |a, b| (a.run, a.place) == (b.run, b.place), same);
        self.entries = entries;
        let Some([first, second]) = differing else { return Ok(()) };
        let (id, line) = (show(&self.runs.ids[first.run]), self.table.line(first.offset));
        if repeats.are_too_many() || matches!(first.place, Place::Other(_)) {
            let fault = format!("{REPEATED} in a run, and {id} has it in row {line} too");
            return Err(self.error(&second, &fault));
        }
        notices.push(format!(
            "{} of its rows repeat an instant with other values, first row {} of the run {id} after row {line}; the later row stands",
            repeats.replaced,
            self.table.line(second.offset)
        ));
        Ok(())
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
            let what = format!("holding the {}", self.side.stem());
            limits::check_memory(8.0 * cells * (self.quantities - at) as f64, &what)?;
            let entries = own_entries.as_ref().unwrap_or(&self.entries);
            let values = alignment.curves(entries.iter().map(|entry| self.value(entry, at)).collect());
            // Our own tables say `grid`, which tells nothing.
            let grid = match self.table.head(self.grid_column).trim() {
                "" | "grid" => alignment.grid.clone(),
                heading => alignment.grid.clone().headed(heading),
            };
            let is_resampled = self.side == Side::Outputs && alignment.interpolates();
            let steps = if is_resampled { self.steps(at) } else { Vec::new() };
            quantities.push(Quantity { name, grid: Some(grid), values, steps, ..Quantity::default() });
        }
        Ok(quantities)
    }

    /// Each run's own curve of a quantity along a line.
    fn steps(&self, quantity: usize) -> Vec<Steps> {
        let step = |entry: &Entry| Some([entry.position()?, self.value(entry, quantity)]);
        by_run(&self.entries).map(|run| run.iter().filter_map(step).collect()).collect()
    }

    /// The rows of an input with a grid of its own: all but the places where every run has a blank for it.
    fn own_entries(&self, quantity: usize) -> Option<Vec<Entry>> {
        let (mut blanks, runs) = (HashMap::new(), self.runs.ids.len());
        let is_blank = |entry: &&Entry| self.side == Side::Inputs && self.value(entry, quantity).is_nan();
        for entry in self.entries.iter().filter(is_blank) {
            *blanks.entry(entry.place.key()).or_insert(0) += 1;
        }
        blanks.values().find(|&&count| count == runs)?;
        let is_own = |entry: &&Entry| blanks.get(&entry.place.key()) != Some(&runs);
        let own: Vec<_> = self.entries.iter().filter(is_own).copied().collect();
        (by_run(&own).count() == self.runs.ids.len()).then_some(own)
    }

    /// One grid for `entries`, among which is every run.
    fn align(&self, entries: &[Entry], what: &str, notices: &mut Vec<String>) -> Result<Alignment> {
        let positions: Vec<_> = entries.iter().filter_map(Entry::position).collect();
        let lengths: Vec<_> = by_run(entries).map(<[Entry]>::len).collect();
        if positions.len() == entries.len() {
            let rows = Rows { ids: &self.runs.ids, lengths, side: self.side, what };
            let aligned = Alignment::along_lines(&positions, rows, notices);
            let mut alignment = aligned.map_err(|error| error.in_file(self.table.path))?;
            if let Some(spelt) = &self.spelt {
                alignment.grid = alignment.grid.spelt_like(spelt);
            }
            return Ok(alignment);
        }
        let mostly_positions = 2 * positions.len() >= entries.len();
        if let Some(entry) = entries.iter().find(|entry| entry.position().is_some() != mostly_positions) {
            return Err(self.error(entry, points::UNLIKE));
        }
        let (grid, slots) = self.unordered_grid(entries, notices)?;
        Ok(Alignment::by_slot(grid, slots, lengths))
    }

    /// The grid of named or many-dimensional points, in order of first appearance, and the point of each entry.
    fn unordered_grid(&self, entries: &[Entry], notices: &mut Vec<String>) -> Result<(Grid, Vec<usize>)> {
        let mut examples: Vec<_> = entries.iter().collect();
        examples.sort_by_key(|entry| entry.point());
        examples.dedup_by_key(|entry| entry.point());
        let points: Vec<_> = examples.iter().map(|entry| self.points[entry.point()].clone()).collect();
        let misfit = |(at, fault): points::Misfit| self.error(examples[at], fault);
        let (grid, order) = points::arrange(&points, self.named, notices, misfit)?;
        let mut places = vec![0; points.len()];
        order.iter().enumerate().for_each(|(place, &at)| places[at] = place);
        let slot =
            |entry: &Entry| places[examples.partition_point(|example| example.point() < entry.point())];
        Ok((grid, entries.iter().map(slot).collect()))
    }
}

fn by_run(entries: &[Entry]) -> impl Iterator<Item = &[Entry]> {
    entries.chunk_by(|a, b| a.run == b.run)
}
