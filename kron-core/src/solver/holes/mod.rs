//! Missing values outside a staircase. With the precision `P` of the grid that has them in, they are normal given the
//! observed values, with precision `P_mm` and mean `−P_mm⁻¹ P_mo y`, and `ln|M| = −ln|P| + ln|P_mm|`.

mod blocks;
mod gram;
mod low_rank;

pub(super) use self::blocks::Holes;
use self::low_rank::LowRank;
use super::{Resident, Solver, finite};
use crate::algebra::{Convergence, Matrix, Stop, conjugate_gradients};
use crate::covariance::matrix::Cholesky;
use crate::covariance::{Basis, Move, Weigh};
use crate::kernel::sums::add;
use crate::size::{self, cached};
use crate::{Error, Real, Result};

/// Past the exact limit: the draws that stand for the covariance of the holes.
const DRAWS: usize = 64;
const MAX_ITERATIONS: usize = 2000;
/// A draw needs few digits.
const DRAW_TOLERANCE: f64 = 1e-3;

/// Where conjugate gradients stopped, as an error if that is short.
type Reached = std::result::Result<Convergence, Convergence>;

fn converged<R>((result, reached): (R, Reached)) -> Result<R> {
    let Err(Convergence { iterations, residual }) = reached else { return Ok(result) };
    Err(Error::NotConverged { iterations, residual })
}

/// A seeded sign for each `index`, by SplitMix64.
fn sign(index: u64) -> f64 {
    let mut bits = index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    if bits >> 63 == 0 { 1.0 } else { -1.0 }
}

impl<T: Real> Solver<T> {
    pub(super) fn holes(&self) -> Result<&Holes> {
        cached(&self.holes, || Holes::new(self, true))
    }

    /// Whether all answers are exact: the holes are within the pattern's [limit](crate::Pattern::with_exact_limit), and
    /// no [draws](crate::Pattern::with_draws) stand for them. With [filters](crate::Plan::Filters), their number times
    /// that of all values must also be at most 2²⁷.
    pub fn is_exact(&self) -> Result<bool> {
        Ok(self.holes()?.is_exact && self.holes()?.spans().all(|(_, _, size)| size <= self.pattern.draws))
    }

    /// The same with a lower exact limit, if a few steps of conjugate gradients then cost less than the exact block.
    /// It is no part of the stable interface.
    #[doc(hidden)]
    pub fn iterating(self) -> Result<Self> {
        let (holes, limit) = (self.pattern.holes(), self.pattern.exact_limit.min(self.pattern.holes() / 3));
        if limit == 0 || LowRank::terms(&self)?.is_none_or(|terms| terms.len() > blocks::piece(holes, limit))
        {
            return Ok(self);
        }
        Ok(Self { pattern: self.pattern.clone().with_exact_limit(limit), holes: Default::default(), ..self })
    }

    /// The share of its diagonal that was added to the precision of the holes, where rounding made that singular.
    pub fn hole_jitter(&self) -> Result<f64> {
        Ok(self.holes()?.blocks.iter().map(|block| block.jitter()).fold(0.0, f64::max))
    }

    /// A tensor that is zero but for a draw of the holes about their conditional mean.
    /// `normals` gives so many independent standard normal values.
    pub fn sample_holes(&self, normals: &mut dyn FnMut(usize) -> Vec<f64>) -> Result<Resident<T>> {
        let x = self.at_holes(self.deviation(super::joint::draw(normals, self.len())?)?)?;
        self.leave(x, self.pattern.shape(), |_| true)
    }

    pub(super) fn clear_holes(&self, x: &mut Resident<T>) -> Result<()> {
        let (holes, len) = (&self.pattern.sorted.holes, self.len());
        if holes.is_empty() {
            return Ok(());
        }
        x.scatter(holes, len, 1, &self.device.zeros(x.size() / len * holes.len())?)
    }

    /// Tensors that are zero but for `values` at the holes. They are whitened along the modes that are apart.
    fn spread(&self, values: Vec<f64>) -> Result<Resident<T>> {
        let indices = &self.holes()?.indices;
        let count = values.len().checked_div(indices.len()).unwrap_or(1);
        let mut x = self.device.zeros(size::product([count, self.len()])?)?;
        x.scatter(indices, self.len(), 1, &self.device.upload(values)?).map(|()| x)
    }

    /// The same on the grid.
    pub(super) fn at_holes(&self, values: Vec<f64>) -> Result<Resident<T>> {
        let apart = &self.holes()?.apart;
        self.moved(Move::Colour, self.spread(values)?, |mode| apart[mode])
    }

    /// Takes `step` along the modes of `W` that are not apart.
    fn coupled(&self, step: Move, x: Resident<T>) -> Result<Resident<T>> {
        let apart = &self.holes()?.apart;
        self.moved(step, x, |mode| !apart[mode] && self.is_whitened(mode))
    }

    /// [`Solver::white`] for a tensor that [`spread`](Self::spread) has made.
    pub(super) fn white_holes(&self, x: Resident<T>, weigh: Weigh) -> Result<Resident<T>> {
        let mut x = self.coupled(Move::Whiten, x)?;
        self.weigh(&mut x, weigh).map(|()| x)
    }

    /// `Wᵀ x` at the holes.
    fn pull(&self, x: Resident<T>) -> Result<Vec<f64>> {
        let x = self.coupled(Move::WhitenTransposed, x)?;
        x.gather(&self.device, &self.holes()?.indices, self.len(), 1)?.download()
    }

    /// Sets the holes of `x`, which are zero, to their conditional mean.
    pub(super) fn fill(&self, x: Resident<T>) -> Result<Resident<T>> {
        converged(self.try_fill(x)?)
    }

    /// The same, or the last iterate if conjugate gradients stop short.
    pub(super) fn try_fill(&self, mut x: Resident<T>) -> Result<(Resident<T>, Reached)> {
        if self.pattern.holes() == 0 {
            return Ok((x, Ok(Convergence { iterations: 0, residual: 0.0 })));
        }
        let pull = self.pull(self.white(x.duplicate()?, Weigh::Precision)?)?;
        let (values, reached) = self.solve_holes(pull, T::EPSILON.powf(0.64))?;
        x.add(-1.0, &self.at_holes(values)?).map(|()| (x, reached))
    }

    /// `P_mm⁻¹ x_m` has covariance `P_mm⁻¹` when `x` has covariance `P`.
    fn deviation(&self, white: Vec<f64>) -> Result<Vec<f64>> {
        if self.pattern.holes() == 0 {
            return Ok(Vec::new());
        }
        let mut x = self.device.upload(white)?;
        self.weigh(&mut x, Weigh::RootTransposed)?;
        converged(self.solve_holes(self.pull(x)?, DRAW_TOLERANCE)?)
    }

    /// Conjugate gradients on `P_mm`. With exact blocks, the second step only refines the first.
    fn solve_holes(&self, mut residual: Vec<f64>, share: f64) -> Result<(Vec<f64>, Reached)> {
        let (holes, [mut solution, mut direction, mut work]) =
            (self.holes()?, [(); 3].map(|()| vec![0.0; residual.len()]));
        let stop = Stop { iterations: if holes.is_exact { 2 } else { MAX_ITERATIONS }, squares: 0.0, share };
        let apply = |matrix, x: &mut [f64]| match matrix {
            Matrix::System => self
                .pull(self.white_holes(self.spread(x.to_vec())?, Weigh::Precision)?)
                .map(|image| x.copy_from_slice(&image)),
            Matrix::Preconditioner => match &holes.low_rank {
                Some(own) => own.solve(x),
                None => holes.by_blocks(x, Cholesky::solve),
            },
        };
        let reached =
            conjugate_gradients([&mut solution, &mut residual, &mut direction, &mut work], stop, apply)?;
        let has_converged = (holes.is_exact && reached.iterations > 0) || finite(reached.residual)? <= share;
        Ok((solution, if has_converged { Ok(reached) } else { Err(reached) }))
    }

    /// `E weights` for an `E` with `E Eᵀ = P_mm⁻¹`: exactly, or on average over draws. `weights` gives so many.
    pub(super) fn root_times(&self, weights: impl FnOnce(usize) -> Result<Vec<f64>>) -> Result<Vec<f64>> {
        let holes = self.holes()?;
        if holes.is_exact {
            let mut values = weights(holes.indices.len())?;
            return holes.by_blocks(&mut values, Cholesky::solve_upper).map(|()| values);
        }
        let count = self.roots()?;
        let signs = |draw: usize| (0..self.len()).map(|at| sign((draw * self.len() + at) as u64)).collect();
        let draws = cached(&holes.draws, || (0..count).map(|draw| self.deviation(signs(draw))).collect())?;
        let mut values = vec![0.0; holes.indices.len()];
        for (draw, weight) in draws.iter().zip(weights(count)?).filter(|(_, weight)| *weight != 0.0) {
            add(weight / (count as f64).sqrt(), draw, &mut values)?;
        }
        Ok(values)
    }

    /// Hands `visit` the columns of `E`, a few at a time, as [`spread`](Self::spread) makes them.
    ///
    /// Blocks never meet, so one tensor holds a column of each. Past the pattern's draws, distant columns of one block
    /// share a tensor too, under random signs.
    pub(super) fn each_root(&self, mut visit: impl FnMut(Resident<T>) -> Result<()>) -> Result<()> {
        /// The values in the tensors of one batch.
        const BATCH: usize = 1 << 18;
        let (holes, width) = (self.holes()?, self.roots()?);
        for columns in Vec::from_iter(0..width).chunks((BATCH / self.len()).max(1)) {
            let mut values = size::zeros(size::product([columns.len(), holes.indices.len()])?)?;
            for (&column, values) in columns.iter().zip(values.chunks_mut(holes.indices.len())) {
                if holes.is_exact {
                    let own = holes.spans().map(|(_, first, size)| first + column..first + size);
                    own.flat_map(|own| own.step_by(width)).for_each(|at| values[at] = sign(at as u64));
                } else {
                    let unit = |count| Ok((0..count).map(|at| f64::from(at == column)).collect());
                    values.copy_from_slice(&self.root_times(unit)?);
                }
            }
            if holes.is_exact {
                holes.by_blocks(&mut values, Cholesky::solve_upper)?;
            }
            visit(self.spread(values)?)?;
        }
        Ok(())
    }

    /// The number of tensors that hold `E`, or of draws past the exact limit.
    pub(super) fn roots(&self) -> Result<usize> {
        let (holes, asked) = (self.holes()?, self.pattern.draws);
        Ok(match holes.is_exact {
            true => holes.spans().map(|(_, _, size)| size).max().unwrap_or(0).min(asked),
            false if asked == usize::MAX => DRAWS,
            false => asked.min(self.pattern.holes().max(DRAWS)),
        })
    }
}
