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
mod machine;
mod packed;
mod panel;
mod recurrence;
mod sheet;
mod short;
mod small;
mod strip;
mod sweep;
mod tile;
mod transpose;
pub(crate) mod triangle;
pub(crate) mod tuning;

pub(crate) use dispatch::{Operand, apply, apply_scratch};
pub(crate) use fibres::Fibres;
pub(crate) use gram::{GramBlock, gram_block, gram_scratch};
pub(crate) use machine::lanes;
pub(crate) use packed::Packed;
pub use recurrence::Recurrence;
pub(crate) use transpose::{columns_scratch, from_columns, mirror, to_columns};

/// What is done with a factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Multiply,
    Solve,
}

/// Uninitialised scratch, aligned to [`tuning::ALIGNMENT`].
pub(crate) type Scratch = [std::mem::MaybeUninit<u8>];
