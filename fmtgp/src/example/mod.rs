//! Generated data sets, to try the model on.
//!
//! A seed gives the same runs on every platform, up to rounding.
//!
//! ```
//! let example = fmtgp::example::rivets(20, 0)?;
//! assert_eq!((example.train.runs(), example.test.runs()), (20, 50));
//! # Ok::<(), fmtgp::Error>(())
//! ```

mod assembly;
mod rayleigh;
mod rivets;
mod split;

pub use rayleigh::{RAYLEIGH_RUNS, rayleigh};
pub use rivets::{RIVETS_RUNS, rivets};
pub use split::Example;
