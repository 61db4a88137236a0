//! What a file's path says: the id of its run, the name of its table, and whether it is a restart or a rerun.

use std::collections::HashSet;
use std::path::{Component, Path, PathBuf};

use crate::files::folder::has_extension;

/// The earlier runs that are looked for on disk.
const SIBLINGS: usize = 8;

/// The whole folder names, or the stem, in which the paths differ. A single file gives its case or its stem.
pub(super) fn ids(paths: &[&Path]) -> Vec<String> {
    let cases: Option<Vec<_>> = paths.iter().map(|path| case_of(path)).collect();
    let cases = cases.filter(|cases| HashSet::<&Vec<_>>::from_iter(cases).len() == cases.len());
    let parts = cases.unwrap_or_else(|| paths.iter().map(|path| parts(path)).collect());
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
        let is_time = |at: usize| at + 2 == names.len() && case_of(path).is_some();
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

/// The folder names of the OpenFOAM case, if the file is that of a function object.
pub(super) fn case_of(path: &Path) -> Option<Vec<String>> {
    let mut names = folders(path.parent()?);
    names.truncate(names.iter().rposition(|name| name.eq_ignore_ascii_case("postProcessing"))?);
    Some(names)
}

fn folders(path: &Path) -> Vec<String> {
    let whole = std::path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.to_path_buf());
    let names = whole.components().filter(|part| !matches!(part, Component::RootDir));
    names.map(|part| part.as_os_str().to_string_lossy().into_owned()).collect()
}

/// The folder names of the absolute path, and the stem of a file.
pub(super) fn parts(path: &Path) -> Vec<String> {
    match path.parent().filter(|_| !path.is_dir()) {
        Some(folder) => [folders(folder), vec![stem(path)]].concat(),
        None => folders(path),
    }
}

/// Without the time that marks a rerun. A function object's `alpha.water` has no extension, nor has `log.hot`.
fn stem(path: &Path) -> String {
    let is_field = case_of(path).is_some() || path.file_stem().is_some_and(|stem| stem == "log");
    let is_field = is_field && !has_extension(path, &["dat", "csv", "xy", "txt"]);
    let stem = if is_field { path.file_name() } else { path.file_stem() };
    first_of_rerun(path).unwrap_or_else(|| stem.unwrap_or_default().to_string_lossy().into_owned())
}

/// What a run's table is called, in lower case: its stem, after its function object if it has one.
pub(super) fn table(path: &Path) -> String {
    let mut names = parts(path);
    let own = names.split_off(case_of(path).map_or(names.len().saturating_sub(1), |case| case.len() + 1));
    let is_time = |at: usize| at + 2 == own.len() && own[at].parse::<f64>().is_ok();
    Vec::from_iter((0..own.len()).filter(|&at| !is_time(at)).map(|at| own[at].to_lowercase())).join("/")
}

/// The table and the column of `force.total_x`, if this file is that table: by its stem, its end or its function object.
pub(super) fn qualified<'a>(name: &'a str, path: &Path) -> Option<(&'a str, &'a str)> {
    let is_own = |&(given, _): &(&str, &str)| {
        let (given, table) = (given.to_lowercase(), table(path));
        table.strip_suffix(&given).is_some_and(|rest| rest.is_empty() || rest.ends_with(['/', '_', '-', '.']))
            || table.split(['/', '.']).any(|part| part == given)
    };
    name.rmatch_indices('.').map(|(at, _)| (&name[..at], &name[at + 1..])).find(is_own)
}

fn time_of_folder(path: &Path) -> Option<f64> {
    path.parent()?.file_name()?.to_str()?.parse().ok().filter(|time: &f64| time.is_finite())
}

/// The time that names the folder of a file, and the path without it. OpenFOAM starts such a folder at each restart.
pub(super) fn restart(path: &Path) -> Option<(f64, PathBuf)> {
    Some((time_of_folder(path)?, path.parent()?.with_file_name(stem(path))))
}

/// The stem of `0/force.dat`, if this is `0/force_0.dat`. OpenFOAM overwrites no table, and adds the time to its name.
pub(super) fn first_of_rerun(path: &Path) -> Option<String> {
    let (first, time) =
        path.file_stem()?.to_str()?.rsplit_once('_').filter(|_| has_extension(path, &["dat"]))?;
    let (time, start) = (time.parse::<f64>().ok()?, time_of_folder(path)?);
    let has_first = || {
        path.with_file_name(format!("{first}.{}", path.extension().unwrap_or_default().display())).exists()
    };
    let signs = [time == start, has_first(), case_of(path).is_some()];
    (time >= start && signs.into_iter().filter(|&sign| sign).count() > 1).then(|| first.to_owned())
}

/// The last rerun of this table, if it has any.
pub(super) fn latest_rerun(path: &Path) -> Option<PathBuf> {
    let (_, own) = (time_of_folder(path).filter(|_| has_extension(path, &["dat"]))?, stem(path));
    let beside = std::fs::read_dir(path.parent()?).ok()?.flatten().map(|entry| entry.path());
    let reruns = beside.filter(|other| first_of_rerun(other).is_some_and(|first| first == own));
    reruns.max_by_key(|other| (other.metadata().and_then(|file| file.modified()).ok(), other.clone()))
}
