//! Preconditioned conjugate gradients.

use crate::kernel::sums::{add, dot};
use crate::{Real, Result};

/// How far conjugate gradients came, for the worst vector of a batch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Convergence {
    pub(crate) iterations: usize,
    pub(crate) residual: f64,
}

impl Convergence {
    /// The number of iterations.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The relative residual. For [`Masked`](crate::Masked) it is `‖y − Mₒₒ x‖ / ‖y‖`, computed afresh from the
    /// solution. For the holes of a [`Solver`](crate::Solver) it is in the norm of the preconditioner.
    pub fn residual(&self) -> f64 {
        self.residual
    }
}

/// What a vector is multiplied by.
#[derive(Clone, Copy)]
pub(crate) enum Matrix {
    System,
    Preconditioner,
}

/// The first of these that is met ends the iteration.
pub(crate) struct Stop {
    pub(crate) iterations: usize,
    /// The squared norm of the residual.
    pub(crate) squares: f64,
    /// The share of the first residual that is left, in the norm of the preconditioner.
    pub(crate) share: f64,
}

/// Moves `solution` on from its `residual`. The other two vectors are scratch, and hold finite values.
pub(crate) fn conjugate_gradients<T: Real>(
    [solution, residual, direction, work]: [&mut [T]; 4],
    stop: Stop,
    mut apply: impl FnMut(Matrix, &mut [T]) -> Result<()>,
) -> Result<Convergence> {
    let (mut reached, mut first, mut previous) =
        (Convergence { iterations: 0, residual: 0.0 }, None, f64::INFINITY);
    loop {
        if dot(residual, residual) <= stop.squares {
            return Ok(Convergence { residual: 0.0, ..reached });
        }
        work.copy_from_slice(residual);
        apply(Matrix::Preconditioner, work)?;
        let energy = dot(residual, work);
        reached.residual = (energy / *first.get_or_insert(energy)).sqrt();
        if energy == 0.0 {
            return Ok(Convergence { residual: 0.0, ..reached });
        } else if reached.residual <= stop.share || reached.iterations >= stop.iterations {
            return Ok(reached);
        }
        let carry = T::from_f64(energy / previous);
        direction.iter_mut().zip(&*work).for_each(|(p, &z)| *p = z + carry * *p);
        work.copy_from_slice(direction);
        apply(Matrix::System, work)?;
        let step = energy / dot(direction, work);
        if !(step.is_finite() && step > 0.0) {
            return Ok(reached);
        }
        add(step, direction, solution)?;
        add(-step, work, residual)?;
        (previous, reached.iterations) = (energy, reached.iterations + 1);
    }
}
