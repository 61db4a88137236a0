//! Refuses an output path before the work that would be lost to it.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, is_separator};

use crate::{Error, Result};

/// Checks that `path` can become a file, and is none of the `sources` that the command reads.
pub(super) fn check_file<'a>(path: &Path, sources: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    let refuse = |kind, reason| Err(Error::io(path, io::Error::new(kind, reason)));
    if path.is_dir() || path.file_name().is_none() || path.to_string_lossy().ends_with(is_separator) {
        return refuse(ErrorKind::IsADirectory, "this names a folder; give the name of a file");
    }
    let target = match fs::metadata(path) {
        // A device or a pipe is written directly.
        Ok(old) if !old.is_file() => return Ok(()),
        Ok(_) => fs::canonicalize(path).map_err(|source| Error::io(path, source))?,
        Err(error) if error.kind() == ErrorKind::NotFound => path.to_owned(),
        Err(error) => return Err(unwritable(path, error)),
    };
    if sources.into_iter().any(|source| fs::canonicalize(source).is_ok_and(|source| source == target)) {
        return refuse(ErrorKind::AlreadyExists, "the command reads this file; write to another");
    }
    probe(target.parent().unwrap_or(&target)).map_err(|error| unwritable(path, error))
}

/// Checks that `path` is a folder that takes new files, or can be made one.
pub(super) fn check_folder(path: &Path) -> Result<()> {
    probe(path).map_err(|error| unwritable(path, error))
}

/// Makes a nameless file in the nearest folder that exists, which leaves nothing behind.
fn probe(folder: &Path) -> io::Result<()> {
    for ancestor in folder.ancestors() {
        let ancestor = if ancestor.as_os_str().is_empty() { Path::new(".") } else { ancestor };
        match fs::metadata(ancestor) {
            // tempfile's own message would name a file that the user never asked for.
            Ok(found) if found.is_dir() => {
                return tempfile::tempfile_in(ancestor).map(drop).map_err(|error| error.kind().into());
            }
            Ok(_) => return Err(io::Error::new(ErrorKind::NotADirectory, "it is a file, not a folder")),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
    }
    Err(ErrorKind::NotFound.into())
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::io(path, io::Error::new(error.kind(), format!("cannot write here: {error}")))
}
