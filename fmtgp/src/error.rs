//! What can go wrong, and in which file, row or key.

use std::path::PathBuf;

/// The result of a call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system refused to read or write a file.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
    /// A data file cannot be read as it stands.
    #[error("{}{}{}: {reason}", path.display(), place("row", *row), place("column", *column))]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// The line of the file, from 1.
        row: Option<usize>,
        /// The cell of that line, from 1.
        column: Option<usize>,
        /// What was found, and what is needed.
        reason: String,
    },
    /// The data is inconsistent, or does not suit the model.
    #[error("{reason}")]
    #[non_exhaustive]
    Data {
        /// The input, task or run at fault, and why.
        reason: String,
    },
    /// A setting is unknown or impossible.
    #[error("setting `{key}`: {reason}")]
    #[non_exhaustive]
    Config {
        /// The key, as the configuration file spells it: `tasks.noise`.
        key: String,
        /// What is wrong with it.
        reason: String,
    },
    /// A model file is damaged, or from a later release.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    ModelFile {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// The work is past a stated limit, or needs more memory than there is.
    #[error("{reason}")]
    #[non_exhaustive]
    Limit {
        /// The limit, and the size or estimate that passes it.
        reason: String,
    },
    /// No usable model was found, or the caller stopped the fit.
    #[error("the fit failed: {reason}")]
    #[non_exhaustive]
    Fit {
        /// Why.
        reason: String,
    },
    /// The Kronecker algebra or its back end failed.
    #[error(transparent)]
    Algebra(#[from] kron_core::Error),
}

fn place(word: &str, number: Option<usize>) -> String {
    number.map_or_else(String::new, |number| format!(", {word} {number}"))
}

impl Error {
    pub(crate) fn io(path: impl Into<PathBuf>, source: std::io::Error) -> Self {
        Self::Io { path: path.into(), source }
    }

    pub(crate) fn file(
        path: impl Into<PathBuf>,
        row: Option<usize>,
        column: Option<usize>,
        reason: impl Into<String>,
    ) -> Self {
        Self::File { path: path.into(), row, column, reason: reason.into() }
    }

    /// A fault of the whole file or folder.
    pub(crate) fn of_file(path: impl Into<PathBuf>, reason: impl Into<String>) -> Self {
        Self::file(path, None, None, reason)
    }

    /// Names the file that inconsistent data came from.
    pub(crate) fn in_file(self, path: impl Into<PathBuf>) -> Self {
        if let Self::Data { reason } = self { Self::of_file(path, reason) } else { self }
    }

    /// Whether the back end or the memory failed, so that no other starting point can help.
    pub(crate) fn is_fatal(&self) -> bool {
        matches!(self, Self::Algebra(kron_core::Error::Backend(_) | kron_core::Error::OutOfMemory { .. }))
    }

    pub(crate) fn data(reason: impl Into<String>) -> Self {
        Self::Data { reason: reason.into() }
    }

    pub(crate) fn config(key: impl Into<String>, reason: impl Into<String>) -> Self {
        Self::Config { key: key.into(), reason: reason.into() }
    }

    pub(crate) fn fit(reason: impl Into<String>) -> Self {
        Self::Fit { reason: reason.into() }
    }
}
