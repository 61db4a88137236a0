//! Joint covariances and samples, term by term as the `forecast` module lists them.

use faer::{Mat, MatRef};

use super::loadings::{self, Loadings};
use super::pattern::{offsets, unravel};
use super::{Forecast, Resident, spectrum};
use crate::covariance::{Move, matrix};
use crate::kernel::Action;
use crate::{Error, Factor, Power, Real, Result, Structure, size};

/// Draws from a [`Forecast`], given a source of so many independent standard normal values.
pub type Sampler<'a, T> = Box<dyn Fn(&mut dyn FnMut(usize) -> Vec<f64>) -> Result<Resident<T>> + 'a>;

type Rest<'a> = dyn Fn(usize, &mut dyn FnMut(usize) -> Vec<f64>) -> Result<Vec<f64>> + 'a;

/// `count` values from the caller's generator.
pub(super) fn draw(normals: &mut dyn FnMut(usize) -> Vec<f64>, count: usize) -> Result<Vec<f64>> {
    let values = normals(count);
    Error::check_size("the number of normal values", count, values.len()).map(|()| values)
}

/// `Γ = Uᵀ λ U`.
fn explained(loadings: MatRef<'_, f64>, signal: &[f64]) -> Mat<f64> {
    matrix::gram(root_of_explained(loadings, signal).as_ref())
}

fn root_of_explained(loadings: MatRef<'_, f64>, signal: &[f64]) -> Mat<f64> {
    let roots = Vec::from_iter(signal.iter().map(|value| value.sqrt()));
    matrix::map(loadings.transpose(), |_, a, u| u * roots[a])
}

/// `prior + trend − explained`, with no negative diagonal entry.
fn remainder(prior: MatRef<'_, f64>, trend: f64, explained: &Mat<f64>) -> Mat<f64> {
    matrix::map(prior, |i, j, prior| {
        let rest = prior + trend - explained[(i, j)];
        if i == j { rest.max(0.0) } else { rest }
    })
}

impl<T: Real> Forecast<'_, T> {
    fn checked<'p>(&self, priors: &[MatRef<'p, f64>]) -> Result<Vec<Option<MatRef<'p, f64>>>> {
        let priors = self.by_mode(priors, |prior| prior.shape().into())?;
        for (mode, prior) in priors.iter().enumerate() {
            prior
                .map_or(Ok(()), |prior| Structure::Dense.check(prior))
                .map_err(|error| error.in_factor(mode))?;
        }
        Ok(priors)
    }

    /// The covariance of the values at these row-major `indices` of the grid. `priors` has the prior covariance of
    /// the new indices, for each mode that has them.
    pub fn covariance(&self, priors: &[MatRef<'_, f64>], indices: &[usize]) -> Result<Mat<f64>> {
        let (solver, priors, modes) = (self.solver(), self.checked(priors)?, 0..self.shape.len());
        Error::check_indices("an index of the grid", indices, self.shape.iter().product())?;
        let mut places = Vec::from_iter(indices.iter().map(|&index| unravel(&self.shape, index)));
        for mode in modes.clone().filter(|&mode| self.loadings[mode].is_none()) {
            places.iter_mut().for_each(|place| place[mode] = solver.pattern.place(mode, place[mode]));
        }
        let (mut loadings, mut known, mut whole) = (Vec::new(), Vec::new(), Vec::new());
        for mode in modes.clone() {
            let mut prior = None;
            loadings.push(Loadings::new(&places, mode, |own| {
                let count = own.len();
                prior = priors[mode].map(|prior| Mat::from_fn(count, count, |i, j| prior[(own[i], own[j])]));
                let Some((all, _)) = &self.loadings[mode] else {
                    let (action, colour) = solver.modes[mode].basis.step(Move::Colour)?;
                    return matrix::columns_of(&(action, colour.transposed()?), own, solver.host());
                };
                Ok(Mat::from_fn(all.nrows(), count, |a, j| all[(a, own[j])]))
            })?);
            known.push(explained(loadings[mode].columns.as_ref(), &solver.signal(mode)));
            whole.push(prior);
        }
        let slots = places.iter().map(|place| loadings.iter().zip(place).map(|(own, &at)| own.slot(at)));
        let slots = Vec::from_iter(slots.map(Vec::from_iter));
        let mut covariance = match solver.fibrewise() {
            Some(kept) => solver.hidden_between(kept, &loadings, &slots)?,
            None => match solver.hidden_variances()? {
                Some(hidden) => loadings::weighted(&Vec::from_iter(&loadings), &hidden, &slots)?,
                None => size::zero_matrix(indices.len(), indices.len())?,
            },
        };
        for (mode, prior) in whole.into_iter().enumerate().filter_map(|(mode, prior)| Some((mode, prior?))) {
            known[mode] = remainder(prior.as_ref(), self.trends[mode], &known[mode]);
            let term = loadings::kronecker(&known, &slots)?;
            covariance = matrix::map(covariance.as_ref(), |i, j, entry| entry + term[(i, j)]);
            known[mode] = prior;
        }
        if solver.pattern.holes() > 0 {
            // Each index of the modes that are apart has holes of its own, which move the values by its loadings.
            let apart = &solver.holes()?.apart;
            let (shape, own) =
                (self.mixed_shape(apart), Vec::from_iter(modes.clone().filter(|&mode| apart[mode])));
            let shapes =
                loadings::shapes(&Vec::from_iter(own.iter().map(|&mode| (mode, &loadings[mode]))), &slots)?;
            let start = |place: &Vec<usize>| {
                modes
                    .clone()
                    .fold(0, |flat, mode| flat * shape[mode] + if apart[mode] { 0 } else { place[mode] })
            };
            let offsets = offsets(&shape, &own);
            let chosen = Vec::from_iter(
                places.iter().map(start).flat_map(|start| offsets.iter().map(move |offset| start + offset)),
            );
            let len = shape.iter().product();
            self.each_response(|shifts| {
                let count = shifts.size() / len * offsets.len();
                let shifts = shifts.gather(&solver.device, &chosen, len, 1)?.download()?;
                let entry = |p: usize, j: usize| {
                    shapes[(j % offsets.len(), p)]
                        * shifts[j / offsets.len() * chosen.len() + p * offsets.len() + j % offsets.len()]
                };
                matrix::add_gram(covariance.as_mut(), 1.0, Mat::from_fn(places.len(), count, entry).as_ref());
                Ok(())
            })?;
        }
        Ok(matrix::mirrored(covariance))
    }

    /// A function that makes one joint draw about the mean, with the `priors` of [`covariance`](Self::covariance).
    /// Each term keeps its Kronecker form.
    pub fn deviations<'s>(&'s self, priors: &[MatRef<'_, f64>]) -> Result<Sampler<'s, T>> {
        self.sampler(self.checked(priors)?, None)
    }

    /// The same with no prior for the last mode, whose new indices are too many for a matrix. `rest` gives so many
    /// fibres of independent draws from its `prior − Γ`. It is no part of the stable interface.
    #[doc(hidden)]
    pub fn deviations_with<'s>(
        &'s self,
        priors: &[MatRef<'_, f64>],
        rest: Box<Rest<'s>>,
    ) -> Result<Sampler<'s, T>> {
        let size = self.shape[self.shape.len() - 1];
        let priors = [priors, &[MatRef::from_repeated_ref(&0.0, size, size)]].concat();
        self.sampler(self.by_mode(&priors, |prior| prior.shape().into())?, Some(rest))
    }

    fn sampler<'s>(
        &'s self,
        priors: Vec<Option<MatRef<'_, f64>>>,
        rest: Option<Box<Rest<'s>>>,
    ) -> Result<Sampler<'s, T>> {
        let (solver, modes, mut terms) = (self.solver(), 0..self.shape.len(), Vec::new());
        for (own, prior) in priors.iter().enumerate().filter_map(|(mode, prior)| Some((mode, (*prior)?))) {
            let (mut maps, mut variances) = (Vec::new(), Vec::new());
            for mode in modes.clone() {
                if rest.is_some() && mode == own && own + 1 == modes.end {
                    variances.push(vec![1.0; prior.nrows()]);
                    maps.push(Some(solver.device.place(Action::Multiply, &Factor::identity(prior.nrows()))?));
                    continue;
                }
                let signal = solver.signal(mode);
                let root = match (&self.loadings[mode], priors[mode]) {
                    (Some((loadings, _)), _) if mode == own => {
                        let rest =
                            remainder(prior, self.trends[mode], &explained(loadings.as_ref(), &signal));
                        let scale =
                            prior.diagonal().column_vector().iter().fold(0.0, |most, own| own.max(most));
                        matrix::root_of_difference(rest.as_ref(), scale + self.trends[mode], solver.setting())
                    }
                    (Some((loadings, _)), _) if mode > own => {
                        Ok(root_of_explained(loadings.as_ref(), &signal))
                    }
                    (_, Some(before)) => matrix::root_of_difference(before, 0.0, solver.setting()),
                    _ => Ok(Mat::new()),
                };
                let root = root.map_err(|error| error.in_factor(mode))?;
                variances.push(if priors[mode].is_some() { vec![1.0; root.ncols()] } else { signal });
                maps.push(priors[mode].map(|_| solver.device.map(root.as_ref())).transpose()?);
            }
            let sizes = Vec::from_iter(variances.iter().map(Vec::len));
            terms.push((maps, sizes, spectrum::<f64>(&[variances])?));
        }
        let hidden = if solver.fibrewise().is_some() { None } else { solver.hidden_variances()? };
        let hidden = hidden.map(|variances| Vec::from_iter(variances.into_iter().map(f64::sqrt)));
        Ok(Box::new(move |normals| {
            let mut sum = solver.device.zeros(self.shape.iter().product())?;
            for (term, (maps, shape, variances)) in terms.iter().enumerate() {
                let mut white = match rest.as_ref().filter(|_| term + 1 == terms.len()) {
                    Some(rest) => rest(size::product(shape[..modes.end - 1].iter().copied())?, normals)?,
                    None => draw(normals, size::product(shape.iter().copied())?)?,
                };
                variances.scale_in_place(Power::Half, &mut white)?;
                let map = |mode: usize| {
                    Ok((mode, maps[mode].as_ref().map_or_else(|| solver.step(mode, Move::Colour), Ok)?))
                };
                let maps = modes.clone().map(map).collect::<Result<Vec<_>>>()?;
                sum.add(1.0, &solver.device.upload(white)?.through(shape, &maps)?)?;
            }
            if let Some(spreads) = &hidden {
                let white = draw(normals, spreads.len())?.into_iter().zip(spreads);
                let white = white.map(|(normal, spread)| normal * spread);
                let turned = solver.turn(solver.device.upload(white.collect())?, &self.new_modes())?;
                sum.add(1.0, &self.read_out(&turned)?)?;
            } else if let Some(spectra) = &solver.spectra {
                let x = solver.draw_hidden(&spectra.terms, normals)?;
                sum.add(1.0, &self.read_out(&solver.turn(x, &self.new_modes())?)?)?;
            }
            if solver.pattern.holes() > 0 {
                let shifts = solver.at_holes(solver.root_times(|count| draw(normals, count))?)?;
                sum.add(1.0, &self.read_out(&solver.settle(shifts, &self.new_modes())?)?)?;
            }
            self.leave(sum)
        }))
    }
}
