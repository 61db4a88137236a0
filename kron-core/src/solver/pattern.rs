//! Which values of a tensor are observed.

use std::cmp::Reverse;
use std::iter::zip;
use std::sync::Arc;

use crate::backend::entries;
use crate::mode::Mode;
use crate::{Error, Result, size};

/// The shape of a tensor, and which of its values are observed. Clones share it.
///
/// Values are missing in two ways. In a *staircase*, each observed index has every index below it observed, in all
/// modes, as when runs stop early and the longest come first. The Cholesky factor of the observed block is then the
/// observed block of `L₁ ⊗ … ⊗ Lₙ`, so all is exact and costs what complete data costs. Any others are *holes*,
/// which cost a dense block of their number. Where they are whole fibres, as when a task lacks some runs, a fibre
/// counts as one.
///
/// ```
/// use std::sync::Arc;
/// use kron_core::{Covariance, Pattern, Solver, backend::Cpu, faer::mat};
///
/// // Two runs of three points. The first has stopped early.
/// let y = [0.3, f64::NAN, f64::NAN, 0.2, 0.5, 0.9];
/// let pattern = Pattern::staircase(&[2, 3], &y.map(|y| !y.is_nan()), &[true, false])?;
/// assert!(pattern.holes() == 0 && pattern.order(0) == Some(&[1, 0]));
///
/// let runs = mat![[1.0, 0.9], [0.9, 1.0]];
/// let factors = [Covariance::dense(runs.as_ref()), Covariance::identity(3)];
/// let solver = Solver::new(Arc::new(Cpu::new()), &pattern, &factors, None)?;
/// let mean = solver.condition(&solver.upload(&y)?)?.at(&[None, None])?.mean()?.to_vec()?;
/// assert!((mean[2] - 0.9 * 0.9).abs() < 1e-15);
/// # Ok::<(), kron_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pattern {
    pub(super) sorted: Arc<Sorted>,
    pub(super) exact_limit: usize,
    pub(super) draws: usize,
}

/// All but the `orders` is in the sorted order.
#[derive(Debug)]
pub(super) struct Sorted {
    pub(super) shape: Vec<usize>,
    pub(super) len: usize,
    /// For each mode that is sorted, the given index at each place, and the place of each given index.
    pub(super) orders: Vec<Option<[Vec<usize>; 2]>>,
    /// The values in the staircase, holes included, unless that is all.
    pub(super) steps: Option<Vec<bool>>,
    /// For each index of each mode, its values in the staircase.
    pub(super) counts: Vec<Vec<f64>>,
    /// Ascending.
    pub(super) holes: Vec<usize>,
}

impl Pattern {
    /// All values of this `shape`, which has at least one mode and no empty one.
    pub fn complete(shape: &[usize]) -> Result<Self> {
        Self::assemble(shape, vec![None; shape.len()], None, Vec::new())
    }

    /// Each value that is not `observed` is a hole.
    pub fn with_holes(shape: &[usize], observed: &[bool]) -> Result<Self> {
        Error::check_size("the length of the mask", size::product(shape.iter().copied())?, observed.len())?;
        let holes = (0..observed.len()).filter(|&at| !observed[at]).collect();
        Self::assemble(shape, vec![None; shape.len()], None, holes)
    }

    /// The smallest staircase around the `observed` values, once each `sortable` mode is sorted by its number of
    /// them. What is missing inside it is holes. A staircase that would spare under half the holes is not taken.
    pub fn staircase(shape: &[usize], observed: &[bool], sortable: &[bool]) -> Result<Self> {
        Error::check_size("the number of modes", shape.len(), sortable.len())?;
        let whole = Self::complete(shape)?;
        Error::check_size("the length of the mask", whole.sorted.len, observed.len())?;
        if !observed.contains(&false) {
            return Ok(whole);
        }
        let sort = |(counts, &sortable): (Vec<f64>, &bool)| {
            let mut order = Vec::from_iter(0..counts.len());
            order.sort_by_key(|&index| Reverse(counts[index] as u64));
            sortable.then_some(order)
        };
        let orders = Vec::from_iter(count(shape, observed).into_iter().zip(sortable).map(sort));
        Self::in_order(shape, observed, &Vec::from_iter(orders.iter().map(Option::as_deref)))
    }

    /// [`staircase`](Self::staircase) in these [`orders`](Self::order), as when a saved factorisation has them.
    pub fn in_order(shape: &[usize], observed: &[bool], orders: &[Option<&[usize]>]) -> Result<Self> {
        Error::check_size("the number of modes", shape.len(), orders.len())?;
        let flat = Self::with_holes(shape, observed)?;
        let (mut sorted, mut kept) = (observed.to_vec(), vec![None; shape.len()]);
        for (mode, order) in orders.iter().enumerate().filter_map(|(mode, order)| Some((mode, (*order)?))) {
            Error::check_size("the length of an order", shape[mode], order.len())?;
            Error::check_distinct("an index of an order", order, shape[mode])?;
            if !order.is_sorted() {
                entries::gather(Mode::of(shape, mode)?, order, &sorted.clone(), &mut sorted)?;
                let mut places = vec![0; order.len()];
                order.iter().enumerate().for_each(|(place, &index)| places[index] = place);
                kept[mode] = Some([order.to_vec(), places]);
            }
        }
        let mut steps = sorted.clone();
        for mode in 0..shape.len() {
            let inner = Mode::of(shape, mode)?.inner();
            for slab in steps.chunks_mut(shape[mode] * inner) {
                (inner..slab.len()).rev().for_each(|at| slab[at - inner] |= slab[at]);
            }
        }
        let holes = Vec::from_iter((0..steps.len()).filter(|&at| steps[at] && !sorted[at]));
        match flat.holes() > 0 && 2 * holes.len() <= flat.holes() {
            true => Self::assemble(shape, kept, Some(steps), holes),
            false => Ok(flat),
        }
    }

    fn assemble(
        shape: &[usize],
        orders: Vec<Option<[Vec<usize>; 2]>>,
        steps: Option<Vec<bool>>,
        holes: Vec<usize>,
    ) -> Result<Self> {
        Error::check_size("the number of modes", shape.len().max(1), shape.len())?;
        shape.iter().try_for_each(|&size| Error::check_size("the size of a mode", size.max(1), size))?;
        let len = size::product(shape.iter().copied())?;
        let whole = || shape.iter().map(|&size| size::filled(size, (len / size) as f64)).collect();
        let counts = steps.as_ref().map_or_else(whole, |steps| Ok(count(shape, steps)))?;
        let sorted = Sorted { shape: shape.to_vec(), len, orders, steps, counts, holes };
        Ok(Self { sorted: Arc::new(sorted), exact_limit: 4096, draws: usize::MAX })
    }

    /// Treats up to `limit` holes that depend on one another by one exact factorisation. The default is 4,096.
    ///
    /// Past it, solves are by conjugate gradients. The log-determinant is then an upper bound, and the holes' share
    /// of gradients and variances comes from 64 seeded draws, so it has a relative error of about 18%.
    #[must_use]
    pub fn with_exact_limit(self, limit: usize) -> Self {
        Self { exact_limit: limit, ..self }
    }

    /// Takes the holes' share of gradients and variances from at most so many seeded `draws`, and at least one. Else
    /// it costs a tensor for each hole of an exact block.
    ///
    /// The relative error of that share is at most about `√(2 / draws)`, and far less where holes lie apart. Within
    /// the [exact limit](Self::with_exact_limit), solves, means, samples and the likelihood stay exact.
    #[must_use]
    pub fn with_draws(self, draws: usize) -> Self {
        Self { draws: draws.max(1), ..self }
    }

    /// Whether each fibre along `mode` that has a hole has nothing else.
    pub(super) fn lacks_whole_fibres(&self, mode: usize) -> bool {
        let (holes, size, inner) = (&self.sorted.holes, self.shape()[mode], self.inner(mode));
        let next = |hole: usize| hole - hole % (size * inner) + (hole + inner) % (size * inner);
        holes.iter().all(|&hole| holes.binary_search(&next(hole)).is_ok())
    }

    /// The size of each mode.
    pub fn shape(&self) -> &[usize] {
        &self.sorted.shape
    }

    /// The number of holes.
    pub fn holes(&self) -> usize {
        self.sorted.holes.len()
    }

    /// The number of observed values.
    pub fn observed(&self) -> usize {
        self.sorted.counts[0].iter().sum::<f64>() as usize - self.holes()
    }

    /// The indices of `mode` as the staircase takes them, unless they keep their order.
    pub fn order(&self, mode: usize) -> Option<&[usize]> {
        Some(&self.sorted.orders.get(mode)?.as_ref()?[0])
    }

    /// Where the given `index` of `mode` stands after sorting.
    pub(super) fn place(&self, mode: usize, index: usize) -> usize {
        self.sorted.orders[mode].as_ref().map_or(index, |[_, places]| places[index])
    }

    /// Whether each value is observed.
    pub fn mask(&self) -> Result<Vec<bool>> {
        let mut observed =
            self.sorted.steps.clone().map_or_else(|| size::filled(self.sorted.len, true), Ok)?;
        self.sorted.holes.iter().for_each(|&hole| observed[hole] = false);
        for (mode, order) in self.sorted.orders.iter().enumerate() {
            if let Some([_, places]) = order {
                entries::gather(Mode::of(self.shape(), mode)?, places, &observed.clone(), &mut observed)?;
            }
        }
        Ok(observed)
    }

    /// The same values with no staircase, as noise needs them.
    pub(super) fn flattened(&self) -> Result<Self> {
        if self.sorted.steps.is_none() {
            return Ok(self.clone());
        }
        Ok(Self { sorted: Self::with_holes(self.shape(), &self.mask()?)?.sorted, ..*self })
    }

    /// The same staircase, with its holes taken as observed.
    #[must_use]
    pub fn without_holes(&self) -> Self {
        if self.holes() == 0 {
            return self.clone();
        }
        let Sorted { shape, len, orders, steps, counts, holes: _ } = &*self.sorted;
        let (shape, orders, steps, counts) = (shape.clone(), orders.clone(), steps.clone(), counts.clone());
        let sorted = Sorted { shape, len: *len, orders, steps, counts, holes: Vec::new() };
        Self { sorted: Arc::new(sorted), ..*self }
    }

    /// The values that follow an index of `mode`.
    pub(super) fn inner(&self, mode: usize) -> usize {
        self.shape()[mode + 1..].iter().product()
    }
}

/// The index in each mode of the value at `flat`.
pub(super) fn unravel(shape: &[usize], mut flat: usize) -> Vec<usize> {
    let mut indices = vec![0; shape.len()];
    for (index, size) in indices.iter_mut().zip(shape).rev() {
        (*index, flat) = (flat % size, flat / size);
    }
    indices
}

/// The flat index of each combination of indices in these `modes`, with 0 in the others.
pub(super) fn offsets(shape: &[usize], modes: &[usize]) -> Vec<usize> {
    modes.iter().fold(vec![0], |offsets, &mode| {
        let inner: usize = shape[mode + 1..].iter().product();
        offsets.iter().flat_map(|first| (0..shape[mode]).map(move |index| first + index * inner)).collect()
    })
}

/// The marked values at each index of each mode.
fn count(shape: &[usize], marks: &[bool]) -> Vec<Vec<f64>> {
    let (mut counts, last) = (Vec::from_iter(shape.iter().map(|&size| vec![0.0; size])), shape.len() - 1);
    for (row, marks) in marks.chunks(shape[last]).enumerate() {
        counts[last].iter_mut().zip(marks).for_each(|(count, &mark)| *count += f64::from(mark));
        let total = marks.iter().filter(|&&mark| mark).count() as f64;
        zip(&mut counts, unravel(&shape[..last], row)).for_each(|(counts, index)| counts[index] += total);
    }
    counts
}
