//! The vector kernels, behind a safe interface. All of the crate's `unsafe` is in this folder.
//!
//! A fibre is the line of values along one mode. The kernels put one fibre in each vector lane, or with few fibres
//! one row of the factor. A fibre's arithmetic is the same whichever kernel, lane, tile or thread it falls in.

#![allow(unsafe_code)]

mod bands;
mod diagonal;
mod direct;
mod dispatch;
mod few;
mod fibres;
mod gram;
pub(crate) mod kalman;
mod machine;
mod packed;
mod panel;
mod recurrence;
pub(crate) mod reduction;
mod sheet;
mod short;
mod small;
mod strip;
pub(crate) mod sums;
mod sweep;
mod tile;
mod transpose;
pub(crate) mod triangle;
pub(crate) mod tuning;

use std::sync::{Mutex, PoisonError};

pub(crate) use dispatch::{Operand, apply, apply_scratch};
pub(crate) use fibres::Fibres;
pub(crate) use gram::{GramBlock, gram_block, gram_scratch};
pub(crate) use machine::widths;
pub(crate) use packed::Packed;
pub use recurrence::Recurrence;
pub(crate) use transpose::{columns_scratch, from_columns, mirror, to_columns};

use crate::Result;

/// What is done with a factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Multiply,
    Solve,
}

/// Uninitialised scratch, aligned to [`tuning::ALIGNMENT`].
pub(crate) type Scratch = [std::mem::MaybeUninit<u8>];

/// Lets so many `threads` take the `jobs` as they finish. Each has a state of its own, such as its buffers.
pub(crate) fn share<S: Default, J>(
    threads: usize,
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(&mut S, J) -> Result<()> + Sync,
) -> Result<()> {
    fn fork(threads: usize, body: &(dyn Fn() -> Result<()> + Sync)) -> Result<()> {
        if threads <= 1 {
            return body();
        }
        let (left, right) = rayon::join(|| fork(threads / 2, body), || fork(threads.div_ceil(2), body));
        left.and(right)
    }
    let jobs = Mutex::new(jobs);
    fork(threads, &|| {
        let (mut state, next) = (S::default(), || jobs.lock().unwrap_or_else(PoisonError::into_inner).next());
        std::iter::from_fn(next).try_for_each(|job| work(&mut state, job))
    })
}
