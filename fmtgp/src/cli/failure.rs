//! Why a command ended without its result.

pub(super) type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error(transparent)]
    Library(#[from] crate::Error),
    /// A flag, or its default, asks for what cannot be done.
    #[error("{flag}: {reason}")]
    Flag { flag: &'static str, reason: String },
}

impl Failure {
    pub(super) fn flag(flag: &'static str, reason: impl ToString) -> Self {
        Self::Flag { flag, reason: reason.to_string() }
    }
}
