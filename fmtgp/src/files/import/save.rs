//! Adds what was imported to a folder, which may hold the tables of an earlier import.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::gather::Imported;
use super::parameters::{Parameters, match_ids};
use super::{Value, listed};
use crate::files::folder::{Content, DataFile, Folder, Side};
use crate::files::names::file_stems;
use crate::files::read::sheet::curves_at;
use crate::files::read_whole;
use crate::files::table::cell::show;
use crate::files::table::{Heads, Table};
use crate::files::write::write_into;
use crate::{Error, Result, limits};

/// The tables of the data set in `folder`, if there is one.
pub(super) fn tables_in(folder: &Path) -> Result<Vec<DataFile>> {
    if !folder.is_dir() {
        return Ok(Vec::new());
    }
    let (opened, notices) = (Folder::open(folder)?, &mut Vec::new());
    Ok([opened.tables(Side::Inputs, notices)?, opened.tables(Side::Outputs, notices)?].concat())
}

/// The ids of the first of `tables` if it is an input, which has every run, and else those of all.
pub(super) fn ids_in(tables: &[DataFile]) -> Result<Vec<String>> {
    let (mut known, mut seen) = (Vec::new(), HashSet::new());
    let is_input = tables.first().is_some_and(|first| first.side == Side::Inputs);
    for file in tables.iter().take(if is_input { 1 } else { tables.len() }) {
        let bytes = read_whole(&file.path, limits::FILE_BYTES)?;
        let heads = if let Content::Wide(_) = file.content { Heads::GridPoints } else { Heads::Names };
        Table::open(&file.path, &bytes, heads, &mut Vec::new())?.for_each_row(&mut Vec::new(), |_, id| {
            known.extend(seen.insert(id.to_owned()).then(|| id.to_owned()));
            Ok(())
        })?;
    }
    Ok(known)
}

impl Imported {
    /// Brings the runs into line with the tables that stay in `folder`, so that it reads as one data set.
    /// No file of `sources` is replaced. Returns a warning if runs of the folder will be lost.
    pub(crate) fn fit_into(&mut self, folder: &Path, sources: &[PathBuf]) -> Result<Option<String>> {
        let (mut staying, mut replaced, mut old_scalars) = (Vec::new(), Vec::new(), None);
        for file in tables_in(folder)? {
            let mut stays = !self.check_replaceable(folder, &file, sources)?;
            if !stays && file.content == Content::Scalars {
                let old = Parameters::read(&file.path, &mut Vec::new(), &mut Vec::new())?;
                old_scalars = old.without(|name| self.scalars.iter().any(|own| own.name == name));
                stays = old_scalars.is_some();
            }
            if stays { &mut staying } else { &mut replaced }.push(file);
        }
        self.notices.extend(replaced.iter().map(|file| format!("{} is replaced", file.path.display())));
        // A table that cannot be read has no runs to lose.
        let (old, new) = (ids_in(&replaced).unwrap_or_default(), HashSet::<&String>::from_iter(&self.ids));
        let lost: Vec<_> = old.iter().filter(|id| staying.is_empty() && !new.contains(id)).collect();
        self.conform(&staying)?;
        self.kept = old_scalars.map_or(Ok(Vec::new()), |old| old.of_runs(&self.ids, &[], &mut Vec::new()))?;
        Ok((!lost.is_empty()).then(|| {
            let (folder, lost) = (folder.display(), listed(lost));
            format!("the import replaces the runs that {folder} had, and lacks {lost}; `--append` adds runs to a folder")
        }))
    }

    /// Whether this import writes what `file` holds. It refuses to do so beside it, or over one of its `sources`.
    pub(super) fn check_replaceable(
        &self,
        folder: &Path,
        file: &DataFile,
        sources: &[PathBuf],
    ) -> Result<bool> {
        let refuse = |reason| Err(Error::of_file(&file.path, reason));
        let real = |path: &PathBuf| fs::canonicalize(path).ok();
        let is_source =
            || real(&file.path).is_some_and(|own| sources.iter().filter_map(real).any(|path| path == own));
        match self.own_path(folder, file) {
            Some(own) if own != file.path => refuse(
                "this file and the import would give the same curves or scalars; remove it or write to another folder",
            ),
            Some(_) if is_source() => refuse("the command reads this file; write to another folder"),
            own => Ok(own.is_some()),
        }
    }

    /// Where this import writes what `file` holds, if it does.
    fn own_path(&self, folder: &Path, file: &DataFile) -> Option<PathBuf> {
        let names =
            || self.curves.iter().filter(|curves| curves.side == file.side).map(|curves| &*curves.name);
        match &file.content {
            Content::Scalars => (!self.scalars.is_empty()).then(|| folder.join("scalars.csv")),
            Content::Long => names().next().map(|_| folder.join(file.side.stem())),
            Content::Wide(name) => {
                let stem = &file_stems(names())[names().position(|own| own == name)?];
                Some(folder.join(file.side.stem()).join(format!("{stem}.csv")))
            }
        }
    }

    /// Takes the ids and the order of the `staying` tables: those of an input, or else of all outputs.
    fn conform(&mut self, staying: &[DataFile]) -> Result<()> {
        let Some(first) = staying.first() else { return Ok(()) };
        let known = ids_in(staying)?;
        let rows = match_ids(&known, &self.ids);
        let used: HashSet<_> = rows.iter().flatten().copied().collect();
        let extra: Vec<_> =
            (0..self.ids.len()).filter(|run| !used.contains(run)).map(|run| &self.ids[run]).collect();
        let lacking: Vec<_> =
            known.iter().zip(&rows).filter(|(_, row)| row.is_none()).map(|(id, _)| id).collect();
        let has_outputs = self.curves.iter().any(|curves| curves.is_output());
        let has_inputs = !self.scalars.is_empty() || self.curves.iter().any(|curves| !curves.is_output());
        let refuse = |fault: String| {
            let remedy =
                "import the same runs, or all tables of new runs with `--append`, or write to another folder";
            Err(Error::of_file(&first.path, format!("this table stays in the folder, and {fault}; {remedy}")))
        };
        self.notices.extend(match (extra.first(), lacking.first()) {
            (Some(id), _) if has_outputs => return refuse(format!("lacks the new run {}", show(id))),
            (_, Some(id)) if has_inputs => {
                return refuse(format!("has the run {}, which the import lacks", show(id)));
            }
            (Some(_), _) => {
                Some(format!("runs that the folder's other tables lack are left out: {}", listed(&extra)))
            }
            (_, Some(_)) => {
                Some(format!("runs of the folder that the import lacks get blank rows: {}", listed(lacking)))
            }
            _ => None,
        });
        let mut pairs = known.iter().zip(&rows).filter_map(|(id, row)| Some((id, &self.ids[(*row)?])));
        if let Some([id, own]) = pairs.find(|(id, own)| id != own).map(|(id, own)| [show(id), show(own)]) {
            self.notices
                .push(format!("the runs take the ids that they have in the folder, such as {id} for {own}"));
        }
        self.left_out.extend(extra.into_iter().cloned());
        for curves in &mut self.curves {
            curves.values = curves_at(&curves.values, curves.grid.size(), &rows);
        }
        for scalars in &mut self.scalars {
            scalars.values = rows.iter().flatten().map(|&run| scalars.values[run].clone()).collect();
        }
        self.ids = known;
        Ok(())
    }

    /// Writes every file, or none.
    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        let curves: Vec<_> =
            self.curves.iter().map(|own| (own.side, &*own.name, &own.grid, &*own.values)).collect();
        let scalars = self.kept.iter().chain(&self.scalars);
        let scalars =
            Vec::from_iter(scalars.map(|own| (&*own.name, own.values.iter().map(Value::text).collect())));
        write_into(folder, &self.ids, &curves, &scalars)
    }
}
