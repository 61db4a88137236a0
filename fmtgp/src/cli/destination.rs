//! Refuses an output path before the work that would be lost to it.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf, is_separator};

use crate::{Error, Result, files};

/// Checks that `path` can become a file, and is [apart](check_apart) from the `sources` that the command reads.
pub(super) fn check_file<'a>(path: &Path, sources: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    if path.is_dir() || path.file_name().is_none() || path.to_string_lossy().ends_with(is_separator) {
        let reason = "this names a folder; give the name of a file";
        return Err(Error::io(path, io::Error::new(ErrorKind::IsADirectory, reason)));
    }
    match fs::metadata(path) {
        // A device or a pipe is written directly.
        Ok(old) if !old.is_file() => return Ok(()),
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(unwritable(path, error)),
        _ => check_apart(path, sources)?,
    }
    let target = resolved(path);
    probe(target.parent().unwrap_or(&target)).map_err(|error| unwritable(path, error))
}

/// Checks that a file at `path` would replace none of the `sources`, nor be part of a data set among them.
pub(super) fn check_apart<'a>(path: &Path, sources: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    let target = resolved(path);
    for source in sources {
        let reason = match fs::canonicalize(source) {
            Ok(real) if real == target => "the command reads this file; write to another".to_owned(),
            Ok(real) if files::is_part_of(&real, &target) => {
                let source = source.display();
                format!("this belongs to the data set {source}, which the command reads; write elsewhere")
            }
            _ => continue,
        };
        return Err(Error::io(path, io::Error::new(ErrorKind::AlreadyExists, reason)));
    }
    Ok(())
}

/// The absolute path without links or `..`, of a file that need not exist.
pub(super) fn resolved(path: &Path) -> PathBuf {
    let mut real = PathBuf::new();
    for part in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        if part == Component::ParentDir {
            real.pop();
        } else {
            real.push(part);
            real = fs::canonicalize(&real).unwrap_or(real);
        }
    }
    real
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
