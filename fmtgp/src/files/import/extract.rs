//! The runs of one file.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::curve::Curve;
use super::plan::{Plan, Scalar, Source};
use super::taken::{Taken, Use};
use super::{Request, Value, listed};
use crate::data::spelling::{Reading, Style};
use crate::data::{stamps, text};
use crate::files::read::instants::count_from_start;
use crate::files::table::cell::{show, unguard};
use crate::files::table::listing::{Block, Key, Line, Listing, in_header};
use crate::files::table::{LEAST_SERIAL, NO_PLACE, is_missing, words};
use crate::{Error, Result, limits};

/// What OpenFOAM writes for no value: this or less, or the second in single precision.
const UNSET: f64 = -1e300;
const UNSET_SINGLE: f64 = -1e37;

#[derive(Debug, Default)]
pub(super) struct Run {
    /// The id that the file gives it, if any.
    pub(super) id: Option<String>,
    pub(super) scalars: Vec<(String, Value)>,
    /// By their place in `Extract::taken`.
    pub(super) curves: Vec<Curve>,
}

#[derive(Debug, Default)]
pub(super) struct Extract {
    /// None for a file with no table.
    pub(super) runs: Vec<Run>,
    /// The columns and keys that were used.
    pub(super) taken: Vec<Taken>,
    /// What tells the runs apart, in words. Empty if the file is one run.
    pub(super) parted_by: String,
    /// The runs are columns, which other files may go on with.
    pub(super) transposed: bool,
    pub(super) notices: Vec<String>,
    /// The names that it lacks, and why it could not be opened. Neither is an error if its run does not need it.
    pub(super) lacks: Vec<(String, Error)>,
    pub(super) fault: Option<Error>,
}

struct Reader<'a> {
    listing: &'a Listing<'a>,
    extract: Extract,
    /// The run of each id, or of each set of scalars where there are no ids.
    known: HashMap<String, usize>,
    /// The style of a grid of time stamps.
    stamps: Option<Style>,
    /// The `X0` of the last block that had no grid column, and the place after its rows.
    counted: Option<(f64, f64)>,
    alone: bool,
}

impl Extract {
    /// A file that is imported `alone` may hold many runs with nothing between them.
    pub(super) fn read(path: &Path, bytes: &[u8], request: &Request, alone: bool) -> Result<Self> {
        let mut extract = Self { transposed: request.transposed, ..Self::default() };
        let listing = match Listing::open(path, bytes, &mut extract.notices) {
            Err(error @ Error::File { .. }) if !alone => {
                return Ok(Self { fault: Some(error), ..Self::default() });
            }
            listing => listing?,
        };
        if listing.blocks.is_empty() {
            return Ok(Self::default());
        }
        let mut reader =
            Reader { listing: &listing, extract, known: HashMap::new(), stamps: None, counted: None, alone };
        let mut keys: Vec<&Key> = Vec::new();
        for block in &listing.blocks {
            keys.retain(|old| block.keys.iter().all(|new| new.head.name() != old.head.name()));
            keys.extend(&block.keys);
            let plan = Plan::new(&listing, block, &keys, request, alone, &mut reader.extract.taken)?;
            plan.iter().flat_map(|plan| &plan.notices).for_each(|notice| reader.notice(notice));
            match plan {
                Some(plan) if request.transposed => reader.read_columns(block, &plan, request)?,
                Some(plan) => reader.read_rows(block, &plan, &keys)?,
                None => {
                    let columns = listed(block.heads.iter().map(|head| head.full()));
                    reader.notice(format!("a table with the columns {columns} was passed over"));
                }
            }
        }
        if reader.extract.runs.is_empty() && listing.is_preamble() && !alone {
            return Ok(Self::default());
        }
        reader.extract.lacks = Plan::lacks(&listing, request, &reader.extract.taken);
        if alone && !reader.extract.lacks.is_empty() {
            return Err(reader.extract.lacks.remove(0).1);
        }
        reader.finish()
    }

    /// Whether it has rows of what is called `name` on the command line.
    pub(super) fn gives(&self, name: &str) -> bool {
        !self.runs.is_empty() && self.lacks.iter().all(|own| own.0 != name)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.runs.is_empty() && self.lacks.is_empty() && self.fault.is_none()
    }

    pub(super) fn take_lack(&mut self, name: &str) -> Option<Error> {
        // The name stays among those that it lacks.
        let (_, error) = self.lacks.iter_mut().find(|own| own.0 == name)?;
        Some(std::mem::replace(error, Error::data("")))
    }
}

impl Reader<'_> {
    fn notice(&mut self, notice: impl AsRef<str>) {
        if !self.extract.notices.iter().any(|own| own == notice.as_ref()) {
            self.extract.notices.push(notice.as_ref().to_owned());
        }
    }

    /// The number in a cell of a curve, or NaN for a missing one.
    #[inline]
    fn value(&mut self, row: &Line, column: usize, cells: &[&str]) -> Result<f64> {
        let value = self.listing.value(row, column, cells[column])?;
        if value <= UNSET || value == UNSET_SINGLE {
            self.notice("values such as -1e+300, which a probe outside the mesh reads, are missing");
            return Ok(f64::NAN);
        }
        Ok(value)
    }

    /// The place of each row, if the grid's column is blank and LabVIEW's `X0` and `Delta_X` stand for it.
    fn counted_places(
        &mut self,
        block: &Block,
        plan: &Plan,
        keys: &[&Key],
        grid: usize,
    ) -> Result<Option<Vec<f64>>> {
        let cells = self.listing.first_cells(block)?;
        let of_channel = |column: usize| {
            let channel = column.checked_sub(grid + 1)?;
            let key = |name| keys.iter().find(|key| key.head.name().eq_ignore_ascii_case(name))?.nth(channel);
            Some((key("X0").unwrap_or(0.0), key("Delta_X")?)).filter(|_| cells[grid].is_empty())
        };
        let mut channels = plan.curves.iter().map(|curve| of_channel(curve.column));
        let Some((given, step)) = channels.next().flatten() else { return Ok(None) };
        if channels.any(|own| own != Some((given, step))) {
            let reason = "these channels differ in `X0` or `Delta_X`; import one at a time";
            return Err(self.listing.error(&block.rows[0], None, reason));
        }
        // A segment that counts from its own start goes on after the last.
        let start = self.counted.filter(|last| last.0 == given).map_or(given, |last| last.1);
        self.counted = Some((given, start + step * block.rows.len() as f64));
        self.notice("its grid is counted from `X0` in steps of `Delta_X`");
        let place = |at: usize| {
            format!("{:.14e}", start + step * at as f64).parse().ok().filter(|place: &f64| place.is_finite())
        };
        Ok((0..block.rows.len()).map(place).collect())
    }

    fn start_run(&mut self, id: Option<&str>, scalars: Vec<(String, Value)>) -> Result<usize> {
        limits::check_count(self.extract.runs.len() + 1, limits::RUNS, "runs")?;
        self.extract.runs.push(Run { id: id.map(String::from), scalars, curves: Vec::new() });
        Ok(self.extract.runs.len() - 1)
    }

    /// The run with this id, or with these scalars if there is no id. `None` if the id has other scalars already.
    fn find_run(&mut self, id: Option<&str>, scalars: Vec<(String, Value)>) -> Result<Option<usize>> {
        let key = id.map_or_else(|| format!("{scalars:?}"), |id| text::composed(id).into_owned());
        if let Some(&run) = self.known.get(&key) {
            return Ok((self.extract.runs[run].scalars == scalars).then_some(run));
        }
        self.known.insert(key, self.extract.runs.len());
        self.start_run(id, scalars).map(Some)
    }

    fn curve(&mut self, run: usize, quantity: usize) -> &mut Curve {
        let curves = &mut self.extract.runs[run].curves;
        curves.resize_with(curves.len().max(quantity + 1), Curve::default);
        &mut curves[quantity]
    }

    /// The place of each row, if the grid's column holds time stamps, or numbers with a prefix or a unit.
    fn spelt_places(&mut self, block: &Block, grid: usize) -> Result<Option<Vec<f64>>> {
        let (listing, mut cells) = (self.listing, self.listing.first_cells(block)?);
        if listing.notation.value(cells[grid]).is_ok() {
            return Ok(None);
        }
        let is_clock = Reading::of_stamps(&[cells[grid]]).is_some_and(|reading| reading.style.is_clock());
        let dates = block.heads.iter().position(|head| words::names_dates(head.name()));
        let (dates, mut texts) = (dates.filter(|&at| is_clock && at != grid), Vec::new());
        for row in &block.rows {
            listing.cells(block, row, &mut cells)?;
            let time = cells[grid];
            texts.push(dates.map_or_else(|| time.to_owned(), |dates| format!("{} {time}", cells[dates])));
        }
        stamps::add_years(&mut texts);
        let texts: Vec<_> = texts.iter().map(String::as_str).collect();
        let Some(reading) = Reading::of(&texts) else {
            let style = Reading::of_stamps(&texts[..1]).map(|first| first.style);
            let at = style.and_then(|style| texts.iter().position(|text| style.position(text).is_none()));
            let at = at.unwrap_or(0);
            let fault = "is no place on a grid; name a column of numbers or time stamps with `--along`";
            return Err(listing.cell_error(&block.rows[at], grid, texts[at], fault));
        };
        self.extract.notices.extend(reading.doubt);
        self.stamps = Some(reading.style).filter(|style| matches!(style, Style::Stamps { .. }));
        Ok(Some(reading.positions))
    }

    /// The place of a row whose `columns` are wanted. `None` if it has neither a place nor a value.
    fn place(&self, row: &Line, cells: &[&str], grid: usize, curves: &[Source]) -> Result<Option<f64>> {
        let place = self.listing.value(row, grid, cells[grid])?;
        let has_value = |curve: &Source| !cells[curve.column].is_empty() && !is_missing(cells[curve.column]);
        if place.is_nan() && curves.iter().any(has_value) {
            return Err(self.listing.cell_error(row, grid, cells[grid], NO_PLACE));
        }
        Ok(Some(place).filter(|place| !place.is_nan()))
    }

    /// A row is an instant of a run, or a whole run.
    fn read_rows(&mut self, block: &Block, plan: &Plan, keys: &[&Key]) -> Result<()> {
        let (listing, grid, telling) = (self.listing, plan.grid, plan.telling());
        let mut spelt = grid.map_or(Ok(None), |grid| self.counted_places(block, plan, keys, grid))?;
        if let (None, Some(grid)) = (&spelt, grid) {
            spelt = self.spelt_places(block, grid)?;
        }
        let (mut cells, mut last, mut above, mut run) = (Vec::new(), Vec::new(), Vec::new(), 0);
        if self.extract.parted_by.is_empty() {
            self.extract.parted_by = plan.parted_by(block);
        }
        for (at, row) in block.rows.iter().enumerate() {
            listing.cells(block, row, &mut cells)?;
            if let Some(id) = plan.id.map(|column| cells[column]).filter(|id| words::names_total(id)) {
                let id = show(id);
                self.notice(format!("its row {id} is taken to add up the others, and was passed over"));
                continue;
            }
            // What holds for a whole run is often written in its first row only.
            for &column in telling.iter().filter(|_| grid.is_some() && !last.is_empty()) {
                if cells[column].is_empty() {
                    cells[column] = last[column];
                }
            }
            let id = plan.id.map(|column| unguard(cells[column]));
            if last.is_empty() || grid.is_none() || telling.iter().any(|&at| cells[at] != last[at]) {
                if id.is_some_and(str::is_empty) {
                    return Err(listing.error(row, plan.id, "this row has no run id"));
                }
                let read = |own: &(String, Scalar)| Ok((own.0.clone(), own.1.value(listing, row, &cells)?));
                let scalars = plan.scalars.iter().map(read).collect::<Result<_>>()?;
                let found = if grid.is_none() && id.is_none() {
                    Some(self.start_run(None, scalars)?)
                } else {
                    self.find_run(id, scalars)?
                };
                let differs =
                    || format!("the run {} has other scalars here than above", show(id.unwrap_or("")));
                run = found.ok_or_else(|| listing.error(row, plan.id, differs()))?;
                last.clone_from(&cells);
            }
            let place = match (grid, &spelt) {
                (None, _) => Some(0.0),
                (_, Some(places)) => Some(places[at]),
                (Some(grid), _) => self.place(row, &cells, grid, &plan.curves)?,
            };
            let Some(place) = place else { continue };
            let is_sweep = self.alone && id.is_none() && grid.is_some();
            if is_sweep && self.curve(run, plan.leading).starts_again(place) {
                let scalars = self.extract.runs[run].scalars.clone();
                self.known.insert(format!("{scalars:?}"), self.extract.runs.len());
                run = self.start_run(None, scalars)?;
                self.notice("a new run is taken to start wherever the grid starts again; name all that differs between runs with `--scalars`");
            }
            if plan.curves.is_empty() {
                self.curve(run, plan.leading).push(place, 0.0);
            }
            let iterates =
                !above.is_empty() && plan.iterations.iter().any(|&column| cells[column] != above[column]);
            if !plan.iterations.is_empty() {
                above.clone_from(&cells);
            }
            let is_in_row = |own: &&Source| own.label.as_ref().is_none_or(|(at, word)| cells[*at] == word);
            for curve in plan.curves.iter().filter(is_in_row) {
                if iterates && self.curve(run, curve.quantity).drop_last_at(place) {
                    self.notice("of the rows for the iterations of one step, the last stands");
                }
                let value = self.value(row, curve.column, &cells)?;
                let own = match curve.grid.filter(|&own| Some(own) != grid) {
                    Some(own) => self.place(row, &cells, own, std::slice::from_ref(curve))?,
                    None => Some(place + curve.place),
                };
                own.into_iter().for_each(|place| self.curve(run, curve.quantity).push(place, value));
            }
        }
        Ok(())
    }

    /// A column is a run.
    fn read_columns(&mut self, block: &Block, plan: &Plan, request: &Request) -> Result<()> {
        let (listing, mut runs, mut cells) = (self.listing, Vec::new(), Vec::new());
        let Some(grid) = plan.grid else { return Ok(()) };
        let spelt = self.spelt_places(block, grid)?;
        self.extract.parted_by = "the columns".into();
        let mut seen = HashSet::new();
        for curve in &plan.curves {
            let head = &block.heads[curve.column];
            let keys = in_header(head, listing.notation);
            let refuse = |reason: String| Error::file(listing.path, None, Some(curve.column + 1), reason);
            let scalar = |name: &String| {
                let (key, head) =
                    (super::plan::find_key(listing, name, &Vec::from_iter(&keys))?, show(head.full()));
                let absent = format!("{head} gives no `{name}=`; give the runs' scalars with `--parameters`");
                Ok((name.clone(), key.ok_or_else(|| refuse(absent))?.1))
            };
            let scalars = request.scalars.iter().map(scalar).collect::<Result<_>>()?;
            let id = match head.swept() {
                Some((_, keys)) if request.curves().count() > 1 => keys,
                _ if keys.is_empty() => head.name(),
                _ => head.full(),
            };
            let run = self.find_run(Some(id), scalars)?.filter(|&run| seen.insert((run, curve.quantity)));
            runs.push(run.ok_or_else(|| refuse(format!("{} heads two runs; rename one", show(id))))?);
        }
        for (at, row) in block.rows.iter().enumerate() {
            listing.cells(block, row, &mut cells)?;
            for (curve, &run) in plan.curves.iter().zip(&runs) {
                let own = curve.grid.unwrap_or(grid);
                let place = match spelt.as_ref().filter(|_| own == grid) {
                    Some(places) => Some(places[at]),
                    None => self.place(row, &cells, own, std::slice::from_ref(curve))?,
                };
                let value = self.value(row, curve.column, &cells)?;
                place.into_iter().for_each(|place| self.curve(run, curve.quantity).push(place, value));
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Extract> {
        let is_dated = |taken: &Taken| taken.role == Use::Grid && words::names_stamps(taken.head.full());
        if let Some(style) = self.stamps.take() {
            for curve in self.extract.runs.iter_mut().flat_map(|run| &mut run.curves) {
                count_from_start(std::slice::from_mut(&mut curve.places), style.is_clock(), false);
            }
            self.notice("its time stamps are counted in seconds from the first row of each run");
        } else if self.extract.taken.iter().any(is_dated) {
            let mut moved = false;
            for curve in self.extract.runs.iter_mut().flat_map(|run| &mut run.curves) {
                let start = curve.places.iter().copied().fold(f64::INFINITY, f64::min);
                for place in curve.places.iter_mut().filter(|_| start > LEAST_SERIAL) {
                    (*place, moved) = (*place - start, true);
                }
            }
            if moved {
                self.notice("its time stamps are plain numbers, such as a spreadsheet's days or Unix seconds; they are counted in that unit from the first row of each run");
            }
        }
        let Extract { runs, taken, .. } = &self.extract;
        let Some(grid) = taken.iter().find(|taken| taken.role == Use::Grid) else { return Ok(self.extract) };
        let refuse = |reason: String| Err(Error::of_file(self.listing.path, reason));
        let (curves, along) = (|| runs.iter().flat_map(|run| &run.curves), show(grid.head.full()));
        if words::time_rank(grid.head.full()).is_none() && curves().any(Curve::turns_back) {
            return refuse(format!(
                "{along} rises and falls again, so it cannot be the grid; name a column that only rises with `--along`"
            ));
        }
        let single = runs.iter().filter(|run| run.curves.iter().all(|curve| curve.places.len() < 2)).count();
        if runs.len() > 1 && 2 * single > runs.len() {
            return refuse(format!(
                "most runs would have one row along {along}, so {} cannot tell them apart; a scalar holds one value for a run, and a column that changes is one of `--inputs`",
                self.extract.parted_by
            ));
        }
        Ok(self.extract)
    }
}
