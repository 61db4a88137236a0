//! From the training grid to another: by the kernel where that is affordable, and else from the nearest points.

use faer::{Mat, MatMut, MatRef};
use kron_core::mode::{self, Mode};
use kron_core::{Covariance, Matern};

use super::Interpolation;
use super::split::{GridAxis, Lattice, Split, pick};
use crate::{Grid, Result, limits, linalg, sort};

/// The most covariances between old and new points of a line that has a state-space factor. A line that long is
/// sampled so finely that a cubic follows it as well as the kernel does.
const CROSS_ENTRIES: usize = 1 << 23;
/// A field is kriged on all combinations of the new points' coordinates, up to this many, or as many as it has points.
const COMBINATIONS: usize = 1 << 15;
/// Up to so many new points, samples take a root of their covariance matrix.
const DENSE_SAMPLES: usize = 512;

/// A source of so many standard normal values.
type Normals<'a> = &'a mut dyn FnMut(usize) -> Vec<f64>;

/// New points along one axis.
pub(crate) struct NewAxis<'a> {
    axis: &'a GridAxis,
    grid: Grid,
    /// The white part of the factor is interpolated, so that nothing jumps at a training point.
    white: (f64, Interpolation),
    /// A row for each new point.
    pub(crate) cross: Mat<f64>,
    variances: Vec<f64>,
}

/// How a process on the factors of a grid gives values at the points that are asked for.
pub(crate) enum Crossing<'a> {
    /// They are the training points.
    Same(&'a Split),
    /// New points for each axis, and where there are several, the place of each point in their product.
    Kriged(Vec<NewAxis<'a>>, Option<Vec<usize>>),
    /// Convex weights on the training points, and along a line cubic ones for all but the variances.
    Nearby(&'a Split, &'a Interpolation, Option<Interpolation>),
}

impl<'a> NewAxis<'a> {
    fn new(axis: &'a GridAxis, grid: Grid, values: &[f64], (nugget, jitter): (f64, f64)) -> Result<Self> {
        let entries = grid.size() as f64 * axis.grid.size() as f64;
        limits::check_memory(32.0 * entries, &format!("predicting on {}", grid.describe()))?;
        let (values, blend) = (&values[axis.parameters.clone()], Interpolation::convex(&axis.grid, &grid)?);
        let (smooth, mut cross) =
            (axis.kernel.variance(values), axis.kernel.cross(values, &grid, &axis.grid));
        let (white, mut variances) = (nugget + jitter * (smooth + nugget), vec![smooth; grid.size()]);
        for (new, weights) in blend.weights().iter().enumerate() {
            for &(old, weight) in weights {
                cross[(new, old)] += white * weight;
                variances[new] += white * weight * weight;
            }
        }
        Ok(Self { axis, grid, white: (white, blend), cross, variances })
    }

    fn prior(&self, values: &[f64]) -> Result<Mat<f64>> {
        let bytes = 32.0 * (self.grid.size() as f64).powi(2);
        limits::check_memory(bytes, &format!("samples on {}", self.grid.describe()))?;
        let mut matrix = self.axis.kernel.matrix(&values[self.axis.parameters.clone()], &self.grid);
        let white = self.white.1.matrix(self.axis.grid.size());
        linalg::add_gram(matrix.as_mut(), self.white.0, white.transpose());
        Ok(linalg::mirrored(matrix))
    }

    /// A function that draws so many curves of the error of kriging by `weights`, in time linear in the points: the
    /// prior is drawn at the old and the new points together, and the old are kriged to the new (Matheron's rule).
    pub(crate) fn errors(
        &self,
        terms: Vec<Matern>,
        weights: Mat<f64>,
    ) -> Result<impl Fn(usize, Normals<'_>) -> kron_core::Result<Vec<f64>>> {
        let (old, new) = (self.axis.grid.coordinates(), self.grid.coordinates());
        let mut line = [old, new].concat();
        sort::numbers(&mut line);
        line.dedup();
        let place = |x: &f64| line.partition_point(|own| own < x);
        let [old, new] = [old, new].map(|own| Vec::from_iter(own.iter().map(place)));
        // Points a rounding error apart would leave no pivot without this nugget.
        let lower = Covariance::state_space(&line, &terms, f64::EPSILON * self.variances[0]).lower()?;
        Ok(move |count: usize, normals: Normals<'_>| {
            let smooth =
                mode::product(&lower, Mode::new(count, line.len(), 1)?, &normals(count * line.len()))?;
            let white = Vec::from_iter(normals(count * old.len()).iter().map(|x| x * self.white.0.sqrt()));
            let plus_smooth = |mut white: Vec<f64>, places: &[usize]| {
                white.iter_mut().zip(pick(&smooth, line.len(), places)).for_each(|(sum, term)| *sum += term);
                white
            };
            let mut errors = plus_smooth(self.white.1.apply(&white, old.len()), &new);
            let known = plus_smooth(white, &old);
            let target = MatMut::from_column_major_slice_mut(&mut errors, new.len(), count);
            let known = linalg::rows_of(&known, old.len());
            linalg::add_product(target, -1.0, weights.as_ref(), known.transpose());
            Ok(errors)
        })
    }
}

impl<'a> Crossing<'a> {
    /// `is_dense` and `jitter` have an entry for each factor of `split`.
    pub(crate) fn new(
        split: &'a Split,
        is_dense: &[bool],
        values: &[f64],
        (nugget, jitter): (f64, &[f64]),
        onto: Option<(&Grid, &'a Interpolation)>,
    ) -> Result<Self> {
        let Some((grid, blend)) = onto else { return Ok(Self::Same(split)) };
        let (grids, places) = match split.axes.len() {
            0 => (Vec::new(), None),
            1 => (vec![grid.clone()], None),
            _ => match Lattice::around(
                grid,
                COMBINATIONS.max(4 * grid.size()).max(split.sizes.iter().product()),
            ) {
                Some(Lattice { lines, places }) => {
                    (lines.into_iter().map(Grid::line).collect::<Result<_>>()?, Some(places))
                }
                None => (Vec::new(), None),
            },
        };
        let is_large = |at: usize| !is_dense[at] && grids[at].size() * split.sizes[at] > CROSS_ENTRIES;
        if grids.is_empty() || (0..grids.len()).any(is_large) {
            let line = split.axes.first().and_then(|axis| axis.grid.as_line()).zip(grid.as_line());
            return Ok(Self::Nearby(split, blend, line.map(|(line, onto)| Interpolation::cubic(line, onto))));
        }
        let axes = split.axes.iter().zip(grids).zip(jitter);
        let axes = axes.map(|((axis, grid), &jitter)| NewAxis::new(axis, grid, values, (nugget, jitter)));
        Ok(Self::Kriged(axes.collect::<Result<_>>()?, places))
    }

    pub(crate) fn interpolates(&self) -> bool {
        matches!(self, Self::Nearby(_, blend, _) if blend.weights().iter().any(|own| own.len() > 1))
    }

    fn new_axes(&self) -> &[NewAxis<'a>] {
        if let Self::Kriged(axes, _) = self { axes } else { &[] }
    }

    /// For each factor, the covariances of any new points with its own.
    pub(crate) fn covariances(&self) -> impl Iterator<Item = Option<MatRef<'_, f64>>> {
        let factors = match self {
            Self::Same(split) | Self::Nearby(split, ..) => split.sizes.len(),
            Self::Kriged(axes, _) => axes.len(),
        };
        (0..factors).map(|at| self.new_axes().get(at).map(|axis| axis.cross.as_ref()))
    }

    pub(crate) fn prior_variances(&self) -> impl Iterator<Item = &[f64]> {
        self.new_axes().iter().map(|axis| &axis.variances[..])
    }

    pub(crate) fn priors(&self, values: &[f64]) -> Result<Vec<Mat<f64>>> {
        self.new_axes().iter().map(|axis| axis.prior(values)).collect()
    }

    /// The new points and the terms of their kernel, if they are a long line and it has a state-space form.
    pub(crate) fn long_line(&self, values: &[f64]) -> Option<(&NewAxis<'a>, Vec<Matern>)> {
        let [line] = self.new_axes() else { return None };
        let terms = line.axis.kernel.terms(&values[line.axis.parameters.clone()])?;
        (line.grid.size() > DENSE_SAMPLES).then_some((line, terms))
    }

    /// Takes `curves` on the product of the factors to the points.
    pub(crate) fn values(&self, curves: Vec<f64>) -> Vec<f64> {
        match self {
            Self::Same(split) => split.restore(curves),
            Self::Kriged(_, None) => curves,
            Self::Kriged(axes, Some(places)) => {
                pick(&curves, axes.iter().map(|axis| axis.grid.size()).product(), places)
            }
            Self::Nearby(split, convex, cubic) => {
                cubic.as_ref().unwrap_or(convex).apply(&split.restore(curves), split.sizes.iter().product())
            }
        }
    }

    /// The same for means and their variances. Between neighbours, the deviations are blended as if the errors were
    /// the same, and off a line the scatter of the neighbours' means stands for the error of interpolation.
    pub(crate) fn moments(&self, means: Vec<f64>, variances: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
        let Self::Nearby(split, convex, cubic) = self else {
            return (self.values(means), self.values(variances));
        };
        let (size, known) = (split.sizes.iter().product(), split.restore(means));
        let deviations = Vec::from_iter(split.restore(variances).into_iter().map(f64::sqrt));
        let (means, mut variances) =
            (cubic.as_ref().unwrap_or(convex).apply(&known, size), convex.apply(&deviations, size));
        let points = convex.weights().len();
        for (at, (variance, mean)) in variances.iter_mut().zip(&means).enumerate() {
            let neighbours = convex.weights()[at % points].iter().filter(|_| cubic.is_none());
            let squares =
                neighbours.map(|&(old, weight)| weight * (known[at / points * size + old] - mean).powi(2));
            *variance = *variance * *variance + squares.sum::<f64>();
        }
        (means, variances)
    }

    /// The covariance of some curves at these `points`. `at` gives it at some places of the product of the factors.
    pub(crate) fn covariance(
        &self,
        points: &[usize],
        at: impl FnOnce(&[usize]) -> Result<Mat<f64>>,
    ) -> Result<Mat<f64>> {
        let (split, blend) = match self {
            Self::Same(split) => return at(&Vec::from_iter(points.iter().map(|&point| split.place(point)))),
            Self::Kriged(_, None) => return at(points),
            Self::Kriged(_, Some(places)) => {
                return at(&Vec::from_iter(points.iter().map(|&point| places[point])));
            }
            Self::Nearby(split, convex, cubic) => (split, cubic.as_ref().unwrap_or(convex)),
        };
        let own = |point: usize| blend.weights()[points[point % points.len()]].iter();
        let mut support = Vec::from_iter((0..points.len()).flat_map(own).map(|&(old, _)| old));
        sort::indices(&mut support);
        support.dedup();
        let known = at(&Vec::from_iter(support.iter().map(|&old| split.place(old))))?;
        let side = known.nrows() / support.len() * points.len();
        let blended = |matrix: MatRef<'_, f64>| {
            Mat::from_fn(matrix.ncols(), side, |i, j| {
                let row =
                    |old: usize| j / points.len() * support.len() + support.partition_point(|&own| own < old);
                own(j).map(|&(old, weight)| weight * matrix[(row(old), i)]).sum()
            })
        };
        Ok(linalg::mirrored(blended(blended(known.as_ref()).as_ref())))
    }
}
