//! Missing outputs. Given the observed values they are normal, with precision `P_mm` and mean
//! `−P_mm⁻¹ P_mo y_o`, and `log|K_oo| = log|K| + log|P_mm|`.

use faer::{Mat, MatMut};
use kron_core::Power;
use rand::SeedableRng;

use super::precision::Precision;
use super::{RUNS, Random, Shape, System, normals};
use crate::Result;
use crate::limits::check_memory;
use crate::linalg::Cholesky;

/// Past the exact limit: the largest diagonal block of the preconditioner, and the values in all of them.
const BLOCK: usize = 1024;
const BLOCK_VALUES: usize = 1 << 27;
/// Past the exact limit: the draws that stand for the covariance of the missing values.
const DRAWS: usize = 64;
const MAX_ITERATIONS: usize = 2000;

/// The missing values of one tensor, under one covariance.
pub(crate) struct Gaps<'a> {
    system: &'a System,
    /// Their indices, by run, then task, then point.
    pub(super) missing: &'a [usize],
    /// The diagonal blocks of `P_mm`. A single block is all of it.
    pub(super) blocks: Vec<Cholesky>,
}

impl<'a> Gaps<'a> {
    /// The indices of the NaNs, in the order that the other calls need.
    pub(crate) fn find(values: &[f64], shape: Shape) -> Vec<usize> {
        let mut missing: Vec<_> = (0..values.len()).filter(|&index| values[index].is_nan()).collect();
        missing.sort_by_key(|&index| shape.place(index)[RUNS]);
        missing
    }

    pub(crate) fn new(system: &'a System, missing: &'a [usize], exact_limit: usize) -> Result<Self> {
        let mut blocks = Vec::new();
        if !missing.is_empty() {
            let size = match missing.len() {
                count if count <= exact_limit => count,
                count => (BLOCK_VALUES / count).clamp(16, BLOCK).min(exact_limit).max(1),
            };
            check_memory(
                8.0 * size as f64 * (missing.len() + 2 * size) as f64,
                "treating the missing values",
            )?;
            let (precision, shape) = (Precision::new(&system.factors), system.factors.shape());
            let mut rest = missing;
            while !rest.is_empty() {
                // Values of one run are the most tightly coupled, so a block ends with a run if it can.
                let new_run = |&at: &usize| {
                    at == rest.len() || shape.place(rest[at])[RUNS] != shape.place(rest[at - 1])[RUNS]
                };
                let (block, later) =
                    rest.split_at((1..=size.min(rest.len())).rev().find(new_run).unwrap_or(size));
                blocks.push(Cholesky::new(precision.block(block, block).as_ref())?);
                rest = later;
            }
        }
        Ok(Self { system, missing, blocks })
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.blocks.len() <= 1
    }

    /// Replaces the missing `values` by their conditional mean. Tells whether the solve converged.
    pub(crate) fn fill(&self, values: &mut [f64]) -> Result<bool> {
        if self.missing.is_empty() {
            return Ok(true);
        }
        self.missing.iter().for_each(|&index| values[index] = 0.0);
        let (solution, converged) = self.solve(self.gather(&self.system.solve(values)?), 1e-10)?;
        self.missing.iter().zip(solution).for_each(|(&index, value)| values[index] = -value);
        Ok(converged)
    }

    /// `ln p` of the observed values, from the `filled` tensor. With several blocks it is a lower bound.
    pub(crate) fn log_likelihood(&self, filled: &[f64]) -> Result<f64> {
        let log_det: f64 = self.blocks.iter().map(Cholesky::log_det).sum();
        Ok(self.system.log_density(filled)? - super::system::log_density(0.0, -log_det, self.missing.len()))
    }

    /// A tensor that is zero but for a draw of the missing values about their conditional mean.
    pub(crate) fn draw(&self, random: &mut Random) -> Result<Vec<f64>> {
        Ok(self.scatter(&self.deviation(random)?))
    }

    /// An `E` with a row per missing value and `E Eᵀ = P_mm⁻¹`: exactly, or on average over draws.
    pub(super) fn root(&self) -> Result<Mat<f64>> {
        let count = self.missing.len();
        if let [all] = &self.blocks[..] {
            let mut root = Mat::identity(count, count);
            all.solve_upper(root.as_mut());
            return Ok(root);
        }
        let mut random = Random::seed_from_u64(0);
        let draws = (0..DRAWS).map(|_| self.deviation(&mut random)).collect::<Result<Vec<_>>>()?;
        Ok(Mat::from_fn(count, DRAWS, |i, j| draws[j][i] / (DRAWS as f64).sqrt()))
    }

    /// `P_mm⁻¹ x_m` has covariance `P_mm⁻¹` when `x` has covariance `P`.
    fn deviation(&self, random: &mut Random) -> Result<Vec<f64>> {
        let (system, shape) = (self.system, self.system.factors.shape());
        let mut x = system.upload(&normals(random, shape.values()), shape)?;
        system.scale(Power::MinusHalf, &mut x)?;
        (0..3).try_for_each(|mode| system.whiten_transposed(mode, &mut x))?;
        Ok(self.solve(self.gather(&system.download(&x)?), 1e-3)?.0)
    }

    /// Conjugate gradients on `P_mm`. With one block, the second step only refines the first.
    fn solve(&self, mut residual: Vec<f64>, tolerance: f64) -> Result<(Vec<f64>, bool)> {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut solution = vec![0.0; residual.len()];
        let mut direction = self.precondition(&residual);
        let mut error = dot(&residual, &direction);
        let goal = tolerance * tolerance * error;
        for _ in 0..if self.is_exact() { 2 } else { MAX_ITERATIONS } {
            if error <= goal {
                break;
            }
            let image = self.gather(&self.system.solve(&self.scatter(&direction))?);
            let step = error / dot(&direction, &image);
            if !(step.is_finite() && step > 0.0) {
                break;
            }
            solution.iter_mut().zip(&direction).for_each(|(x, direction)| *x += step * direction);
            residual.iter_mut().zip(&image).for_each(|(r, image)| *r -= step * image);
            let next = self.precondition(&residual);
            let previous = std::mem::replace(&mut error, dot(&residual, &next));
            direction
                .iter_mut()
                .zip(next)
                .for_each(|(direction, next)| *direction = next + error / previous * *direction);
        }
        Ok((solution, self.is_exact() || error <= goal))
    }

    fn precondition(&self, residual: &[f64]) -> Vec<f64> {
        let (mut result, mut first) = (residual.to_vec(), 0);
        for block in &self.blocks {
            let size = block.lower.nrows();
            block.solve(MatMut::from_column_major_slice_mut(&mut result[first..first + size], size, 1));
            first += size;
        }
        result
    }

    fn gather(&self, tensor: &[f64]) -> Vec<f64> {
        self.missing.iter().map(|&index| tensor[index]).collect()
    }

    fn scatter(&self, values: &[f64]) -> Vec<f64> {
        scatter(self.missing, values, self.system.factors.shape())
    }
}

/// A tensor that is zero but for `values` at the `missing` indices.
pub(super) fn scatter(missing: &[usize], values: &[f64], shape: Shape) -> Vec<f64> {
    let mut tensor = vec![0.0; shape.values()];
    missing.iter().zip(values).for_each(|(&index, &value)| tensor[index] = value);
    tensor
}
