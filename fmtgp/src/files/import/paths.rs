//! Which files are imported, and the id that each one's path gives its run.

use std::collections::HashSet;
use std::fs;
use std::path::{Component, Path, PathBuf};

use crate::files::folder::{Folder, TABLES, TEXTS, WORKBOOKS, has_extension};
use crate::{Error, Result};

/// What Fluent, Abaqus, Xyce and OpenFOAM call their tables.
const REPORTS: [&str; 4] = ["out", "rpt", "prn", "xy"];
/// Deeper than any solver's results, and an end to links that lead in a circle.
const DEEPEST: usize = 8;
/// The earlier runs that are looked for on disk.
const SIBLINGS: usize = 8;

/// The files of `given` in their order, with the tables under a folder in its place, and without those `apart`.
pub(super) fn expand<'a>(given: &[PathBuf], apart: impl Iterator<Item = &'a Path>) -> Result<Vec<PathBuf>> {
    let apart: Vec<_> = apart.filter_map(|path| fs::canonicalize(path).ok()).collect();
    let is_apart = |path: &Path| fs::canonicalize(path).is_ok_and(|path| apart.contains(&path));
    let mut files = Vec::new();
    for path in given {
        if !path.is_dir() {
            files.extend((given.len() == 1 || !is_apart(path)).then(|| path.clone()));
            continue;
        }
        let before = files.len();
        tables_under(path, DEEPEST, usize::MAX, &is_apart, &mut files)?;
        if files.len() == before {
            // Among others it is the folder of a failed run.
            if given.len() == 1 {
                return Err(Error::file(
                    path,
                    None,
                    None,
                    "there are no tables in this folder; name the files",
                ));
            }
            files.push(path.clone());
        }
    }
    Ok(files)
}

/// Adds the tables under `folder` until there are `enough`, with `run2` before `run10`.
pub(super) fn tables_under(
    folder: &Path,
    depth: usize,
    enough: usize,
    is_apart: &dyn Fn(&Path) -> bool,
    files: &mut Vec<PathBuf>,
) -> Result<()> {
    let mut entries = Folder::open(folder)?.entries().to_vec();
    entries.sort_by_cached_key(|path| natural_key(&path.file_name().unwrap_or_default().to_string_lossy()));
    for path in entries.into_iter().filter(|path| !is_apart(path)) {
        if files.len() >= enough {
            break;
        } else if !path.is_dir() {
            let is_table =
                [&TABLES[..], &TEXTS, &WORKBOOKS, &REPORTS].iter().any(|known| has_extension(&path, known));
            files.extend(is_table.then_some(path));
        } else if depth > 0 {
            tables_under(&path, depth - 1, enough, is_apart, files)?;
        }
    }
    Ok(())
}

fn natural_key(name: &str) -> Vec<(usize, Vec<u8>)> {
    let pieces = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    pieces
        .map(|piece| (if piece[0].is_ascii_digit() { piece.len() } else { usize::MAX }, piece.to_vec()))
        .collect()
}

/// The whole folder names, or the stem, in which the paths differ. A single file gives its stem.
pub(super) fn ids(paths: &[&Path]) -> Vec<String> {
    let parts: Vec<_> = paths.iter().map(|path| parts(path)).collect();
    let is_shared =
        |pick: &dyn Fn(&Vec<String>) -> Option<&String>| parts.iter().all(|own| pick(own) == pick(&parts[0]));
    let longest = parts.iter().map(Vec::len).max().unwrap_or(0);
    let from_start: Vec<_> = (0..longest).map(|at| is_shared(&|own| own.get(at))).collect();
    let from_end: Vec<_> = (0..longest).map(|at| is_shared(&|own| own.iter().nth_back(at))).collect();
    let differing = |own: &Vec<String>| -> Vec<String> {
        let differs = |&(at, _): &(usize, &String)| !from_start[at] && !from_end[own.len() - 1 - at];
        own.iter().enumerate().filter(differs).map(|(_, part)| part.clone()).collect()
    };
    let mut ids: Vec<_> = parts.iter().map(differing).collect();
    // `r1/r1_res.csv` says no more than its folder does.
    let repeats = |id: &Vec<String>| id.iter().all(|part| part.contains(&id[0]));
    if ids.iter().all(repeats) && ids.iter().map(|id| id.first()).collect::<HashSet<_>>().len() == ids.len() {
        ids.iter_mut().for_each(|id| id.truncate(1));
    }
    let id = |(id, own): (Vec<String>, &Vec<String>)| {
        if id.is_empty() { own.last().cloned().unwrap_or_default() } else { id.join("/") }
    };
    ids.into_iter().zip(&parts).map(id).collect()
}

/// The ids in the manner of the `earlier` ones, for a further batch whose paths differ in less, or not at all: the
/// parts of each path that those ids stand beside on disk, or else look like but for their digits.
pub(super) fn ids_like(paths: &[&Path], earlier: &[String]) -> Option<Vec<String>> {
    let depth = earlier.first()?.split('/').count();
    let looks: HashSet<_> = earlier.iter().map(|id| without_digits(id)).collect();
    let id = |path: &&Path| {
        let (whole, names) = (std::path::absolute(path).ok()?, parts(path));
        let places = || (0..=names.len().saturating_sub(depth)).rev();
        let id = |at: usize| names[at..names.len().min(at + depth)].join("/");
        // Numbers also name the folders of restarts, which lie deeper than those of runs.
        let is_time = |at: usize| at + 2 == names.len() && is_function_object(path);
        let has_sibling = |&at: &usize| {
            let folder = whole.ancestors().nth(names.len() - at);
            let is_there =
                |own: &String| *own != id(at) && folder.is_some_and(|folder| folder.join(own).is_dir());
            !is_time(at) && (earlier.contains(&id(at)) || earlier.iter().take(SIBLINGS).any(is_there))
        };
        let looks_alike = |&at: &usize| !is_time(at) && looks.contains(&without_digits(&id(at)));
        places().find(looks_alike).or_else(|| places().find(has_sibling)).map(id)
    };
    let ids: Vec<_> = paths.iter().map(id).collect::<Option<_>>()?;
    (HashSet::<&String>::from_iter(&ids).len() == ids.len()).then_some(ids)
}

pub(super) fn without_digits(name: &str) -> String {
    name.replace(|letter: char| letter.is_ascii_digit(), "").to_lowercase()
}

/// Whether the file lies in OpenFOAM's folder of function objects.
fn is_function_object(path: &Path) -> bool {
    parts(path).iter().any(|part| part.eq_ignore_ascii_case("postProcessing"))
}

/// The folder names of the absolute path, and the stem of a file.
fn parts(path: &Path) -> Vec<String> {
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.to_path_buf());
    let whole = if path.is_dir() { whole } else { whole.with_extension("") };
    let names = whole.components().filter(|part| !matches!(part, Component::RootDir));
    names.map(|part| part.as_os_str().to_string_lossy().into_owned()).collect()
}

/// The time that names the folder of a file, and the path without it. OpenFOAM starts such a folder at each restart.
pub(super) fn restart(path: &Path) -> Option<(f64, PathBuf)> {
    let folder = path.parent()?;
    let time = folder.file_name()?.to_str()?.parse().ok().filter(|time: &f64| time.is_finite())?;
    Some((time, folder.with_file_name(path.file_name()?)))
}
