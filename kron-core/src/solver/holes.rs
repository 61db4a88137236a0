//! Missing values outside a staircase. With the precision `P` of the grid that has them in, they are normal given the
//! observed values, with precision `P_mm` and mean `−P_mm⁻¹ P_mo y`, and `ln|M| = −ln|P| + ln|P_mm|`.

use std::sync::OnceLock;

use faer::{Mat, MatMut};

use super::filtered::between;
use super::loadings::{self, Loadings};
use super::middle::Fibrewise;
use super::pattern::unravel;
use super::{Resident, Solver, finite};
use crate::algebra::{Convergence, Matrix, Stop, conjugate_gradients};
use crate::backend::entries::add;
use crate::covariance::matrix::{self, Cholesky};
use crate::covariance::{Basis, Move, Weigh};
use crate::size::{self, cached};
use crate::{Error, Real, Result};

/// Past the exact limit: the largest diagonal block of the preconditioner, and the entries in all of them.
const BLOCK: usize = 1024;
const BLOCK_ENTRIES: usize = 1 << 27;
/// Past the exact limit: the draws that stand for the covariance of the holes.
const DRAWS: usize = 64;
/// The most values that filters go through for exact holes, which cost them a tensor each.
const FILTERED_VALUES: usize = 1 << 27;
const MAX_ITERATIONS: usize = 2000;
/// A draw needs few digits.
const DRAW_TOLERANCE: f64 = 1e-3;

/// `P_mm`, or the diagonal blocks of it that precondition it.
#[derive(Debug, Default)]
pub(super) struct Holes {
    /// The place of each hole in the tensor, block after block.
    pub(super) indices: Vec<usize>,
    blocks: Vec<Cholesky>,
    /// Whether nothing lies outside the blocks.
    pub(super) is_exact: bool,
    draws: OnceLock<Vec<Vec<f64>>>,
}

impl Holes {
    fn new<T: Real>(solver: &Solver<T>) -> Result<Self> {
        let (pattern, shape) = (&solver.pattern, solver.pattern.shape());
        let mut holes = Self { is_exact: true, ..Self::default() };
        if pattern.holes() == 0 {
            return Ok(holes);
        }
        if let Some(kept) = solver.fibrewise() {
            return Self::of_filters(solver, kept);
        }
        // Holes at different indices of a diagonal mode are independent.
        let (apart, coupled): (Vec<_>, Vec<_>) =
            (0..shape.len()).partition(|&mode| solver.modes[mode].basis.is_diagonal());
        let flat = |place: &[usize], modes: &[usize]| {
            modes.iter().map(|&mode| place[mode] * pattern.inner(mode)).sum::<usize>()
        };
        let mut places = Vec::from_iter(pattern.sorted.holes.iter().map(|&hole| unravel(shape, hole)));
        // Blocks are cut between indices of the longest leading mode. They keep whole lines of the last one, whose
        // values are the most tightly coupled.
        let cut = coupled.iter().rev().skip(1).copied().max_by_key(|&mode| shape[mode]).unwrap_or(0);
        places.sort_by_key(|place| (flat(place, &apart), place[cut]));

        let loadings =
            coupled.iter().map(|&mode| solver.whitener(mode, &places)).collect::<Result<Vec<_>>>()?;
        let roots = apart
            .iter()
            .map(|&mode| Ok(solver.modes[mode].basis.step(Move::Colour)?.1))
            .collect::<Result<Vec<_>>>()?;
        let weights = solver.weights()?;
        let grams = Vec::from_iter(loadings.iter().filter(|_| weights.is_none()).map(Loadings::gram));
        let offsets = coupled.iter().filter(|_| weights.is_some()).fold(vec![0], |offsets, &mode| {
            offsets
                .iter()
                .flat_map(|first| (0..shape[mode]).map(move |index| first + index * pattern.inner(mode)))
                .collect()
        });
        let piece = (BLOCK_ENTRIES / places.len()).clamp(16, BLOCK).min(pattern.exact_limit).max(1);
        let all = Vec::from_iter(0..shape.len());
        for mut rest in places.chunk_by_mut(|a, b| flat(a, &apart) == flat(b, &apart)) {
            let (first, limit) =
                (flat(&rest[0], &apart), if rest.len() <= pattern.exact_limit { rest.len() } else { piece });
            holes.is_exact &= limit >= rest.len();
            let root: f64 = roots
                .iter()
                .zip(&apart)
                .filter_map(|(roots, &mode)| roots.get(rest[0][mode], rest[0][mode]))
                .product();
            let own = weights
                .as_ref()
                .map(|weights| Vec::from_iter(offsets.iter().map(|offset| weights[first + offset])));
            while !rest.is_empty() {
                let is_edge = |&at: &usize| at == rest.len() || rest[at][cut] != rest[at - 1][cut];
                let end = (1..=limit.min(rest.len())).rev().find(is_edge).unwrap_or(limit);
                let block;
                (block, rest) = rest.split_at_mut(end);
                block.sort_unstable();
                holes.indices.extend(block.iter().map(|place| flat(place, &all)));
                let slot = |place: &Vec<usize>| {
                    loadings.iter().zip(&coupled).map(|(own, &mode)| own.slot(place[mode])).collect()
                };
                let slots = Vec::from_iter(block.iter().map(slot));
                let mut entries = match &own {
                    None => loadings::kronecker(&grams, &slots)?,
                    Some(own) => loadings::weighted(&Vec::from_iter(&loadings), own, &slots)?,
                };
                (0..end).for_each(|j| {
                    entries.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry /= root * root)
                });
                holes.blocks.push(Cholesky::within_rounding(entries.as_ref(), solver.setting())?);
            }
        }
        Ok(holes)
    }

    /// The exact block takes a solve for each point that has a hole. Where that costs too much, a block has the holes
    /// at one point, for which the diagonal of `D` is enough.
    fn of_filters<T: Real>(solver: &Solver<T>, kept: &Fibrewise) -> Result<Self> {
        let (pattern, mode, fibres) = (&solver.pattern, kept.mode, kept.scales.len());
        let (size, inner, mut indices) =
            (pattern.shape()[mode], pattern.inner(mode), pattern.sorted.holes.clone());
        indices.sort_unstable_by_key(|&hole| (hole / inner % size, hole));
        let places = Vec::from_iter(indices.iter().map(|&hole| unravel(pattern.shape(), hole)));
        let points = Vec::from_iter(places.chunk_by(|a, b| a[mode] == b[mode]));
        let is_exact = places.len() <= pattern.exact_limit
            && places.len().saturating_mul(solver.len()) <= FILTERED_VALUES;
        let factorize = |entries: Mat<f64>| Cholesky::within_rounding(entries.as_ref(), solver.setting());
        let blocks = if is_exact {
            let keys =
                Vec::from_iter(points.iter().enumerate().flat_map(|(key, own)| own.iter().map(move |_| key)));
            vec![factorize(between(&solver.shapes(mode, &places)?, &keys, |key| {
                let unit = Vec::from_iter((0..size).map(|point| f64::from(point == points[key][0][mode])));
                let solved = kept.each(solver, Weigh::Precision, &unit)?;
                Ok(Mat::from_fn(fibres, points.len(), |j, other| solved[j * size + points[other][0][mode]]))
            })?)?]
        } else {
            let (weights, others) = (solver.weights()?.unwrap_or_default(), solver.whiteners(mode, &places)?);
            let block = |places: &[Vec<usize>]| {
                let (shapes, first) = (shapes(&others, places)?, places[0][mode] * inner);
                let weighted = matrix::map(shapes.as_ref(), |j, _, own| {
                    own * weights[j / inner * size * inner + first + j % inner]
                });
                factorize(matrix::product(shapes.transpose(), weighted.as_ref()))
            };
            points
                .iter()
                .flat_map(|own| own.chunks(BLOCK.min(pattern.exact_limit).max(1)))
                .map(block)
                .collect::<Result<_>>()?
        };
        Ok(Self { indices, blocks, is_exact, ..Self::default() })
    }

    pub(super) fn log_det(&self) -> f64 {
        self.blocks.iter().map(Cholesky::log_det).sum()
    }

    /// Each block, with its first hole and its number of them.
    fn spans(&self) -> impl Iterator<Item = (&Cholesky, usize, usize)> {
        self.blocks.iter().scan(0, |next, block| {
            let size = block.size();
            Some((block, std::mem::replace(next, *next + size), size))
        })
    }

    /// Lets `solve` work on each block's rows of `vectors`, which lie one after another.
    fn by_blocks(
        &self,
        vectors: &mut [f64],
        solve: fn(&Cholesky, MatMut<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let (rows, columns) = (self.indices.len(), vectors.len() / self.indices.len());
        let mut vectors = MatMut::from_column_major_slice_mut(vectors, rows, columns);
        self.spans()
            .try_for_each(|(block, first, size)| solve(block, vectors.as_mut().subrows_mut(first, size)))
    }

    /// The blocks as one matrix, after `of` has made a matrix of each.
    pub(super) fn assembled(&self, of: impl Fn(&Cholesky) -> Result<Mat<f64>>) -> Result<Mat<f64>> {
        let mut whole = size::zero_matrix(self.indices.len(), self.indices.len())?;
        for (block, first, size) in self.spans() {
            whole.submatrix_mut(first, first, size, size).copy_from(of(block)?);
        }
        Ok(whole)
    }
}

/// The unit vector of each of the `places`, whitened along the modes of these `whiteners`.
fn shapes(whiteners: &[(usize, Loadings)], places: &[Vec<usize>]) -> Result<Mat<f64>> {
    let slots = |place: &Vec<usize>| whiteners.iter().map(|(mode, own)| own.slot(place[*mode])).collect();
    loadings::shapes(
        &Vec::from_iter(whiteners.iter().map(|(_, own)| own).enumerate()),
        &Vec::from_iter(places.iter().map(slots)),
    )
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
        cached(&self.holes, || Holes::new(self))
    }

    /// The columns of `W` at the `places`, for all modes but one.
    fn whiteners(&self, but: usize, places: &[Vec<usize>]) -> Result<Vec<(usize, Loadings)>> {
        let modes = (0..self.modes.len()).filter(|&mode| mode != but);
        modes.map(|mode| Ok((mode, self.whitener(mode, places)?))).collect()
    }

    fn whitener(&self, mode: usize, places: &[Vec<usize>]) -> Result<Loadings> {
        let whiten = self.modes[mode].basis.step(Move::Whiten)?;
        Loadings::new(places, mode, |indices| matrix::columns_of(&whiten, indices, self.host()))
    }

    /// A column for each of the `places`: its unit vector, whitened along all modes but one.
    pub(super) fn shapes(&self, but: usize, places: &[Vec<usize>]) -> Result<Mat<f64>> {
        shapes(&self.whiteners(but, places)?, places)
    }

    /// Whether the holes are within the pattern's [limit](crate::Pattern::with_exact_limit). With
    /// [filters](crate::Plan::Filters), their number times that of all values must also be at most 2²⁷.
    pub fn is_exact(&self) -> Result<bool> {
        Ok(self.holes()?.is_exact)
    }

    /// The share of its diagonal that was added to the precision of the holes, where rounding made that singular.
    pub fn hole_jitter(&self) -> Result<f64> {
        Ok(self.holes()?.blocks.iter().map(Basis::jitter).fold(0.0, f64::max))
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
            Ok(())
        } else {
            x.scatter(holes, len, 1, &self.device.zeros(x.size() / len * holes.len())?)
        }
    }

    /// Tensors that are zero but for `values` at the holes.
    pub(super) fn at_holes(&self, values: Vec<f64>) -> Result<Resident<T>> {
        let indices = &self.holes()?.indices;
        let mut x = self
            .device
            .zeros(size::product([values.len().checked_div(indices.len()).unwrap_or(1), self.len()])?)?;
        x.scatter(indices, self.len(), 1, &self.device.upload(values)?).map(|()| x)
    }

    fn of_holes(&self, x: &Resident<T>) -> Result<Vec<f64>> {
        x.gather(&self.device, &self.holes()?.indices, self.len(), 1)?.download()
    }

    /// Sets the holes of `x`, which are zero, to their conditional mean.
    pub(super) fn fill(&self, x: Resident<T>) -> Result<Resident<T>> {
        self.try_fill(x).and_then(|(x, shortfall)| shortfall.map_or(Ok(x), Err))
    }

    /// The same, with the error beside the last iterate if conjugate gradients stop short.
    pub(super) fn try_fill(&self, mut x: Resident<T>) -> Result<(Resident<T>, Option<Error>)> {
        if self.pattern.holes() == 0 {
            return Ok((x, None));
        }
        let pull = self.of_holes(&self.precision(x.duplicate()?)?)?.into_iter().map(|value| -value).collect();
        let (values, shortfall) = self.solve_holes(pull, T::EPSILON.powf(0.64))?;
        x.scatter(&self.holes()?.indices, self.len(), 1, &self.device.upload(values)?)?;
        Ok((x, shortfall))
    }

    /// `P_mm⁻¹ x_m` has covariance `P_mm⁻¹` when `x` has covariance `P`.
    fn deviation(&self, white: Vec<f64>) -> Result<Vec<f64>> {
        if self.pattern.holes() == 0 {
            return Ok(Vec::new());
        }
        let mut x = self.device.upload(white)?;
        self.weigh(&mut x, Weigh::RootTransposed)?;
        let pull = self.of_holes(&self.moved(Move::WhitenTransposed, x, |mode| self.is_whitened(mode))?)?;
        self.solve_holes(pull, DRAW_TOLERANCE)
            .and_then(|(values, shortfall)| shortfall.map_or(Ok(values), Err))
    }

    /// Conjugate gradients on `P_mm`. With exact blocks, the second step only refines the first.
    fn solve_holes(&self, mut residual: Vec<f64>, share: f64) -> Result<(Vec<f64>, Option<Error>)> {
        let (holes, [mut solution, mut direction, mut work]) =
            (self.holes()?, [(); 3].map(|()| vec![0.0; residual.len()]));
        let stop = Stop { iterations: if holes.is_exact { 2 } else { MAX_ITERATIONS }, squares: 0.0, share };
        let apply = |matrix, x: &mut [f64]| match matrix {
            Matrix::System => self
                .of_holes(&self.precision(self.at_holes(x.to_vec())?)?)
                .map(|image| x.copy_from_slice(&image)),
            Matrix::Preconditioner => holes.by_blocks(x, Cholesky::solve),
        };
        let Convergence { iterations, residual } =
            conjugate_gradients([&mut solution, &mut residual, &mut direction, &mut work], stop, apply)?;
        let has_converged = (holes.is_exact && iterations > 0) || finite(residual)? <= share;
        Ok((solution, (!has_converged).then_some(Error::NotConverged { iterations, residual })))
    }

    /// The number of columns of an `E` with `E Eᵀ = P_mm⁻¹`: exactly, or on average over draws. If `packed`, one
    /// column holds a column of each block, which serves wherever independent holes never meet.
    pub(super) fn root_columns(&self, packed: bool) -> Result<usize> {
        let holes = self.holes()?;
        Ok(match (holes.is_exact, packed) {
            (false, _) => DRAWS,
            (true, true) => holes.spans().map(|(_, _, size)| size).max().unwrap_or(0),
            (true, false) => holes.indices.len(),
        })
    }

    /// `E weights`, for a few vectors of `root_columns(packed)` weights, one after another.
    pub(super) fn root_times(&self, packed: bool, weights: &[f64]) -> Result<Vec<f64>> {
        let (holes, width) = (self.holes()?, self.root_columns(packed)?);
        let mut result = size::zeros(size::product([weights.len() / width, holes.indices.len()])?)?;
        let pairs = result.chunks_mut(holes.indices.len()).zip(weights.chunks(width));
        if holes.is_exact {
            for (vector, weights) in pairs {
                for (_, first, size) in holes.spans() {
                    vector[first..][..size]
                        .copy_from_slice(&weights[if packed { 0 } else { first }..][..size]);
                }
            }
            return holes.by_blocks(&mut result, Cholesky::solve_upper).map(|()| result);
        }
        let draw = |draw: usize| {
            self.deviation((0..self.len()).map(|at| sign((draw * self.len() + at) as u64)).collect())
        };
        let draws = cached(&holes.draws, || (0..DRAWS).map(draw).collect())?;
        for (vector, weights) in pairs {
            for (draw, weight) in draws.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
                add(weight / (DRAWS as f64).sqrt(), draw, vector)?;
            }
        }
        Ok(result)
    }

    /// Hands `visit` the columns of `E`, a few at a time, as tensors that are zero but at the holes.
    pub(super) fn each_root(
        &self,
        packed: bool,
        mut visit: impl FnMut(Resident<T>) -> Result<()>,
    ) -> Result<()> {
        /// The values in the tensors of one batch.
        const BATCH: usize = 1 << 19;
        let width = self.root_columns(packed)?;
        for columns in Vec::from_iter(0..width).chunks((BATCH / self.len()).max(1)) {
            let units = Vec::from_iter(
                columns.iter().flat_map(|&own| (0..width).map(move |at| f64::from(at == own))),
            );
            visit(self.at_holes(self.root_times(packed, &units)?)?)?;
        }
        Ok(())
    }
}
