//! What one file says of the runs, and how several files join into a data set.

use std::collections::HashMap;
use std::path::PathBuf;

use crate::data::matching::unique_places;
use crate::data::text::composed;
use crate::data::{DatasetBuilder, Steps};
use crate::files::folder::Side;
use crate::files::table::cell::show;
use crate::files::table::{Row, Table, words};
use crate::{Dataset, Error, Grid, Result, limits};

/// An input or a task: `runs × points` values, with no grid for a scalar.
#[derive(Default)]
pub(super) struct Quantity {
    pub(super) name: String,
    pub(super) grid: Option<Grid>,
    pub(super) values: Vec<f64>,
    /// For a category, each run's word in place of values.
    pub(super) words: Vec<String>,
    /// For a task that was resampled, each run's own curve.
    pub(super) steps: Vec<Steps>,
}

impl Quantity {
    pub(super) fn add_to(self, builder: DatasetBuilder, side: Side) -> DatasetBuilder {
        match (side, self.grid) {
            (Side::Inputs, Some(grid)) => builder.input(self.name, &grid, self.values),
            (Side::Inputs, None) if !self.words.is_empty() => builder.category(self.name, self.words),
            (Side::Inputs, None) => builder.scalar(self.name, self.values),
            (Side::Outputs, Some(grid)) => {
                builder.resampled_from(&self.name, self.steps).output(self.name, &grid, self.values)
            }
            (Side::Noise, grid) => builder.noise_on(self.name, grid, self.values),
            (Side::Outputs, None) => builder.scalar_output(self.name, self.values),
        }
    }
}

/// The runs of a table, in order of first appearance.
#[derive(Default)]
pub(super) struct Runs {
    pub(super) ids: Vec<String>,
    offsets: Vec<usize>,
    positions: HashMap<String, usize>,
    last: usize,
}

impl Runs {
    /// The position of the run `id`, which is added if it is new.
    pub(super) fn position(&mut self, row: &Row, id: &str) -> Result<usize> {
        if self.ids.get(self.last).is_none_or(|last| last != id) {
            self.last = self.positions.get(&*composed(id)).copied().unwrap_or(self.ids.len());
        }
        if self.last == self.ids.len() {
            limits::check_count(self.last + 1, limits::RUNS, "runs")?;
            self.positions.insert(composed(id).into_owned(), self.last);
            self.ids.push(id.to_owned());
            self.offsets.push(row.offset);
        }
        Ok(self.last)
    }

    /// Adds the run of a table that has one row for each.
    pub(super) fn add_new(&mut self, table: &Table, row: &Row, id: &str) -> Result<()> {
        let known = self.ids.len();
        let position = self.position(row, id)?;
        if position == known {
            return Ok(());
        }
        let line = table.line(self.offsets[position]);
        let fault = format!("is also the id of row {line}; each run needs one row here");
        Err(table.cell_error(row.offset, table.id_column, id, &fault))
    }
}

/// The quantities of one file, in its own order of runs.
pub(super) struct Sheet {
    path: PathBuf,
    ids: Vec<String>,
    /// The first line of each run, and the column of ids, from 1.
    lines: Vec<usize>,
    id_column: usize,
    quantities: Vec<Quantity>,
    notices: Vec<String>,
}

impl Sheet {
    pub(super) fn new(table: &Table, runs: Runs, quantities: Vec<Quantity>, notices: Vec<String>) -> Self {
        let (path, lines) = (table.path.to_owned(), table.lines(&runs.offsets));
        Self { path, ids: runs.ids, lines, id_column: table.id_column + 1, quantities, notices }
    }

    /// Whether the values of a run are the means of the others, to the rounding of a sheet.
    fn is_mean(&self, run: usize) -> bool {
        const ROUNDING: f64 = 0.01;
        let holds = |Quantity { values, .. }: &Quantity| {
            let points = values.len() / self.ids.len();
            let largest = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
            (0..points).all(|point| {
                let others = (0..self.ids.len()).filter(|&other| other != run);
                let mean = crate::sort::known_mean(others.map(|other| values[other * points + point]));
                let off = (values[run * points + point] - mean).abs();
                off.is_nan() || off <= ROUNDING * largest
            })
        };
        self.ids.len() > 2 && self.quantities.iter().all(holds)
    }

    fn id_error(&self, run: usize, fault: &str) -> Error {
        let reason = format!("the run {} {fault}", show(&self.ids[run]));
        Error::file(&self.path, Some(self.lines[run]), Some(self.id_column), reason)
    }
}

/// A row called `mean` sums up the others if its outputs say so. Otherwise it is a run, such as that of the mean inputs.
fn pass_over_means(sheets: &mut [(Side, Sheet)]) -> Result<()> {
    let row = |sheet: &Sheet| sheet.ids.iter().position(|id| words::names_mean(id));
    let outputs = sheets.iter().filter(|(side, _)| *side == Side::Outputs);
    let sums_up = outputs.filter_map(|(_, sheet)| Some(sheet.is_mean(row(sheet)?))).reduce(|a, b| a && b);
    for (_, sheet) in sheets {
        let Some(run) = row(sheet) else { continue };
        let id = show(&sheet.ids[run]);
        if sums_up == Some(true) {
            let rows: Vec<_> = (0..sheet.ids.len()).filter(|&other| other != run).map(Some).collect();
            sheet.quantities.iter_mut().try_for_each(|quantity| reorder(quantity, &rows))?;
            sheet.ids.remove(run);
            sheet.lines.remove(run);
            sheet.notices.push(format!("its row {id} holds the means of the others, and was passed over"));
        } else if run + 1 == sheet.ids.len() {
            let notice = format!("the last row, {id}, is read as a run; remove it if it sums up the others");
            sheet.notices.push(notice);
        }
    }
    Ok(())
}

/// Matches the runs of `sheets` by id, in the order of the first, which holds inputs.
pub(super) fn join(mut sheets: Vec<(Side, Sheet)>, mut builder: DatasetBuilder) -> Result<Dataset> {
    pass_over_means(&mut sheets)?;
    let ((_, first), others) =
        sheets.split_first_mut().ok_or_else(|| Error::data("a data set needs at least one input"))?;
    let mut has_outputs = vec![others.iter().all(|(side, _)| *side == Side::Inputs); first.ids.len()];
    let mut output_path = PathBuf::new();
    for (side, sheet) in others {
        let rows = match_runs(first, sheet)?;
        let absent: Vec<_> = (0..rows.len()).filter(|&run| rows[run].is_none()).collect();
        match (*side, absent.first()) {
            (Side::Inputs, Some(&run)) => {
                return Err(first.id_error(run, &format!("has no row in {}", sheet.path.display())));
            }
            (Side::Outputs | Side::Noise, Some(&run)) => sheet.notices.push(format!(
                "it has no row for {} of the runs, first {}; their values are missing",
                absent.len(),
                show(&first.ids[run])
            )),
            (_, None) => {}
        }
        if *side == Side::Outputs {
            has_outputs.iter_mut().zip(&rows).for_each(|(has, row)| *has |= row.is_some());
            output_path.clone_from(&sheet.path);
        }
        sheet.quantities.iter_mut().try_for_each(|quantity| reorder(quantity, &rows))?;
    }
    if let Some(run) = has_outputs.iter().position(|has| !has) {
        let path = output_path.display();
        let fault = format!("has no row in {path} or any other output; add a blank row or remove the run");
        return Err(first.id_error(run, &fault));
    }
    builder = builder.ids(std::mem::take(&mut first.ids));
    for (side, Sheet { path, quantities, notices, .. }) in sheets {
        builder = builder.notices(notices.iter().map(|notice| format!("{}: {notice}", path.display())));
        builder = quantities.into_iter().fold(builder, |builder, own| own.add_to(builder, side));
    }
    builder.build()
}

/// The row of `sheet` for each run of `first`. Spreadsheets and pandas respell `007` as `7` or `7.0`, so whole
/// numbers match by value where that leaves no doubt.
fn match_runs(first: &Sheet, sheet: &mut Sheet) -> Result<Vec<Option<usize>>> {
    if first.ids == sheet.ids {
        return Ok((0..first.ids.len()).map(Some).collect());
    }
    let whole = |id: &str| {
        id.parse().ok().filter(|id: &f64| id.fract() == 0.0 && id.abs() < 1e15).map(|id| id as i64)
    };
    let by_text: HashMap<_, _> = first.ids.iter().map(|id| composed(id)).zip(0..).collect();
    let by_value = unique_places(first.ids.iter().zip(0..).filter_map(|(id, run)| Some((whole(id)?, run))));
    let (mut rows, mut respelt) = (vec![None; first.ids.len()], None);
    for (row, id) in sheet.ids.iter().enumerate() {
        let Some(run) = by_text.get(&composed(id)).copied().or_else(|| *by_value.get(&whole(id)?)?) else {
            let fault =
                format!("is not in {}, whose ids start with {}", first.path.display(), show(&first.ids[0]));
            return Err(sheet.id_error(row, &fault));
        };
        if let Some(other) = rows[run].replace(row) {
            let fault = format!("is also in row {}, as {}", sheet.lines[other], show(&sheet.ids[other]));
            return Err(sheet.id_error(row, &fault));
        }
        if composed(id) != composed(&first.ids[run]) {
            respelt.get_or_insert_with(|| {
                format!("ids are matched as numbers, such as `{id}` to `{}`", first.ids[run])
            });
        }
    }
    sheet.notices.extend(respelt);
    Ok(rows)
}

fn reorder(quantity: &mut Quantity, rows: &[Option<usize>]) -> Result<()> {
    let points = quantity.grid.as_ref().map_or(1, Grid::size);
    let held = quantity.words.len().max(quantity.values.len() / points);
    if rows.iter().copied().eq((0..held).map(Some)) {
        return Ok(());
    }
    quantity.steps = reordered(std::mem::take(&mut quantity.steps), rows);
    quantity.words = reordered(std::mem::take(&mut quantity.words), rows);
    if quantity.values.is_empty() {
        return Ok(());
    }
    limits::check_memory(8.0 * rows.len() as f64 * points as f64, &format!("holding `{}`", quantity.name))?;
    quantity.values = curves_at(&quantity.values, points, rows);
    Ok(())
}

/// The item of each of the `rows`, if there are any.
fn reordered<T: Default>(mut items: Vec<T>, rows: &[Option<usize>]) -> Vec<T> {
    let rows = if items.is_empty() { &[] } else { rows };
    rows.iter().map(|row| row.map(|row| std::mem::take(&mut items[row])).unwrap_or_default()).collect()
}

/// The curve of `points` values at each of the `rows`, or a blank one.
pub(in crate::files) fn curves_at(values: &[f64], points: usize, rows: &[Option<usize>]) -> Vec<f64> {
    let blank = vec![f64::NAN; points];
    Vec::from_iter(rows.iter().map(|row| row.map_or(&*blank, |row| &values[row * points..][..points])))
        .concat()
}
