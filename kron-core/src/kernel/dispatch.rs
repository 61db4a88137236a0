//! Chooses the kernel for a factor, an element type and an instruction set.

use half::{bf16, f16};

use super::machine::{self, Kernel, Machine, Vector};
use super::tuning::BLOCK_ROWS;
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
            Precision::F64 if apply_few(isa, &*job.cast::<Job<'_, f64>>()) => {}
            Precision::F32 if apply_few(isa, &*job.cast::<Job<'_, f32>>()) => {}
            Precision::F64 if apply_short(isa, &*job.cast::<Job<'_, f64>>()) => {}
            Precision::F32 if apply_short(isa, &*job.cast::<Job<'_, f32>>()) => {}
            Precision::F64 => machine::run_on(isa, &*job.cast::<Job<'_, f64>>()),
            Precision::F32 => machine::run_on(isa, &*job.cast::<Job<'_, f32>>()),
            Precision::F16 => machine::run_on(isa, &*job.cast::<Job<'_, f16>>()),
            Precision::Bf16 => machine::run_on(isa, &*job.cast::<Job<'_, bf16>>()),
        }
    }
}

/// Runs `job` with the lanes along the factor, if that suits it.
unsafe fn apply_few<T: crate::Real>(isa: Isa, job: &Job<'_, T>) -> bool {
    struct Few<'a, T: crate::Real>(&'a Packed<T>, &'a Job<'a, T>);
    impl<T: crate::Real> Kernel for Few<'_, T> {
        unsafe fn run<M: Machine>(self, machine: M) {
            let Self(factor, Job { action, fibres, scratch, .. }) = self;
            // SAFETY: `apply` has checked the shapes, the structure and the scratch.
            unsafe {
                match action {
                    _ if const { size_of::<Vector<M>>() > BLOCK_ROWS * size_of::<T>() } => unreachable!(),
                    Action::Solve => few::run::<M, T, true>(machine, factor, fibres, scratch.cast()),
                    Action::Multiply => few::run::<M, T, false>(machine, factor, fibres, scratch.cast()),
                }
            }
        }
    }
    // A block of `f32` fills half of the widest vector. A few such fibres lose nothing on the next set, which rounds alike.
    let is_narrow = machine::lanes::<T>(isa) > BLOCK_ROWS && job.fibres.count() <= BLOCK_ROWS;
    let isa = if is_narrow && Isa::Avx2.checked().is_ok() { Isa::Avx2 } else { isa };
    match job.operand {
        Operand::Matrix(factor) if few::suits(job.action, &job.fibres, machine::lanes::<T>(isa)) => {
            // SAFETY: the caller's promise is passed on.
            unsafe { machine::run_on(isa, Few(factor, job)) };
            true
        }
        _ => false,
    }
}

/// Runs `job` on the tensor where it lies, if that suits it.
unsafe fn apply_short<T: crate::Real>(isa: Isa, job: &Job<'_, T>) -> bool {
    struct Short<'a, T: crate::Real>(&'a Packed<T>, &'a Job<'a, T>);
    impl<T: crate::Real> Kernel for Short<'_, T> {
        unsafe fn run<M: Machine>(self, machine: M) {
            let Self(factor, Job { action, fibres, scratch, .. }) = self;
            // SAFETY: `apply` has checked the shapes, the structure and the scratch.
            unsafe {
                match action {
                    Action::Solve => short::run::<M, T, true>(machine, factor, fibres, scratch.cast()),
                    Action::Multiply => short::run::<M, T, false>(machine, factor, fibres, scratch.cast()),
                }
            }
        }
    }
    match job.operand {
        Operand::Matrix(factor) if short::suits(&job.fibres, machine::lanes::<T>(isa)) => {
            // SAFETY: the caller's promise is passed on.
            unsafe { machine::run_on(isa, Short(factor, job)) };
            true
        }
        _ => false,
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
            match (operand, action, small::suits(fibres)) {
                (Operand::Weights(weights), ..) => diagonal::run(machine, weights, fibres),
                (Operand::Recurrence(steps), ..) => recurrence::run(machine, action, steps, fibres, scratch),
                (Operand::Matrix(factor), Action::Solve, true) => {
                    small::run::<M, E, true>(machine, factor, fibres)
                }
                (Operand::Matrix(factor), Action::Multiply, true) => {
                    small::run::<M, E, false>(machine, factor, fibres)
                }
                (Operand::Matrix(factor), Action::Solve, false) => {
                    sweep::run::<M, E, true>(machine, factor, fibres, scratch)
                }
                (Operand::Matrix(factor), Action::Multiply, false) => {
                    sweep::run::<M, E, false>(machine, factor, fibres, scratch)
                }
            }
        }
    }
}
