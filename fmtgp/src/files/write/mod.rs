//! Data sets and predictions in each layout.

mod archive;
mod tables;

use std::path::{Path, PathBuf};

use self::archive::Array;
use super::Layout;
use super::atomic::{Batch, Job};
use super::folder::{Folder, Side, has_extension};
use super::names::file_stems;
use super::table::cell::guard;
use crate::{Dataset, Error, Grid, Result};

/// Curves of several tasks, in parts such as `mean`, `sd` and `samples/1`.
pub(crate) struct Curves<'a> {
    pub ids: &'a [String],
    pub tasks: &'a [String],
    pub grid: &'a Grid,
    /// Each is `tasks × runs × points`.
    pub parts: Vec<(String, &'a [f64])>,
    /// Tables with a row for each run, by their paths without `.csv`. Each has the columns [`SUMMARY`].
    pub per_run: Vec<(String, [Vec<f64>; 4])>,
}

/// The parts of a prediction of one value.
const SUMMARY: [&str; 4] = ["mean", "sd", "lower", "upper"];

/// The `runs × points` values of one quantity.
#[derive(Clone, Copy)]
struct Column<'a> {
    name: &'a str,
    values: &'a [f64],
}

/// Quantities that share a folder, a long table or the start of their keys.
type Group<'a> = (&'a str, Vec<(Column<'a>, &'a Grid)>);

/// Writes `dir/<part>/<task>.csv`, `dir/<part>.csv` or `dir/predictions.npz`: every file, or none.
pub(crate) fn write_curves(dir: &Path, curves: &Curves, layout: Layout) -> Result<()> {
    let Curves { ids, tasks, grid, parts, per_run } = curves;
    let count = tasks.len() * ids.len() * grid.size();
    if let Some((part, values)) = parts.iter().find(|(_, values)| values.len() != count || count == 0) {
        let found = values.len();
        return Err(Error::data(format!("`{part}` has {found} values where the curves have {count}")));
    }
    let groups: Vec<Group> =
        parts.iter().map(|(part, values)| (&**part, by_task(tasks, grid, values))).collect();
    let cells = &tables::id_cells(ids);
    let beside = per_run.iter().map(|(name, parts)| {
        let columns = Vec::from_iter(SUMMARY.iter().zip(parts).map(|(name, values)| Column { name, values }));
        Job::new(dir.join(format!("{name}.csv")), move |file| {
            tables::write_scalars(file, cells, &[], guard, &columns)
        })
    });
    let mut arrays = vec![("ids".to_owned(), Array::Texts(ids)), ("grid".to_owned(), Array::grid(grid))];
    let jobs = if layout == Layout::Npz {
        arrays.extend(groups.iter().flat_map(keyed).map(array));
        vec![Job::new(dir.join("predictions.npz"), |file| archive::write(file, &arrays))]
    } else {
        table_jobs(dir, cells, &groups, layout, tables::point_cells)?
    };
    Batch::stage(jobs.into_iter().chain(beside).collect())?.commit()
}

impl Dataset {
    /// Writes the data set, with every digit, so that [`read`](Self::read) gives it back.
    ///
    /// `path` is a folder. For [`Layout::Npz`] it may instead end in `.npz`; a folder gets `data.npz`. Files are
    /// replaced only once all of them are written, and no other file is touched.
    ///
    /// # Errors
    ///
    /// If a file cannot be written, or the folder holds other tables that would be read as part of this data set.
    pub fn write(&self, path: impl AsRef<Path>, layout: Layout) -> Result<()> {
        self.stage(path.as_ref(), layout)?.commit()
    }

    /// The files of [`write`](Self::write), not yet in their places.
    pub(crate) fn stage(&self, path: &Path, layout: Layout) -> Result<Batch> {
        let (mut curves, mut scalars, mut categories) = (Vec::new(), Vec::new(), Vec::new());
        for input in self.inputs() {
            let column = Column { name: input.name(), values: input.values() };
            match (input.words(), input.grid()) {
                (Some(words), _) => {
                    categories.push((input.name(), Vec::from_iter(words.into_iter().map(str::to_owned))))
                }
                (None, Some(grid)) => curves.push((column, grid)),
                (None, None) => scalars.push(column),
            }
        }
        let tasks = self
            .outputs()
            .map_or_else(Vec::new, |outputs| by_task(outputs.tasks(), outputs.grid(), outputs.values()));
        let groups = [(Side::Inputs.stem(), curves), (Side::Outputs.stem(), tasks)];
        let known = self.outputs().and_then(|own| Some(by_task(own.tasks(), own.grid(), own.noise()?)));
        let noise = [(Side::Noise.stem(), known.unwrap_or_default())];
        if layout == Layout::Npz {
            let mut arrays = vec![("ids".to_owned(), Array::Texts(self.ids()))];
            arrays.extend(keyed(&noise[0]).map(array));
            for (key, column, grid) in groups.iter().flat_map(keyed) {
                arrays
                    .extend([(format!("grids/{key}"), Array::exact_grid(grid)), array((key, column, grid))]);
            }
            let numbers =
                scalars.iter().map(|column| (column.name, Array::Numbers(vec![self.runs()], column.values)));
            let (names, columns): (Vec<_>, Vec<_>) =
                numbers.chain(categories.iter().map(|(name, words)| (*name, Array::Texts(words)))).unzip();
            arrays.extend(file_stems(names).iter().map(|stem| format!("scalars/{stem}")).zip(columns));
            if has_extension(path, &["npz"]) {
                return stage_archive(path.to_owned(), &arrays);
            }
            check_no_other_tables(path, &[])?;
            return stage_archive(path.join("data.npz"), &arrays);
        }
        let ids = tables::id_cells(self.ids());
        let mut jobs = table_jobs(path, &ids, &groups, layout, tables::exact_point_cells)?;
        jobs.extend(table_jobs(path, &ids, &noise, Layout::Wide, tables::exact_point_cells)?);
        if !(scalars.is_empty() && categories.is_empty()) {
            jobs.push(Job::new(path.join("scalars.csv"), |file| {
                tables::write_scalars(file, &ids, &categories, tables::guard_word, &scalars)
            }));
        }
        check_no_other_tables(path, &jobs)?;
        Batch::stage(jobs)
    }
}

/// Adds curves to a wide folder, and replaces its scalars if there are any: every file, or none.
pub(super) fn write_into(
    dir: &Path,
    ids: &[String],
    curves: &[(Side, &str, &Grid, &[f64])],
    scalars: &[(&str, Vec<String>)],
) -> Result<()> {
    let group = |side: Side| {
        let own = curves.iter().filter(|curves| curves.0 == side);
        (side.stem(), own.map(|&(_, name, grid, values)| (Column { name, values }, grid)).collect())
    };
    let (groups, ids) = ([Side::Inputs, Side::Outputs, Side::Noise].map(group), tables::id_cells(ids));
    let mut jobs = table_jobs(dir, &ids, &groups, Layout::Wide, tables::exact_point_cells)?;
    if !scalars.is_empty() {
        jobs.push(Job::new(dir.join("scalars.csv"), |file| {
            tables::write_scalars(file, &ids, scalars, guard, &[])
        }));
    }
    Batch::stage(jobs)?.commit()
}

fn by_task<'a>(tasks: &'a [String], grid: &'a Grid, values: &'a [f64]) -> Vec<(Column<'a>, &'a Grid)> {
    let named = tasks.iter().zip(values.chunks(values.len() / tasks.len()));
    named.map(|(name, values)| (Column { name, values }, grid)).collect()
}

/// Each quantity with its `<group>/<stem>`.
fn keyed<'a>((group, curves): &'a Group) -> impl Iterator<Item = (String, Column<'a>, &'a Grid)> {
    let stems = file_stems(curves.iter().map(|(column, _)| column.name));
    curves.iter().zip(stems).map(move |(&(column, grid), stem)| (format!("{group}/{stem}"), column, grid))
}

fn table_jobs<'a>(
    dir: &Path,
    ids: &'a [String],
    groups: &'a [Group],
    layout: Layout,
    cells: tables::PointCells,
) -> Result<Vec<Job<'a>>> {
    // File systems take 255 bytes, of which the extension has four.
    const LONGEST_STEM: usize = 251;
    let file = |key: &str| dir.join(format!("{key}.csv"));
    if layout == Layout::Long {
        let job = |(group, curves): &'a Group| {
            Job::new(file(group), move |file| tables::write_long(file, ids, curves, cells))
        };
        return Ok(groups.iter().filter(|(_, curves)| !curves.is_empty()).map(job).collect());
    }
    let job = |(key, column, grid): (String, Column<'a>, &'a Grid)| {
        if key.rsplit('/').next().is_some_and(|stem| stem.len() > LONGEST_STEM) {
            let reason = format!("`{}` is too long to name a file; use the long or npz layout", column.name);
            return Err(Error::data(reason));
        }
        Ok(Job::new(file(&key), move |file| tables::write_wide(file, ids, &cells(grid), column.values)))
    };
    groups.iter().flat_map(keyed).map(job).collect()
}

fn array<'a>((key, column, grid): (String, Column<'a>, &Grid)) -> (String, Array<'a>) {
    (key, Array::Numbers(vec![column.values.len() / grid.size(), grid.size()], column.values))
}

fn stage_archive(path: PathBuf, arrays: &[(String, Array)]) -> Result<Batch> {
    Batch::stage(vec![Job::new(path, |file| archive::write(file, arrays))])
}

/// Tables left from another data set would silently become part of this one, and they are not ours to delete.
fn check_no_other_tables(path: &Path, jobs: &[Job]) -> Result<()> {
    if !path.is_dir() {
        return Ok(());
    }
    let folder = Folder::open(path)?;
    let written: std::collections::HashSet<_> = jobs.iter().map(|job| &job.path).collect();
    for side in [Side::Inputs, Side::Outputs, Side::Noise] {
        let tables = folder.tables(side, &mut Vec::new())?;
        if let Some(other) = tables.iter().find(|file| !written.contains(&file.path)) {
            let reason =
                "this file would be read as part of the new data set; remove it or write to another folder";
            return Err(Error::of_file(&other.path, reason));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests;
