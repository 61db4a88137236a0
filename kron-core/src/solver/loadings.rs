//! Entries of `(⊗U)ᵀ diag(weights) (⊗U)`, for a few of its rows and columns.

use std::iter::zip;

use faer::Mat;

use crate::covariance::matrix;
use crate::kernel::sums::dot;
use crate::{Result, size};

/// From so many rows and columns, a matrix product repays copying their vectors.
const PRODUCT_SIZE: usize = 6;

/// Some columns of one mode's `U`.
#[derive(Debug)]
pub(super) struct Loadings {
    /// Which, ascending.
    indices: Vec<usize>,
    pub(super) columns: Mat<f64>,
}

impl Loadings {
    /// Those that `places` have in `mode`. `make` gives the columns at some indices.
    pub(super) fn new(
        places: &[Vec<usize>],
        mode: usize,
        make: impl FnOnce(&[usize]) -> Result<Mat<f64>>,
    ) -> Result<Self> {
        let mut indices = Vec::from_iter(places.iter().map(|place| place[mode]));
        indices.sort_unstable();
        indices.dedup();
        Ok(Self { columns: make(&indices)?, indices })
    }

    /// The column that holds `index`.
    pub(super) fn slot(&self, index: usize) -> usize {
        self.indices.partition_point(|&own| own < index)
    }

    pub(super) fn column(&self, index: usize) -> &[f64] {
        self.columns.col_as_slice(self.slot(index))
    }

    /// Those at these `indices`, side by side.
    pub(super) fn gathered(&self, indices: impl ExactSizeIterator<Item = usize>) -> Mat<f64> {
        let mut columns = Mat::zeros(self.columns.nrows(), indices.len());
        indices
            .enumerate()
            .for_each(|(at, index)| columns.col_as_slice_mut(at).copy_from_slice(self.column(index)));
        columns
    }

    /// `Uᵀ U`, by slots.
    pub(super) fn gram(&self) -> Mat<f64> {
        matrix::gram(self.columns.transpose())
    }
}

/// For each of the `slots`, the Kronecker product of its columns in these modes.
pub(super) fn shapes(modes: &[(usize, &Loadings)], slots: &[Vec<usize>]) -> Result<Mat<f64>> {
    let mut shapes =
        size::zero_matrix(size::product(modes.iter().map(|(_, own)| own.columns.nrows()))?, slots.len())?;
    for (at, slot) in slots.iter().enumerate() {
        let outer = |left: Vec<f64>, (mode, own): &(usize, &Loadings)| {
            let right = own.columns.col_as_slice(slot[*mode]);
            left.iter().flat_map(|a| right.iter().map(move |b| a * b)).collect()
        };
        shapes.col_as_slice_mut(at).copy_from_slice(&modes.iter().fold(vec![1.0], outer));
    }
    Ok(shapes)
}

/// The entries of the Kronecker product of `matrices` between the `slots`, each of which has one for each mode.
pub(super) fn kronecker(matrices: &[Mat<f64>], slots: &[Vec<usize>]) -> Result<Mat<f64>> {
    let mut result = size::zero_matrix(slots.len(), slots.len())?;
    let by_mode =
        Vec::from_iter((0..matrices.len()).map(|mode| Vec::from_iter(slots.iter().map(|slot| slot[mode]))));
    for j in 0..slots.len() {
        let column = result.col_as_slice_mut(j);
        column.fill(1.0);
        for (matrix, slots) in matrices.iter().zip(&by_mode) {
            let source = matrix.col_as_slice(slots[j]);
            column.iter_mut().zip(slots).for_each(|(entry, &slot)| *entry *= source[slot]);
        }
    }
    Ok(result)
}

/// The entries between the `slots` under `weights`, a tensor with a mode for the rows of each of the `loadings`.
///
/// Slots that begin alike share the sums over their first modes, so it pays to give them in ascending order.
pub(super) fn weighted(loadings: &[&Loadings], weights: &[f64], slots: &[Vec<usize>]) -> Result<Mat<f64>> {
    let mut result = size::zero_matrix(slots.len(), slots.len())?;
    let all = Vec::from_iter(0..slots.len());
    Contraction { loadings, slots, result: &mut result }.run(0, weights, &all, &all);
    Ok(matrix::mirrored(result))
}

struct Contraction<'a> {
    loadings: &'a [&'a Loadings],
    slots: &'a [Vec<usize>],
    result: &'a mut Mat<f64>,
}

impl Contraction<'_> {
    /// Fills the lower triangle between `rows` and `columns`. The modes before `mode` are summed into `weights`.
    fn run(&mut self, mode: usize, weights: &[f64], rows: &[usize], columns: &[usize]) {
        let (Some(loadings), slots) = (self.loadings.get(mode), self.slots) else {
            return columns.iter().for_each(|&j| rows.iter().for_each(|&i| self.result[(i, j)] = weights[0]));
        };
        let vector = |at: usize| loadings.columns.col_as_slice(slots[at][mode]);
        if mode + 1 == self.loadings.len() && rows.len().min(columns.len()) >= PRODUCT_SIZE {
            let [left, mut right] = [rows, columns]
                .map(|own| loadings.gathered(own.iter().map(|&at| loadings.indices[slots[at][mode]])));
            (0..columns.len())
                .for_each(|j| zip(right.col_as_slice_mut(j), weights).for_each(|(u, weight)| *u *= weight));
            let block = self.result.submatrix_mut(rows[0], columns[0], rows.len(), columns.len());
            return matrix::add_product(block, 1.0, left.transpose(), right.as_ref());
        } else if mode + 1 == self.loadings.len() {
            for &j in columns {
                let scaled = Vec::from_iter(vector(j).iter().zip(weights).map(|(u, weight)| u * weight));
                rows.iter().filter(|&&i| i >= j).for_each(|&i| self.result[(i, j)] = dot(&scaled, vector(i)));
            }
            return;
        }
        let (alike, size) =
            (|a: &usize, b: &usize| slots[*a][mode] == slots[*b][mode], loadings.columns.nrows());
        let weights = faer::MatRef::from_column_major_slice(weights, weights.len() / size, size);
        for columns in columns.chunk_by(alike) {
            let groups =
                Vec::from_iter(rows.chunk_by(alike).filter(|rows| rows[rows.len() - 1] >= columns[0]));
            // A bounded number at a time, since each result is a slice of the weights.
            for groups in groups.chunks(size) {
                let pair = |a, group: usize| vector(columns[0])[a] * vector(groups[group][0])[a];
                let sums = matrix::product(weights, Mat::from_fn(size, groups.len(), pair).as_ref());
                for (at, rows) in groups.iter().enumerate() {
                    self.run(mode + 1, sums.col_as_slice(at), rows, columns);
                }
            }
        }
    }
}
