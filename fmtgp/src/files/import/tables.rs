//! Which files are wanted, and which of them make one run: as its restarts, or as its several tables.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::curve::Curve;
use super::extract::{Extract, Run};
use super::{Request, files_named, listed, paths};
use crate::files::table::cell::show;
use crate::{Error, Result};

/// A file, or the folder of a run's tables, and what it holds.
pub(super) type Source = (PathBuf, Extract);

/// The digits of a folder's name are rounded, to six at the least.
const ROUNDING: f64 = 1e-5;

/// What a table is called but for the number of its run. Function objects are numbered too, and are no runs.
pub(super) fn kind(path: &Path) -> String {
    let table = paths::table(path);
    if table.contains('/') { table } else { paths::without_digits(&table) }
}

/// The end of a name such as `hot_force`, whose start may be that of its run.
fn ending(path: &Path) -> String {
    let kind = kind(path);
    let last = kind.rsplit(['_', '-']).find(|word| !word.is_empty());
    last.filter(|_| !kind.contains('/')).unwrap_or(&kind).to_owned()
}

/// Removes and returns the files of those tables that have nothing wanted in any run. Where the files are simply
/// the runs, all stay, and one that lacks a column is refused.
pub(super) fn pass_over(sources: &mut Vec<Source>, request: &Request) -> Result<Vec<PathBuf>> {
    let wanted = request.wanted();
    if let Some(name) = wanted.iter().find(|name| !sources.iter().any(|(_, own)| own.gives(name))) {
        refuse_unknown(sources, name)?;
    }
    let giving =
        || sources.iter().filter(|(_, own)| wanted.iter().any(|name| own.gives(name))).map(|own| &own.0);
    let (tables, mut kinds, mut counts) =
        (HashSet::<_>::from_iter(giving().map(|path| paths::table(path))), HashMap::new(), HashMap::new());
    let mut has_tables = is_split(sources, request);
    for path in giving() {
        has_tables |= *kinds.entry(kind(path)).or_insert(path.parent()) != path.parent()
            || paths::case_of(path).is_some()
            || wanted.iter().any(|name| paths::qualified(name, path).is_some());
    }
    sources.iter().for_each(|(path, _)| *counts.entry(paths::table(path)).or_insert(0) += 1);
    let endings: HashSet<_> = giving().map(|path| ending(path)).collect();
    let is_unwanted = |(path, _): &mut Source| {
        let table = paths::table(path);
        has_tables
            && !endings.is_empty()
            && !path.is_dir()
            && !tables.contains(&table)
            && (counts[&table] > 1 || !endings.contains(&ending(path)))
    };
    Ok(sources.extract_if(.., is_unwanted).map(|(path, _)| path).collect())
}

/// The error for a name that no file has, unless none has any rows.
fn refuse_unknown(sources: &mut [Source], name: &str) -> Result<()> {
    let mut seen = HashSet::new();
    let tables =
        Vec::from_iter(sources.iter().map(|own| own.0.clone()).filter(|path| seen.insert(kind(path))));
    let fault = sources.iter_mut().find_map(|(_, own)| own.fault.take());
    match (sources.iter_mut().find_map(|(_, own)| own.take_lack(name)), fault) {
        (Some(Error::File { path, reason, .. }), fault) if tables.len() > 1 => {
            let fault = fault.map_or_else(String::new, |fault| format!(". One cannot be read: {fault}"));
            Err(Error::of_file(path, format!("{reason}. Nor has any of {}{fault}", files_named(&tables))))
        }
        (lack, fault) => lack.or(fault).map_or(Ok(()), Err),
    }
}

/// Whether the wanted columns lie in several tables.
fn is_split(sources: &[Source], request: &Request) -> bool {
    let wanted = request.wanted();
    !sources.iter().any(|(_, own)| wanted.iter().all(|name| own.gives(name)))
}

/// A file in a folder named after the time at which it starts goes on with the file of an earlier such folder.
pub(super) fn join_restarts(sources: &mut Vec<Source>, notices: &mut Vec<String>) {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (at, (time, group)) in (0..sources.len()).filter_map(|at| Some((at, paths::restart(&sources[at].0)?)))
    {
        groups.entry(group).or_default().push((time, at));
    }
    let range = |extract: &Extract| match &extract.runs[..] {
        [run] => run.curves.iter().find_map(|curve| Some((*curve.places.first()?, *curve.places.last()?))),
        _ => None,
    };
    let (mut joined, mut empty, mut stale) = (Vec::new(), Vec::new(), Vec::new());
    for mut group in groups.into_values().filter(|group| group.len() > 1) {
        crate::sort::by(&mut group, |a, b| a.0.total_cmp(&b.0));
        let (parts, blank): (Vec<_>, Vec<_>) = group.iter().partition(|own| !sources[own.1].1.is_empty());
        let start = |&(time, at): &(f64, usize)| {
            Some(range(&sources[at].1)?.0).filter(|start| *start >= time - ROUNDING * time.abs())
        };
        let starts: Option<Vec<_>> = parts.iter().map(start).collect();
        if !starts.is_some_and(|starts| starts.is_sorted_by(|a, b| a < b)) {
            continue;
        }
        let (first, mut redone) = (parts.first().unwrap_or(&group[0]).1, f64::MIN);
        empty.extend(blank.iter().map(|own| own.1).filter(|&at| at != first));
        for &(_, at) in &parts {
            // A run that was made again leaves the restarts of the old one behind.
            let end = range(&sources[at].1).map_or(0.0, |range| range.1);
            if paths::first_of_rerun(&sources[at].0).is_some() {
                redone = end;
            } else if end <= redone {
                stale.push(at);
                continue;
            }
            if at != first {
                let mut later = std::mem::take(&mut sources[at].1);
                append(&mut sources[first].1.runs[0], later.runs.remove(0));
                sources[first].1.lacks.append(&mut later.lacks);
                joined.push(at);
            }
        }
    }
    let mut gone = HashSet::new();
    for (files, fate) in [
        (joined, "go on with their run after a restart"),
        (empty, "are restarts that hold no rows"),
        (stale, "are restarts of a run that was made again, and are passed over"),
    ] {
        let first = files.first().map(|&at| sources[at].0.display());
        notices.extend(first.map(|first| format!("{} of the files, first {first}, {fate}", files.len())));
        gone.extend(files);
    }
    *sources =
        sources.drain(..).enumerate().filter(|(at, _)| !gone.contains(at)).map(|(_, own)| own).collect();
}

/// Joins the tables of each run, and refuses a file that lacks what its run needs of it.
pub(super) fn join(
    mut sources: Vec<Source>,
    request: &Request,
    notices: &mut Vec<String>,
) -> Result<Vec<Source>> {
    let (wanted, may_join) = (request.wanted(), !request.file_per_run && !request.transposed);
    wanted.iter().filter(|_| may_join).try_for_each(|name| refuse_clash(&sources, name))?;
    let Some(groups) = (may_join && is_split(&sources, request)).then(|| groups(&sources, &wanted)).flatten()
    else {
        let fault = |(_, own): &mut Source| own.fault.take().or_else(|| Some(own.lacks.drain(..).next()?.1));
        return sources.iter_mut().find_map(fault).map_or(Ok(sources), Err);
    };
    let givers = |name: &str| {
        HashSet::<_>::from_iter(sources.iter().filter(|own| own.1.gives(name)).map(|own| ending(&own.0)))
    };
    let givers: Vec<_> = wanted.iter().map(|name| givers(name)).collect();
    let mut runs = Vec::new();
    for (home, members) in groups {
        let (mut whole, mut lacks) = (Extract::default(), Vec::new());
        for (name, endings) in wanted.iter().zip(&givers) {
            let own = members.iter().find(|&&at| endings.contains(&ending(&sources[at].0)));
            if members.iter().all(|&at| !sources[at].1.gives(name)) {
                own.and_then(|&at| sources[at].1.take_lack(name)).map_or(Ok(()), Err)?;
                notices.push(format!("{} has no rows of {}", home.display(), show(name)));
            }
        }
        for at in members {
            let mut table = std::mem::take(&mut sources[at].1);
            table.fault.take().map_or(Ok(()), Err)?;
            lacks.append(&mut table.lacks);
            add_table(&mut whole.runs, table.runs)
                .map_err(|reason| Error::of_file(&sources[at].0, reason))?;
            whole.taken.append(&mut table.taken);
        }
        let is_absent = |(name, _): &(String, Error)| {
            request.scalars.contains(name) && !whole.taken.iter().any(|own| own.asked == *name)
        };
        lacks.into_iter().find(is_absent).map_or(Ok(()), |(_, error)| Err(error))?;
        runs.push((home, whole));
    }
    let files: Vec<_> = sources.into_iter().map(|own| own.0).collect();
    notices.push(format!("these are taken as tables of the same runs: {}", files_named(&files)));
    Ok(runs)
}

/// The highest folders within which no wanted column comes twice, each with its files. Below the last folder comes
/// the start of a name such as `run1_force`. `None` if no folder then has all the columns.
fn groups(sources: &[Source], wanted: &[&str]) -> Option<Vec<(PathBuf, Vec<usize>)>> {
    let homes = |path: &PathBuf| {
        let whole = std::path::absolute(path).unwrap_or_else(|_| path.clone());
        let start = whole.file_stem().and_then(|stem| Some(stem.to_str()?.rsplit_once(['_', '-', '.'])?.0));
        let last = start.filter(|_| !path.is_dir()).map(|start| whole.with_file_name(format!("{start}.*")));
        let mut homes = Vec::from_iter(last.as_ref().unwrap_or(&whole).ancestors().map(PathBuf::from));
        homes.reverse();
        homes
    };
    let homes: Vec<_> = sources.iter().map(|own| homes(&own.0)).collect();
    let shared =
        (0..homes.first()?.len()).rfind(|&at| homes.iter().all(|own| own.get(at) == homes[0].get(at)))?;
    let cases = sources.iter().filter_map(|own| Some(paths::case_of(&own.0)?.len())).max();
    let giving =
        |members: &[usize], name: &str| members.iter().filter(|&&at| sources[at].1.gives(name)).count();
    let at_depth = |depth: usize| {
        let groups =
            crate::sort::grouped(homes.iter().map(|own| own[depth.min(own.len() - 1)].clone()).zip(0..));
        groups.iter().all(|own| wanted.iter().all(|name| giving(&own.1, name) < 2)).then_some(groups)
    };
    let groups = (cases.unwrap_or(shared)..homes.iter().map(Vec::len).max()?).find_map(at_depth)?;
    groups.iter().any(|own| wanted.iter().all(|name| giving(&own.1, name) == 1)).then_some(groups)
}

/// Refuses a name that two tables of the same runs have. Files that differ only in their digits are runs.
fn refuse_clash(sources: &[Source], name: &str) -> Result<()> {
    let mut kinds = BTreeMap::<_, Vec<_>>::new();
    for (path, _) in sources.iter().filter(|own| own.1.gives(name)) {
        kinds.entry(kind(path)).or_default().push(&**path);
    }
    let Some(most) = kinds.values().rev().max_by_key(|files| files.len()).filter(|_| kinds.len() > 1) else {
        return Ok(());
    };
    let ids = HashSet::<_>::from_iter(paths::ids(most));
    let cases = HashSet::<_>::from_iter(most.iter().filter_map(|path| paths::case_of(path)));
    let are_alike = |files: &&Vec<&Path>| {
        files[0] == most[0]
            || files.iter().any(|path| paths::case_of(path).is_some_and(|case| cases.contains(&case)))
            || files.len() > 1
                && 2 * paths::ids(files).iter().filter(|id| ids.contains(*id)).count() > ids.len()
    };
    let tables: Vec<_> = kinds.values().filter(are_alike).map(|files| files[0]).collect();
    if tables.len() < 2 {
        return Ok(());
    }
    let column = paths::qualified(name, most[0]).map_or(name, |(_, column)| column);
    let offers = listed(short_names(&tables).iter().map(|table| format!("{table}.{column}")));
    let reason = format!(
        "{} is in several tables of this run; name those that you want among {offers}, or give `--file-per-run` if each file is a run",
        show(name)
    );
    Err(Error::of_file(most[0], reason))
}

/// The stem of each of a run's tables, with its function object where two have the same.
pub(super) fn short_names(tables: &[&Path]) -> Vec<String> {
    let stems: Vec<_> = tables.iter().filter_map(|path| paths::parts(path).pop()).collect();
    let is_shared = |stem: &String| stems.iter().filter(|other| *other == stem).count() > 1;
    let name = |(stem, path): (_, &&Path)| if is_shared(stem) { paths::table(path) } else { stem.clone() };
    stems.iter().zip(tables).map(name).collect()
}

/// Adds the curves and scalars of another table. Where the tables hold several runs, ids or scalars pair them.
fn add_table(runs: &mut Vec<Run>, others: Vec<Run>) -> Result<(), String> {
    let is_single = runs.len() == 1 && others.len() == 1;
    let key = |run: &Run| {
        if is_single { String::new() } else { run.id.clone().unwrap_or_else(|| format!("{:?}", run.scalars)) }
    };
    let mut places: HashMap<_, _> = runs.iter().map(key).zip(0..).collect();
    if places.len() < runs.len() && !others.is_empty() {
        return Err("its runs cannot be paired with those of the other tables; name what tells them apart with `--scalars`".into());
    }
    for other in others {
        let Some(at) = places.remove(&key(&other)) else {
            runs.push(other);
            continue;
        };
        for (name, value) in &other.scalars {
            let known = runs[at].scalars.iter().find(|own| own.0 == *name).map(|own| own.1 == *value);
            if known == Some(false) {
                return Err(format!("{} has another value here than in the run's other tables", show(name)));
            }
            runs[at].scalars.extend(known.is_none().then(|| (name.clone(), value.clone())));
        }
        append(&mut runs[at], other);
    }
    Ok(())
}

/// The folders that stand beside those of the runs, and hold only `others`: such as that of a run that failed early.
pub(super) fn failed_folders(sources: &[Source], others: &[PathBuf]) -> Vec<String> {
    let parts: Vec<_> = sources.iter().map(|own| paths::parts(&own.0)).collect();
    let Some(first) = parts.first().filter(|_| !others.is_empty()) else { return Vec::new() };
    let depth = (0..first.len()).find(|&at| parts.iter().any(|own| own.get(at) != first.get(at)));
    let Some(depth) = depth else {
        return Vec::new();
    };
    let mut seen: HashSet<_> = parts.iter().filter_map(|own| own.get(depth).cloned()).collect();
    let beside = others.iter().map(|path| paths::parts(path));
    let beside = beside.filter(|own| own.len() > depth + 1 && own[..depth] == first[..depth]);
    beside.map(|mut own| own.swap_remove(depth)).filter(|name| seen.insert(name.clone())).collect()
}

pub(super) fn append(run: &mut Run, later: Run) {
    run.curves.resize_with(run.curves.len().max(later.curves.len()), Curve::default);
    run.curves.iter_mut().zip(later.curves).for_each(|(curve, later)| curve.append(later));
}
