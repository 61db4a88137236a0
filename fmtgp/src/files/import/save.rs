//! Adds what was imported to a folder, which may hold the tables of an earlier import.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::gather::Imported;
use super::parameters::{Parameters, match_ids};
use super::{Value, listed};
use crate::files::folder::{Content, DataFile, Folder, Side};
use crate::files::names::file_stems;
use crate::files::read_whole;
use crate::files::table::cell::show;
use crate::files::table::{Heads, Table};
use crate::files::write::write_into;
use crate::{Error, Result, limits};

impl Imported {
    /// Brings the runs into line with the tables that stay in `folder`, so that it reads as one data set.
    /// No file of `sources` is replaced.
    pub(crate) fn fit_into(&mut self, folder: &Path, sources: &[PathBuf]) -> Result<()> {
        if !folder.is_dir() {
            return Ok(());
        }
        let opened = Folder::open(folder)?;
        let files =
            [opened.tables(Side::Inputs, &mut Vec::new())?, opened.tables(Side::Outputs, &mut Vec::new())?]
                .concat();
        let (mut staying, mut old_scalars) = (Vec::new(), None);
        for file in &files {
            let refuse = |reason| Err(Error::file(&file.path, None, None, reason));
            let own = self.own_path(folder, file);
            let is_source = || {
                fs::canonicalize(&file.path).is_ok_and(|path| {
                    sources.iter().any(|source| fs::canonicalize(source).is_ok_and(|source| source == path))
                })
            };
            match own {
                None => staying.push(file),
                Some(own) if own != file.path => {
                    return refuse(
                        "this file and the import would give the same curves or scalars; remove it or write to another folder",
                    );
                }
                Some(_) if is_source() => {
                    return refuse("the command reads this file; write to another folder");
                }
                Some(_) if file.content == Content::Scalars => {
                    let old = Parameters::read(&file.path, &mut Vec::new(), &mut Vec::new())?;
                    let is_new = |name: &str| self.scalars.iter().any(|own| own.name == name);
                    old_scalars = old.without(is_new);
                    staying.extend(old_scalars.is_some().then_some(file));
                }
                Some(_) => self.notices.push(format!("{} is replaced", file.path.display())),
            }
        }
        self.conform(&staying)?;
        self.kept = old_scalars
            .map(|old| old.of_runs(&self.ids, &[], &mut Vec::new()))
            .transpose()?
            .unwrap_or_default();
        Ok(())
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
    fn conform(&mut self, staying: &[&DataFile]) -> Result<()> {
        let Some(first) = staying.first() else { return Ok(()) };
        let (mut known, mut seen) = (Vec::new(), HashSet::new());
        for file in staying.iter().take(if first.side == Side::Inputs { 1 } else { staying.len() }) {
            let (bytes, heads) = (
                read_whole(&file.path, limits::FILE_BYTES)?,
                if let Content::Wide(_) = file.content { Heads::GridPoints } else { Heads::Names },
            );
            Table::open(&file.path, &bytes, heads, &mut Vec::new())?.for_each_row(
                &mut Vec::new(),
                |_, id| {
                    known.extend(seen.insert(id.to_owned()).then(|| id.to_owned()));
                    Ok(())
                },
            )?;
        }
        let rows = match_ids(&known, &self.ids);
        let used: HashSet<_> = rows.iter().flatten().copied().collect();
        let extra: Vec<_> =
            (0..self.ids.len()).filter(|run| !used.contains(run)).map(|run| &self.ids[run]).collect();
        let lacking: Vec<_> =
            known.iter().zip(&rows).filter(|(_, row)| row.is_none()).map(|(id, _)| id).collect();
        let has_outputs = self.curves.iter().any(|curves| curves.is_output());
        let has_inputs = !self.scalars.is_empty() || self.curves.iter().any(|curves| !curves.is_output());
        let refuse = |reason: String| {
            Err(Error::file(
                &first.path,
                None,
                None,
                reason + "; import the same runs, or write to another folder",
            ))
        };
        match (extra.first(), lacking.first()) {
            (Some(id), _) if has_outputs => {
                return refuse(format!("this table stays in the folder, and lacks the new run {}", show(id)));
            }
            (_, Some(id)) if has_inputs => {
                return refuse(format!(
                    "this table stays in the folder, and has the run {}, which the import lacks",
                    show(id)
                ));
            }
            (Some(_), _) => self
                .notices
                .push(format!("runs that the folder's other tables lack are left out: {}", listed(&extra))),
            (_, Some(_)) => self.notices.push(format!(
                "runs of the folder that the import lacks get blank rows: {}",
                listed(lacking)
            )),
            _ => {}
        }
        if let Some((id, run)) =
            known.iter().zip(&rows).find_map(|(id, row)| Some((id, row.filter(|&run| self.ids[run] != *id)?)))
        {
            self.notices.push(format!(
                "the runs take the ids that they have in the folder, such as {} for {}",
                show(id),
                show(&self.ids[run])
            ));
        }
        self.left_out.extend(extra.into_iter().cloned());
        for curves in &mut self.curves {
            let (points, values) = (curves.grid.size(), &curves.values);
            let curve = |row: &Option<usize>| {
                row.map_or_else(|| vec![f64::NAN; points], |run| values[run * points..][..points].to_vec())
            };
            curves.values = rows.iter().flat_map(curve).collect();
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
        let scalars = self
            .kept
            .iter()
            .chain(&self.scalars)
            .map(|own| (own.name.clone(), own.values.iter().map(Value::text).collect()));
        write_into(folder, &self.ids, &curves, &scalars.collect::<Vec<_>>())
    }
}
