//! The precision `P_mm` of the holes, in blocks.

use std::iter::zip;
use std::sync::{Arc, OnceLock};

use faer::{Mat, MatMut};

use super::low_rank::LowRank;
use crate::covariance::matrix::{self, Cholesky};
use crate::covariance::{Basis, Move, Weigh};
use crate::solver::loadings::{self, Loadings};
use crate::solver::middle::{Fibrewise, Terms};
use crate::solver::pattern::{offsets, unravel};
use crate::solver::{Solver, filtered};
use crate::{Real, Result, size};

/// Past the exact limit: the largest diagonal block of the preconditioner, and the entries in all of them.
const BLOCK: usize = 1024;
const BLOCK_ENTRIES: usize = 1 << 27;
/// The most values that filters go through for exact holes, which cost them a tensor each.
const FILTERED_VALUES: usize = 1 << 27;

/// `P_mm`, or the diagonal blocks of it that precondition it.
#[derive(Debug, Default)]
pub(in crate::solver) struct Holes {
    /// The place of each hole in the tensor, block after block.
    pub(in crate::solver) indices: Vec<usize>,
    /// The modes along which `W` takes holes to holes: those that are diagonal, and those that lack whole fibres or
    /// nothing. The holes are held whitened along them, which makes those at different indices independent.
    pub(in crate::solver) apart: Vec<bool>,
    /// Neighbours that are alike share one.
    pub(in crate::solver) blocks: Vec<Arc<Cholesky>>,
    /// What preconditions it in their place.
    pub(super) low_rank: Option<LowRank>,
    /// Whether nothing lies outside the blocks.
    pub(in crate::solver) is_exact: bool,
    /// `ln |P_mm|`.
    pub(in crate::solver) log_det: f64,
    pub(super) draws: OnceLock<Vec<Vec<f64>>>,
    /// For each mode, [`fibres`](Self::fibres).
    fibres: Vec<OnceLock<Vec<Fibre>>>,
}

/// The places of the holes in one fibre, and their covariance.
type Fibre = (Vec<usize>, Arc<Mat<f64>>);

/// A mode, and some columns of its `W`.
pub(super) type Whitener = (usize, Loadings);

impl Holes {
    /// Unless it may `separate` them, no modes are apart.
    pub(in crate::solver) fn new<T: Real>(solver: &Solver<T>, separate: bool) -> Result<Self> {
        let (pattern, modes) = (&solver.pattern, 0..solver.modes.len());
        let separate = separate && solver.fibrewise().is_none();
        let (apart, fibres) =
            modes.clone().map(|mode| (separate && solver.is_apart(mode), OnceLock::new())).unzip();
        let mut holes = Self { apart, is_exact: true, fibres, ..Self::default() };
        let mut places = Vec::from_iter(pattern.sorted.holes.iter().map(|&at| unravel(pattern.shape(), at)));
        match solver.fibrewise() {
            _ if places.is_empty() => return Ok(holes),
            Some(kept) => holes.of_filters(solver, kept, &mut places)?,
            None => holes.of_spectrum(solver, &mut places)?,
        }
        let flat = |place: &Vec<_>| zip(place, pattern.shape()).fold(0, |flat, (at, size)| flat * size + at);
        holes.indices = places.iter().map(flat).collect();
        holes.log_det = holes.low_rank.as_ref().map_or_else(|| holes.log_det_of_blocks(), LowRank::log_det);
        for mode in modes.filter(|&mode| holes.apart[mode]) {
            let mut counts = vec![0.0; pattern.shape()[mode]];
            places.iter().for_each(|place| counts[place[mode]] += 1.0);
            holes.log_det -= solver.modes[mode].basis.log_det(&counts);
        }
        Ok(holes)
    }

    fn log_det_of_blocks(&self) -> f64 {
        self.blocks.iter().map(|block| block.log_det()).sum()
    }

    /// Past the exact limit, the low rank serves if it has all its terms, or else if it gives the closer bound.
    fn of_spectrum<T: Real>(&mut self, solver: &Solver<T>, places: &mut [Vec<usize>]) -> Result<()> {
        let (limit, is_past) = (solver.pattern.exact_limit, places.len() > solver.pattern.exact_limit);
        let (terms, rank) =
            (if is_past { LowRank::terms(solver)? } else { None }, piece(places.len(), limit));
        if let Some(terms) = terms {
            if terms.len() > rank {
                self.of_diagonal(solver, places)?;
            }
            let is_closer =
                |own: &LowRank| self.blocks.is_empty() || own.log_det() < self.log_det_of_blocks();
            self.low_rank = LowRank::new(solver, &terms[..rank.min(terms.len())], places)?.filter(is_closer);
        }
        if self.low_rank.is_some() {
            (self.blocks, self.is_exact) = (Vec::new(), false);
        } else if self.blocks.is_empty() {
            self.of_diagonal(solver, places)?;
        }
        Ok(())
    }

    /// Makes the blocks, and puts the `places` in their order.
    fn of_diagonal<T: Real>(&mut self, solver: &Solver<T>, places: &mut [Vec<usize>]) -> Result<()> {
        let (pattern, shape) = (&solver.pattern, solver.pattern.shape());
        let (apart, coupled): (Vec<_>, Vec<_>) = (0..shape.len()).partition(|&mode| self.apart[mode]);
        let start =
            |place: &[usize]| apart.iter().map(|&mode| place[mode] * pattern.inner(mode)).sum::<usize>();
        // Blocks are cut between indices of the longest leading mode. They keep whole lines of the last one, whose
        // values are the most tightly coupled.
        let cut = coupled.iter().rev().skip(1).copied().max_by_key(|&mode| shape[mode]).unwrap_or(0);
        places.sort_by_key(|place| (start(place), place[cut]));
        let whiteners = solver.whiteners(|mode| !self.apart[mode], places)?;
        let (loadings, weights) = (Vec::from_iter(whiteners.iter().map(|(_, own)| own)), solver.weights()?);
        let grams = Vec::from_iter(loadings.iter().filter(|_| weights.is_none()).map(|own| own.gram()));
        let offsets = if weights.is_some() { offsets(shape, &coupled) } else { Vec::new() };
        let (piece, mut last) = (piece(places.len(), pattern.exact_limit), None);
        // Under weights, each index along whole fibres has a block of its own. Together they must fit in memory.
        let is_repeated =
            weights.is_some() && apart.iter().any(|&mode| !solver.modes[mode].basis.is_diagonal());
        let exact_limit = match is_repeated && places.len() > pattern.exact_limit {
            true => pattern.exact_limit.min(BLOCK_ENTRIES / places.len()),
            false => pattern.exact_limit,
        };
        for mut rest in places.chunk_by_mut(|a, b| start(a) == start(b)) {
            let (first, limit) =
                (start(&rest[0]), if rest.len() <= exact_limit { rest.len() } else { piece });
            self.is_exact &= limit >= rest.len();
            let own = weights.as_ref().map(|all| Vec::from_iter(offsets.iter().map(|at| all[first + at])));
            while !rest.is_empty() {
                let is_edge = |&at: &usize| at == rest.len() || rest[at][cut] != rest[at - 1][cut];
                let end = (1..=limit.min(rest.len())).rev().find(is_edge).unwrap_or(limit);
                let block;
                (block, rest) = rest.split_at_mut(end);
                block.sort_unstable();
                let slots = slots(&whiteners, block);
                let is_same = last.as_ref().is_some_and(|(a, b)| (a, b) == (&slots, &own));
                self.blocks.push(match (self.blocks.last().filter(|_| is_same), &own) {
                    (Some(same), _) => same.clone(),
                    (None, None) => solver.block(loadings::kronecker(&grams, &slots)?)?,
                    (None, Some(own)) => solver.block(loadings::weighted(&loadings, own, &slots)?)?,
                });
                last = Some((slots, own.clone()));
            }
        }
        Ok(())
    }

    /// The same. The exact block takes a solve for each point that has a hole. Where that costs too much, a block has
    /// the holes at one point, for which the diagonal of `D` is enough.
    fn of_filters<T: Real>(
        &mut self,
        solver: &Solver<T>,
        kept: &Fibrewise,
        places: &mut [Vec<usize>],
    ) -> Result<()> {
        let (pattern, mode, fibres) = (&solver.pattern, kept.mode, kept.scales.len());
        places.sort_by_key(|place| place[mode]);
        let (size, inner) = (pattern.shape()[mode], pattern.inner(mode));
        let points = Vec::from_iter(places.chunk_by(|a, b| a[mode] == b[mode]));
        self.is_exact = places.len() <= pattern.exact_limit
            && places.len().saturating_mul(solver.len()) <= FILTERED_VALUES;
        self.blocks = if self.is_exact {
            let keys =
                Vec::from_iter(points.iter().enumerate().flat_map(|(key, own)| own.iter().map(move |_| key)));
            vec![solver.block(filtered::between(&solver.shapes(mode, places)?, &keys, |key| {
                let unit = Vec::from_iter((0..size).map(|point| f64::from(point == points[key][0][mode])));
                let solved = kept.each(solver, Weigh::Precision, &unit)?;
                Ok(Mat::from_fn(fibres, points.len(), |j, other| solved[j * size + points[other][0][mode]]))
            })?)?]
        } else {
            let (weights, others) =
                (solver.weights()?.unwrap_or_default(), solver.whiteners(|own| own != mode, places)?);
            let block = |places: &[Vec<usize>]| {
                let (shapes, first) = (shapes(&others, places)?, places[0][mode] * inner);
                let weight = |j: usize| weights[j / inner * size * inner + first + j % inner];
                let weighted = matrix::map(shapes.as_ref(), |j, _, own| own * weight(j));
                solver.block(matrix::product(shapes.transpose(), weighted.as_ref()))
            };
            let pieces = points.iter().flat_map(|own| own.chunks(BLOCK.min(pattern.exact_limit).max(1)));
            pieces.map(block).collect::<Result<_>>()?
        };
        Ok(())
    }

    /// Each block, with its first hole and its number of them.
    pub(super) fn spans(&self) -> impl Iterator<Item = (&Cholesky, usize, usize)> {
        self.blocks.iter().scan(0, |next, block| {
            let size = block.size();
            Some((&**block, std::mem::replace(next, *next + size), size))
        })
    }

    /// Lets `solve` work on each block's rows of `vectors`, which lie one after another.
    pub(super) fn by_blocks(
        &self,
        vectors: &mut [f64],
        solve: fn(&Cholesky, MatMut<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let (rows, columns) = (self.indices.len(), vectors.len() / self.indices.len());
        let mut vectors = MatMut::from_column_major_slice_mut(vectors, rows, columns);
        self.spans()
            .try_for_each(|(block, first, size)| solve(block, vectors.as_mut().subrows_mut(first, size)))
    }

    /// The holes of exact blocks, by their fibres along a mode that is not apart.
    pub(in crate::solver) fn fibres<T: Real>(&self, solver: &Solver<T>, mode: usize) -> Result<&Vec<Fibre>> {
        let (size, inner) = (solver.pattern.shape()[mode], solver.pattern.inner(mode));
        size::cached(&self.fibres[mode], || {
            let (mut fibres, mut parts, mut last) = (Vec::new(), Vec::new(), None);
            for (block, first, count) in self.spans() {
                let indices = &self.indices[first..];
                if !last.replace(block).is_some_and(|last| std::ptr::eq(last, block)) {
                    let (covariance, mut order) = (block.inverse()?, Vec::from_iter(0..count));
                    let fibre = |&at: &usize| indices[at] / inner / size * inner + indices[at] % inner;
                    order.sort_by_key(fibre);
                    let part = |own: &[usize]| {
                        let entries = Mat::from_fn(own.len(), own.len(), |i, j| covariance[(own[i], own[j])]);
                        (own.to_vec(), Arc::new(entries))
                    };
                    parts = order.chunk_by(|a, b| fibre(a) == fibre(b)).map(part).collect();
                }
                for (own, entries) in &parts {
                    fibres.push((own.iter().map(|&at| indices[at]).collect(), entries.clone()));
                }
            }
            Ok(fibres)
        })
    }
}

/// The size of a block, or the rank, that preconditions so many `holes` past this `limit`.
pub(super) fn piece(holes: usize, limit: usize) -> usize {
    (BLOCK_ENTRIES / holes.max(1)).clamp(16, BLOCK).min(limit).max(1)
}

/// The column of each of the `whiteners`, for each of the `places`.
fn slots(whiteners: &[Whitener], places: &[Vec<usize>]) -> Vec<Vec<usize>> {
    places.iter().map(|place| whiteners.iter().map(|(mode, own)| own.slot(place[*mode])).collect()).collect()
}

/// The unit vector of each of the `places`, whitened along the modes of these `whiteners`.
fn shapes(whiteners: &[Whitener], places: &[Vec<usize>]) -> Result<Mat<f64>> {
    let modes = Vec::from_iter(whiteners.iter().map(|(_, own)| own).enumerate());
    loadings::shapes(&modes, &slots(whiteners, places))
}

impl<T: Real> Solver<T> {
    /// Whether `mode` may be [apart](Holes::apart). Under noise, one index has nothing to be apart from.
    fn is_apart(&self, mode: usize) -> bool {
        (self.spectra.is_none() || self.pattern.shape()[mode] > 1)
            && (self.modes[mode].basis.is_diagonal() || self.pattern.lacks_whole_fibres(mode))
    }

    /// The spectra of the signal and the noise, if `D` is their reciprocal and no mode is apart.
    pub(in crate::solver) fn coupled_spectra(&self) -> Option<&Terms> {
        let is_coupled = self.fibrewise().is_none() && !(0..self.modes.len()).any(|mode| self.is_apart(mode));
        Some(&self.spectra.as_ref().filter(|_| is_coupled)?.terms)
    }

    /// The factorisation of one block of `P_mm`.
    fn block(&self, entries: Mat<f64>) -> Result<Arc<Cholesky>> {
        Cholesky::within_rounding(entries.as_ref(), self.setting()).map(Arc::new)
    }

    /// The columns of `W` at the `places`, for the `chosen` modes.
    pub(super) fn whiteners(
        &self,
        chosen: impl Fn(usize) -> bool,
        places: &[Vec<usize>],
    ) -> Result<Vec<Whitener>> {
        let columns = |mode: usize| {
            let whiten = self.modes[mode].basis.step(Move::Whiten)?;
            let make = |indices: &[usize]| matrix::columns_of(&whiten, indices, self.host());
            Ok((mode, Loadings::new(places, mode, make)?))
        };
        (0..self.modes.len()).filter(|&mode| chosen(mode)).map(columns).collect()
    }

    /// A column for each of the `places`: its unit vector, whitened along all modes but one.
    pub(in crate::solver) fn shapes(&self, but: usize, places: &[Vec<usize>]) -> Result<Mat<f64>> {
        shapes(&self.whiteners(|mode| mode != but, places)?, places)
    }
}
