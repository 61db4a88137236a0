//! What the plans for slices and the solver have in common. Nothing here allocates.

mod gradient;
mod iteration;

pub(crate) use gradient::{add_traces, sandwich};
pub use iteration::Convergence;
pub(crate) use iteration::{Matrix, Stop, conjugate_gradients};
