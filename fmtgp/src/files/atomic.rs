//! Files that appear whole or not at all.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use tempfile::{NamedTempFile, TempPath};

use crate::{Error, Result};

/// Files that may wait without a name at once. Each holds a descriptor, of which a process may have only 1,024.
const MOST_OPEN: usize = 512;

pub(super) type Sink<'a> = BufWriter<&'a File>;
type Fill<'a> = dyn FnOnce(&mut Sink) -> io::Result<()> + Send + 'a;

/// Replaces `path` by what `write` gives, or leaves it as it was. Creates its folder.
pub(crate) fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let written = Staged::write(path, |file| write(file)).and_then(Staged::commit);
    written.map_err(|source| Error::io(path, source))
}

/// A file to be written.
pub(super) struct Job<'a> {
    pub(super) path: PathBuf,
    fill: Box<Fill<'a>>,
}

impl<'a> Job<'a> {
    pub(super) fn new(path: PathBuf, fill: impl FnOnce(&mut Sink) -> io::Result<()> + Send + 'a) -> Self {
        Self { path, fill: Box::new(fill) }
    }
}

/// Complete files that wait beside their places. Dropping it deletes them, and the folders that were made for them.
pub(crate) struct Batch {
    files: Vec<(Staged, PathBuf)>,
    new_folders: BTreeSet<PathBuf>,
}

impl Batch {
    /// Writes the files in parallel. The old ones stay until [`commit`](Self::commit).
    pub(super) fn stage(jobs: Vec<Job>) -> Result<Self> {
        let absent = jobs.iter().flat_map(|job| job.path.ancestors().skip(1).take_while(|at| !at.exists()));
        let mut batch = Self { files: Vec::new(), new_folders: absent.map(PathBuf::from).collect() };
        let stage = |(at, Job { path, fill })| {
            let staged =
                Staged::write(&path, fill).and_then(|own| if at < MOST_OPEN { Ok(own) } else { own.name() });
            Ok((staged.map_err(|source| Error::io(&path, source))?, path))
        };
        for (staged, path) in jobs.into_par_iter().enumerate().map(stage).collect::<Result<Vec<_>>>()? {
            batch.files.push((staged.name().map_err(|source| Error::io(&path, source))?, path));
        }
        Ok(batch)
    }

    pub(crate) fn commit(mut self) -> Result<()> {
        let commit = |(staged, path): (Staged, _)| staged.commit().map_err(|source| Error::io(path, source));
        self.files.drain(..).try_for_each(commit)?;
        self.new_folders.clear();
        Ok(())
    }
}

#[cfg(feature = "cli")]
impl Batch {
    pub(crate) fn of_text(path: PathBuf, text: &str) -> Result<Self> {
        Self::stage(vec![Job::new(path, |file| file.write_all(text.as_bytes()))])
    }

    pub(crate) fn and(mut self, mut other: Self) -> Self {
        self.files.append(&mut other.files);
        self.new_folders.append(&mut other.new_folders);
        self
    }

    /// Where each file waits, and where it will go.
    pub(crate) fn paths(&self) -> impl Iterator<Item = (&Path, &Path)> {
        self.files.iter().filter_map(|(staged, path)| match staged {
            Staged::Named { temporary, .. } => Some((&**temporary, &**path)),
            _ => None,
        })
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        self.files.clear();
        for folder in self.new_folders.iter().rev() {
            // This fails, as it should, for a folder that holds anything.
            let _ = fs::remove_dir(folder);
        }
    }
}

/// A complete file that is not yet in its place. Dropping it deletes it.
enum Staged {
    /// It has no name, so not even a kill leaves it behind.
    Unnamed { file: File, target: PathBuf },
    /// It has a hidden name beside its place.
    Named { temporary: TempPath, target: PathBuf },
    /// A device or a pipe, which was written directly and must not be replaced.
    Direct,
}

impl Staged {
    fn write(path: &Path, write: impl FnOnce(&mut Sink) -> io::Result<()>) -> io::Result<Self> {
        let old = fs::metadata(path).ok();
        let fill = |file: &File| {
            let mut writer = BufWriter::with_capacity(1 << 16, file);
            write(&mut writer)?;
            writer.flush()
        };
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return fill(&File::options().write(true).open(path)?).map(|()| Self::Direct);
        }
        // A link stays a link: the file that it points to is replaced.
        let target = if old.is_some() { fs::canonicalize(path)? } else { path.to_owned() };
        fs::create_dir_all(folder_of(&target))?;
        let (file, temporary) = match unnamed::create(folder_of(&target)) {
            Some(file) => (file, None),
            None => {
                // `create_new` gives the permissions of any new file, where tempfile's own are private.
                let (file, temporary) = hidden_beside(&target, |path| File::create_new(path))?.into_parts();
                (file, Some(temporary))
            }
        };
        if let Some(old) = old {
            // Some file systems have no permissions, which is no reason to lose the result.
            let _ = file.set_permissions(old.permissions());
        }
        fill(&file).map_err(|error| match error.kind() {
            kind @ io::ErrorKind::FileTooLarge => {
                io::Error::new(kind, "the file would be larger than `ulimit -f` or the file system allows")
            }
            _ => error,
        })?;
        file.sync_all()?;
        Ok(match temporary {
            Some(temporary) => Self::Named { temporary, target },
            None => Self::Unnamed { file, target },
        })
    }

    fn name(self) -> io::Result<Self> {
        let Self::Unnamed { file, target } = self else { return Ok(self) };
        let temporary = hidden_beside(&target, |path| unnamed::link(&file, path))?.into_temp_path();
        Ok(Self::Named { temporary, target })
    }

    fn commit(self) -> io::Result<()> {
        match self.name()? {
            Self::Named { temporary, target } => temporary.persist(target).map_err(|failure| failure.error),
            _ => Ok(()),
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn hidden_beside<T>(target: &Path, make: impl FnMut(&Path) -> io::Result<T>) -> io::Result<NamedTempFile<T>> {
    tempfile::Builder::new().prefix(".fmtgp-").make_in(folder_of(target), make)
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::{Path, PathBuf};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    /// `None` where the file system has no such files, or there is no `/proc` to link one through.
    pub(super) fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        handle(&file).exists().then_some(file)
    }

    pub(super) fn link(file: &File, path: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests;
