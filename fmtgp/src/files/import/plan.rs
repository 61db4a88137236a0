//! What each column of a block is used for.

use std::collections::HashSet;

use super::select::{self, Found};
use super::taken::{Taken, Use};
use super::{Request, Value, listed, paths, survey};
use crate::files::folder::Side;
use crate::files::read::instants::Course;
use crate::files::table::cell::{show, unguard};
use crate::files::table::is_missing;
use crate::files::table::listing::{Block, Head, Key, Line, Listing};
use crate::files::table::words::{names_counter, names_runs, time_rank};
use crate::{Error, Result};

/// A column of values of a curve.
#[derive(Default)]
pub(super) struct Source {
    pub(super) column: usize,
    /// Its place among what was taken.
    pub(super) quantity: usize,
    /// Its place on the grid, where a row is a run.
    pub(super) place: f64,
    /// The nearest grid to its left, where the grid's column is repeated.
    pub(super) grid: Option<usize>,
    /// The column and the word that mark its rows, where each instant has several.
    pub(super) label: Option<(usize, String)>,
}

pub(super) enum Scalar {
    Column(usize),
    Key(Value),
}

impl Scalar {
    pub(super) fn value(&self, listing: &Listing, row: &Line, cells: &[&str]) -> Result<Value> {
        match *self {
            Self::Key(ref value) => Ok(value.clone()),
            Self::Column(column) => Value::of(cells[column], listing.notation.number(cells[column]))
                .map_err(|fault| listing.cell_error(row, column, cells[column], fault)),
        }
    }
}

impl Value {
    /// The scalar in a cell that reads as `number`. The error follows the cell's text in a message.
    pub(super) fn of(cell: &str, number: Result<Option<f64>, &'static str>) -> Result<Self, &'static str> {
        match number? {
            Some(number) => Ok(Self::Number(number)),
            None if cell.is_empty() || is_missing(cell) && !cell.eq_ignore_ascii_case("none") => {
                Err("is no value, and a scalar cannot be missing")
            }
            None if cell.starts_with('=') => {
                Err("is a formula that was never calculated; save the file from a spreadsheet")
            }
            None => Ok(Self::Word(unguard(cell).to_owned())),
        }
    }
}

#[derive(Default)]
pub(super) struct Plan {
    /// The column along which a row is a place. Without one, a row is a run.
    pub(super) grid: Option<usize>,
    pub(super) id: Option<usize>,
    pub(super) scalars: Vec<(String, Scalar)>,
    pub(super) curves: Vec<Source>,
    /// The quantity whose rows show when the grid starts again: the first curve, or with none the grid itself.
    pub(super) leading: usize,
    /// The columns that count iterations within one place of the grid.
    pub(super) iterations: Vec<usize>,
    pub(super) notices: Vec<String>,
}

/// The key called `name`, and its value.
pub(super) fn find_key<'a>(
    listing: &Listing,
    name: &str,
    keys: &[&'a Key],
) -> Result<Option<(&'a Key, Value)>> {
    let refuse = |reason: String| Error::of_file(listing.path, format!("the key {} {reason}", show(name)));
    let found = select::matching(name, keys.iter().map(|key| &key.head));
    let Some(key) = found.first().map(|&at| keys[at]) else { return Ok(None) };
    if let Some(other) = found.iter().map(|&at| keys[at]).find(|other| other.text != key.text) {
        return Err(refuse(format!("is both {} and {}; remove one", show(&key.text), show(&other.text))));
    }
    let value = Value::of(&key.text, key.number)
        .map_err(|fault| refuse(format!("has {}, which {fault}", show(&key.text))))?;
    Ok(Some((key, value)))
}

/// The error for a name that is no column or key.
fn unknown(listing: &Listing, name: &str, or_key: bool) -> Error {
    let columns = listed(survey::grouped(listing.heads()));
    let keys = listed(survey::grouped(listing.keys().map(|key| &key.head)));
    let (kind, keys) = match (or_key, keys.is_empty()) {
        (true, false) => ("column or key", format!(", and its keys {keys}")),
        _ => ("column", String::new()),
    };
    Error::of_file(listing.path, format!("it has no {kind} {}; its columns are {columns}{keys}", show(name)))
}

/// Whether a column has another value in each row.
fn all_differ(listing: &Listing, block: &Block, column: usize) -> Result<bool> {
    let (mut seen, mut cells) = (HashSet::new(), Vec::new());
    for row in &block.rows {
        listing.cells(block, row, &mut cells)?;
        if !seen.insert(cells[column]) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A curve that is asked for.
struct Wanted<'a> {
    side: Side,
    name: &'a str,
    found: Found,
    table: String,
    /// The one label that it is asked for at, as in `max_inlet`.
    label: Option<&'a str>,
}

/// Makes the plan of one block.
pub(super) struct Planner<'a> {
    pub(super) listing: &'a Listing<'a>,
    pub(super) heads: &'a [Head],
    pub(super) taken: &'a mut Vec<Taken>,
    pub(super) notices: Vec<String>,
}

impl Planner<'_> {
    pub(super) fn refuse(&self, reason: impl Into<String>) -> Error {
        Error::of_file(self.listing.path, reason)
    }

    pub(super) fn take(&mut self, role: Use, names: [&str; 2], head: &Head, source: String) -> Result<usize> {
        let ([name, asked], head) = (names.map(String::from), head.clone());
        let taken = Taken { role, name, asked, head, source, is_second_choice: false };
        taken.among(self.taken).map_err(|reason| self.refuse(reason))
    }

    /// The columns that `name` stands for, and the table before it, as in `force.`, if that is needed to find them.
    fn find(&self, name: &str) -> Result<(Found, String)> {
        let find = |name| select::find(name, self.heads).map_err(|reason| self.refuse(reason));
        Ok(match (find(name)?, paths::qualified(name, self.listing.path)) {
            (Found::Nothing, Some((table, column))) => (find(column)?, format!("{table}.")),
            (found, _) => (found, String::new()),
        })
    }

    /// The columns that were found for `asked`, each as a quantity of its own, whose name gets this `ending`.
    fn take_columns(
        &mut self,
        role: Use,
        asked: &str,
        found: &Found,
        [table, ending]: [&str; 2],
    ) -> Result<Vec<(usize, usize)>> {
        let heads = self.heads;
        let take = |column: usize| {
            let head = &heads[column];
            let name = match found {
                Found::One(_) => format!("{asked}{ending}"),
                _ if head.swept().is_some() => format!("{table}{head}{ending}"),
                _ => format!("{table}{}{ending}", head.name()),
            };
            Ok((column, self.take(role, [&name, asked], head, format!("the column `{head}`"))?))
        };
        found.columns().into_iter().map(take).collect()
    }

    /// One that the file lacks may be in another of its run, unless it is `alone`.
    fn scalars(&mut self, request: &Request, keys: &[&Key], alone: bool) -> Result<Vec<(String, Scalar)>> {
        let (mut scalars, listing) = (Vec::new(), self.listing);
        for name in &request.scalars {
            let (found, table) = self.find(name)?;
            let below: Vec<_> = listing.last_keys.iter().collect();
            let key = match found {
                Found::One(_) => None,
                _ => find_key(listing, name, keys)?
                    .map_or_else(|| find_key(listing, name, &below), |key| Ok(Some(key)))?,
            };
            if let Some((key, value)) = key {
                self.take(Use::Scalar, [name, name], &key.head, format!("the key `{}`", key.head))?;
                scalars.push((name.clone(), Scalar::Key(value)));
            } else if found == Found::Nothing && alone {
                return Err(unknown(listing, name, true));
            } else {
                for (column, at) in self.take_columns(Use::Scalar, name, &found, [&table, ""])? {
                    scalars.push((self.taken[at].name.clone(), Scalar::Column(column)));
                }
            }
        }
        Ok(scalars)
    }

    /// The column that `--along` names, if it is given.
    pub(super) fn given_grid(&self, request: &Request) -> Result<Option<usize>> {
        let Some(name) = &request.along else { return Ok(None) };
        let found = select::matching(name, self.heads.iter());
        found.first().map(|&at| Some(at)).ok_or_else(|| unknown(self.listing, name, false))
    }

    pub(super) fn take_grid(&mut self, grid: usize) -> Result<usize> {
        self.take(Use::Grid, ["", ""], &self.heads[grid], format!("the column `{}`", self.heads[grid]))
    }

    /// The column among the `free` ones that is named as a grid and can be one: the wall clock of a step cannot.
    pub(super) fn rising_grid(&mut self, block: &Block, free: &[usize], telling: &[usize]) -> Result<usize> {
        let (heads, candidates) = (self.heads, select::named_grids(self.heads, free));
        let named = candidates[0];
        let earlier = self.taken.iter().find(|taken| taken.is_second_choice);
        let earlier =
            earlier.and_then(|taken| candidates.iter().copied().find(|&at| heads[at] == taken.head));
        let head = show(heads[named].full());
        let wanders = || select::course(self.listing, block, telling, named) == Course::Wanders;
        let is_time = time_rank(heads[named].full()).is_some();
        match earlier.or_else(|| select::rising_grid(self.listing, block, telling, &candidates)) {
            // A position that goes to and fro is refused later, with its own remedy.
            Some(grid) if grid != named && (is_time || !wanders()) => {
                self.notices.push(format!("{head} does not rise, so {} is the grid", show(heads[grid].full())));
                let at = self.take_grid(grid)?;
                self.taken[at].is_second_choice = true;
                Ok(grid)
            }
            None if is_time && wanders() => Err(self.refuse(format!(
                "{head} does not rise from row to row; name the grid with `--along`, which may be this column if the rows are in no order"
            ))),
            _ => Ok(named),
        }
    }

    pub(super) fn source(&self, column: usize, quantity: usize, grid: usize) -> Source {
        let own =
            (0..column).rfind(|&at| self.heads[at] == self.heads[grid] && !self.heads[at].full().is_empty());
        Source { column, quantity, place: 0.0, grid: own, label: None }
    }

    /// The numbered columns of a name are its curve. A single column is constant along such a curve, or else one point.
    fn curves_in_rows(&mut self, wanted: &[Wanted]) -> Result<Vec<Source>> {
        let (heads, mut curves) = (self.heads, Vec::new());
        let family = wanted.iter().find_map(|own| match &own.found {
            Found::Family(members) if own.side == Side::Outputs => Some(members),
            _ => None,
        });
        for Wanted { side, name, found, .. } in wanted {
            let members = match (found, family) {
                (Found::Nothing, _) => continue,
                (Found::One(_), _) if *side == Side::Inputs => {
                    return Err(self.refuse(format!(
                        "{} is one value for each run here, and no curve; give an input to `--scalars`",
                        show(name)
                    )));
                }
                (&Found::One(column), Some(curve)) => {
                    &Vec::from_iter(curve.iter().map(|own| (own.0, column)))
                }
                (&Found::One(column), None) => &vec![(0.0, column)],
                (Found::Family(members), _) => members,
            };
            let (first, last) = (&heads[members[0].1], &heads[members[members.len() - 1].1]);
            let source = if first != last {
                format!("the columns `{first}` to `{last}`")
            } else {
                format!("the column `{first}`")
            };
            let quantity = self.take(Use::Curve(*side), [name, name], &Head::new(name, ""), source)?;
            let source = |&(place, column): &_| Source { column, quantity, place, ..Source::default() };
            curves.extend(members.iter().map(source));
        }
        Ok(curves)
    }
}

impl Plan {
    /// The columns that tell runs apart: the id, then the scalars.
    pub(super) fn telling(&self) -> Vec<usize> {
        let column = |own: &(_, Scalar)| if let Scalar::Column(at) = own.1 { Some(at) } else { None };
        self.id.into_iter().chain(self.scalars.iter().filter_map(column)).collect()
    }

    /// `None` for a block that has none of the curves. What it takes is added to `taken`.
    pub(super) fn new(
        listing: &Listing,
        block: &Block,
        keys: &[&Key],
        request: &Request,
        alone: bool,
        taken: &mut Vec<Taken>,
    ) -> Result<Option<Self>> {
        let heads = &*block.heads;
        let mut planner = Planner { listing, heads, taken, notices: Vec::new() };
        if request.transposed {
            return planner.transposed(block, request).map(Some);
        }
        let labels = select::labels(listing, block, planner.given_grid(request).ok().flatten());
        let find = |(side, name)| {
            let ((mut found, mut table), mut label) = (planner.find(name)?, None);
            for word in labels.iter().flat_map(|(_, words)| words) {
                let column = name.get(..name.len().saturating_sub(word.len() + 1));
                let column =
                    column.filter(|column| name[column.len()..].eq_ignore_ascii_case(&format!("_{word}")));
                if let (Found::Nothing, Some(column)) = (&found, column) {
                    ((found, table), label) = (planner.find(column)?, Some(*word));
                }
            }
            Ok(Wanted { side, name, found, table, label })
        };
        let wanted = request.curves().map(find).collect::<Result<Vec<_>>>()?;
        if !wanted.is_empty() && wanted.iter().all(|own| own.found == Found::Nothing) {
            return Ok(None);
        }
        let mut plan = Self { scalars: planner.scalars(request, keys, alone)?, ..Self::default() };
        let mut used = HashSet::<_>::from_iter(plan.telling());
        used.extend(wanted.iter().flat_map(|own| own.found.columns()));
        let given = planner.given_grid(request)?;
        let mut free: Vec<_> =
            (0..heads.len()).filter(|&at| !used.contains(&at) && Some(at) != given).collect();
        let named_id = select::id_column(heads, &free);
        free.retain(|&at| Some(at) != named_id);
        let numbers_rows = named_id.map_or(Ok(false), |id| all_differ(listing, block, id))?;
        let has_family = wanted.iter().any(|own| matches!(own.found, Found::Family(_)));
        let evident = select::evident_grid(heads, &free);
        let of_runs = |at: usize| names_runs(heads[at].full());
        let is_whole = alone || block.rows.len() == 1;
        let row_per_run = is_whole
            && (numbers_rows && named_id.is_some_and(of_runs) && (has_family || wanted.is_empty())
                || evident.is_none() && has_family)
            || evident.is_none() && numbers_rows && named_id.is_some_and(of_runs);
        let headed = free.iter().find(|&&at| !heads[at].full().is_empty());
        let first_free = headed.or(free.first()).copied().or(named_id.filter(|_| numbers_rows));
        let Some(grid) = given.or(evident.or(first_free).filter(|_| !row_per_run)) else {
            if !row_per_run && !is_whole {
                return Err(planner.refuse("no column is left to be the grid; name it with `--along`"));
            }
            let curves = planner.curves_in_rows(&wanted)?;
            return Ok(Some(Self { id: named_id, curves, notices: planner.notices, ..plan }));
        };
        plan.id = named_id.filter(|_| !numbers_rows);
        let by_name = given.is_none() && evident.is_some();
        let grid = if by_name { planner.rising_grid(block, &free, &plan.telling())? } else { grid };
        let (leading, mut curves) = (planner.take_grid(grid)?, Vec::new());
        let labels = labels.filter(|(column, _)| free.contains(column));
        let words =
            labels.as_ref().map_or(vec![None], |(_, words)| words.iter().copied().map(Some).collect());
        for Wanted { side, name, found, table, label } in &wanted {
            for word in words.iter().filter(|word| label.is_none() || *word == label) {
                let ending =
                    word.filter(|_| label.is_none()).map_or_else(String::new, |word| format!("_{word}"));
                let columns = planner.take_columns(Use::Curve(*side), name, found, [table, &ending])?;
                for (column, quantity) in columns {
                    let label = labels.as_ref().zip(*word).map(|(labels, word)| (labels.0, word.to_owned()));
                    curves.push(Source { label, ..planner.source(column, quantity, grid) });
                }
            }
        }
        let iterates = |&at: &usize| {
            at != grid && names_counter(heads[at].full()) && heads[at].full().to_lowercase().contains("iter")
        };
        let iterations = free.iter().copied().filter(iterates).collect();
        let leading = curves.first().map_or(leading, |curve| curve.quantity);
        Ok(Some(Self { grid: Some(grid), curves, leading, iterations, notices: planner.notices, ..plan }))
    }

    /// The error for each curve and scalar that no block of the file has.
    pub(super) fn lacks(listing: &Listing, request: &Request, taken: &[Taken]) -> Vec<(String, Error)> {
        let curves = request.curves().map(|(side, name)| (Use::Curve(side), name));
        let asked = curves.chain(request.scalars.iter().map(|name| (Use::Scalar, &**name)));
        let absent = asked.filter(|&own| {
            !request.transposed && !taken.iter().any(|taken| (taken.role, &*taken.asked) == own)
        });
        absent.map(|(role, name)| (name.to_owned(), unknown(listing, name, role == Use::Scalar))).collect()
    }

    /// What tells the runs of a file apart, in words.
    pub(super) fn parted_by(&self, block: &Block) -> String {
        match self.id {
            Some(id) => format!("the column `{}`", block.heads[id]),
            None if self.grid.is_none() => "the rows".into(),
            None if self.scalars.is_empty() => "where the grid starts again".into(),
            None => format!("the values of {}", listed(self.scalars.iter().map(|(name, _)| name))),
        }
    }
}
