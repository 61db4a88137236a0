//! Which files of a folder make up a data set.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use super::names::name_of;
use super::table::foreign_format;
use crate::{Error, Result};

pub(super) const TABLES: [&str; 3] = ["csv", "tsv", "tab"];
/// Passed over beside a text table of the same name, which was saved from it.
pub(super) const WORKBOOKS: [&str; 5] = ["xlsx", "xlsm", "xlsb", "xls", "ods"];
/// Tables too, but only where there is no other: beside CSV files they are usually notes.
pub(super) const TEXTS: [&str; 2] = ["txt", "dat"];

/// Whether a file holds inputs or outputs.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Eq, Ord)]
pub(super) enum Side {
    Inputs,
    Outputs,
    /// The known standard deviations of outputs.
    Noise,
}

impl Side {
    /// The name of its folder or long table.
    pub(super) fn stem(self) -> &'static str {
        match self {
            Self::Inputs => "inputs",
            Self::Outputs => "outputs",
            Self::Noise => "noise",
        }
    }
}

/// What a table holds.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Content {
    /// The curves of the quantity with this name.
    Wide(String),
    Long,
    Scalars,
}

#[derive(Clone, Debug)]
pub(super) struct DataFile {
    pub(super) path: PathBuf,
    pub(super) side: Side,
    pub(super) content: Content,
}

/// The visible entries of a folder, in name order.
pub(super) struct Folder(pub(super) Vec<PathBuf>);

impl Folder {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let entries = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut entries: Vec<PathBuf> = entries.map_err(|source| Error::io(path, source))?;
        entries.retain(|path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            !(name.starts_with('.')
                || name.starts_with("~$")
                || matches!(&*name, "thumbs.db" | "desktop.ini" | "__macosx"))
        });
        entries.sort();
        Ok(Self(entries))
    }

    /// The tables of one side: curves in name order, then scalars.
    pub(super) fn tables(&self, side: Side, notices: &mut Vec<String>) -> Result<Vec<DataFile>> {
        // Noise has no long table, so a file of that name is not ours.
        let found = match side {
            Side::Noise => {
                self.0.iter().find(|path| is_called(path.file_name(), &["noise"]) && path.is_dir())
            }
            _ => self.find(side.stem(), true, notices)?,
        };
        let mut files = match found {
            Some(folder) if folder.is_dir() => Self::open(folder)?.curve_files(side, notices)?,
            Some(table) => vec![DataFile { path: table.clone(), side, content: Content::Long }],
            None => Vec::new(),
        };
        if side == Side::Inputs {
            let scalars = self.find("scalars", false, notices)?;
            files.extend(scalars.cloned().map(|path| DataFile { path, side, content: Content::Scalars }));
        }
        Ok(files)
    }

    pub(super) fn archives(&self) -> Vec<&PathBuf> {
        self.0.iter().filter(|path| has_extension(path, &["npz"])).collect()
    }

    /// A folder in this one that looks like a data set, such as `train`.
    pub(super) fn inner_data_set(&self) -> Option<&PathBuf> {
        self.0.iter().rfind(|path| path.join("inputs").exists() || path.join("inputs.csv").exists())
    }

    /// The one table, or perhaps folder, called `stem` in any case.
    fn find(&self, stem: &str, or_folder: bool, notices: &mut Vec<String>) -> Result<Option<&PathBuf>> {
        let named = || self.0.iter().filter(|path| is_called(path.file_stem(), &[stem]));
        let is_folder = |path: &Path| or_folder && path.extension().is_none() && path.is_dir();
        let mut found: Vec<_> =
            named().filter(|path| is_folder(path) || has_extension(path, &TABLES)).collect();
        for extensions in [&WORKBOOKS[..], &TEXTS] {
            if found.is_empty() {
                found.extend(named().filter(|path| has_extension(path, extensions)));
            }
        }
        match found[..] {
            [] => notices.extend(named().map(|path| passed_over(path))),
            [first, second, ..] => return Err(both(first, second, &format!("the {stem}"))),
            [own] => {
                let unread = named().filter(|path| *path != own && has_extension(path, &WORKBOOKS));
                notices.extend(unread.map(|path| passed_over(path)));
            }
        }
        Ok(found.pop())
    }

    fn curve_files(self, side: Side, notices: &mut Vec<String>) -> Result<Vec<DataFile>> {
        let texts = self.0.iter().filter(|path| has_extension(path, &TABLES));
        let stems: HashSet<_> = texts.map(|path| path.with_extension("")).collect();
        let is_table = |path: &PathBuf| {
            has_extension(path, &TABLES)
                || has_extension(path, &WORKBOOKS) && !stems.contains(&path.with_extension(""))
        };
        let any = self.0.iter().any(is_table);
        let is_read = |path: &PathBuf| if any { is_table(path) } else { has_extension(path, &TEXTS) };
        let (tables, others): (Vec<_>, _) = self.0.into_iter().partition(is_read);
        notices.extend(others.iter().map(|path| passed_over(path)));
        let named = |path: PathBuf| (name_of(&path.file_stem().unwrap_or_default().to_string_lossy()), path);
        let mut tables: Vec<_> = tables.into_iter().map(named).collect();
        tables.sort();
        if let Some(pair) = tables.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(both(&pair[0].1, &pair[1].1, &format!("`{}`", pair[0].0)));
        }
        let file = |(name, path)| DataFile { path, side, content: Content::Wide(name) };
        Ok(tables.into_iter().map(file).collect())
    }
}

/// Whether a file at `target` is read with the data set in `folder`, or would be, or would lie among its tables.
/// Both paths are free of links.
#[cfg(feature = "cli")]
pub(crate) fn is_part_of(folder: &Path, target: &Path) -> bool {
    let Ok(opened) = Folder::open(folder) else { return false };
    let is_part = |path: &Path| {
        is_called(path.file_stem(), &["inputs", "outputs", "scalars", "noise"])
            && (path.extension().is_none()
                || [&TABLES[..], &WORKBOOKS, &TEXTS].iter().any(|known| has_extension(path, known)))
    };
    let has_tables = opened.0.iter().any(|path| is_part(path));
    let is_read =
        |path: &Path| if has_tables { is_part(path) } else { is_part(path) || has_extension(path, &["npz"]) };
    // The tables and their folders may be links to other places.
    let parts = || opened.0.iter().filter(|path| is_read(path));
    let tables = parts().filter_map(|path| Folder::open(path).ok()).flat_map(|inner| inner.0);
    let mut places = parts().cloned().chain(tables).filter_map(|path| fs::canonicalize(path).ok());
    target.ancestors().any(|path| path.parent() == Some(folder) && is_read(path))
        || places.any(|place| target.starts_with(place))
}

pub(super) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    is_called(path.extension(), extensions)
}

/// Whether a `part` of a path is one of the `names`, in any case.
pub(super) fn is_called(part: Option<&OsStr>, names: &[&str]) -> bool {
    part.is_some_and(|part| names.iter().any(|name| part.eq_ignore_ascii_case(name)))
}

fn passed_over(path: &Path) -> String {
    let fate = match foreign_format(path, &[]) {
        Some(advice) => &format!("was passed over: {advice}"),
        None if has_extension(path, &WORKBOOKS) => "was passed over for the table of the same name",
        None => "is not a CSV file or a workbook, and was passed over",
    };
    format!("{} {fate}", path.display())
}

fn both(first: &Path, second: &Path, what: &str) -> Error {
    Error::of_file(first, format!("this and {} both give {what}; remove one", second.display()))
}
