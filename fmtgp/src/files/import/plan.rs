//! What each column of a block is used for.

use std::collections::HashSet;

use super::select::{self, Found};
use super::{Request, Value, listed};
use crate::files::folder::Side;
use crate::files::read::instants::Course;
use crate::files::table::cell::{show, unguard};
use crate::files::table::is_missing;
use crate::files::table::listing::{Block, Head, Key, Line, Listing};
use crate::files::table::words::{names_counter, names_remarks, names_runs, names_total, time_rank};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Use {
    Grid,
    Scalar,
    Curve(Side),
}

/// A column or a key that was taken.
#[derive(Clone, Debug)]
pub(super) struct Taken {
    pub(super) role: Use,
    /// What it is called in the data set, and on the command line.
    pub(super) name: String,
    asked: String,
    pub(super) head: Head,
    /// Where it comes from, in words.
    pub(super) source: String,
    /// It is a grid in place of a column with a likelier name, so no other time may stand for it.
    is_second_choice: bool,
}

impl Taken {
    /// Its place in `all`, to which it is added if it is new. The error tells of a unit that changes.
    pub(super) fn among(&self, all: &mut Vec<Self>) -> Result<usize, String> {
        let Some(at) = all.iter().position(|other| (other.role, &other.name) == (self.role, &self.name))
        else {
            all.push(self.clone());
            return Ok(all.len() - 1);
        };
        let (known, units) = (&all[at].head, [self.head.unit(), all[at].head.unit()]);
        let (own, other) = (show(self.head.full()), show(known.full()));
        let is_time = |head: &Head| time_rank(head.full()).is_some();
        if self.role == Use::Grid
            && !self.head.name().eq_ignore_ascii_case(known.name())
            && (self.is_second_choice || all[at].is_second_choice || !(is_time(known) && is_time(&self.head)))
        {
            return Err(format!("the grid is {own} here and {other} before; name one with `--along`"));
        }
        if units[0] != units[1] && !units.contains(&"") {
            return Err(format!("it has {own} where earlier runs have {other}; give all runs in one unit"));
        }
        Ok(at)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Layout {
    /// A row is a place along this column.
    Along(usize),
    RowPerRun,
}

/// A column of values of a curve.
pub(super) struct Source {
    pub(super) column: usize,
    /// Its place among what was taken.
    pub(super) quantity: usize,
    /// Its place on the grid, where a row is a run.
    pub(super) place: f64,
    /// The nearest grid to its left, where the grid's column is repeated.
    pub(super) grid: Option<usize>,
}

pub(super) enum Scalar {
    Column(usize),
    Key(Value),
}

impl Scalar {
    pub(super) fn column(&self) -> Option<usize> {
        if let Self::Column(column) = self { Some(*column) } else { None }
    }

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

pub(super) struct Plan {
    pub(super) layout: Layout,
    pub(super) id: Option<usize>,
    pub(super) scalars: Vec<(String, Scalar)>,
    pub(super) curves: Vec<Source>,
    /// The quantity whose rows show when the grid starts again: the first curve, or with none the grid itself.
    pub(super) leading: usize,
    pub(super) notices: Vec<String>,
}

/// The key called `name`, and its value.
pub(super) fn find_key<'a>(
    listing: &Listing,
    name: &str,
    keys: &[&'a Key],
) -> Result<Option<(&'a Key, Value)>> {
    let refuse =
        |reason: String| Error::file(listing.path, None, None, format!("the key {} {reason}", show(name)));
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
    let distinct = |heads: &mut dyn Iterator<Item = &Head>| {
        let mut seen = HashSet::new();
        listed(super::survey::grouped(
            heads.filter(|head| !head.full().is_empty() && seen.insert(head.full().to_owned())),
        ))
    };
    let columns = distinct(&mut listing.blocks.iter().flat_map(|block| block.heads.iter()));
    let keys = distinct(
        &mut listing
            .blocks
            .iter()
            .flat_map(|block| &block.keys)
            .chain(&listing.last_keys)
            .map(|key| &key.head),
    );
    let (kind, keys) = match (or_key, keys.is_empty()) {
        (true, false) => ("column or key", format!(", and its keys {keys}")),
        _ => ("column", String::new()),
    };
    Error::file(
        listing.path,
        None,
        None,
        format!("it has no {kind} {}; its columns are {columns}{keys}", show(name)),
    )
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

/// Makes the plan of one block.
struct Planner<'a> {
    listing: &'a Listing<'a>,
    heads: &'a [Head],
    taken: &'a mut Vec<Taken>,
    notices: Vec<String>,
}

impl Planner<'_> {
    fn refuse(&self, reason: impl Into<String>) -> Error {
        Error::file(self.listing.path, None, None, reason)
    }

    fn take(&mut self, role: Use, [name, asked]: [&str; 2], head: &Head, source: String) -> Result<usize> {
        let taken = Taken {
            role,
            name: name.into(),
            asked: asked.into(),
            head: head.clone(),
            source,
            is_second_choice: false,
        };
        taken.among(self.taken).map_err(|reason| self.refuse(reason))
    }

    /// The columns that `asked` stands for, each as a quantity of its own.
    fn take_columns(&mut self, role: Use, asked: &str, found: &Found) -> Result<Vec<(usize, usize)>> {
        let heads = self.heads;
        let columns: Vec<_> = match found {
            Found::Nothing => Vec::new(),
            Found::One(column) => vec![(asked, *column)],
            Found::Family(members) => members
                .iter()
                .map(|&(_, at)| {
                    (if heads[at].full().contains('@') { heads[at].full() } else { heads[at].name() }, at)
                })
                .collect(),
        };
        let take = |(name, column): (&str, usize)| {
            Ok((
                column,
                self.take(role, [name, asked], &heads[column], format!("the column `{}`", heads[column]))?,
            ))
        };
        columns.into_iter().map(take).collect()
    }

    fn scalars(&mut self, request: &Request, keys: &[&Key]) -> Result<Vec<(String, Scalar)>> {
        let (mut scalars, listing) = (Vec::new(), self.listing);
        for name in &request.scalars {
            let found = select::find(name, self.heads).map_err(|reason| self.refuse(reason))?;
            let below: Vec<_> = listing.last_keys.iter().collect();
            let key = match found {
                Found::One(_) => None,
                _ => find_key(listing, name, keys)?
                    .map_or_else(|| find_key(listing, name, &below), |key| Ok(Some(key)))?,
            };
            if let Some((key, value)) = key {
                self.take(Use::Scalar, [name, name], &key.head, format!("the key `{}`", key.head))?;
                scalars.push((name.clone(), Scalar::Key(value)));
            } else if found == Found::Nothing {
                return Err(unknown(listing, name, true));
            } else {
                let columns = self.take_columns(Use::Scalar, name, &found)?;
                scalars.extend(
                    columns
                        .into_iter()
                        .map(|(column, at)| (self.taken[at].name.clone(), Scalar::Column(column))),
                );
            }
        }
        Ok(scalars)
    }

    /// The column that `--along` names, if it is given.
    fn given_grid(&self, request: &Request) -> Result<Option<usize>> {
        let column = |name: &String| {
            select::matching(name, self.heads.iter())
                .first()
                .copied()
                .ok_or_else(|| unknown(self.listing, name, false))
        };
        request.along.as_ref().map(column).transpose()
    }

    fn take_grid(&mut self, grid: usize) -> Result<usize> {
        self.take(Use::Grid, ["", ""], &self.heads[grid], format!("the column `{}`", self.heads[grid]))
    }

    /// The column among the `free` ones that is named as a grid and can be one: the wall clock of a step cannot.
    fn rising_grid(
        &mut self,
        block: &Block,
        free: &[usize],
        telling: &[usize],
        named: usize,
    ) -> Result<usize> {
        let (heads, candidates) = (self.heads, select::named_grids(self.heads, free));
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

    fn source(&self, column: usize, quantity: usize, grid: usize) -> Source {
        let own =
            (0..column).rfind(|&at| self.heads[at] == self.heads[grid] && !self.heads[at].full().is_empty());
        Source { column, quantity, place: 0.0, grid: own }
    }

    /// Every column but the grid is a run of the one quantity that the file holds.
    fn transposed(mut self, block: &Block, request: &Request) -> Result<Plan> {
        let (heads, path) = (self.heads, self.listing.path);
        let all: Vec<_> = (0..heads.len()).collect();
        let is_counter = |at: usize| names_counter(heads[at].full());
        let grid = match (self.given_grid(request)?, select::evident_grid(heads, &all)) {
            (None, Some(named)) => self.rising_grid(block, &all, &[], named)?,
            (given, _) => given.unwrap_or(0),
        };
        let is_total = |at: usize| names_total(heads[at].name());
        let totals = all.iter().filter(|&&at| is_total(at)).map(|&at| show(heads[at].full()));
        self.notices.extend(
            totals
                .map(|head| format!("its column {head} is taken to add up the others, and was passed over")),
        );
        self.take_grid(grid)?;
        let names: Vec<_> = request.curves().collect();
        let by_stem = names
            .iter()
            .find(|(_, name)| path.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case(name)));
        let Some(&(side, name)) = by_stem.or(names.first().filter(|_| names.len() == 1)) else {
            return Err(self.refuse("with `--transposed` a file holds one quantity; give its one name to `--outputs` or `--inputs`, or call each file after its quantity"));
        };
        let is_run = |&at: &usize| {
            heads[at] != heads[grid]
                && !heads[at].full().is_empty()
                && !is_counter(at)
                && !is_total(at)
                && !names_remarks(heads[at].full())
        };
        let take = |column: usize| {
            let head =
                Head::new(name, if heads[column].full().contains('=') { "" } else { heads[column].unit() });
            let quantity =
                self.take(Use::Curve(side), [name, name], &head, "a column for each run".into())?;
            Ok(self.source(column, quantity, grid))
        };
        let curves = all.into_iter().filter(is_run).map(take).collect::<Result<_>>()?;
        Ok(Plan {
            layout: Layout::Along(grid),
            id: None,
            scalars: Vec::new(),
            curves,
            leading: 0,
            notices: self.notices,
        })
    }

    /// The numbered columns of a name are its curve, and a single column is a curve of one point.
    fn curves_in_rows(&mut self, wanted: &[(Side, &str, Found)]) -> Result<Vec<Source>> {
        let (heads, mut curves) = (self.heads, Vec::new());
        let has_family =
            |side| wanted.iter().any(|other| other.0 == side && matches!(other.2, Found::Family(_)));
        for (side, name, found) in wanted {
            let members = match found {
                Found::Nothing => continue,
                Found::One(_) if *side == Side::Inputs || has_family(*side) => {
                    return Err(self.refuse(format!("{} is one value for each run here, and no curve; give an input to `--scalars`, and import such an output into a folder of its own", show(name))));
                }
                Found::One(column) => &vec![(0.0, *column)],
                Found::Family(members) => members,
            };
            let (first, last) = (&heads[members[0].1], &heads[members[members.len() - 1].1]);
            let source = if members.len() > 1 {
                format!("the columns `{first}` to `{last}`")
            } else {
                format!("the column `{first}`")
            };
            let quantity = self.take(Use::Curve(*side), [name, name], &Head::new(name, ""), source)?;
            curves.extend(members.iter().map(|&(place, column)| Source {
                column,
                quantity,
                place,
                grid: None,
            }));
        }
        Ok(curves)
    }
}

impl Plan {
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
        let find = |(side, name)| {
            Ok((side, name, select::find(name, heads).map_err(|reason| planner.refuse(reason))?))
        };
        let wanted = request.curves().map(find).collect::<Result<Vec<_>>>()?;
        if !wanted.is_empty() && wanted.iter().all(|(.., found)| *found == Found::Nothing) {
            return Ok(None);
        }
        let scalars = planner.scalars(request, keys)?;
        let mut used: HashSet<_> = scalars.iter().filter_map(|(_, scalar)| scalar.column()).collect();
        for (.., found) in &wanted {
            match found {
                Found::Nothing => {}
                Found::One(column) => used.extend([*column]),
                Found::Family(members) => used.extend(members.iter().map(|member| member.1)),
            }
        }
        let given = planner.given_grid(request)?;
        let mut free: Vec<_> =
            (0..heads.len()).filter(|&at| !used.contains(&at) && Some(at) != given).collect();
        let named_id = select::id_column(heads, &free);
        free.retain(|&at| Some(at) != named_id);
        let numbers_rows = named_id.map_or(Ok(false), |id| all_differ(listing, block, id))?;
        let has_family = wanted.iter().any(|(.., found)| matches!(found, Found::Family(_)));
        let evident = select::evident_grid(heads, &free);
        let of_runs = |at: usize| names_runs(heads[at].full());
        let is_whole = alone || block.rows.len() == 1;
        let row_per_run = is_whole
            && (numbers_rows && named_id.is_some_and(of_runs) && (has_family || wanted.is_empty())
                || evident.is_none() && has_family)
            || evident.is_none() && numbers_rows && named_id.is_some_and(of_runs);
        let first_free = || {
            free.iter()
                .copied()
                .find(|&at| !heads[at].full().is_empty())
                .or(free.first().copied())
                .or(named_id.filter(|_| numbers_rows))
        };
        let Some(grid) = given.or_else(|| evident.or_else(first_free).filter(|_| !row_per_run)) else {
            if !row_per_run && !is_whole {
                return Err(planner.refuse("no column is left to be the grid; name it with `--along`"));
            }
            let curves = planner.curves_in_rows(&wanted)?;
            let notices = planner.notices;
            return Ok(Some(Self {
                layout: Layout::RowPerRun,
                id: named_id,
                scalars,
                curves,
                leading: 0,
                notices,
            }));
        };
        let id = named_id.filter(|_| !numbers_rows);
        let telling =
            Vec::from_iter(id.into_iter().chain(scalars.iter().filter_map(|(_, own)| own.column())));
        let by_name = given.is_none() && evident.is_some();
        let grid = if by_name { planner.rising_grid(block, &free, &telling, grid)? } else { grid };
        let (leading, mut curves) = (planner.take_grid(grid)?, Vec::new());
        for (side, name, found) in &wanted {
            let columns = planner.take_columns(Use::Curve(*side), name, found)?;
            curves
                .extend(columns.into_iter().map(|(column, quantity)| planner.source(column, quantity, grid)));
        }
        let leading = curves.first().map_or(leading, |curve| curve.quantity);
        Ok(Some(Self { layout: Layout::Along(grid), id, scalars, curves, leading, notices: planner.notices }))
    }

    /// Refuses a curve that no block of the file has.
    pub(super) fn check_found(listing: &Listing, request: &Request, taken: &[Taken]) -> Result<()> {
        let is_taken = |&(side, name): &(Side, &str)| {
            taken.iter().any(|taken| taken.role == Use::Curve(side) && taken.asked == name)
        };
        let absent = request.curves().find(|curve| !request.transposed && !is_taken(curve));
        absent.map_or(Ok(()), |(_, name)| Err(unknown(listing, name, false)))
    }

    /// What tells the runs of a file apart, in words.
    pub(super) fn parted_by(&self, block: &Block) -> String {
        match self.id {
            Some(id) => format!("the column `{}`", block.heads[id]),
            None if self.layout == Layout::RowPerRun => "the rows".into(),
            None if self.scalars.is_empty() => "where the grid starts again".into(),
            None => format!("the values of {}", listed(self.scalars.iter().map(|(name, _)| name))),
        }
    }
}
