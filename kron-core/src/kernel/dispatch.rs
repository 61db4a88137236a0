//! Chooses the kernel for a factor, an element type and an instruction set.

use half::{bf16, f16};

use super::machine::{self, Kernel, Machine};
use super::tuning::{BLOCK_ROWS, FEW_FIBRES, UNSLICED_COLUMNS};
use super::{Action, Fibres, Packed, Recurrence, Scratch, diagonal, few, recurrence, short, small, sweep};
use crate::{Element, Isa, Precision};

/// A factor as the kernels take it.
#[derive(Clone, Copy)]
pub(crate) enum Operand<'a, T> {
    /// Multiply by these, whatever the action.
    Weights(&'a [T]),
    Matrix(&'a Packed<T>),
    Recurrence(&'a Recurrence<T>),
}

impl<T: crate::Real> Operand<'_, T> {
    /// Whether threads that apply it to so many `fibres` should divide its rows, so that each reads only a part of it.
    pub(crate) fn is_shared_by_rows(self, fibres: usize) -> bool {
        let is_large = |(rows, columns): (usize, usize)| rows.min(columns) > UNSLICED_COLUMNS;
        fibres <= FEW_FIBRES
            && matches!(self, Self::Matrix(own) if !own.is_triangular() && is_large(own.shape()))
    }
}

/// The bytes of scratch that [`apply`] needs.
pub(crate) fn apply_scratch<T: crate::Real>(operand: Operand<'_, T>) -> usize {
    match operand {
        Operand::Weights(_) => 0,
        Operand::Matrix(packed) => sweep::scratch(packed.shape()).max(short::scratch(packed.shape())),
        Operand::Recurrence(steps) => recurrence::scratch(steps.states()),
    }
}

/// Applies `operand`, or its inverse, to `fibres`.
pub(crate) fn apply<E: Element>(
    action: Action,
    operand: Operand<'_, E::Real>,
    isa: Isa,
    fibres: Fibres<'_, E>,
    scratch: &mut Scratch,
) {
    let (shape, solvable) = match operand {
        Operand::Weights(weights) => ((weights.len(), weights.len()), true),
        Operand::Matrix(packed) => (packed.shape(), packed.is_triangular()),
        Operand::Recurrence(steps) => ((steps.size(), steps.size()), true),
    };
    assert!(shape == (fibres.rows, fibres.columns) && (solvable || action == Action::Multiply));
    assert!(scratch.len() >= apply_scratch(operand));
    let [first, end] = fibres.blocks;
    assert!(end - first == shape.0.div_ceil(BLOCK_ROWS) || operand.is_shared_by_rows(fibres.count()));
    if first == end {
        return;
    }
    assert!(scratch.is_empty() || scratch.as_ptr().cast::<E::Real>().is_aligned());
    let job = Job { action, operand, fibres, scratch: scratch.as_mut_ptr().cast() };
    // SAFETY: the assertions are the kernels' conditions, and `job` is a `Job<E>`.
    unsafe { apply_erased(E::PRECISION, isa, (&raw const job).cast()) }
}

/// Not generic, so that the kernels are compiled once, here, and not in every crate that calls them.
#[inline(never)]
unsafe fn apply_erased(precision: Precision, isa: Isa, job: *const ()) {
    // SAFETY: `precision` names the job's element type.
    unsafe {
        match precision {
            Precision::F64 => machine::run_on(isa, &*job.cast::<Job<'_, f64>>()),
            Precision::F32 => machine::run_on(isa, &*job.cast::<Job<'_, f32>>()),
            Precision::F16 => machine::run_on(isa, &*job.cast::<Job<'_, f16>>()),
            Precision::Bf16 => machine::run_on(isa, &*job.cast::<Job<'_, bf16>>()),
        }
    }
}

struct Job<'a, E: Element> {
    action: Action,
    operand: Operand<'a, E::Real>,
    fibres: Fibres<'a, E>,
    scratch: *mut u8,
}

impl<E: Element> Kernel for &Job<'_, E> {
    #[inline(always)]
    unsafe fn run<M: Machine>(self, machine: M) {
        let Job { action, operand, ref fibres, scratch } = *self;
        // SAFETY: `apply` has checked the shapes, the structure and the scratch.
        unsafe {
            match (operand, action) {
                (Operand::Weights(weights), _) => diagonal::run(machine, weights, fibres),
                (Operand::Recurrence(steps), _) => recurrence::run(machine, action, steps, fibres, scratch),
                (Operand::Matrix(factor), Action::Solve) => matrix::<M, E, true>(machine, factor, self),
                (Operand::Matrix(factor), Action::Multiply) => matrix::<M, E, false>(machine, factor, self),
            }
        }
    }
}

/// Runs `job` on the first kernel that suits it.
#[inline(always)]
unsafe fn matrix<M: Machine, E: Element, const SOLVE: bool>(
    machine: M,
    factor: &Packed<E::Real>,
    job: &Job<'_, E>,
) {
    let (&Job { action, ref fibres, scratch, .. }, lanes) = (job, M::lanes::<E::Real>());
    // SAFETY: the caller's promise is passed on. An element as large as its `Real` is that type.
    unsafe {
        if const { size_of::<E>() == size_of::<E::Real>() } {
            let fibres = &*std::ptr::from_ref(fibres).cast::<Fibres<'_, E::Real>>();
            if few::suits(action, fibres, lanes) {
                return few::run::<M, E::Real, SOLVE>(machine, factor, fibres, scratch.cast());
            }
            // A whole block needs no tiles where it fits the registers.
            let is_held = M::TILE_ROWS == BLOCK_ROWS && fibres.rows == BLOCK_ROWS;
            if short::suits(fibres, lanes) && !is_held {
                return short::run::<M, E::Real, SOLVE>(machine, factor, fibres, scratch.cast());
            }
        }
        match small::suits(fibres) {
            true => small::run::<M, E, SOLVE>(machine, factor, fibres),
            false => sweep::run::<M, E, SOLVE>(machine, factor, fibres, scratch),
        }
    }
}
