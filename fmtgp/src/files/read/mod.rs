//! A data set from a folder of tables or from an archive.

pub(super) mod align;
mod categories;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
pub(super) mod instants;
mod long;
mod npz;
mod points;
mod roles;
pub(super) mod sheet;
mod wide;

use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use self::sheet::Sheet;
use super::folder::{Content, DataFile, Folder, Side, has_extension};
use super::table::foreign_format;
use crate::data::{Input, Outputs};
use crate::{Dataset, Error, Grid, Result, limits};

const EXPECTED: &str =
    "a data set is a folder with `inputs/<name>.csv`, `inputs.csv` or `scalars.csv`, or an `.npz` file";

impl Dataset {
    /// Reads a folder of wide or long tables, or an `.npz` file: see [`Layout`](crate::Layout).
    ///
    /// Encodings, separators, decimal marks and title lines are detected. Runs are matched by id, and keep the order
    /// of the first input. Whatever was assumed, interpolated or passed over is in [`notices`](Self::notices).
    ///
    /// # Errors
    ///
    /// [`Error::File`], with the row and column, for a file that is malformed or ambiguous; [`Error::Limit`] for one
    /// that is too large; and those of [`DatasetBuilder::build`](crate::data::DatasetBuilder::build).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        ReadOptions::default().read(path)
    }

    /// As [`read`](Self::read), for runs that are to be predicted: any outputs are left unopened.
    pub fn read_inputs(path: impl AsRef<Path>) -> Result<Self> {
        ReadOptions::default().inputs_only(true).read(path)
    }
}

/// Other ways to read a data set than that of [`Dataset::read`].
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    inputs_only: bool,
    named_points: bool,
}

impl ReadOptions {
    /// Leaves any outputs unopened.
    pub fn inputs_only(self, inputs_only: bool) -> Self {
        Self { inputs_only, ..self }
    }

    /// Keeps grid points that are not plain numbers as names, even time stamps and the likes of `t1` and `0.05 s`.
    pub fn named_points(self, named_points: bool) -> Self {
        Self { named_points, ..self }
    }

    /// Keeps them as names if the `training` runs of a model have such names.
    pub fn like(self, training: &Dataset) -> Self {
        let mut grids =
            training.inputs().iter().filter_map(Input::grid).chain(training.outputs().map(Outputs::grid));
        self.named_points(self.named_points || grids.any(Grid::names_read_as_line))
    }

    /// The grid that `texts` spell, in its own order, with any notices.
    #[cfg(feature = "cli")]
    pub(crate) fn header(self, texts: &[String]) -> Result<(Grid, Vec<String>)> {
        let misfit = |(at, fault): points::Misfit| Error::data(format!("`{}` {fault}", texts[at]));
        let (notation, mut notices) = (super::table::Notation::standard(), Vec::new());
        let parse =
            |at: usize| points::Point::parse(&texts[at], notation).map_err(|fault| misfit((at, fault)));
        let parsed = (0..texts.len()).map(parse).collect::<Result<Vec<_>>>()?;
        if parsed.is_empty() {
            return Err(Error::data("a grid needs at least one point"));
        }
        let (grid, order) = points::arrange(&parsed, self.named_points, &mut notices, misfit)?;
        match (0..texts.len()).find(|&at| order.get(at) != Some(&at)) {
            Some(at) => Err(misfit((at, "is out of place; the points of a line must ascend"))),
            None => Ok((grid, notices)),
        }
    }

    /// Reads the data set at `path`.
    ///
    /// # Errors
    ///
    /// Those of [`Dataset::read`].
    pub fn read(self, path: impl AsRef<Path>) -> Result<Dataset> {
        let sides: &[Side] =
            if self.inputs_only { &[Side::Inputs] } else { &[Side::Inputs, Side::Outputs, Side::Noise] };
        read(path.as_ref(), sides, self.named_points).map_err(super::import::advise)
    }
}

fn read(path: &Path, sides: &[Side], named: bool) -> Result<Dataset> {
    if !fs::metadata(path).map_err(|source| Error::io(path, source))?.is_dir() {
        if !has_extension(path, &["npz"]) {
            let reason = foreign_format(path, &[])
                .map_or_else(|| format!("this is a single file, but {EXPECTED}"), String::from);
            return Err(Error::of_file(path, reason));
        }
        checked_size(path, limits::FILE_BYTES)?;
        let file = File::open(path).map_err(|source| Error::io(path, source))?;
        return npz::read(path, BufReader::new(file), sides, named);
    }
    let (folder, mut notices) = (Folder::open(path)?, Vec::new());
    let files =
        sides.iter().map(|&side| folder.tables(side, &mut notices)).collect::<Result<Vec<_>>>()?.concat();
    if files.iter().all(|file| file.side != Side::Inputs) {
        let foreign = |other: &PathBuf| Some(format!("{}: {}", other.display(), foreign_format(other, &[])?));
        notices.extend(folder.0.iter().find_map(foreign));
        let hint = match (&folder.archives()[..], folder.inner_data_set()) {
            ([archive], _) if files.is_empty() && archive.is_file() => return read(archive, sides, named),
            (&[other, ..], _) | (_, Some(other)) => format!("; did you mean {}?", other.display()),
            _ if !files.is_empty() => {
                "; `fmtgp import` with `--inputs`, `--scalars` or `--parameters` adds them".into()
            }
            _ => notices.first().map_or_else(String::new, |notice| format!("; {notice}")),
        };
        return Err(Error::of_file(path, format!("there are no inputs here: {EXPECTED}{hint}")));
    }
    let count = |side| files.iter().filter(|file| file.side == side).count();
    limits::check_count(count(Side::Inputs), limits::INPUTS, "inputs")?;
    limits::check_count(count(Side::Outputs), limits::TASKS, "tasks")?;
    let bytes = files.iter().map(|file| checked_size(&file.path, limits::FILE_BYTES)).sum::<Result<u64>>()?;
    // The text, and its values twice, at the usual eight letters or more for each.
    limits::check_memory(3.0 * bytes as f64, &format!("reading {}", path.display()))?;
    // Collected whole, so that the error is that of the first file and not of the fastest thread.
    let sheets: Vec<_> = files.par_iter().map(|file| Ok((file.side, read_table(file, named)?))).collect();
    sheet::join(sheets.into_iter().collect::<Result<_>>()?, Dataset::builder().notices(notices))
}

fn checked_size(path: &Path, limit: u64) -> Result<u64> {
    let metadata = fs::metadata(path).map_err(|source| Error::io(path, source))?;
    if !metadata.is_file() {
        return Err(Error::of_file(path, "this is not a regular file"));
    }
    limits::check_size(metadata.len(), limit, &path.display().to_string())?;
    Ok(metadata.len())
}

/// The bytes of a regular file of at most `limit`, if there is memory for them and for as much again.
pub(crate) fn read_whole(path: &Path, limit: u64) -> Result<Vec<u8>> {
    limits::check_memory(2.0 * checked_size(path, limit)? as f64, &format!("reading {}", path.display()))?;
    fs::read(path).map_err(|source| Error::io(path, source))
}

/// The grid in the header of a curve file.
#[cfg(feature = "cli")]
pub(crate) fn header_grid(path: &Path, bytes: &[u8], named: bool) -> Result<Grid> {
    let table = super::table::Table::open(path, bytes, super::table::Heads::GridPoints, &mut Vec::new())?;
    Ok(wide::header_grid(&table, named, &mut Vec::new())?.0)
}

/// The ids, the grid and the values of a curve file.
pub(super) fn read_curve_table(path: &Path) -> Result<(Vec<String>, Grid, Vec<f64>)> {
    let bytes = read_whole(path, limits::FILE_BYTES)?;
    let table = super::table::Table::open(path, &bytes, super::table::Heads::GridPoints, &mut Vec::new())?;
    let (grid, columns) = wide::header_grid(&table, false, &mut Vec::new())?;
    let (runs, values) = wide::read_rows(&table, &columns, &mut Vec::new())?;
    Ok((runs.ids, grid, values))
}

fn read_table(DataFile { path, side, content }: &DataFile, named: bool) -> Result<Sheet> {
    let bytes = fs::read(path).map_err(|source| Error::io(path, source))?;
    match content {
        Content::Wide(name) => wide::read_curves(path, &bytes, name, named),
        Content::Long => long::read(path, &bytes, *side, named),
        Content::Scalars => wide::read_scalars(path, &bytes),
    }
}
