//! Means and variances on a new grid.
//!
//! New indices of a mode load on the white values `z` by `U = λ⁻¹ W cross`, which explains `Γ = Uᵀ λ U` of their prior
//! covariance. What is left is a sum of positive semi-definite terms, so no variance is negative:
//!
//! 1. For each mode with new indices, `prior − Γ` there, times the priors of the modes before and the `Γ` of those after.
//! 2. What noise or a staircase hides of `z`.
//! 3. What the holes would have added.

use std::sync::PoisonError;

use faer::{Mat, MatRef};

use super::resident::Placed;
use super::{Posterior, Resident, Solver, expanded};
use crate::covariance::{Move, Weigh, matrix};
use crate::kernel::{Action, sums};
use crate::{Error, Power, Real, Result, Structure, size};

/// The most values of the holes' roots that a posterior keeps, so that later forecasts only read them out.
const KEPT_VALUES: usize = 1 << 24;

/// The noise-free values on a grid, given the observations. It comes from [`Posterior::at`].
#[derive(Debug)]
pub struct Forecast<'a, T: Real> {
    pub(super) posterior: &'a Posterior<T>,
    /// For each mode with new indices: `U`, and `Uᵀ` on the back end.
    pub(super) loadings: Vec<Option<(Mat<f64>, Placed<T>)>>,
    pub(super) shape: Vec<usize>,
    /// For each mode, the variance of its trend.
    pub(super) trends: Vec<f64>,
}

impl<T: Real> Solver<T> {
    /// `U`, from the covariances of new indices in the rows of `cross`.
    fn loadings(&self, mode: usize, cross: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let (expected, order) = (self.pattern.shape()[mode], self.pattern.order(mode));
        if cross.ncols() != expected {
            return Err(Error::FactorShape { factor: mode, expected, found: cross.ncols() });
        }
        Error::check_size("the number of new indices", cross.nrows().max(1), cross.nrows())?;
        Structure::Dense.check(cross).map_err(|error| error.in_factor(mode))?;
        let sorted =
            order.map(|order| Mat::from_fn(expected, cross.nrows(), |a, new| cross[(new, order[a])]));
        let columns = sorted.as_ref().map_or(cross.transpose(), Mat::as_ref);
        // The least eigenvalues would magnify any rounding beyond their own.
        let mut loadings = if self.spectra.is_some() && T::EPSILON > f64::EPSILON {
            matrix::loadings(&[self.modes[mode].basis.step(Move::Whiten)?], columns.transpose(), self.host())?
        } else {
            Resident::columns(&self.device, self.step(mode, Move::Whiten)?, columns)?
        };
        if let Some(spectra) = &self.spectra {
            for new in 0..loadings.ncols() {
                let pairs = loadings.col_as_slice_mut(new).iter_mut().zip(&spectra.terms[0][mode]);
                pairs.for_each(|(u, value)| *u /= value);
            }
        }
        Ok(loadings)
    }

    /// `cross · K⁻¹` for the factor `K` of `mode`: the weights that krige values along it to new indices.
    pub fn kriging_weights(&self, mode: usize, cross: MatRef<'_, f64>) -> Result<Mat<f64>> {
        Error::check_indices("the mode", &[mode], self.modes.len())?;
        let solver = if self.is_whitened(mode) { self } else { self.for_predictions()? };
        let back = solver.step(mode, Move::WhitenTransposed)?;
        let weights = Resident::columns(&self.device, back, solver.loadings(mode, cross)?.as_ref())?;
        Ok(matrix::map(cross, |new, old, _| weights[(self.pattern.place(mode, old), new)]))
    }
}

impl<T: Real> Posterior<T> {
    /// The process on a grid. A mode whose `cross` is `None` keeps its indices. Another has a new index for each row of
    /// its `cross`, which holds the covariances with the old ones.
    pub fn at(&self, cross: &[Option<MatRef<'_, f64>>]) -> Result<Forecast<'_, T>> {
        let (solver, mut shape) = (&self.solver, self.solver.pattern.shape().to_vec());
        Error::check_size("the number of factors", shape.len(), cross.len())?;
        let mut loadings = Vec::from_iter(cross.iter().map(|_| None));
        for (mode, cross) in cross.iter().enumerate().filter_map(|(mode, cross)| Some((mode, (*cross)?))) {
            let own = solver.loadings(mode, cross)?;
            let map = solver.device.map(own.transpose())?;
            (shape[mode], loadings[mode]) = (cross.nrows(), Some((own, map)));
        }
        size::product(shape.iter().copied())?;
        Ok(Forecast { posterior: self, loadings, trends: vec![0.0; shape.len()], shape })
    }
}

impl<T: Real> Forecast<'_, T> {
    /// Gives the new indices of `mode` an unknown trend that they share with the old ones. Its `variance` is in the
    /// factor and in `cross`, but not in the priors. Along later modes the trend is kriged, and has no variance of its own.
    pub fn with_trend(mut self, mode: usize, variance: f64) -> Result<Self> {
        Error::check_indices("the mode", &[mode], self.shape.len())?;
        Error::check_parameter("the variance of the trend", variance)?;
        self.trends[mode] = variance;
        Ok(self)
    }

    /// The size of each mode.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The tensor of means.
    pub fn mean(&self) -> Result<Resident<T>> {
        self.leave(self.read_out(&*self.posterior.settled(&self.new_modes())?)?)
    }

    /// The tensor of variances. `priors` has the prior variances of the new indices, for each mode that has them.
    pub fn variances(&self, priors: &[&[f64]]) -> Result<Resident<T>> {
        let (solver, modes) = (self.solver(), self.shape.len());
        let priors = self.by_mode(priors, |prior| [prior.len(); 2])?;
        let mut variances = priors.iter().flatten().copied().flatten();
        variances.try_for_each(|&prior| Error::check_parameter("a prior variance", prior))?;
        let explained = (0..modes).map(|mode| self.explained_variances(mode)).collect::<Result<Vec<_>>>()?;
        let mut terms = vec![Vec::from_iter(self.shape.iter().map(|&size| vec![0.0; size]))];
        for (mode, prior) in priors.iter().enumerate().filter_map(|(mode, prior)| Some((mode, (*prior)?))) {
            let mut term = explained.clone();
            (0..mode).for_each(|before| {
                priors[before].into_iter().for_each(|prior| term[before].copy_from_slice(prior))
            });
            let pairs = term[mode].iter_mut().zip(prior);
            pairs.for_each(|(own, prior)| *own = (prior + self.trends[mode] - *own).max(0.0));
            terms.push(term);
        }
        let mut variances =
            solver.device.upload(expanded(&terms[usize::from(terms.len() > 1)..], Power::One)?)?;
        let filtered = self.hidden_at_new_points()?;
        if let Some(hidden) =
            filtered.as_ref().map_or_else(|| self.posterior.hidden(), |own| Ok(Some(own)))?
        {
            let whitened = Vec::from_iter((0..modes).map(|mode| solver.is_whitened(mode)));
            variances.add(1.0, &self.through_squares(hidden, &whitened)?)?;
        }
        if solver.pattern.holes() > 0 {
            variances
                .add(1.0, &self.through_squares(&self.variances_of_holes()?, &solver.holes()?.apart)?)?;
        }
        self.leave(variances)
    }

    /// The shape of a tensor that is still `white` along some modes.
    pub(super) fn mixed_shape(&self, white: &[bool]) -> Vec<usize> {
        (0..white.len())
            .map(|mode| if white[mode] { self.solver().pattern.shape()[mode] } else { self.shape[mode] })
            .collect()
    }

    /// Takes the `variances` of values that are independent along the `white` modes to the grid.
    fn through_squares(&self, variances: &Resident<T>, white: &[bool]) -> Result<Resident<T>> {
        let (solver, modes) = (self.solver(), (0..white.len()).filter(|&mode| white[mode]));
        let square =
            |(own, _): &(Mat<f64>, _)| solver.device.place(Action::Multiply, &matrix::squares(own.as_ref())?);
        let squares = modes.clone().map(|mode| self.loadings[mode].as_ref().map(square).transpose());
        let squares = squares.collect::<Result<Vec<_>>>()?;
        let maps = modes.zip(&squares).map(|(mode, own)| {
            Ok((mode, own.as_ref().map_or_else(|| solver.step(mode, Move::ColourSquared), Ok)?))
        });
        variances.through(&self.mixed_shape(white), &maps.collect::<Result<Vec<_>>>()?)
    }

    /// What the holes add, still white along the modes that are apart.
    fn variances_of_holes(&self) -> Result<Resident<T>> {
        let (solver, holes) = (self.solver(), self.solver().holes()?);
        let len = size::product(self.mixed_shape(&holes.apart))?;
        let new = self.loadings.iter().enumerate().filter_map(|(mode, own)| Some((mode, &own.as_ref()?.0)));
        let mut new = new.filter(|own| !holes.apart[own.0]);
        let (Some((mode, loadings)), None, true) =
            (new.next(), new.next(), solver.is_plain() && holes.is_exact)
        else {
            let mut variances = solver.device.zeros(len)?;
            self.each_response(|shifts| {
                let sum = solver.device.map(Mat::from_fn(1, shifts.size() / len, |_, _| 1.0).as_ref())?;
                variances.add(1.0, &shifts.squared()?.along(&sum, len)?)
            })?;
            return Ok(variances);
        };
        // Where `D` is the identity and one mode is new, a hole moves only the values of its own fibre along that.
        let weights =
            Resident::columns(&solver.device, solver.step(mode, Move::WhitenTransposed)?, loadings.as_ref())?;
        let (mut variances, (size, count), inner) =
            (size::zeros(len)?, weights.shape(), solver.pattern.inner(mode));
        for (indices, covariance) in holes.fibres(solver, mode)? {
            let rows = Mat::from_fn(indices.len(), count, |i, new| weights[(indices[i] / inner % size, new)]);
            let spread = matrix::product(Mat::as_ref(covariance), rows.as_ref());
            let first = indices[0] / inner / size * count * inner + indices[0] % inner;
            for new in 0..count {
                variances[first + new * inner] =
                    sums::dot(rows.col_as_slice(new), spread.col_as_slice(new)).max(0.0);
            }
        }
        solver.device.upload(variances)
    }

    pub(super) fn solver(&self) -> &Solver<T> {
        &self.posterior.solver
    }

    pub(super) fn new_modes(&self) -> Vec<bool> {
        self.loadings.iter().map(Option::is_some).collect()
    }

    /// Deals out `priors` to the modes with new indices. `sides` gives the rows and the columns of each.
    pub(super) fn by_mode<P: Copy>(
        &self,
        priors: &[P],
        sides: impl Fn(P) -> [usize; 2],
    ) -> Result<Vec<Option<P>>> {
        Error::check_size("the number of priors", self.loadings.iter().flatten().count(), priors.len())?;
        let mut rest = priors.iter().copied();
        let priors = Vec::from_iter(self.loadings.iter().map(|own| own.as_ref().and_then(|_| rest.next())));
        for (prior, &size) in priors.iter().zip(&self.shape) {
            let mut all = prior.iter().flat_map(|&prior| sides(prior));
            all.try_for_each(|side| Error::check_size("the size of a prior", size, side))?;
        }
        Ok(priors)
    }

    /// The diagonal of `Γ`.
    fn explained_variances(&self, mode: usize) -> Result<Vec<f64>> {
        let (solver, signal) = (self.solver(), self.solver().signal(mode));
        let Some((loadings, _)) = &self.loadings[mode] else {
            return solver.diagonal(mode, signal);
        };
        let explained =
            |new| loadings.col_as_slice(new).iter().zip(&signal).map(|(u, value)| u * u * value).sum();
        Ok((0..loadings.ncols()).map(explained).collect())
    }

    /// Takes what [`Solver::settle`] gives to the new indices.
    pub(super) fn read_out(&self, settled: &Resident<T>) -> Result<Resident<T>> {
        let maps = self.loadings.iter().enumerate().filter_map(|(mode, own)| Some((mode, &own.as_ref()?.1)));
        settled.through(self.solver().pattern.shape(), &Vec::from_iter(maps))
    }

    /// Hands `visit` how the mean moves with a few roots of the holes at a time, white along the modes that are apart.
    pub(super) fn each_response(&self, mut visit: impl FnMut(Resident<T>) -> Result<()>) -> Result<()> {
        let (solver, apart, new) = (self.solver(), &self.solver().holes()?.apart, self.new_modes());
        let maps = self.loadings.iter().enumerate().filter_map(|(mode, own)| Some((mode, &own.as_ref()?.1)));
        let maps = Vec::from_iter(maps.filter(|&(mode, _)| !apart[mode]));
        let mut read_out = |settled: &Resident<T>| visit(settled.through(solver.pattern.shape(), &maps)?);
        let known = || self.posterior.roots.lock().unwrap_or_else(PoisonError::into_inner);
        let roots = known().get(&new).cloned();
        if let Some(roots) = roots {
            return roots.iter().try_for_each(read_out);
        }
        let is_kept = solver.roots()?.saturating_mul(solver.len()) <= KEPT_VALUES;
        let (white, mut kept) =
            (Vec::from_iter(new.iter().zip(apart).map(|(new, apart)| new | apart)), Vec::new());
        solver.each_root(|root| {
            let settled = match solver.is_plain() {
                true => solver.moved(Move::Whiten, root, |mode| new[mode] && !apart[mode])?,
                false => solver.turn(solver.white_holes(root, Weigh::Signal)?, &white)?,
            };
            read_out(&settled).map(|()| kept.extend(is_kept.then_some(settled)))
        })?;
        known().extend(is_kept.then(|| (new, kept.into())));
        Ok(())
    }

    pub(super) fn leave(&self, x: Resident<T>) -> Result<Resident<T>> {
        self.solver().leave(x, &self.shape, |mode| self.loadings[mode].is_none())
    }
}
