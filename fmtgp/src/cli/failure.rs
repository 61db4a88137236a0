//! Why a command ended without its result.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

pub(super) type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error(transparent)]
    Library(#[from] crate::Error),
    /// A flag, or its default, asks for what cannot be done.
    #[error("{flag}: {reason}")]
    Flag { flag: &'static str, reason: String },
    #[error("there is not enough memory for this work; use less data, fewer threads or more memory")]
    Memory,
}

impl Failure {
    pub(super) fn flag(flag: &'static str, reason: impl ToString) -> Self {
        Self::Flag { flag, reason: reason.to_string() }
    }
}

/// Runs `work`. faer panics where it gets no memory, which an estimate cannot always foresee, and which is no bug.
pub(super) fn within_memory(work: impl FnOnce() -> Result<()>) -> Result<()> {
    fn is_for_memory(payload: &(dyn Any + Send)) -> bool {
        payload.downcast_ref::<String>().is_some_and(|message| message.contains("AllocError"))
    }
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !is_for_memory(panic.payload()) {
            usual(panic);
        }
    }));
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| match is_for_memory(&*payload) {
        true => Err(Failure::Memory),
        false => panic::resume_unwind(payload),
    })
}
