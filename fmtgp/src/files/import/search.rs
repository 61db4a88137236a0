//! Which files the command line stands for.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::{files_named, paths};
use crate::files::folder::{Folder, TABLES, TEXTS, WORKBOOKS, has_extension};
use crate::{Error, Result};

/// What Fluent, Abaqus, Xyce, OpenFOAM, GROMACS, LabVIEW and LAMMPS call their tables.
const REPORTS: [&str; 7] = ["out", "rpt", "prn", "xy", "xvg", "lvm", "lammps"];
/// Deeper than any solver's results, and an end to links that lead in a circle.
const DEEPEST: usize = 8;

#[derive(Debug, Default)]
pub(crate) struct Files {
    pub tables: Vec<PathBuf>,
    /// The other files under the folders that were given.
    pub(super) others: Vec<PathBuf>,
    pub(super) notices: Vec<String>,
}

impl Files {
    /// The files of `given` in their order, with the tables under a folder in its place, and without those `apart`.
    pub(crate) fn find<'a>(given: &[PathBuf], apart: impl Iterator<Item = &'a Path>) -> Result<Self> {
        let apart: Vec<_> = apart.filter_map(|path| fs::canonicalize(path).ok()).collect();
        let is_apart = |path: &Path| fs::canonicalize(path).is_ok_and(|path| apart.contains(&path));
        let given = given.iter().map(|path| matches(path)).collect::<Result<Vec<_>>>()?.concat();
        let mut files = Self::default();
        for path in &given {
            if !path.is_dir() {
                files.tables.extend((given.len() == 1 || !is_apart(path)).then(|| path.clone()));
                continue;
            }
            let (tables, others) = (files.tables.len(), files.others.len());
            files.add_under(path, DEEPEST, usize::MAX, &is_apart)?;
            if files.tables.len() == tables {
                let is_log = |path: &mut PathBuf| {
                    has_extension(path, &["log"])
                        || path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"log"))
                };
                files.tables.extend(files.others.extract_if(others.., is_log));
            }
            if files.tables.len() == tables && given.len() == 1 {
                return Err(Error::of_file(path, "there are no tables in this folder; name the files"));
            }
            // Among others it is the folder of a failed run.
            files.tables.extend((files.tables.len() == tables).then(|| path.clone()));
        }
        if !files.others.is_empty() {
            let others = files_named(&files.others);
            files.notices.push(format!("files that are no tables by their names are passed over: {others}"));
        }
        files.prefer_reruns();
        Ok(files)
    }

    /// Adds the files under `folder` until there are `enough` tables, with `run2` before `run10`.
    pub(super) fn add_under(
        &mut self,
        folder: &Path,
        depth: usize,
        enough: usize,
        is_apart: &dyn Fn(&Path) -> bool,
    ) -> Result<()> {
        let Folder(mut entries) = Folder::open(folder)?;
        entries
            .sort_by_cached_key(|path| natural_key(&path.file_name().unwrap_or_default().to_string_lossy()));
        for path in entries.into_iter().filter(|path| !is_apart(path)) {
            if self.tables.len() >= enough {
                break;
            } else if !path.is_dir() {
                if is_table(&path) { &mut self.tables } else { &mut self.others }.push(path);
            } else if depth > 0 {
                self.add_under(&path, depth - 1, enough, is_apart)?;
            }
        }
        Ok(())
    }

    /// Takes a table that was written again in place of the one that it was meant to replace, even if only that was named.
    fn prefer_reruns(&mut self) {
        let (mut replaced, mut latest) = (Vec::new(), HashSet::new());
        self.tables.retain_mut(|path| {
            let Some(rerun) = paths::latest_rerun(path) else { return true };
            replaced.extend((rerun != *path).then(|| format!("{} by {}", path.display(), rerun.display())));
            path.clone_from(&rerun);
            latest.insert(rerun)
        });
        if !replaced.is_empty() {
            let replaced = replaced.join(", ");
            self.notices.push(format!("the tables of runs that were made again are replaced: {replaced}"));
        }
    }
}

/// What a pattern stands for, if no shell has expanded it, as on Windows.
fn matches(path: &Path) -> Result<Vec<PathBuf>> {
    let Some(pattern) = path.to_str().filter(|text| text.contains(['*', '?']) && !path.exists()) else {
        return Ok(vec![path.to_owned()]);
    };
    let mut options = glob::MatchOptions::new();
    (options.case_sensitive, options.require_literal_leading_dot) = (!cfg!(windows), true);
    let found = glob::glob_with(&pattern.replace('[', "[[]"), options)
        .map_err(|error| Error::of_file(path, error.msg))?;
    let mut found: Vec<_> =
        found.collect::<Result<_, _>>().map_err(|error| Error::io(error.path().to_owned(), error.into()))?;
    found.sort_by_cached_key(|path| natural_key(&path.to_string_lossy()));
    if found.is_empty() { Err(Error::of_file(path, "no file matches this pattern")) } else { Ok(found) }
}

/// By its extension. A probe file is named after its field, so its first bytes tell.
fn is_table(path: &Path) -> bool {
    let starts_with_probes = || {
        let mut start = Vec::new();
        File::open(path).and_then(|file| file.take(32).read_to_end(&mut start)).ok()?;
        start.retain(u8::is_ascii_graphic);
        Some(start.to_ascii_lowercase().starts_with(b"#probe"))
    };
    [&TABLES[..], &TEXTS, &WORKBOOKS, &REPORTS].iter().any(|known| has_extension(path, known))
        || path.is_file() && starts_with_probes() == Some(true)
}

fn natural_key(name: &str) -> Vec<(usize, Vec<u8>)> {
    let pieces = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let key =
        |piece: &[u8]| (if piece[0].is_ascii_digit() { piece.len() } else { usize::MAX }, piece.to_vec());
    pieces.map(key).collect()
}
