//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{Error, Result};

/// Replaces `path` by what `write` gives, or leaves it as it was. Creates its folder.
pub(crate) fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    Staged::write(path, |file| write(file))?.commit()
}

/// A complete file under a hidden name beside its place. Dropping it deletes it.
pub(super) struct Staged {
    /// `None` for a device or a pipe, which is written directly and must not be replaced.
    temporary: Option<TempPath>,
    target: PathBuf,
}

impl Staged {
    pub(super) fn write(
        path: &Path,
        write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
    ) -> Result<Self> {
        let fill = |file: &File| {
            let mut writer = BufWriter::with_capacity(1 << 16, file);
            write(&mut writer)?;
            writer.flush()
        };
        let stage = || {
            let old = fs::metadata(path).ok();
            if old.as_ref().is_some_and(|old| !old.is_file()) {
                fill(&File::options().write(true).open(path)?)?;
                return Ok(Self { temporary: None, target: path.to_owned() });
            }
            // A link stays a link: the file that it points to is replaced.
            let target = if old.is_some() { fs::canonicalize(path)? } else { path.to_owned() };
            let folder =
                target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
            fs::create_dir_all(folder)?;
            // `create_new` gives the permissions of any new file, where tempfile's own are private.
            let file =
                tempfile::Builder::new().prefix(".fmtgp-").make_in(folder, |path| File::create_new(path))?;
            if let Some(old) = old {
                // Some file systems have no permissions, which is no reason to lose the result.
                let _ = file.as_file().set_permissions(old.permissions());
            }
            fill(file.as_file())?;
            file.as_file().sync_all()?;
            Ok(Self { temporary: Some(file.into_temp_path()), target })
        };
        stage().map_err(|source| Error::io(path, source))
    }

    pub(super) fn commit(self) -> Result<()> {
        let Some(temporary) = self.temporary else { return Ok(()) };
        temporary.persist(&self.target).map_err(|failure| Error::io(&self.target, failure.error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/model");
        write_atomically(&path, |file| file.write_all(b"old")).unwrap();
        let failure = write_atomically(&path, |file| {
            file.write_all(&[0; 100_000])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(matches!(failure, Err(Error::Io { .. })));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path().join("new")).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn permissions_are_ordinary_and_links_stay() {
        let folder = tempfile::tempdir().unwrap();
        let [plain, ours, link] = ["plain", "ours", "link"].map(|name| folder.path().join(name));
        fs::write(&plain, "").unwrap();
        write_atomically(&ours, |_| Ok(())).unwrap();
        assert_eq!(fs::metadata(&ours).unwrap().permissions(), fs::metadata(&plain).unwrap().permissions());
        std::os::unix::fs::symlink(&plain, &link).unwrap();
        write_atomically(&link, |file| file.write_all(b"new")).unwrap();
        assert_eq!(fs::read(&plain).unwrap(), b"new");
    }
}
