//! Puts the imported runs after those that a folder has.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::gather::{Curves, Imported, Scalars};
use super::listed;
use super::parameters::Parameters;
use super::save::{ids_in, tables_in};
use crate::data::text::composed;
use crate::files::folder::{Content, DataFile, Folder, Side};
use crate::files::read::align::{Alignment, Rows};
use crate::files::read::read_curve_table;
use crate::files::table::cell::show;
use crate::{Error, Result};

/// The ids of the runs in `folder`, which need not exist.
pub(crate) fn ids_in_folder(folder: &Path) -> Result<Vec<String>> {
    ids_in(&tables_in(folder)?)
}

impl Imported {
    /// The runs of `folder` and then these, if it has any. One whose id is imported again keeps its place.
    pub(crate) fn append_to(&self, folder: &Path, sources: &[PathBuf]) -> Result<Option<Self>> {
        let tables = tables_in(folder)?;
        if tables.is_empty() {
            return Ok(None);
        }
        let old_ids = ids_in(&tables)?;
        let mut old_scalars = Vec::new();
        for file in &tables {
            self.check_replaceable(folder, file, sources)?;
            if file.content == Content::Scalars {
                let table = Parameters::read(&file.path, &mut Vec::new(), &mut Vec::new())?;
                old_scalars = table.of_runs(&old_ids, &[], &mut Vec::new())?;
            }
        }
        self.check_same_quantities(folder, &tables, &old_scalars)?;

        let mut new: HashMap<_, _> = self.ids.iter().map(|id| composed(id)).zip(0..).collect();
        let mut rows: Vec<_> = old_ids.iter().map(|id| new.remove(&composed(id))).collect();
        let replaced: Vec<_> = rows.iter().flatten().map(|&run| &self.ids[run]).collect();
        let mut notices = Vec::new();
        if !replaced.is_empty() {
            notices.push(format!("runs that were in the folder already are replaced: {}", listed(replaced)));
        }
        let mut added: Vec<_> = new.into_values().collect();
        added.sort_unstable();
        let ids: Vec<_> = old_ids.iter().chain(added.iter().map(|&run| &self.ids[run])).cloned().collect();
        rows.extend(added.into_iter().map(Some));

        let mut curves = Vec::new();
        for file in &tables {
            if let Some(own) = self.curves.iter().chain(&self.blank).find(|own| own.is_in(file)) {
                curves.push(own.after(file, &ids, &rows, &mut notices)?);
            }
        }
        let joined = |old: Scalars| {
            let own = self.scalars.iter().find(|own| own.name == old.name)?;
            let value = |(at, row): (usize, &Option<usize>)| {
                row.map_or_else(|| &old.values[at], |run| &own.values[run]).clone()
            };
            let values = rows.iter().enumerate().map(value).collect();
            Some(Scalars { values, ..old })
        };
        let scalars = old_scalars.into_iter().filter_map(joined).collect();
        let mut all = Self { ids, curves, scalars, notices, ..Self::default() };
        all.check()?;
        // Known noise follows its task to the new runs and grid. That of a replaced run is no longer known.
        for file in Folder::open(folder)?.tables(Side::Noise, &mut Vec::new())? {
            let is_task = |own: &&Curves| own.is_output() && file.content == Content::Wide(own.name.clone());
            let task = self.curves.iter().chain(&self.blank).find(is_task);
            let Some(task) = task.filter(|_| file.path.extension().is_some_and(|own| own == "csv")) else {
                continue;
            };
            let unknown =
                Curves { side: Side::Noise, values: vec![f64::NAN; task.values.len()], ..task.clone() };
            all.curves.push(unknown.after(&file, &all.ids, &rows, &mut Vec::new())?);
            all.notices.push(format!("{} gets a blank row for each imported run", file.path.display()));
        }
        Ok(Some(all))
    }

    /// Each run needs every input, and a task that is in one batch only is more often a slip than meant.
    fn check_same_quantities(&self, folder: &Path, tables: &[DataFile], scalars: &[Scalars]) -> Result<()> {
        let curve = |file: &DataFile| match &file.content {
            Content::Wide(name) => Some(format!("{}/{name}", file.side.stem())),
            Content::Long => Some(format!("{}, as a long table", file.side.stem())),
            Content::Scalars => None,
        };
        let names = |scalars: &[Scalars]| Vec::from_iter(scalars.iter().map(|own| own.name.clone()));
        let old: Vec<_> = tables.iter().filter_map(curve).chain(names(scalars)).collect();
        let own = self.curves.iter().map(|own| format!("{}/{}", own.side.stem(), own.name));
        let blank =
            self.blank.iter().map(|own| format!("outputs/{}", own.name)).filter(|name| old.contains(name));
        let new: Vec<_> = own.chain(blank).chain(names(&self.scalars)).collect();
        if HashSet::<&String>::from_iter(&old) == HashSet::from_iter(&new) {
            return Ok(());
        }
        let (old, new) = (listed(old), listed(new));
        let reason = format!(
            "its runs have {old}, and the new ones {new}; `--append` needs the same inputs, scalars and outputs"
        );
        Err(Error::of_file(folder, reason))
    }
}

impl Curves {
    fn is_in(&self, file: &DataFile) -> bool {
        self.side == file.side && matches!(&file.content, Content::Wide(name) if *name == self.name)
    }

    /// The curves of the runs `ids`, on one grid: these at `rows`, and the others from `file`.
    fn after(
        &self,
        file: &DataFile,
        ids: &[String],
        rows: &[Option<usize>],
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let (old_ids, grid, old_values) = read_curve_table(&file.path)?;
        let Some((old_line, new_line)) =
            grid.as_line().filter(|_| grid.texts().is_none()).zip(self.grid.as_line())
        else {
            let reason = "`--append` needs plain numbers for the points of a grid; write to another folder";
            return Err(Error::file(&file.path, Some(1), None, reason));
        };
        let old: HashMap<_, _> =
            old_ids.iter().map(|id| composed(id)).zip(old_values.chunks(grid.size())).collect();
        let (blank, mut places, mut values, mut lengths) =
            (vec![f64::NAN; grid.size()], Vec::new(), Vec::new(), Vec::new());
        for (id, row) in ids.iter().zip(rows) {
            let (line, curve) = match row {
                Some(run) => (new_line, &self.values[run * new_line.len()..][..new_line.len()]),
                None => (old_line, old.get(&composed(id)).copied().unwrap_or(&blank)),
            };
            places.extend_from_slice(line);
            values.extend_from_slice(curve);
            lengths.push(line.len());
        }
        let rows = Rows { ids, lengths, side: self.side, what: &show(&self.name) };
        let alignment = Alignment::along_lines(&places, rows, notices)?;
        let (name, source, values) = (self.name.clone(), self.source.clone(), alignment.curves(values));
        Ok(Self { side: self.side, name, source, grid: alignment.grid, values })
    }
}
