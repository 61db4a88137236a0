//! A report on its way to a file.

use std::path::{Path, PathBuf};

use super::text::Text;
use crate::{Result, files};

/// A finished page, and where it goes.
pub(super) struct Page<'a> {
    path: &'a Path,
    html: String,
}

impl<'a> Page<'a> {
    /// Draws the page, if `--report` gave a path.
    pub(super) fn draw(
        path: Option<&'a Path>,
        html: impl FnOnce() -> Result<String>,
    ) -> Result<Option<Self>> {
        path.map(|path| Ok(Self { path, html: html()? })).transpose()
    }

    /// Writes the page, and says where.
    pub(super) fn write(&self, text: &mut Text) -> Result<()> {
        files::write_atomically(self.path, |file| file.write_all(self.html.as_bytes()))?;
        text.line(format!("Report: {}", self.path.display()));
        Ok(())
    }
}

/// The last two parts of a path, which tell data sets apart in a title without showing the rest of the machine.
pub(super) fn short_name(path: &Path) -> String {
    PathBuf::from_iter(path.iter().skip(path.iter().count().saturating_sub(2))).display().to_string()
}
