//! Leaving out slices of one mode, in closed form: the errors of a block `G` are `P_GG⁻¹ (P y)_G`, with covariance
//! `P_GG⁻¹`.
//!
//! Once the other modes are whitened, the fibres along this one are independent, and each has the precision
//! `Wᵀ diag(D) W` of its own part of `D`. In a staircase that is zero for the indices that do not reach the fibre.

use std::iter::zip;

use faer::{Mat, MatRef};

use super::holes::Holes;
use super::pattern::unravel;
use super::{Posterior, Resident, Solver, expanded};
use crate::covariance::matrix::{self, Cholesky};
use crate::covariance::{Move, Weigh};
use crate::kernel::sums::{add, dot};
use crate::size::{self, cached};
use crate::{Error, Power, Real, Result};

/// The fibres along one mode.
struct Fibres<'a, T: Real> {
    solver: &'a Solver<T>,
    mode: usize,
    size: usize,
    inner: usize,
    /// `Wᵀ` of this mode.
    whitener: Mat<f64>,
    weights: std::sync::OnceLock<Option<Resident<T>>>,
}

/// Values of some indices of the mode, as a tensor: `outer × count × inner`.
struct Slices {
    values: Vec<f64>,
    count: usize,
    inner: usize,
}

impl Slices {
    fn at(&self, index: usize, fibre: usize) -> usize {
        (fibre / self.inner * self.count + index) * self.inner + fibre % self.inner
    }
}

impl<T: Real> Fibres<'_, T> {
    fn count(&self) -> usize {
        self.solver.len() / self.size
    }

    /// The entry of each fibre's precision for each of these `pairs` of indices.
    fn precisions(&self, pairs: &[(usize, usize)]) -> Result<Resident<T>> {
        let (solver, rows) = (self.solver, &self.whitener);
        let make = || solver.weights()?.map(|weights| solver.device.upload(weights)).transpose();
        if let Some(weights) = cached(&self.weights, make)? {
            let products =
                Mat::from_fn(pairs.len(), self.size, |at, a| rows[(pairs[at].0, a)] * rows[(pairs[at].1, a)]);
            return weights.mapped(&solver.device.map(products.as_ref())?, self.inner);
        }
        let mut sums = vec![0.0; pairs.len()];
        for column in (0..self.size).map(|a| rows.col_as_slice(a)) {
            sums.iter_mut().zip(pairs).for_each(|(sum, &(i, j))| *sum += column[i] * column[j]);
        }
        let slab = Vec::from_iter(sums.iter().flat_map(|&sum| std::iter::repeat_n(sum, self.inner)));
        solver.device.upload(slab.repeat(self.count() / self.inner))
    }

    fn between(&self, rows: &[usize], columns: &[usize]) -> Result<Slices> {
        let pairs = Vec::from_iter(rows.iter().flat_map(|&i| columns.iter().map(move |&j| (i, j))));
        Ok(Slices { values: self.precisions(&pairs)?.download()?, count: pairs.len(), inner: self.inner })
    }

    fn slices(&self, x: &Resident<T>, group: &[usize]) -> Result<Slices> {
        let values = x.gather(&self.solver.device, group, self.size, self.inner)?.download()?;
        Ok(Slices { values, count: group.len(), inner: self.inner })
    }

    fn write(&self, x: &mut Resident<T>, group: &[usize], values: Vec<f64>) -> Result<()> {
        x.scatter(group, self.size, self.inner, &self.solver.device.upload(values)?)
    }

    /// `P_GG⁻¹` of each fibre, among the members of `group` that reach it.
    fn covariances(&self, group: &[usize]) -> Result<Slices> {
        let (mut blocks, size) = (self.between(group, group)?, group.len());
        let (mut last, mut inverse) = (Vec::new(), Mat::new());
        for fibre in 0..self.count() {
            if size == 1 {
                let precision = &mut blocks.values[fibre];
                *precision = if *precision > 0.0 { precision.recip() } else { 0.0 };
                continue;
            }
            let first = blocks.at(0, fibre);
            let places = (0..size * size).map(|pair| first + pair * self.inner);
            let block = Vec::from_iter(places.clone().map(|at| blocks.values[at]));
            let is_absent = |i: usize| block[i * size + i] == 0.0;
            if block != last {
                let padded =
                    Mat::from_fn(size, size, |i, j| block[i * size + j] + f64::from(i == j && is_absent(i)));
                let whole = Cholesky::within_rounding(padded.as_ref(), self.solver.setting())?.inverse()?;
                inverse = matrix::map(whole.as_ref(), |i, _, entry| entry * f64::from(!is_absent(i)));
            }
            places.enumerate().for_each(|(pair, at)| blocks.values[at] = inverse[(pair / size, pair % size)]);
            last = block;
        }
        Ok(blocks)
    }

    /// `covariances · x` in each fibre.
    fn times(&self, covariances: &Slices, x: &Slices) -> Slices {
        let (mut result, size) = (Slices { values: vec![0.0; x.values.len()], ..*x }, x.count);
        for (slab, result) in result.values.chunks_mut(size * self.inner).enumerate() {
            let pairs = covariances.values[slab * size * size * self.inner..].chunks(self.inner);
            for (pair, weights) in pairs.take(size * size).enumerate() {
                let terms = weights.iter().zip(&x.values[(slab * size + pair % size) * self.inner..]);
                let sums = &mut result[pair / size * self.inner..];
                zip(sums, terms).for_each(|(sum, (weight, x))| *sum += weight * x);
            }
        }
        result
    }

    /// Takes `step` along the other modes of tensors that have `count` indices of this one.
    fn others(&self, step: Move, x: &Resident<T>, count: usize) -> Result<Resident<T>> {
        let mut shape = self.solver.pattern.shape().to_vec();
        shape[self.mode] = count;
        let others = (0..shape.len()).filter(|&mode| mode != self.mode);
        let steps = others.map(|mode| Ok((mode, self.solver.step(mode, step)?)));
        x.through(&shape, &steps.collect::<Result<Vec<_>>>()?)
    }
}

/// What the holes of other slices add, once a group no longer helps to fill them.
///
/// With `B = P_Gm` and `T = P_GG⁻¹ B`, they have the precision `Q = P_mm − Bᵀ T`. The errors `e` gain `T Q⁻¹ Bᵀ e`,
/// and their covariance `T Q⁻¹ Tᵀ`.
struct Refill {
    precision: Mat<f64>,
    /// Each hole's index in the mode, and the distinct ones, ascending.
    owners: Vec<usize>,
    distinct: Vec<usize>,
    /// A column for each hole: its unit vector, whitened along the other modes.
    shapes: Mat<f64>,
}

impl Refill {
    fn new<T: Real>(fibres: &Fibres<'_, T>) -> Result<Self> {
        let (solver, holes) = (fibres.solver, fibres.solver.holes()?);
        let joined = holes.apart.contains(&true).then(|| Holes::new(solver, false)).transpose()?;
        let holes = joined.as_ref().unwrap_or(holes);
        let places = Vec::from_iter(holes.indices.iter().map(|&hole| unravel(solver.pattern.shape(), hole)));
        let shapes = solver.shapes(fibres.mode, &places)?;
        let owners = Vec::from_iter(places.iter().map(|place| place[fibres.mode]));
        let distinct = Vec::from_iter(std::collections::BTreeSet::from_iter(owners.iter().copied()));
        Ok(Self { precision: matrix::gram(holes.blocks[0].lower()?.as_ref()), owners, distinct, shapes })
    }

    /// Corrects the `errors` of `group`, and gives what its variances gain in the caller's basis.
    fn apply<T: Real>(
        &self,
        fibres: &Fibres<'_, T>,
        group: &[usize],
        covariances: &Slices,
        errors: &mut Slices,
    ) -> Result<Vec<f64>> {
        let others =
            Vec::from_iter((0..self.owners.len()).filter(|&hole| !group.contains(&self.owners[hole])));
        let (len, mut gained) = (errors.values.len(), vec![0.0; errors.values.len()]);
        if others.is_empty() {
            return Ok(gained);
        }
        let entries = fibres.between(&self.distinct, group)?;
        let (mut coupling, mut weighted) =
            (size::zero_matrix(len, others.len())?, size::zero_matrix(len, others.len())?);
        for (at, &hole) in others.iter().enumerate() {
            let first = self.distinct.partition_point(|&own| own < self.owners[hole]) * group.len();
            let mut column = Slices { values: Vec::with_capacity(len), ..*errors };
            for (slab, shape) in self.shapes.col_as_slice(hole).chunks(fibres.inner).enumerate() {
                let rows = entries.values[entries.at(first, slab * fibres.inner)..].chunks(fibres.inner);
                rows.take(group.len())
                    .for_each(|row| column.values.extend(zip(row, shape).map(|(p, w)| p * w)));
            }
            coupling.col_as_slice_mut(at).copy_from_slice(&column.values);
            weighted.col_as_slice_mut(at).copy_from_slice(&fibres.times(covariances, &column).values);
        }
        let mut precision =
            Mat::from_fn(others.len(), others.len(), |i, j| self.precision[(others[i], others[j])]);
        matrix::add_product(precision.as_mut(), -1.0, coupling.transpose(), weighted.as_ref());
        let precision = Cholesky::within_rounding(precision.as_ref(), fibres.solver.setting())?;
        let mut pull =
            matrix::product(coupling.transpose(), MatRef::from_column_major_slice(&errors.values, len, 1));
        precision.solve(pull.as_mut())?;
        add(1.0, matrix::product(weighted.as_ref(), pull.as_ref()).col_as_slice(0), &mut errors.values)?;
        precision.solve_lower(weighted.as_mut().transpose_mut())?;
        let roots = (0..others.len()).flat_map(|at| weighted.col_as_slice(at)).copied().collect();
        let roots = fibres.others(Move::Colour, &fibres.solver.device.upload(roots)?, group.len())?;
        for root in roots.download()?.chunks(len) {
            gained.iter_mut().zip(root).for_each(|(sum, root)| *sum += root * root);
        }
        super::finite(dot(&gained, &errors.values)).map(|_| gained)
    }
}

impl<T: Real> Posterior<T> {
    /// Predicts the observations at each of the `groups` of indices of `mode` from all the others. An index that is in
    /// no group is one by itself.
    ///
    /// It gives the tensors of the errors, observed minus predicted, and of their variances, with any noise. Both are
    /// zero where values are missing. The cost is that of a solve and of inverting that mode's factor. Holes add the
    /// cube of their number for each group, and past their limit give [`Error::TooManyHoles`].
    ///
    /// With [filters](crate::Plan::Filters) it costs a prediction for each group, or the eigendecomposition of the
    /// state-space factor if that is less. Leaving out points of that factor always takes the second.
    pub fn leave_out(&self, mode: usize, groups: &[Vec<usize>]) -> Result<[Resident<T>; 2]> {
        let (solver, pattern) = (&self.solver, &self.solver.pattern);
        Error::check_indices("the mode", &[mode], solver.modes.len())?;
        let (size, inner, has_holes) = (pattern.shape()[mode], pattern.inner(mode), pattern.holes() > 0);
        Error::check_distinct("an index of a group", &groups.concat(), size)?;
        if pattern.holes() > pattern.exact_limit {
            return Err(Error::TooManyHoles { holes: pattern.holes() });
        }
        if let Some(kept) = solver.fibrewise() {
            return self.leave_out_with_filters(kept.mode, mode, groups);
        }
        let whitener = solver.modes[mode].basis.transposed_whitener(solver.host())?;
        let fibres = Fibres { solver, mode, size, inner, whitener, weights: Default::default() };
        // With nothing to tell the fibres apart, the other modes cancel from the errors.
        let cancel = solver.is_plain() && !has_holes;
        let mut pulls = solver.moved(Move::Whiten, self.values.duplicate()?, |own| own == mode || !cancel)?;
        solver.weigh(&mut pulls, Weigh::Precision)?;
        let pulls = solver.moved(Move::WhitenTransposed, pulls, |own| own == mode)?;
        let mut variances = solver.device.upload(size::filled(solver.len(), 1.0)?)?;
        variances.divide(&fibres.precisions(&Vec::from_iter((0..size).map(|index| (index, index))))?)?;
        let mut errors = pulls.duplicate()?;
        errors.multiply(&variances)?;

        let sorted = |group: &Vec<usize>| Vec::from_iter(group.iter().map(|&at| pattern.place(mode, at)));
        let mut groups = Vec::from_iter(groups.iter().map(sorted));
        let mut is_alone = vec![true; size];
        groups.retain(|group| group.len() > 1);
        groups.iter().flatten().for_each(|&index| is_alone[index] = false);
        groups.extend((0..size).filter(|&index| has_holes && is_alone[index]).map(|index| vec![index]));
        let mut refill =
            has_holes.then(|| Ok((Refill::new(&fibres)?, solver.device.zeros(solver.len())?))).transpose()?;
        for group in &groups {
            let covariances = fibres.covariances(group)?;
            let mut own = fibres.times(&covariances, &fibres.slices(&pulls, group)?);
            if let Some((refill, gained)) = &mut refill {
                fibres.write(gained, group, refill.apply(&fibres, group, &covariances, &mut own)?)?;
            }
            fibres.write(&mut errors, group, own.values)?;
            let diagonals = covariances.values.chunks(inner * group.len().pow(2));
            let diagonals = diagonals.flat_map(|slab| slab.chunks(inner).step_by(group.len() + 1).flatten());
            fibres.write(&mut variances, group, diagonals.copied().collect())?;
        }
        drop(pulls);
        if cancel {
            let diagonal = |own: usize| {
                if own == mode { Ok(vec![1.0; size]) } else { solver.diagonal(own, solver.signal(own)) }
            };
            let scales =
                expanded(&[(0..solver.modes.len()).map(diagonal).collect::<Result<_>>()?], Power::One)?;
            variances.multiply(&solver.device.upload(scales)?)?;
        } else {
            errors = solver.moved(Move::Colour, errors, |own| own != mode)?;
            variances = solver.moved(Move::ColourSquared, variances, |own| own != mode)?;
        }
        refill.map_or(Ok(()), |(_, gained): (Refill, Resident<T>)| variances.add(1.0, &gained))?;
        let [errors, variances] = [errors, variances].map(|mut x| {
            solver.apply_mask(&mut x)?;
            solver.clear_holes(&mut x)?;
            solver.leave(x, pattern.shape(), |_| true)
        });
        Ok([errors?, variances?])
    }
}
