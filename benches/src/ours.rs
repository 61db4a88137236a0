//! kron-core as a contender.

use std::time::Duration;

use kron_core::{Cholesky, Element, Isa, Kron, MemBuffer, MemStack, Par};

use crate::Result;
use crate::contender::{Contender, time};
use crate::operation::Operation;
use crate::problem::Problem;

enum Plan<T> {
    Solve(Cholesky<T>),
    Matvec(Kron<T>),
}

/// kron-core's calls that do not allocate.
pub struct KronCore<E: Element> {
    plan: Plan<E::Real>,
    input: Vec<E>,
    output: Vec<E>,
    scratch: MemBuffer,
    par: Par,
}

impl<E: Element> KronCore<E> {
    /// Packs the factors.
    pub fn new(problem: &Problem<E>, isa: Isa, par: Par) -> Result<Self> {
        let (kron, input) = (Kron::new(&problem.factors)?.with_isa(isa)?, problem.input.clone());
        let (request, plan) = match problem.operation {
            Operation::Matvec => (kron.apply_scratch(&input, &input, par), Plan::Matvec(kron)),
            Operation::Solve => {
                let llt = Cholesky::from_lower(kron)?;
                (llt.solve_lower_scratch(&input, par), Plan::Solve(llt))
            }
        };
        Ok(Self { plan, output: input.clone(), input, scratch: MemBuffer::new(request), par })
    }
}

impl<E: Element> Contender for KronCore<E> {
    fn run(&mut self) -> Duration {
        let (stack, sized) = (MemStack::new(&mut self.scratch), "the buffers were sized for this plan");
        match &self.plan {
            Plan::Matvec(kron) => {
                time(|| kron.apply_into(&self.input, &mut self.output, self.par, stack).expect(sized))
            }
            Plan::Solve(llt) => {
                self.output.copy_from_slice(&self.input);
                time(|| llt.solve_lower_in_place(&mut self.output, self.par, stack).expect(sized))
            }
        }
    }

    fn result(&self) -> Vec<f64> {
        self.output.iter().map(|value| value.to_f64()).collect()
    }
}
