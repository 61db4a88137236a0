//! What is timed: an operation on seeded factors of a given shape.

use std::fmt;
use std::str::FromStr;

use faer::{Mat, Par};
use kron_core::{Element, Real};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::contender::Contender;
use crate::{Result, faer_loop};

/// The most values in a tensor or a factor: 8 GiB of `f64`.
const MOST_VALUES: usize = 1 << 30;

/// The sizes of the factors, written `2x500x100`.
#[derive(Clone, Debug)]
pub struct Shape(Vec<usize>);

impl Shape {
    /// The size of each factor.
    pub fn sizes(&self) -> &[usize] {
        &self.0
    }

    /// The number of values in the tensor.
    pub fn values(&self) -> usize {
        self.0.iter().product()
    }
}

impl FromStr for Shape {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let sizes: Option<Vec<usize>> =
            text.split('x').map(|size| size.parse().ok().filter(|&n| n > 0)).collect();
        let sizes = sizes.ok_or("a shape is positive sizes joined by x, such as 2x500x100")?;
        let values = sizes.iter().fold(1_usize, |total, &n| total.saturating_mul(n));
        if values > MOST_VALUES || sizes.iter().any(|&n| n > MOST_VALUES.isqrt()) {
            return Err(format!("the tensor and each factor may have at most {MOST_VALUES} values"));
        }
        Ok(Self(sizes))
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.iter().map(usize::to_string).collect::<Vec<_>>().join("x"))
    }
}

/// A Kronecker operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `L⁻¹ y` with lower triangular factors.
    Solve,
    /// `K x` with dense factors.
    Matvec,
}

impl Operation {
    /// Both of them.
    pub const ALL: [Self; 2] = [Self::Solve, Self::Matvec];

    /// Its name in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Solve => "solve",
            Self::Matvec => "matvec",
        }
    }

    /// `n · Σ sizes` for a solve, and twice that for a product.
    pub fn flops(self, shape: &Shape) -> u64 {
        let solve = shape.values() as u64 * shape.sizes().iter().sum::<usize>() as u64;
        if self == Self::Solve { solve } else { 2 * solve }
    }
}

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
    pub fn check(&self, contender: &mut dyn Contender) -> Result<()> {
        // Rounding errors add up like a random walk, over the sums and over the stores.
        let per_mode = |&n: &usize| 4.0 * (n as f64).sqrt() * <E::Real as Element>::EPSILON + E::EPSILON;
        let tolerance: f64 = self.shape.sizes().iter().map(per_mode).sum();
        let largest = self.expected.iter().fold(0.0, |most, value| value.abs().max(most));
        for _ in 0..2 {
            contender.run();
            let result = contender.result();
            let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * largest;
            if result.len() != self.expected.len() || !result.iter().zip(&self.expected).all(is_close) {
                let (name, operation) = (contender.name(), self.operation.name());
                return Err(format!("{name} gives a wrong {operation} at {}: not timed", self.shape).into());
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use kron_core::{Isa, f16, reference};

    use super::*;
    use crate::contender::KronCore;
    use crate::dense::Dense;

    #[test]
    fn every_contender_agrees_with_plain_loops() {
        for (shape, operation) in
            ["7", "3x1x5", "2x20x9"].into_iter().flat_map(|s| Operation::ALL.map(|o| (s, o)))
        {
            let mut problem = Problem::<f64>::new(operation, &shape.parse().unwrap());
            problem.expected = match operation {
                Operation::Solve => reference::kron_solve(&problem.factors, &problem.input),
                Operation::Matvec => reference::kron_product(&problem.factors, &problem.input),
            };
            for par in [Par::Seq, Par::rayon(2)] {
                problem.check(&mut KronCore::new(&problem, Isa::best(), par).unwrap()).unwrap();
                for mut variant in faer_loop::variants(operation, &problem.factors, &problem.input, par) {
                    problem.check(&mut variant).unwrap();
                }
            }
            if operation == Operation::Solve {
                problem.check(&mut Dense::new(&problem, Par::Seq)).unwrap();
            }
        }
    }

    #[test]
    fn one_wrong_entry_is_refused() {
        let mut problem = Problem::<f16>::new(Operation::Solve, &"4x30x20".parse().unwrap());
        let mut ours = KronCore::new(&problem, Isa::best(), Par::Seq).unwrap();
        problem.check(&mut ours).unwrap();
        problem.expected[100] += 0.1;
        assert!(problem.check(&mut ours).is_err());
    }

    #[test]
    fn bad_shapes_are_refused() {
        for text in ["", "2x", "2x0", "2×3", "-1", "100000", "2000x2000x2000", "99999999999999999999999"] {
            assert!(text.parse::<Shape>().is_err(), "{text}");
        }
    }
}
