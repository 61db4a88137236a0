//! What the default may add to a mean curve and one kernel, and the one test that each addition has to pass.
//!
//! The model so far is a draft. Each of the `candidates` in turn proposes a changed one, the `contest` gives both their
//! `score` on left-out runs, and the `evidence` decides. The winner's hyperparameters then get a full `search`.

pub(super) mod alignment;
mod candidates;
mod choose;
mod contest;
mod draft;
mod evidence;
mod finish;
mod noise;
pub(super) mod observed;
mod score;
mod search;
mod start;

pub(super) use choose::{choose, resume};
pub(super) use finish::Finished;
pub(super) use search::Search;
