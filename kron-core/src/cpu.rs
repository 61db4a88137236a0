//! Where this crate's own kernels run: the instruction set and the threads.

use faer::Par;

use crate::{Isa, Result};

/// The CPU as a [`Backend`](crate::backend::Backend).
#[derive(Clone, Copy, Debug)]
pub struct Cpu {
    isa: Isa,
    par: Option<Par>,
}

impl Cpu {
    /// The widest instruction set, on all threads of the rayon pool that a call is made in.
    pub fn new() -> Self {
        Self { isa: Isa::best(), par: None }
    }

    /// Runs on `isa`.
    pub fn with_isa(self, isa: Isa) -> Result<Self> {
        Ok(Self { isa: isa.checked()?, ..self })
    }

    /// Runs with this parallelism.
    pub fn with_par(self, par: Par) -> Self {
        Self { par: Some(par), ..self }
    }

    pub(crate) fn isa(&self) -> Isa {
        self.isa
    }

    pub(crate) fn par(&self) -> Par {
        self.par.unwrap_or_else(|| Par::rayon(0))
    }
}

impl Default for Cpu {
    fn default() -> Self {
        Self::new()
    }
}
