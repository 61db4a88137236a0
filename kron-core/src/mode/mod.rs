//! Operations along one mode of a row-major tensor: product, triangular solve and Gram matrix.
//!
//! ```
//! use kron_core::faer::mat;
//! use kron_core::mode::{self, Factor, Mode};
//!
//! // Swap the two rows of each 2 × 3 slab of a 2 × 2 × 3 tensor.
//! let swap = Factor::new(mat![[0.0, 1.0], [1.0, 0.0]].as_ref())?;
//! let x: Vec<f64> = (0..12).map(f64::from).collect();
//! let y = mode::product(&swap, Mode::of(&[2, 2, 3], 1)?, &x)?;
//! assert_eq!(y[..6], [3.0, 4.0, 5.0, 0.0, 1.0, 2.0]);
//! # Ok::<(), kron_core::Error>(())
//! ```

pub(crate) mod chain;
mod factor;
mod gram;
mod rectangular;
mod shape;
mod single;
mod square;
mod structure;
mod tail;
mod threads;

pub use crate::kernel::Recurrence;
pub use factor::Factor;
pub use gram::{gram, gram_into, gram_scratch};
pub use shape::Mode;
pub use single::{product, product_into, product_scratch, solve, solve_in_place, solve_scratch};
pub use structure::Structure;
