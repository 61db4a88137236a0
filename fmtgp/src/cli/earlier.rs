//! What an earlier prediction left in the output folder.
//!
//! A prediction is known by a mean and a standard deviation of one name. Its samples, bounds and quantities go when those two are
//! replaced, and no other file is ever removed.

use std::fs;
use std::path::{Path, PathBuf};

use super::text::some_of;
use crate::files::file_stems;
use crate::{Error, Layout, Result, digits};

/// The files of earlier predictions that a new one will not replace.
#[derive(Debug, Default)]
pub(super) struct Earlier {
    folder: PathBuf,
    /// Samples of the prediction that is replaced.
    samples: Vec<PathBuf>,
    /// Its bounds, if the new one has none.
    bounds: Vec<PathBuf>,
    /// The same for its quantities.
    quantities: Vec<PathBuf>,
    /// The means of other tasks or layouts, relative to the folder.
    others: Vec<String>,
}

impl Earlier {
    /// Looks into `folder` before these `tasks`, `samples` and any `bounds` and `quantities` are written there.
    pub(super) fn find(
        folder: &Path,
        tasks: &[String],
        samples: usize,
        [bounds, quantities]: [bool; 2],
        layout: Layout,
    ) -> Self {
        let mut earlier = Self { folder: folder.to_owned(), ..Self::default() };
        let stems = file_stems(tasks.iter().map(String::as_str));
        let surplus = |ending: &str| {
            let beyond =
                |number: &str| number.parse().is_ok_and(|n: usize| n > samples && n.to_string() == number);
            let names = names_in(&folder.join("samples")).into_iter();
            names.filter(|name| name.strip_suffix(ending).is_some_and(beyond)).collect::<Vec<_>>()
        };
        let (numbered, ends) = (surplus(""), if bounds { &[][..] } else { &["lower", "upper"] });
        for file in names_in(&folder.join("mean")) {
            let Some(stem) = file.strip_suffix(".csv") else { continue };
            if !folder.join("sd").join(&file).is_file() {
                continue;
            }
            if layout == Layout::Wide && stems.iter().any(|own| own == stem) {
                earlier.samples.extend(numbered.iter().map(|n| folder.join("samples").join(n).join(&file)));
                earlier.bounds.extend(ends.iter().map(|end| folder.join(end).join(&file)));
            } else {
                earlier.others.push(format!("mean/{file}"));
            }
        }
        if folder.join("mean.csv").is_file() && folder.join("sd.csv").is_file() {
            if layout == Layout::Long {
                earlier.samples.extend(surplus(".csv").iter().map(|name| folder.join("samples").join(name)));
                earlier.bounds.extend(ends.iter().map(|end| folder.join(format!("{end}.csv"))));
            } else {
                earlier.others.push("mean.csv".into());
            }
        }
        if layout != Layout::Npz && folder.join("predictions.npz").is_file() {
            earlier.others.push("predictions.npz".into());
        }
        let is_replaced = main_files(layout, tasks).iter().all(|file| folder.join(file).is_file());
        let tables = stems.iter().map(|stem| folder.join(format!("quantities/{stem}.csv")));
        earlier.quantities.extend(tables.filter(|path| is_replaced && !quantities && path.is_file()));
        earlier.samples.retain(|path| path.is_file());
        earlier.bounds.retain(|path| path.is_file());
        earlier
    }

    /// Removes those files, and returns the notices.
    pub(super) fn clear(self) -> Result<Vec<String>> {
        for file in self.samples.iter().chain(&self.bounds).chain(&self.quantities) {
            fs::remove_file(file).map_err(|source| Error::io(file, source))?;
            for folder in file.ancestors().skip(1).take_while(|folder| *folder != self.folder) {
                // This fails, as it should, for a folder that still holds anything.
                let _ = fs::remove_dir(folder);
            }
        }
        let (folder, mut notices) = (self.folder.display(), Vec::new());
        if !self.samples.is_empty() {
            let files = digits::count(self.samples.len(), "sample file");
            notices.push(format!("removed {files} of the prediction that was in {folder}"));
        }
        let parts = [(&self.bounds, "bounds"), (&self.quantities, "quantities")];
        for (_, part) in parts.iter().filter(|own| !own.0.is_empty()) {
            notices.push(format!("removed the {part} of the prediction that was in {folder}"));
        }
        if !self.others.is_empty() {
            notices.push(format!(
                "{folder} also holds an earlier prediction of other tasks or in another layout, whose files are \
                 no part of this one: {}",
                some_of(&self.others)
            ));
        }
        Ok(notices)
    }
}

/// The files that every prediction of these `tasks` has, relative to its folder.
pub(super) fn main_files(layout: Layout, tasks: &[String]) -> Vec<String> {
    let stems = file_stems(tasks.iter().map(String::as_str));
    match layout {
        Layout::Wide => {
            stems.iter().flat_map(|stem| ["mean", "sd"].map(|part| format!("{part}/{stem}.csv"))).collect()
        }
        Layout::Long => vec!["mean.csv".into(), "sd.csv".into()],
        Layout::Npz => vec!["predictions.npz".into()],
    }
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}
