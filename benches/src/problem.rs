//! What is timed: an operation on seeded factors of a given shape.

use faer::{Mat, Par};
use kron_core::{Element, Real};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::Result;
use crate::contender::Contender;
use crate::faer_loop::{self, FaerLoop};
use crate::operation::{Operation, Shape};

/// Factors and a tensor, with the answer that every contender must give.
pub struct Problem<E: Element> {
    /// What is to be done.
    pub operation: Operation,
    /// The sizes of the factors.
    pub shape: Shape,
    /// Square factors with norms near 1, so that no precision meets denormals or infinities.
    pub factors: Vec<Mat<E::Real>>,
    /// The tensor.
    pub input: Vec<E>,
    expected: Vec<f64>,
}

fn convert<A: Element, B: Real>(matrix: &Mat<A>) -> Mat<B> {
    matrix.map(|value| B::from_f64(value.to_f64()))
}

impl<E: Element> Problem<E> {
    /// The same problem each time. The answer comes from faer in `f64`.
    pub fn new(operation: Operation, shape: &Shape) -> Self {
        let mut rng = SmallRng::seed_from_u64(0);
        let mut factor = |n: usize| {
            let spread = (n as f64).sqrt().recip();
            convert(&Mat::from_fn(n, n, |i, j| match operation {
                Operation::Matvec => rng.random_range(-1.7..1.7) * spread,
                Operation::Solve if i == j => rng.random_range(0.9..1.4),
                Operation::Solve if i > j => rng.random_range(-0.8..0.8) * spread,
                Operation::Solve => 0.0,
            }))
        };
        let factors: Vec<Mat<E::Real>> = shape.sizes().iter().map(|&n| factor(n)).collect();
        let input: Vec<E> = (0..shape.values()).map(|_| E::from_f64(rng.random_range(-1.7..1.7))).collect();
        let wide: Vec<f64> = input.iter().map(|value| value.to_f64()).collect();
        let mut judge =
            faer_loop::plainest(operation, &factors.iter().map(convert).collect::<Vec<_>>(), &wide, Par::Seq);
        judge.run();
        let expected = judge.result();
        Self { operation, shape: shape.clone(), factors, input, expected }
    }

    /// Runs `contender` twice, and refuses it unless both results are right to rounding.
    pub fn check(&self, name: &str, contender: &mut dyn Contender) -> Result<()> {
        // Rounding errors add up like a random walk, over the sums and over the stores.
        let per_mode = |&n: &usize| 4.0 * (n as f64).sqrt() * <E::Real as Element>::EPSILON + E::EPSILON;
        let tolerance: f64 = self.shape.sizes().iter().map(per_mode).sum();
        let largest = self.expected.iter().fold(0.0, |most, value| value.abs().max(most));
        for _ in 0..2 {
            contender.run();
            let result = contender.result();
            let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * largest;
            if result.len() != self.expected.len() || !result.iter().zip(&self.expected).all(is_close) {
                let operation = self.operation.name();
                return Err(format!("{name} gives a wrong {operation} at {}: not timed", self.shape).into());
            }
        }
        Ok(())
    }
}

impl<T: Real> Problem<T> {
    /// The arrangement of faer calls that wins a short trial, checked.
    pub fn fastest_faer_loop(&self, par: Par) -> Result<FaerLoop<T>> {
        let variants = faer_loop::variants(self.operation, &self.factors, &self.input, par);
        let mut winner = faer_loop::fastest(variants).ok_or("there is no faer loop")?;
        self.check(&winner.name(), &mut winner)?;
        Ok(winner)
    }
}

#[cfg(test)]
mod tests;
