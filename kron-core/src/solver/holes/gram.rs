//! The holes' share of a gradient, from their covariance `C`. Holes that share an index share its work, so a mode
//! costs a tensor for each index that has any, and none for each hole.

use std::iter::zip;
use std::ops::Range;

use faer::{Mat, MatRef};

use crate::covariance::matrix;
use crate::solver::pattern::{offsets, unravel};
use crate::solver::{Solver, expanded};
use crate::{Power, Real, Result};

/// The holes, sorted by their indices in some order of the modes.
struct Sums {
    places: Vec<Vec<usize>>,
    /// For each mode in that order, each hole's column of `W`.
    vectors: Vec<Mat<f64>>,
    /// The lower triangle of `C`, with half its diagonal.
    half: Mat<f64>,
}

impl Sums {
    /// Those of the `holes` that share their index at this `level`.
    fn groups(&self, level: usize, holes: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let groups = self.places[holes.clone()].chunk_by(move |a, b| a[level] == b[level]);
        groups.scan(holes.start, |next, own| Some(std::mem::replace(next, *next + own.len())..*next))
    }

    /// `Σ C[i, j] · wᵢ ∘ wⱼ` over the modes from `level` on, but for `wⱼ` at that level, which the `columns` share.
    fn against(&self, level: usize, rows: Range<usize>, columns: Range<usize>) -> Mat<f64> {
        let groups = Vec::from_iter(self.groups(level, rows).filter(|rows| rows.end > columns.start));
        let mut parts = Mat::zeros(self.vectors[level + 1..].iter().map(Mat::nrows).product(), groups.len());
        let next = &self.vectors[level + 1];
        for (at, rows) in groups.iter().enumerate() {
            let part = parts.col_as_slice_mut(at);
            if level + 2 == self.vectors.len() {
                let own = self.half.get(rows.clone(), columns.clone());
                let sums = matrix::product(next.get(.., rows.clone()), own);
                for (at, j) in columns.clone().enumerate() {
                    let terms = zip(sums.col_as_slice(at), next.col_as_slice(j));
                    zip(&mut *part, terms).for_each(|(total, (sum, w))| *total += sum * w);
                }
                continue;
            }
            for columns in self.groups(level + 1, columns.clone()) {
                let sums = self.against(level + 1, rows.clone(), columns.clone());
                for (a, (part, w)) in
                    zip(part.chunks_mut(sums.nrows()), next.col_as_slice(columns.start)).enumerate()
                {
                    zip(part, sums.col_as_slice(a)).for_each(|(total, sum)| *total += sum * w);
                }
            }
        }
        let own = &self.vectors[level];
        let own = Mat::from_fn(own.nrows(), groups.len(), |a, at| own[(a, groups[at].start)]);
        matrix::product(parts.as_ref(), own.transpose())
    }
}

impl<T: Real> Solver<T> {
    /// `Σ z zᵀ` over the fibres along `mode` of `D W E`, where `E Eᵀ` is the holes' `covariance`. Each fibre is weighed
    /// by the `others`' diagonals. There are at least two modes, and none is apart.
    pub(in crate::solver) fn gram_of_holes(
        &self,
        covariance: &Mat<f64>,
        mode: usize,
        others: Vec<Vec<f64>>,
    ) -> Result<Mat<f64>> {
        let (shape, mut order) = (self.pattern.shape(), Vec::from_iter(0..self.modes.len()));
        // The work on a mode grows with the groups before it, and with the indices from it on.
        order.sort_by_key(|&own| (own != mode, shape[own]));
        let places = Vec::from_iter(self.holes()?.indices.iter().map(|&at| unravel(shape, at)));
        let (whiteners, mut holes) = (self.whiteners(|_| true, &places)?, Vec::from_iter(0..places.len()));
        let key = |&hole: &usize| Vec::from_iter(order.iter().map(|&own| places[hole][own]));
        holes.sort_by_cached_key(key);
        let vectors = |&own: &usize| whiteners[own].1.gathered(holes.iter().map(|&hole| places[hole][own]));
        let half = |i, j, _| {
            if i < j { 0.0 } else { covariance[(holes[i], holes[j])] / if i == j { 2.0 } else { 1.0 } }
        };
        let (places, vectors) = (holes.iter().map(key).collect(), order.iter().map(vectors).collect());
        let sums = Sums { places, vectors, half: matrix::map(covariance.as_ref(), half) };

        let (size, offsets) = (shape[mode], offsets(shape, &order));
        let [weights, others] = [self.weights()?.unwrap_or_default(), expanded(&[others], Power::One)?]
            .map(|all| Vec::from_iter(offsets.iter().map(|&at| all[at])));
        let weights = MatRef::from_column_major_slice(&weights, self.len() / size, size);
        let mut gram = Mat::<f64>::zeros(size, size);
        for columns in sums.groups(0, 0..holes.len()) {
            let left = sums.against(0, 0..holes.len(), columns.clone());
            let left = matrix::map(left.as_ref(), |r, a, sum| sum * others[r] * weights[(r, a)]);
            let own = matrix::product(left.transpose(), weights);
            for (b, w) in sums.vectors[0].col_as_slice(columns.start).iter().enumerate() {
                crate::kernel::sums::add(*w, own.col_as_slice(b), gram.col_as_slice_mut(b))?;
            }
        }
        Ok(matrix::map(gram.as_ref(), |a, b, own| own + gram[(b, a)]))
    }
}
