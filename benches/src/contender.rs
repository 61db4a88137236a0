//! Implementations under the clock, and the race between them.

use std::hint::black_box;
use std::time::{Duration, Instant};

use kron_core::{Cholesky, Element, Isa, Kron, MemBuffer, MemStack, Par};

use crate::Result;
use crate::problem::{Operation, Problem};

/// One way to do an operation, with its factors prepared and its buffers allocated.
pub trait Contender {
    /// Says which, in a message.
    fn name(&self) -> String;
    /// Does it once. A solve in place first copies its input back, before the clock starts.
    fn run(&mut self) -> Duration;
    /// The last result.
    fn result(&self) -> Vec<f64>;
}

/// How long `call` takes.
pub fn time<R>(call: impl FnOnce() -> R) -> Duration {
    let start = Instant::now();
    black_box(call());
    start.elapsed()
}

/// The best time of each contender, over about `budget` and at least three calls for each.
///
/// They take turns, so that a slow spell of the machine falls on all alike. A turn is many calls
/// where they are short, so that each is also timed with its own data in the cache.
pub fn race(contenders: &mut [&mut dyn Contender], budget: Duration) -> Vec<Duration> {
    const TURN: Duration = Duration::from_millis(10);
    let turn = TURN.min(budget / 3);
    let (start, mut turns) = (Instant::now(), 0);
    let mut best = vec![Duration::MAX; contenders.len()];
    while turns < 3 || start.elapsed() / (contenders.len() as u32) < budget {
        for (contender, best) in contenders.iter_mut().zip(&mut best) {
            let start = Instant::now();
            *best = contender.run().min(*best);
            while start.elapsed() < turn {
                *best = contender.run().min(*best);
            }
        }
        turns += 1;
    }
    best
}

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
    fn name(&self) -> String {
        "kron-core".into()
    }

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
