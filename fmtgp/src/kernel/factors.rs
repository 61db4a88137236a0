//! The grid's kernels as factors of kron-core, and the chain rule from those factors to the kernels' parameters.

use std::sync::Arc;

use faer::Mat;
use kron_core::backend::Backend;
use kron_core::{Covariance, Matern, Noise, Pattern, Solver};

use super::split::{GridAxis, Split};
use crate::{Result, linalg};

/// A recurrence has `(states + 1)²` terms for each value, and each of its tangents about four times as many, where a
/// dense factor has half its size. Below 48 points, the filter costs more than a dense factorisation.
const POINTS_PER_SQUARED_STATE: usize = 18;
const RECURRENT_POINTS: usize = 48;
/// With no nugget a smooth kernel is singular in rounding. Up to this size it stays dense, where jitter mends that.
const JITTER_POINTS: usize = 2000;
/// The longest line that is made dense so that its points may be sorted into a staircase.
const SORTED_POINTS: usize = 4096;
/// With noise, holes cost less beside a dense factor of up to so many points than beside filters.
const FILTERED_HOLES: usize = 1000;
/// Each point of a line that has a hole takes a column as long as the line. The default affords so many entries.
const HOLE_ENTRIES: usize = 1 << 24;

/// The factor whose lower triangle is that of `matrix`, with jitter if it needs any.
pub(crate) fn dense(matrix: &Mat<f64>) -> Covariance<'_> {
    Covariance::with_jitter(matrix.as_ref(), linalg::Cholesky::JITTER)
}

/// Gives new `factors` to the solver in `slot`. The first call makes that solver, and needs them all.
pub(crate) fn refill<'a>(
    slot: &'a mut Option<Solver<f64>>,
    backend: &Arc<dyn Backend<f64>>,
    pattern: &Pattern,
    factors: &[Option<Covariance<'_>>],
    noise: &[Noise<'_>],
) -> Result<&'a Solver<f64>> {
    let result = match slot {
        Some(solver) => solver.refill_separable(factors, noise).map(|()| &*solver),
        None => {
            let factors = Vec::from_iter(factors.iter().flatten().cloned());
            Solver::with_separable_noise(backend.clone(), pattern, &factors, noise)
                .map(|own| &*slot.insert(own))
        }
    };
    result.map_err(linalg::explain)
}

impl GridAxis {
    /// Whether the state-space form exists, and is the quicker one.
    fn prefers_recurrence(&self, is_definite: bool) -> bool {
        let least = |states: usize| match is_definite {
            true => RECURRENT_POINTS.max(POINTS_PER_SQUARED_STATE * states * states),
            false => JITTER_POINTS + 1,
        };
        self.kernel.states().is_some_and(|states| self.grid.size() >= least(states))
    }
}

impl Split {
    /// Which axes take the state-space form, in a model that has a nugget along the grid, or noise. With noise only one can.
    fn recurrent(&self, [has_nugget, has_noise]: [bool; 2]) -> Vec<bool> {
        let longest = (0..self.sizes.len()).max_by_key(|&at| self.sizes[at]);
        let is_recurrent = |(at, axis): (usize, &GridAxis)| {
            axis.prefers_recurrence(has_nugget || has_noise) && (!has_noise || longest == Some(at))
        };
        self.axes.iter().enumerate().map(is_recurrent).collect()
    }

    /// The entries of the dense factors of such a model.
    pub(crate) fn dense_entries(&self, terms: [bool; 2]) -> f64 {
        let dense = self.axes.iter().zip(self.recurrent(terms)).filter(|(_, is_recurrent)| !is_recurrent);
        dense.map(|(axis, _)| (axis.grid.size() as f64).powi(2)).sum()
    }

    /// The number of holes in `values`, if this is a line so long that they cost more than time linear in its points.
    pub(crate) fn excess_holes(&self, leading: [usize; 2], values: &[f64]) -> Result<Option<usize>> {
        let [axis] = &self.axes[..] else { return Ok(None) };
        if axis.grid.size() <= JITTER_POINTS || !values.iter().any(|value| value.is_nan()) {
            return Ok(None);
        }
        let holes = TensorLayout::new(self, leading, values, [true, false], 0)?.pattern.holes();
        Ok((holes.min(axis.grid.size()) * axis.grid.size() > HOLE_ENTRIES).then_some(holes))
    }
}

/// Which values a tensor has, and which axes of its grid have the state-space form.
#[derive(Clone, Debug)]
pub(crate) struct TensorLayout {
    pub(crate) pattern: Pattern,
    pub(crate) recurrent: Vec<bool>,
}

impl TensorLayout {
    /// The staircase that sorts every mode but the `recurrent` axes, which follow the tasks and the runs.
    pub(crate) fn staircase(shape: &[usize], observed: &[bool], recurrent: Vec<bool>) -> Result<Self> {
        let is_sortable =
            |mode: usize| mode.checked_sub(2).and_then(|axis| recurrent.get(axis)) != Some(&true);
        let pattern =
            Pattern::staircase(shape, observed, &Vec::from_iter((0..shape.len()).map(is_sortable)))?;
        Ok(Self { pattern, recurrent })
    }

    /// The cheapest exact one for `values` in the order of `split`, with NaN where missing. `leading` has the sizes
    /// of the modes before the grid's. Noise leaves no staircase.
    pub(crate) fn new(
        split: &Split,
        leading: [usize; 2],
        values: &[f64],
        [has_nugget, has_noise]: [bool; 2],
        exact_limit: usize,
    ) -> Result<Self> {
        let shape = [&leading, &split.sizes[..]].concat();
        let observed = Vec::from_iter(values.iter().map(|value| !value.is_nan()));
        let layout = |recurrent: Vec<bool>| -> Result<Self> {
            let Self { pattern, recurrent } = match has_noise {
                true => Self { pattern: Pattern::with_holes(&shape, &observed)?, recurrent },
                false => Self::staircase(&shape, &observed, recurrent)?,
            };
            Ok(Self { pattern: pattern.with_exact_limit(exact_limit), recurrent })
        };
        let quickest = layout(split.recurrent([has_nugget, has_noise]))?;
        let longest = split.sizes.iter().copied().max().unwrap_or(0);
        if has_noise {
            // Beside filters each hole costs a pass, and a run that is cut short has many.
            let holes = quickest.pattern.holes();
            let is_dense =
                holes > 0 && longest <= if holes < longest / 8 { FILTERED_HOLES } else { SORTED_POINTS };
            return Ok(if is_dense {
                Self { recurrent: vec![false; split.axes.len()], ..quickest }
            } else {
                quickest
            });
        }
        // So many holes cost more than a dense factor does. A task on a coarser grid leaves none once it is sorted.
        if quickest.recurrent.contains(&true)
            && longest <= SORTED_POINTS
            && quickest.pattern.holes() > exact_limit.min(longest)
        {
            let sorted = layout(vec![false; split.axes.len()])?;
            if 2 * sorted.pattern.holes() <= quickest.pattern.holes() {
                return Ok(sorted);
            }
        }
        Ok(quickest)
    }
}

/// `K_u + νI` for each axis of a split, at some parameters.
pub(crate) struct GridFactors<'a> {
    split: &'a Split,
    values: &'a [f64],
    nugget: f64,
    forms: Vec<Form>,
}

enum Form {
    Dense(Mat<f64>),
    Recurrent(Vec<Matern>),
    Diagonal(Vec<f64>),
    Identity,
}

impl<'a> GridFactors<'a> {
    pub(crate) fn new(split: &'a Split, recurrent: &[bool], values: &'a [f64], nugget: f64) -> Self {
        let form = |(axis, &is_recurrent): (&GridAxis, &bool)| {
            let values = &values[axis.parameters.clone()];
            axis.kernel.terms(values).filter(|_| is_recurrent).map(Form::Recurrent).unwrap_or_else(|| {
                let mut matrix = axis.kernel.matrix(values, &axis.grid);
                linalg::add_to_diagonal(&mut matrix, nugget);
                Form::Dense(matrix)
            })
        };
        let forms = match split.axes[..] {
            [] if nugget == 0.0 => vec![Form::Identity],
            [] => vec![Form::Diagonal(vec![1.0 + nugget; split.sizes[0]])],
            _ => split.axes.iter().zip(recurrent).map(form).collect(),
        };
        Self { split, values, nugget, forms }
    }

    pub(crate) fn covariances(&self) -> impl Iterator<Item = Covariance<'_>> {
        self.forms.iter().enumerate().map(|(at, form)| match form {
            Form::Dense(matrix) => dense(matrix),
            Form::Recurrent(terms) => {
                Covariance::state_space(self.split.axes[at].grid.coordinates(), terms, self.nugget)
            }
            Form::Diagonal(variances) => Covariance::diagonal(variances),
            Form::Identity => Covariance::identity(self.split.sizes[0]),
        })
    }

    /// Adds `scale` times the derivatives by the logarithms of the `values` and of the `nugget`, from those by the
    /// factors.
    pub(crate) fn chain(&self, derivatives: &[Mat<f64>], scale: f64, values: &mut [f64], nugget: &mut f64) {
        for (at, (form, derivative)) in self.forms.iter().zip(derivatives).enumerate() {
            let (slopes, by_nugget) = match (form, self.split.axes.get(at)) {
                (Form::Dense(_), Some(axis)) => {
                    let own = &self.values[axis.parameters.clone()];
                    let by_nugget = self.nugget * linalg::trace(derivative);
                    (axis.kernel.gradient(own, &axis.grid, derivative.as_ref()), by_nugget)
                }
                // Those have each term's length scale, then its variance. Ours have a later term's weight first.
                (Form::Recurrent(terms), _) => {
                    let later = (1..terms.len()).flat_map(|term| [2 * term + 1, 2 * term]);
                    let slopes = [0].into_iter().chain(later).map(|row| derivative[(row, 0)]);
                    (slopes.collect(), derivative[(2 * terms.len(), 0)])
                }
                (Form::Diagonal(_), _) => {
                    (Vec::new(), self.nugget * derivative.col_as_slice(0).iter().sum::<f64>())
                }
                _ => continue,
            };
            let first = self.split.axes.get(at).map_or(0, |axis| axis.parameters.start);
            values[first..].iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += scale * slope);
            *nugget += scale * by_nugget;
        }
    }
}
