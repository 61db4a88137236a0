//! From what solvers and test rigs write to a wide folder.
//!
//! `search` finds the files, `select` and `plan` the wanted columns of a `Listing`, and `extract` reads one file's runs.
//! `tables` joins the files of a run, `paths` names it, `gather` brings all runs to common grids, and `save` or `append`
//! adds them to a folder.

mod advice;
mod append;
mod curve;
mod extract;
mod gather;
mod parameters;
mod paths;
mod plan;
mod save;
mod search;
mod select;
mod survey;
mod tables;
mod taken;
mod transposed;

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

pub(super) use self::advice::advise;
pub(crate) use self::append::ids_in_folder;
use self::extract::Extract;
pub(crate) use self::gather::{Curves, Imported};
use self::parameters::Parameters;
pub(crate) use self::search::Files;
pub(crate) use self::select::split_names;
pub(crate) use self::survey::Survey;
use self::tables::Source;
use super::folder::Side;
use super::read_whole;
use crate::{Result, limits};

/// What to take from the files.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub outputs: Vec<String>,
    pub inputs: Vec<String>,
    pub scalars: Vec<String>,
    pub along: Option<String>,
    pub parameters: Option<PathBuf>,
    pub transposed: bool,
    pub file_per_run: bool,
    /// The ids of the runs that these are appended to.
    pub earlier: Vec<String>,
}

impl Request {
    /// The names that make a table worth reading: the curves, or the scalars if there are none.
    fn wanted(&self) -> Vec<&str> {
        let curves: Vec<_> = self.curves().map(|(_, name)| name).collect();
        if curves.is_empty() { self.scalars.iter().map(String::as_str).collect() } else { curves }
    }

    fn curves(&self) -> impl Iterator<Item = (Side, &str)> {
        let inputs = self.inputs.iter().map(|name| (Side::Inputs, &**name));
        inputs.chain(self.outputs.iter().map(|name| (Side::Outputs, &**name)))
    }
}

/// A scalar of one run.
#[derive(Clone, Debug, PartialEq)]
enum Value {
    Number(f64),
    Word(String),
}

impl Value {
    fn text(&self) -> String {
        match self {
            Self::Number(number) => crate::data::spell(*number),
            Self::Word(word) => word.clone(),
        }
    }
}

/// Reads the runs of the files in parallel, and tells `progress` how many are done.
pub(crate) fn read(found: &Files, request: &Request, progress: &(dyn Fn(usize) + Sync)) -> Result<Imported> {
    let files = &found.tables;
    let bytes: u64 = files.iter().filter_map(|file| Some(file.metadata().ok()?.len())).sum();
    // At the usual eight letters for a value, with its place, and again on the common grid.
    limits::check_memory(2.0 * bytes as f64, "importing these files")?;
    let mut notices = found.notices.clone();
    let mut request = request.clone();
    for names in [&mut request.outputs, &mut request.inputs, &mut request.scalars] {
        *names = distinct(names.drain(..));
    }
    let parameters =
        request.parameters.as_deref().map(|path| Parameters::read(path, &mut request.scalars, &mut notices));
    let (parameters, done) = (parameters.transpose()?, AtomicUsize::new(0));
    let extract = |path: &PathBuf| {
        let bytes = if path.is_dir() { Vec::new() } else { read_whole(path, limits::FILE_BYTES)? };
        let extract = Extract::read(path, &bytes, &request, files.len() == 1);
        progress(done.fetch_add(1, Relaxed) + 1);
        extract
    };
    // Collected whole, so that the error is that of the first file and not of the fastest thread.
    let extracts: Vec<_> = files.par_iter().map(extract).collect();
    let mut sources =
        Vec::from_iter(files.iter().cloned().zip(extracts.into_iter().collect::<Result<Vec<_>>>()?));
    let passed = tables::pass_over(&mut sources, &request)?;
    if !passed.is_empty() {
        notices.push(format!("tables with none of these columns are passed over: {}", files_named(&passed)));
    }
    notices.extend(told_once(&sources));
    Imported::gather(sources, &[&*found.others, &passed].concat(), &request, parameters, notices)
}

/// Each distinct notice of the files, with the first that has it.
fn told_once(sources: &[Source]) -> Vec<String> {
    let all = sources.iter().flat_map(|(path, own)| own.notices.iter().map(move |notice| (notice, path)));
    let tell = |(notice, paths): (_, Vec<&PathBuf>)| match paths.len() - 1 {
        0 => format!("{}: {notice}", paths[0].display()),
        more => format!("{} and {more} more: {notice}", paths[0].display()),
    };
    crate::sort::grouped(all).into_iter().map(tell).collect()
}

/// `names` in backticks, the first few of many.
fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    crate::data::text::first_few(names.into_iter().map(|name| super::table::cell::show(name.as_ref())), 40)
}

/// Each of the `items` once, in order of first appearance.
pub(crate) fn distinct<T: Clone + Eq + std::hash::Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

/// The distinct names of `files`.
fn files_named(files: &[PathBuf]) -> String {
    listed(distinct(files.iter().filter_map(|path| Some(path.file_name()?.to_string_lossy()))))
}

/// Imports `bytes` as one file, as two and as the tables of a run, with the columns that a survey proposes. Returns each quantity's grid and values.
#[cfg(feature = "fuzzing")]
pub fn import_bytes(bytes: &[u8]) -> Result<Vec<(usize, crate::Grid, Vec<f64>)>> {
    let survey = Survey::of("a.csv".as_ref(), bytes)?;
    let (mut curves, mut failure) = (Vec::new(), None);
    let tables = ["a/postProcessing/f/0/f.dat", "a/postProcessing/f/1/f.dat", "a/postProcessing/g/0/g.dat"];
    for (names, transposed) in
        [(&["a.csv"][..], false), (&["a.csv", "b.csv"], false), (&["a.csv"], true), (&tables, false)]
    {
        let mut outputs = survey.curves.clone();
        let inputs = outputs.split_off(outputs.len().min(1));
        let mut inputs = if transposed { Vec::new() } else { inputs };
        if names == tables {
            outputs.iter_mut().for_each(|name| name.insert_str(0, "f."));
            inputs.iter_mut().for_each(|name| name.insert_str(0, "g."));
        }
        let request =
            Request { outputs, inputs, scalars: survey.scalars.clone(), transposed, ..Request::default() };
        let alone = names.len() == 1;
        let read = |name: &&str| Ok((name.into(), Extract::read(name.as_ref(), bytes, &request, alone)?));
        let gather = |mut sources| {
            let passed = tables::pass_over(&mut sources, &request)?;
            Imported::gather(sources, &passed, &request, None, Vec::new())
        };
        match names.iter().map(read).collect::<Result<_>>().and_then(gather) {
            Ok(data) => {
                curves.extend(data.curves.into_iter().map(|own| (data.ids.len(), own.grid, own.values)))
            }
            Err(error) => failure = Some(error),
        }
    }
    failure.filter(|_| curves.is_empty()).map_or(Ok(curves), Err)
}
