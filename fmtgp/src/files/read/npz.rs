//! A data set from a NumPy archive.

use std::collections::BTreeMap;
use std::io::{self, Read, Seek};
use std::path::Path;

use zip::ZipArchive;

use super::points::{self, Point};
use super::sheet::Quantity;
use crate::files::folder::Side;
use crate::files::names::name_of;
use crate::files::npy::Header;
use crate::files::table::cell::show;
use crate::{Dataset, Error, Grid, Result, limits};

const KEYS: &str = "name the arrays `inputs/<name>`, `scalars/<name>`, `outputs/<name>`, `grid` and `ids`";

/// What an array is, by its key.
#[derive(Clone, Debug, PartialEq, PartialOrd, Eq, Ord)]
enum Role {
    Ids,
    Values(Side, String),
    Scalar(String),
    /// The grid of one quantity, of a side, or of all.
    Grid(Option<Side>, Option<String>),
}

impl Role {
    /// `_` may stand for `/` and a singular for a plural, so that keys can be Python keywords.
    fn of(key: &str) -> Option<Self> {
        let side = |word: &str| match word {
            "input" | "inputs" => Some(Side::Inputs),
            "output" | "outputs" => Some(Side::Outputs),
            _ => None,
        };
        let (word, rest) = key.split_once(['/', '_']).map_or((key, None), |(word, rest)| (word, Some(rest)));
        Some(match (word, rest) {
            ("id" | "ids", None) => Self::Ids,
            ("grid" | "grids", None) => Self::Grid(None, None),
            ("grid" | "grids", Some(rest)) => match rest.split_once('/') {
                Some((word, name)) => Self::Grid(Some(side(word)?), Some(name_of(name))),
                None => Self::Grid(side(rest), side(rest).is_none().then(|| name_of(rest))),
            },
            ("noise", Some(name)) => Self::Values(Side::Noise, name_of(name)),
            ("scalar" | "scalars", Some(name)) => Self::Scalar(name_of(name)),
            (word, Some("grid")) if !key.contains('/') => Self::Grid(Some(side(word)?), None),
            (word, name) => Self::Values(side(word)?, name_of(name.unwrap_or(word))),
        })
    }
}

struct Array {
    key: String,
    index: usize,
    header: Header,
}

struct Archive<'a, R> {
    path: &'a Path,
    zip: ZipArchive<R>,
    named_points: bool,
}

pub(super) fn read(
    path: &Path,
    reader: impl Read + Seek,
    sides: &[Side],
    named_points: bool,
) -> Result<Dataset> {
    let not_an_archive = |error| Error::of_file(path, format!("this is not a whole .npz archive ({error})"));
    let mut archive = Archive { path, zip: ZipArchive::new(reader).map_err(not_an_archive)?, named_points };
    let mut notices = Vec::new();
    let arrays = archive.list(sides, &mut notices)?;
    let quantities = arrays.iter().filter_map(|(role, array)| match role {
        Role::Values(side, name) => Some((*side, name, array, true)),
        Role::Scalar(name) => Some((Side::Inputs, name, array, false)),
        _ => None,
    });
    let Some((.., first, _)) = quantities.clone().find(|(side, ..)| *side == Side::Inputs) else {
        return Err(Error::of_file(path, format!("it has no inputs; {KEYS}")));
    };
    for (role, array) in arrays.iter().filter(|_| sides.contains(&Side::Outputs)) {
        let Role::Grid(side, Some(name)) = role else { continue };
        let has_owner = |side: &Side| arrays.contains_key(&Role::Values(*side, name.clone()));
        if !side.as_ref().map_or_else(|| sides.iter().any(has_owner), has_owner) {
            return Err(array_error(path, &array.key, format!("there are no curves called {}", show(name))));
        }
    }
    let counted = arrays.get(&Role::Ids).unwrap_or(first);
    let runs = counted.header.shape.first().copied().unwrap_or(0);
    limits::check_count(runs, limits::RUNS, "runs")?;
    let mut builder = Dataset::builder();
    if let Some(ids) = arrays.get(&Role::Ids) {
        if ids.header.count != runs {
            return Err(archive.shape_error(ids, "one id for each run"));
        }
        builder = builder.ids(archive.load(ids, Header::texts)?);
    }
    for (side, name, array, may_be_curves) in quantities {
        // Noise lies on the grid of its task.
        let owner = if side == Side::Noise { Side::Outputs } else { side };
        let scopes = [(Some(owner), Some(name)), (None, Some(name)), (Some(owner), None), (None, None)];
        let grid = scopes.into_iter().find_map(|(side, name)| arrays.get(&Role::Grid(side, name.cloned())));
        let (grid, values) = match array.header.shape[..] {
            [rows] | [rows, 1] if rows == runs && side == Side::Inputs && array.header.is_text() => {
                builder = builder.category(name, archive.words(array)?);
                continue;
            }
            [rows, points] if rows == runs && points > 0 && may_be_curves => {
                let (grid, values) = archive.curves(array, grid, points, &mut notices)?;
                (Some(grid), values)
            }
            [rows] | [rows, 1] if rows == runs => (None, archive.load(array, Header::numbers)?),
            _ => {
                let key = show(&counted.key);
                let need = format!("a row for each of the {runs} runs of {key}, and at most two dimensions");
                return Err(archive.shape_error(array, &need));
            }
        };
        builder = Quantity { name: name.clone(), grid, values, ..Quantity::default() }.add_to(builder, side);
    }
    let notices = notices.iter().map(|notice| format!("{}: {notice}", path.display()));
    builder.notices(notices).build().map_err(|error| error.in_file(path))
}

impl<R: Read + Seek> Archive<'_, R> {
    /// The arrays that are wanted, once their sizes are known to be within the limits.
    fn list(&mut self, sides: &[Side], notices: &mut Vec<String>) -> Result<BTreeMap<Role, Array>> {
        let path = self.path;
        let (mut arrays, mut bytes, mut memory) = (BTreeMap::new(), 0u64, 0.0);
        for index in 0..self.zip.len() {
            let name = self.zip.name_for_index(index).and_then(Result::ok).unwrap_or_default().into_owned();
            let key = name.strip_suffix(".npy").unwrap_or(&name);
            let role = match Role::of(key).filter(|_| key != name) {
                Some(Role::Values(side, _) | Role::Grid(Some(side), _)) if !sides.contains(&side) => continue,
                Some(role) => role,
                None if name.ends_with('/') => continue,
                None => {
                    notices.push(format!("{} was passed over; {KEYS}", show(key)));
                    continue;
                }
            };
            let mut file = self.zip.by_index(index).map_err(|error| array_error(path, key, error))?;
            let size = file.size();
            bytes = bytes.saturating_add(size);
            let what = format!("{}, decompressed,", path.display());
            limits::check_size(bytes, limits::DECOMPRESSED_BYTES, &what)?;
            let header = Header::read(&mut file, size).map_err(|error| array_error(path, key, error))?;
            // Each value is held twice on its way into the data set.
            memory += 16.0 * header.count as f64 + if header.is_text() { size as f64 } else { 0.0 };
            if let Some(other) = arrays.insert(role, Array { key: key.to_owned(), index, header }) {
                let reason = format!("{} means the same; remove one", show(&other.key));
                return Err(array_error(path, key, reason));
            }
        }
        limits::check_memory(memory, &format!("reading {}", path.display()))?;
        Ok(arrays)
    }

    fn load<T>(&mut self, array: &Array, decode: fn(&Header, &mut dyn Read) -> io::Result<T>) -> Result<T> {
        let mut read = || {
            let mut file = self.zip.by_index(array.index)?;
            let size = file.size();
            decode(&Header::read(&mut file, size)?, &mut file)
        };
        read().map_err(|error| array_error(self.path, &array.key, error))
    }

    /// One stray word turns a whole array of numbers into text, which is then no category.
    fn words(&mut self, array: &Array) -> Result<Vec<String>> {
        let words = self.load(array, Header::texts)?;
        let (numbers, others): (Vec<_>, Vec<_>) = words.iter().partition(|word| word.parse::<f64>().is_ok());
        let fault = match others.first() {
            None => "it holds text where numbers are needed".into(),
            Some(stray) if numbers.len() > others.len() => format!("{} is not a number", show(stray)),
            Some(_) => return Ok(words),
        };
        Err(array_error(self.path, &array.key, fault))
    }

    fn curves(
        &mut self,
        array: &Array,
        grid: Option<&Array>,
        size: usize,
        notices: &mut Vec<String>,
    ) -> Result<(Grid, Vec<f64>)> {
        limits::check_count(size, limits::POINTS, "grid points")?;
        let Some(grid) = grid else {
            notices.push(format!("{} has no `grid`, so its points are numbered from 0", show(&array.key)));
            return Ok((Grid::even(0.0, (size - 1) as f64, size)?, self.load(array, Header::numbers)?));
        };
        let points: Vec<_> = match grid.header.shape[..] {
            [rows] | [rows, 1] if rows == size && (grid.header.is_text() || grid.header.is_dates()) => {
                self.load(grid, Header::texts)?.into_iter().map(Point::Label).collect()
            }
            [rows] | [rows, 1] | [1, rows] if rows == size => {
                self.load(grid, Header::numbers)?.into_iter().map(Point::Position).collect()
            }
            [rows, dimensions @ (2..)] if rows == size => {
                let values = self.load(grid, Header::numbers)?;
                values.chunks(dimensions).map(|point| Point::Coordinates(point.to_vec())).collect()
            }
            _ => {
                let need = format!("a row for each of the {size} points of {}", show(&array.key));
                return Err(self.shape_error(grid, &need));
            }
        };
        let misfit = |(at, fault)| Error::data(format!("its element {at} {fault}"));
        // A column of texts is how names that look like a line are written.
        let named = self.named_points || grid.header.shape.len() == 2;
        let (grid, order) =
            points::arrange(&points, named, notices, misfit).map_err(|error| match error {
                Error::Data { .. } => array_error(self.path, &grid.key, error),
                other => other,
            })?;
        let values = self.load(array, Header::numbers)?;
        let sorted = |values: &[f64]| {
            values.chunks(size).flat_map(|curve| order.iter().map(move |&at| curve[at])).collect()
        };
        Ok((grid, if order.len() == size && order.is_sorted() { values } else { sorted(&values) }))
    }

    fn shape_error(&self, array: &Array, need: &str) -> Error {
        let shape = &array.header.shape;
        array_error(self.path, &array.key, format!("its shape is {shape:?}, but it needs {need}"))
    }
}

fn array_error(path: &Path, key: &str, reason: impl std::fmt::Display) -> Error {
    Error::of_file(path, format!("array {}: {reason}", show(key)))
}
