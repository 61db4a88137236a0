//! What a file holds, for a user who has yet to say what to take.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::select::{self, numbered};
use super::tables;
use crate::files::read_whole;
use crate::files::table::listing::{Block, Head, Key, Listing, in_header};
use crate::files::table::words::{names_counter, names_ids, time_rank};
use crate::{Error, Result, limits};

/// Fewer numbered columns are the components of a vector, or a few sensors.
const LEAST_FAMILY: usize = 5;
/// A column whose value changes in under this share of the rows is a parameter of a sweep.
const MOST_CHANGES: f64 = 0.25;

#[derive(Debug)]
pub(crate) struct Survey {
    pub path: PathBuf,
    /// The headings, with numbered ones as `force_1 … force_40`.
    pub columns: Vec<String>,
    /// The keys around the table, with their values.
    pub keys: Vec<(String, String)>,
    pub grid: Option<String>,
    /// Names to propose for `--outputs` and `--scalars`.
    pub curves: Vec<String>,
    pub scalars: Vec<String>,
    pub(super) kind: Kind,
}

/// How the runs seem to lie in the file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    OneRun,
    Sweep,
    RowPerRun,
    ColumnPerRun,
    /// With run ids, as the tables of a data set have them.
    Other,
}

/// Runs of neighbours that differ only in their number.
fn families<'a>(heads: &'a [&'a Head]) -> impl Iterator<Item = &'a [&'a Head]> {
    let stem = |head: &'a Head| numbered(head).map(|(stem, _)| stem);
    let groups = heads.chunk_by(move |a, b| stem(a).is_some() && stem(a) == stem(b));
    groups.flat_map(|group| group.chunks(if group.len() < LEAST_FAMILY { 1 } else { group.len() }))
}

/// The headings, with each family as its first and last.
pub(super) fn grouped<'a>(heads: impl Iterator<Item = &'a Head>) -> Vec<String> {
    let (mut seen, heads) = (HashSet::new(), heads.filter(|head| !head.full().is_empty()));
    let name = |family: &[&Head]| match family {
        [first, .., last] => format!("{first} … {last}"),
        _ => family[0].to_string(),
    };
    families(&Vec::from_iter(heads.filter(|head| seen.insert(head.full())))).map(name).collect()
}

impl Survey {
    /// Of the first of `files` that holds a table.
    pub(crate) fn read(files: &[PathBuf]) -> Result<Self> {
        let mut failure = None;
        for path in files {
            match read_whole(path, limits::FILE_BYTES).and_then(|bytes| Self::of(path, &bytes)) {
                Ok(survey) => return Ok(survey),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        Err(failure.unwrap_or_else(|| Error::data("there is no file to import")))
    }

    /// Of each table that the runs have, if they have several, with its name before its columns. Otherwise as [`read`](Self::read).
    pub(crate) fn of_tables(files: &[PathBuf]) -> Result<Self> {
        let mut kinds = BTreeMap::<_, Vec<_>>::new();
        files.iter().for_each(|path| kinds.entry(tables::kind(path)).or_default().push(path.clone()));
        kinds.retain(|kind, own| {
            kind.contains('/') || own.iter().any(|path| path.parent() != own[0].parent())
        });
        let surveys = kinds.values().filter_map(|own| Self::read(own).ok());
        let surveys = Vec::from_iter(surveys.filter(|own| own.kind == Kind::OneRun));
        let names = tables::short_names(&Vec::from_iter(surveys.iter().map(|own| &*own.path)));
        let several = surveys.len() > 1;
        let named = surveys.into_iter().zip(names).map(|(mut own, table)| {
            let names = own.columns.iter_mut().chain(&mut own.curves).chain(&mut own.grid);
            names.filter(|_| several).for_each(|name| name.insert_str(0, &format!("{table}.")));
            own
        });
        let joined = named.reduce(|mut all, mut own| {
            all.columns.append(&mut own.columns);
            all.curves.append(&mut own.curves);
            all
        });
        joined.map_or_else(|| Self::read(files), Ok)
    }

    pub(crate) fn is_transposed(&self) -> bool {
        self.kind == Kind::ColumnPerRun
    }

    pub(super) fn of(path: &Path, bytes: &[u8]) -> Result<Self> {
        let listing = Listing::open(path, bytes, &mut Vec::new())?;
        let block = listing.blocks.iter().rev().max_by_key(|block| block.rows.len());
        let block = block.ok_or_else(|| Error::of_file(path, "it holds no rows of numbers"))?;
        let (heads, changes) = (&*block.heads, changes(&listing, block)?);
        let all: Vec<_> = (0..heads.len()).filter(|&at| !heads[at].full().is_empty()).collect();
        let id = select::id_column(heads, &all);
        let is_steady = |at: usize| {
            changes[at].is_some_and(|count| {
                // Patches and iterations give an instant several rows.
                let is_time = count > 0 && time_rank(heads[at].full()).is_some();
                !is_time && block.rows.len() > 1 && count as f64 <= MOST_CHANGES * block.rows.len() as f64
            })
        };
        let free: Vec<_> = all.iter().copied().filter(|&at| Some(at) != id && !is_steady(at)).collect();
        let others: Vec<_> = free.iter().filter(|&&at| changes[at].is_some()).map(|&at| &heads[at]).collect();
        let has_family = families(&others).any(|family| family.len() > 1);
        let evident = select::evident_grid(heads, &free).filter(|_| !has_family || id.is_none());
        let rising =
            || select::rising_grid(&listing, block, id.as_slice(), &select::named_grids(heads, &free));
        let evident = evident.map(|named| rising().unwrap_or(named));
        let grid = evident.or(free.first().copied().filter(|_| !has_family));

        let mut seen = HashSet::new();
        let (keys, repeated): (Vec<_>, Vec<_>) = listing.keys().partition(|key| seen.insert(key.head.name()));
        let is_stepped =
            |key: &Key| repeated.iter().any(|own| own.head.name() == key.head.name() && own.text != key.text);
        let stepped = keys.iter().filter(|key| matches!(key.number, Ok(Some(_))) && is_stepped(key));
        // Right of the grid, a steady column is more often a result that stays at zero.
        let swept = all.iter().filter(|&&at| {
            is_steady(at)
                && Some(at) != id
                && (grid.is_none_or(|grid| at < grid) || changes[at] > Some(0) && id.is_none() && at == 1)
        });
        let varied = stepped.map(|key| &key.head).chain(swept.map(|&at| &heads[at]));
        let mut scalars: Vec<_> = varied.map(|head| short_name(head, heads)).collect();

        let is_result = |head: &&Head| {
            grid.is_none_or(|grid| **head != heads[grid])
                && !names_counter(head.full())
                && time_rank(head.full()).is_none_or(|_| grid.is_none())
        };
        let results: Vec<_> = others.iter().copied().filter(is_result).collect();
        let mut curves = Vec::new();
        for family in families(&results) {
            match numbered(family[0]).filter(|_| family.len() > 1) {
                Some((stem, _)) => curves.push(stem.to_owned()),
                None if grid.is_none() => scalars.push(short_name(family[0], heads)),
                None => curves.push(short_name(family[0], heads)),
            }
        }
        let swept: Vec<_> = heads.iter().filter_map(Head::swept).collect();
        let kind = match (grid, id) {
            (Some(_), None) if swept.len() > 1 => Kind::ColumnPerRun,
            (None, _) if has_family && (id.is_none() || !scalars.is_empty()) => Kind::RowPerRun,
            (_, Some(id)) if is_steady(id) || evident.is_none() => Kind::Other,
            (Some(_), _) if !scalars.is_empty() => Kind::Sweep,
            (Some(_), _) if has_family && curves.len() == 1 => Kind::ColumnPerRun,
            _ if evident.is_some() => Kind::OneRun,
            _ => Kind::Other,
        };
        if let Some(last) = heads.last().filter(|_| kind == Kind::ColumnPerRun && swept.len() > 1) {
            curves = super::distinct(swept.iter().map(|own| short_name(&own.0, &[])));
            scalars =
                in_header(last, listing.notation).iter().map(|key| key.head.name().to_owned()).collect();
        } else if kind == Kind::ColumnPerRun {
            curves = vec![path.file_stem().unwrap_or_default().to_string_lossy().into_owned()];
        }
        Ok(Self {
            path: path.to_owned(),
            columns: grouped(listing.heads()),
            keys: keys.iter().map(|key| (key.head.to_string(), key.text.clone())).collect(),
            grid: grid.map(|grid| heads[grid].to_string()),
            curves,
            scalars,
            kind,
        })
    }
}

/// The name without its unit if that finds the column, and without the commas that would part it on a command line.
fn short_name(head: &Head, heads: &[Head]) -> String {
    let is_shared = heads.iter().filter(|other| other.name() == head.name()).count() > 1;
    select::split_names(if is_shared { head.full() } else { head.name() }).join(" ")
}

/// How often each column differs from the row above. `None` for one that starts with no number.
fn changes(listing: &Listing, block: &Block) -> Result<Vec<Option<usize>>> {
    let (mut last, mut cells) = (listing.first_cells(block)?, Vec::new());
    let is_counted =
        |(cell, head): (&&str, &Head)| listing.notation.value(cell).is_ok() || names_ids(head.full());
    let mut counts: Vec<_> =
        last.iter().zip(block.heads.iter()).map(|column| is_counted(column).then_some(0)).collect();
    for row in &block.rows[1..] {
        listing.cells(block, row, &mut cells)?;
        for ((count, cell), last) in counts.iter_mut().zip(&cells).zip(&last) {
            *count = count.map(|count| count + usize::from(cell != last));
        }
        std::mem::swap(&mut last, &mut cells);
    }
    Ok(counts)
}
