//! A table of scalars by id, and how its ids meet those of the runs.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::gather::Scalars;
use super::select::{self, Found};
use super::{Value, listed};
use crate::data::matching::unique_places;
use crate::data::text::composed;
use crate::files::table::cell::show;
use crate::files::table::listing::Head;
use crate::files::table::{Heads, Table};
use crate::{Error, Result, files, limits};

pub(super) struct Parameters {
    path: PathBuf,
    ids: Vec<String>,
    /// A failed run's cells may be blank, so a fault counts only once its row is used.
    columns: Vec<(String, Vec<Result<Value>>)>,
}

impl Parameters {
    /// The columns that `wanted` names, which are removed from it, or else all of them.
    pub(super) fn read(path: &Path, wanted: &mut Vec<String>, notices: &mut Vec<String>) -> Result<Self> {
        let (bytes, mut own_notices) = (files::read_whole(path, limits::FILE_BYTES)?, Vec::new());
        let mut table = Table::open(path, &bytes, Heads::Names, &mut own_notices)?;
        table.takes_marked_ids = true;
        let heads: Vec<_> = table.columns.iter().map(|&column| Head::new(table.head(column), "")).collect();
        let mut chosen = Vec::new();
        for name in std::mem::take(wanted) {
            match select::find(&name, &heads).map_err(|reason| Error::of_file(path, reason))? {
                Found::Nothing => wanted.push(name),
                Found::One(at) => chosen.push((name, at)),
                Found::Family(members) => {
                    chosen.extend(members.iter().map(|&(_, at)| (heads[at].name().to_owned(), at)))
                }
            }
        }
        if chosen.is_empty() {
            chosen.extend(heads.iter().enumerate().map(|(at, head)| (head.full().to_owned(), at)));
        }
        let mut columns: Vec<_> = chosen.iter().map(|(name, _)| (name.clone(), Vec::new())).collect();
        let (mut ids, mut seen) = (Vec::new(), HashSet::new());
        table.for_each_row(&mut own_notices, |row, id| {
            if !seen.insert(id.to_owned()) {
                let fault = "is the id of an earlier row too; each run needs one row here";
                return Err(table.cell_error(row.offset, table.id_column, id, fault));
            }
            ids.push(id.to_owned());
            for ((_, values), &(_, at)) in columns.iter_mut().zip(&chosen) {
                let (column, cell) = (table.columns[at], row.cell(table.columns[at]));
                let value = Value::of(cell, table.notation.number(cell));
                values.push(value.map_err(|fault| table.cell_error(row.offset, column, cell, fault)));
            }
            Ok(())
        })?;
        // Dakota names the interface of each evaluation.
        columns.retain(|(name, values)| {
            name != "interface" || values.iter().any(|value| !matches!(value, Ok(Value::Word(_))))
        });
        notices.extend(own_notices.iter().map(|notice| format!("{}: {notice}", path.display())));
        Ok(Self { path: path.to_owned(), ids, columns })
    }

    /// Without the columns whose names are `dropped`, if any others remain.
    pub(super) fn without(mut self, dropped: impl Fn(&str) -> bool) -> Option<Self> {
        self.columns.retain(|(name, _)| !dropped(name));
        (!self.columns.is_empty()).then_some(self)
    }

    /// Its columns for the runs `ids`. Rows that are neither theirs nor of a run that was `left_out` get a notice.
    pub(super) fn of_runs(
        self,
        ids: &[String],
        left_out: &[String],
        notices: &mut Vec<String>,
    ) -> Result<Vec<Scalars>> {
        let (rows, shown) = (match_ids(&[ids, left_out].concat(), &self.ids), self.path.display());
        if let Some(run) = rows[..ids.len()].iter().position(Option::is_none) {
            let (id, known) = (show(&ids[run]), listed(self.ids.iter().take(5)));
            let more = if self.ids.len() > 5 { " and so on" } else { "" };
            let reason = format!("it has no row for the run {id}; its ids are {known}{more}");
            return Err(Error::of_file(&self.path, reason));
        }
        let (used, rows): (HashSet<_>, Vec<_>) =
            (rows.iter().flatten().copied().collect(), rows[..ids.len()].iter().flatten().copied().collect());
        let mut pairs = ids.iter().zip(rows.iter().map(|&row| &self.ids[row]));
        if let Some((id, other)) = pairs.find(|(id, other)| composed(id) != composed(other)) {
            let (id, other) = (show(id), show(other));
            notices
                .push(format!("{shown}: runs are matched by a part of their ids, such as {id} to {other}"));
        }
        let unused: Vec<_> =
            (0..self.ids.len()).filter(|row| !used.contains(row)).map(|row| &self.ids[row]).collect();
        if !unused.is_empty() {
            notices.push(format!("{shown}: rows that no run was found for are left out: {}", listed(unused)));
        }
        let column = |(name, values): (String, Vec<Result<Value>>)| {
            let mut values: Vec<_> = values.into_iter().map(Some).collect();
            let values = rows.iter().filter_map(|&row| values[row].take()).collect::<Result<_>>()?;
            Ok(Scalars { name, source: shown.to_string(), values })
        };
        self.columns.into_iter().map(column).collect()
    }
}

/// The place in `others` of each of `ids`, none twice. Ids match as text; or else without the words that all of one
/// list share, as `Specimen_07` matches `7`; or else by their first folder.
pub(super) fn match_ids(ids: &[String], others: &[String]) -> Vec<Option<usize>> {
    type Keys = fn(&[String]) -> Vec<String>;
    let as_they_are = |ids: &[String]| ids.iter().map(|id| composed(id).into_owned()).collect();
    let first_folders = |ids: &[String]| {
        cores(&ids.iter().map(|id| id.split('/').next().unwrap_or(id).to_owned()).collect::<Vec<_>>())
    };
    let last_numbers =
        |ids: &[String]| ids.iter().map(|id| last_number(id).unwrap_or(id).to_owned()).collect();
    let are_numbers = |ids: &[String]| ids.iter().all(|id| id.parse::<f64>().is_ok());
    let ways: [Keys; 4] = [as_they_are, cores, first_folders, last_numbers];
    let ways = &ways[..if are_numbers(ids) || are_numbers(others) { 4 } else { 3 }];
    let attempt = |way: &Keys| {
        let (keys, places) = (way(ids), unique_places(way(others).into_iter().zip(0..)));
        let own = unique_places(keys.iter().zip(0..));
        Vec::from_iter(keys.iter().map(|key| own[key].and(*places.get(key)?)))
    };
    let found = ways.iter().map(attempt).find(|rows| rows.iter().any(Option::is_some));
    found.unwrap_or_else(|| vec![None; ids.len()])
}

/// The ids without the leading and trailing words that all share, and with whole numbers spelt plainly.
fn cores(ids: &[String]) -> Vec<String> {
    let split = |id: &'_ String| -> Vec<String> {
        let id = composed(id.strip_suffix(".0").unwrap_or(id));
        id.split(['_', '-', ' ', '.']).map(String::from).collect()
    };
    let words: Vec<_> = ids.iter().map(split).collect();
    let shortest = words.iter().map(Vec::len).min().unwrap_or(1);
    let leading = (0..shortest - 1).take_while(|&at| words.iter().all(|own| own[at] == words[0][at])).count();
    let trailing = (0..shortest - 1 - leading)
        .take_while(|&at| words.iter().all(|own| own.iter().nth_back(at) == words[0].iter().nth_back(at)))
        .count();
    let plain =
        |word: &String| word.parse::<u64>().map_or_else(|_| word.clone(), |number| number.to_string());
    let core = |own: &Vec<_>| Vec::from_iter(own[leading..own.len() - trailing].iter().map(plain)).join("_");
    words.iter().map(core).collect()
}

/// The digits at the end of an id such as `run007`, without zeros in front.
fn last_number(id: &str) -> Option<&str> {
    let digits = &id[id.trim_end_matches(|letter: char| letter.is_ascii_digit()).len()..];
    Some(&digits[digits.find(|digit| digit != '0').unwrap_or(digits.len().checked_sub(1)?)..])
}
