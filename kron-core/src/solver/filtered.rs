//! What filters change in the answers: the values along their mode stay dependent, given the data.
//!
//! A fibre with the signal `a K` and the block `M` has the covariance `a K − a K M⁻¹ a K`. A new point that loads on
//! the white values by `u` has the covariances `c = L u`, and so the variance `a (uᵀu − a cᵀ M⁻¹ c)`.

use faer::{Mat, MatRef};

use super::loadings::{self, Loadings};
use super::middle::{Fibrewise, Terms};
use super::{Forecast, Pattern, Posterior, Resident, Side, Solver, expanded, joint, spectrum};
use crate::backend::entries;
use crate::covariance::{Move, Weigh, matrix};
use crate::kernel::sums::dot;
use crate::mode::Mode;
use crate::{Covariance, DENSE_LIMIT, Power, Real, Result, size};

/// `Σⱼ shapes[j, p] · shapes[j, q] · forms(keys[q])[j, keys[p]]` over the fibres `j`. `forms` is called once for a key.
pub(super) fn between(
    shapes: &Mat<f64>,
    keys: &[usize],
    forms: impl Fn(usize) -> Result<Mat<f64>>,
) -> Result<Mat<f64>> {
    let (mut result, mut order) = (size::zero_matrix(keys.len(), keys.len())?, Vec::from_iter(0..keys.len()));
    order.sort_unstable_by_key(|&at| keys[at]);
    let mut later = &order[..];
    for group in order.chunk_by(|&a, &b| keys[a] == keys[b]) {
        let forms = forms(keys[group[0]])?;
        let entry = |j, at: usize| shapes[(j, later[at])] * forms[(j, keys[later[at]])];
        let scaled = Mat::from_fn(shapes.nrows(), later.len(), entry);
        for &q in group {
            for (at, &p) in later.iter().enumerate() {
                result[(p.max(q), p.min(q))] = dot(scaled.col_as_slice(at), shapes.col_as_slice(q));
            }
        }
        later = &later[group.len()..];
    }
    Ok(matrix::mirrored(result))
}

impl<T: Real> Solver<T> {
    /// `L u` for each column of `loadings`.
    fn covariances(&self, mode: usize, loadings: &Mat<f64>) -> Result<Mat<f64>> {
        let (mut columns, colour) = (loadings.clone(), self.modes[mode].basis.step(Move::Colour)?);
        matrix::apply(&colour, columns.as_mut(), self.host()).map(|()| columns)
    }

    /// What the noise hides, as the covariance of the `slots` of these `loadings`.
    pub(super) fn hidden_between(
        &self,
        kept: &Fibrewise,
        loadings: &[Loadings],
        slots: &[Vec<usize>],
    ) -> Result<Mat<f64>> {
        let (own, others) =
            (&loadings[kept.mode], loadings.iter().enumerate().filter(|&(mode, _)| mode != kept.mode));
        let (columns, gram) = (self.covariances(kept.mode, &own.columns)?, own.gram());
        let keys = Vec::from_iter(slots.iter().map(|slot| slot[kept.mode]));
        between(&loadings::shapes(&Vec::from_iter(others), slots)?, &keys, |key| {
            let solved = kept.each(self, Weigh::Precision, columns.col_as_slice(key))?;
            let solved = MatRef::from_row_major_slice(&solved, kept.scales.len(), columns.nrows());
            let hidden =
                |j: usize, at, form| kept.scales[j][0] * (gram[(at, key)] - kept.scales[j][0] * form);
            Ok(matrix::map(matrix::product(solved, columns.as_ref()).as_ref(), hidden))
        })
    }

    /// A draw of what the noise hides: a draw of the signal, less its mean given itself and a draw of the noise.
    pub(super) fn draw_hidden(
        &self,
        terms: &Terms,
        normals: &mut dyn FnMut(usize) -> Vec<f64>,
    ) -> Result<Resident<T>> {
        let mut draw = |term: usize| {
            let mut white = joint::draw(normals, self.len())?;
            spectrum::<f64>(&terms[term..=term])?.scale_in_place(Power::Half, &mut white)?;
            self.device.upload(white)
        };
        let (mut signal, mut seen) =
            (self.moved(Move::Colour, draw(0)?, |mode| !self.is_whitened(mode))?, draw(1)?);
        seen.add(1.0, &signal)?;
        self.weigh(&mut seen, Weigh::Signal)?;
        signal.add(-1.0, &seen).map(|()| signal)
    }
}

impl<T: Real> Forecast<'_, T> {
    /// The variances that the noise hides in each fibre, if the filters' mode has new indices.
    pub(super) fn hidden_at_new_points(&self) -> Result<Option<Resident<T>>> {
        let solver = self.solver();
        let Some(kept) = solver.fibrewise() else { return Ok(None) };
        let Some((loadings, _)) = &self.loadings[kept.mode] else { return Ok(None) };
        let (columns, (size, count), inner) =
            (solver.covariances(kept.mode, loadings)?, loadings.shape(), solver.pattern.inner(kept.mode));
        let mut variances = size::zeros(size::product([kept.scales.len(), count])?)?;
        for new in 0..count {
            let (white, u) =
                (kept.each(solver, Weigh::Root, columns.col_as_slice(new))?, loadings.col_as_slice(new));
            let explained = dot(u, u);
            for (fibre, (white, [a, _])) in white.chunks(size).zip(&kept.scales).enumerate() {
                variances[(fibre / inner * count + new) * inner + fibre % inner] =
                    a * (explained - a * dot(white, white)).max(0.0);
            }
        }
        solver.device.upload(variances).map(Some)
    }
}

impl<T: Real> Posterior<T> {
    /// The precision of a slice is a sum of the blocks' inverses, which no filter inverts. So the mode that is `kept`
    /// is diagonalised after all, or else each group is predicted by a solver that lacks it.
    pub(super) fn leave_out_with_filters(
        &self,
        kept: usize,
        mode: usize,
        groups: &[Vec<usize>],
    ) -> Result<[Resident<T>; 2]> {
        let (solver, shape) = (&self.solver, self.solver.pattern.shape());
        let (size, inner, grouped) = (shape[mode], solver.pattern.inner(mode), groups.concat());
        let alone = (0..size).filter(|index| !grouped.contains(index)).map(|index| vec![index]);
        let all = Vec::from_iter(groups.iter().filter(|group| !group.is_empty()).cloned().chain(alone));
        // In multiply-adds. An eigendecomposition takes about five for each cube, and a prediction 800 for each value.
        let (len, prediction) = (solver.len() as f64, 800.0 * (1 + solver.pattern.holes()) as f64);
        let cost = |size: f64, each: f64| 5.0 * size.powi(3) + len * (each + 3.0 * size);
        let is_cheaper = shape[kept] <= DENSE_LIMIT.isqrt()
            && cost(shape[kept] as f64, 0.0) < all.len() as f64 * cost(size as f64, prediction);
        let Some(spectra) = solver.spectra.as_ref().filter(|_| mode != kept && !is_cheaper) else {
            return solver.diagonalized()?.condition(&self.values)?.leave_out(mode, groups);
        };
        let noise = |(own, values): (usize, &Vec<f64>)| {
            if own == kept { Ok(values.clone()) } else { solver.diagonal(own, values.clone()) }
        };
        let noise = spectra.terms[1].iter().enumerate().map(noise).collect::<Result<Vec<_>>>()?;
        let colour = solver.modes[mode].basis.step(Move::Colour)?.1.to_mat()?;
        let root = |_, j: usize, entry| entry * spectra.terms[0][mode][j].sqrt();
        let prior = matrix::gram(matrix::map(colour.as_ref(), root).as_ref());
        let (observed, mut errors) = (solver.pattern.mask()?, self.values.duplicate()?);
        let mut variances = solver.device.upload(expanded(std::slice::from_ref(&noise), Power::One)?)?;
        for group in &all {
            let mut rest = Vec::from_iter((0..size).filter(|index| !group.contains(index)));
            // With nothing left, one index stands in, and is taken to say nothing of the group.
            let share = f64::from(!rest.is_empty());
            rest.resize(rest.len().max(1), 0);
            let (mut smaller, mut marks) = (shape.to_vec(), vec![true; solver.len() / size * rest.len()]);
            smaller[mode] = rest.len();
            entries::gather(Mode::of(shape, mode)?, &rest, &observed, &mut marks)?;
            let pattern = Pattern { sorted: Pattern::with_holes(&smaller, &marks)?.sorted, ..solver.pattern };
            let select = |rows: &[usize], share: f64| {
                Mat::from_fn(rows.len(), rest.len(), |i, j| share * prior[(rows[i], rest[j])])
            };
            let (own, matrix) = (Vec::from_iter(rest.iter().map(|&at| noise[mode][at])), select(&rest, 1.0));
            let (mut part, mut modes) =
                (Solver::empty(solver.backend().clone(), pattern), solver.modes.clone());
            let own = solver.noisy.contains(&mode).then_some(&own[..]);
            modes[mode] = Side::new(Covariance::dense(matrix.as_ref()).form.spectral(own, solver.setting())?);
            part.install(modes, solver.noisy.clone())?;
            let posterior = part.condition(&self.values.gather(&part.device, &rest, size, inner)?)?;
            let cross = select(group, share);
            let cross = (0..shape.len()).map(|own| (own == mode).then_some(cross.as_ref()));
            let forecast = posterior.at(&Vec::from_iter(cross))?;
            let spread = forecast.variances(&[&Vec::from_iter(group.iter().map(|&at| prior[(at, at)]))])?;
            let changes = [(&mut errors, -1.0, forecast.mean()?), (&mut variances, 1.0, spread)];
            for (whole, sign, change) in changes {
                let mut slices = whole.gather(&solver.device, group, size, inner)?;
                slices.add(sign, &change)?;
                whole.scatter(group, size, inner, &slices)?;
            }
        }
        solver.clear_holes(&mut errors)?;
        solver.clear_holes(&mut variances).map(|()| [errors, variances])
    }
}
