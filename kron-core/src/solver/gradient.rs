//! The gradient on a back end: the middle gives the traces, the tensors the Gram matrices, and each basis the rest.

use std::iter::zip;

use faer::Mat;

use super::middle::{Loss, Slopes, Terms};
use super::{Resident, Solver, finite, spectrum};
use crate::backend::Cpu;
use crate::covariance::{Fibres, Move, Weigh, matrix};
use crate::kernel::sums::add;
use crate::mode::chain::Action;
use crate::{Error, Factor, Power, Real, Result};

/// The value and the derivatives of `f = ln|M| + yᵀM⁻¹y`. `f / 2` is the negative log likelihood, up to a constant.
#[derive(Clone, Debug)]
pub struct Derivatives {
    value: f64,
    /// By the factors of the signal, and of the noise.
    terms: [Vec<Mat<f64>>; 2],
}

impl Derivatives {
    /// `f`.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// `∂f/∂Kₖ` for each factor, in the form that its [structure](crate::Covariance) has. For a parameter `θ` of a
    /// dense one, `∂f/∂θ = Σᵢⱼ factors()[k][(i, j)] · ∂Kₖ[i, j]/∂θ`, over both triangles.
    pub fn factors(&self) -> &[Mat<f64>] {
        &self.terms[0]
    }

    /// The same for the noise, as a Kronecker product of its own. Only those of its modes are not empty, and each has
    /// the derivative by each variance on its diagonal, or in its one column.
    pub fn noise(&self) -> &[Mat<f64>] {
        &self.terms[1]
    }

    /// The derivative by each variance of the noise along `mode`. It is empty for a mode that was given none.
    pub fn noise_variances(&self, mode: usize) -> Vec<f64> {
        let entries = |own: &Mat<f64>| (0..own.nrows()).map(|i| own[(i, i.min(own.ncols() - 1))]).collect();
        self.terms[1].get(mode).map_or_else(Vec::new, entries)
    }
}

/// What a basis makes its derivative of, or the derivative that the middle has made.
enum Part<'a> {
    Sums(Vec<f64>, &'a dyn Fibres),
    Derivative(Mat<f64>),
}

/// Takes the part of a term and a mode.
type Visit<'a> = dyn FnMut(usize, usize, Part<'_>) -> Result<()> + 'a;

/// A whitened tensor along one mode.
struct Along<'a, T: Real> {
    solver: &'a Solver<T>,
    white: &'a Resident<T>,
    /// What takes the place of each second `z`, where the other modes do not weigh the fibres one by one.
    image: Option<&'a Resident<T>>,
    mode: usize,
    size: usize,
    inner: usize,
}

impl<T: Real> Fibres for Along<'_, T> {
    fn count(&self) -> usize {
        self.white.size() / self.size
    }

    fn host(&self) -> Cpu {
        self.solver.host()
    }

    fn gram(&self) -> Result<Mat<f64>> {
        self.white.gram(self.image.unwrap_or(self.white), self.size, self.inner)
    }

    fn gram_of_solved(&self) -> Result<Mat<f64>> {
        let back =
            |x: &Resident<T>| x.mapped(self.solver.step(self.mode, Move::WhitenTransposed)?, self.inner);
        let (solved, image) = (back(self.white)?, self.image.map(back).transpose()?);
        solved.gram(image.as_ref().unwrap_or(&solved), self.size, self.inner)
    }

    fn squares(&self) -> Result<Vec<f64>> {
        /// Up to this size a Gram matrix is one pass over the tensor, where the sums below are three.
        const GRAM_SIZE: usize = 8;
        if self.size <= GRAM_SIZE {
            return Ok(self.gram()?.diagonal().column_vector().iter().copied().collect());
        }
        let sum = |count: usize| self.solver.device.map(Mat::from_fn(1, count, |_, _| 1.0).as_ref());
        let shape = [self.count() / self.inner, self.size, self.inner];
        let mut squares = self.white.duplicate()?;
        squares.multiply(self.image.unwrap_or(self.white))?;
        squares.through(&shape, &[(0, &sum(shape[0])?), (2, &sum(shape[2])?)])?.download()
    }

    fn form(&self, factor: &Factor<f64>) -> Result<f64> {
        self.white.dot(&self.white.mapped(&self.solver.device.place(Action::Multiply, factor)?, self.inner)?)
    }

    fn inverse(&self, weights: &[f64]) -> Result<Option<Mat<f64>>> {
        let Some(lower) = self.solver.step(self.mode, Move::Whiten)?.operator() else { return Ok(None) };
        Ok(self.solver.backend().inverse(lower, weights)?.map(matrix::widen))
    }
}

impl<T: Real> Solver<T> {
    /// `ln|M| + yᵀM⁻¹y`, summed over the tensors of `y`, with its derivatives by each factor and by the noise.
    ///
    /// It is exact for holes too, within their limit, at the cost of one more tensor for each of those that depend on
    /// one another. With noise and dense factors it is about one for each index that has a hole, if that is less.
    /// [`Pattern::with_draws`](crate::Pattern::with_draws) bounds either.
    pub fn gradient(&self, y: &Resident<T>) -> Result<Derivatives> {
        let white = self.white(self.fill(self.enter(y)?)?, Weigh::Root)?;
        let (weight, wanted) = ((y.size() / self.len()) as f64, &vec![true; self.modes.len()]);
        self.differentiate(white, Loss { weight, wanted })
    }

    /// The same for `weight · ln|M| + ‖white‖²`, where `white` is from [`whiten`](Self::whiten), and only by the
    /// `wanted` factors. The others' derivatives are empty. It serves losses in which a scale is profiled out.
    pub fn gradient_of_white(&self, white: Resident<T>, weight: f64, wanted: &[bool]) -> Result<Derivatives> {
        Error::check_size("the number of modes", self.modes.len(), wanted.len())?;
        Error::check_parameter("the weight of the log-determinant", weight)?;
        crate::mode::Mode::check_repeats(self.len(), white.size())?;
        let is_sorted = self.pattern.sorted.orders.iter().any(Option::is_some);
        self.differentiate(if is_sorted { self.sort(&white)? } else { white }, Loss { weight, wanted })
    }

    fn differentiate(&self, white: Resident<T>, loss @ Loss { weight, .. }: Loss<'_>) -> Result<Derivatives> {
        let value = finite(weight * self.log_det()? + white.dot(&white)?)?;
        // The precision of the observed values is `P − P E Eᵀ P`, so each column of `E` enters as data does. Along a
        // mode that is apart, the columns in one tensor must not meet. That leaves their squares, which are traces.
        let (mut lost, apart) = (self.zero_traces(), &self.holes()?.apart);
        let mut terms = [(); 2].map(|()| vec![Mat::<f64>::new(); self.modes.len()]);
        let mut gain = |term: usize, mode: usize, scale: f64, mut slopes: Mat<f64>| {
            let sum = &mut terms[term][mode];
            if sum.ncols() == 0 && scale == 1.0 {
                std::mem::swap(sum, &mut slopes);
            }
            sum.resize_with(sum.nrows().max(slopes.nrows()), sum.ncols().max(slopes.ncols()), |_, _| 0.0);
            (0..slopes.ncols()).try_for_each(|j| add(scale, slopes.col_as_slice(j), sum.col_as_slice_mut(j)))
        };
        let is_shared = self.pattern.shape().iter().all(|&size| size < self.pattern.holes());
        if is_shared && self.coupled_spectra().is_some() && self.is_exact()? {
            let covariance = self.holes()?.blocks[0].inverse()?;
            for (term, mode) in self.slots().filter(|&(term, mode)| term == 1 || loss.wanted[mode]) {
                let size = self.pattern.shape()[mode];
                let gram = self.gram_of_holes(&covariance, mode, self.others(term, mode))?;
                // The identity and that matrix, as tensors, have it for their Gram matrix.
                let [white, image] = [Mat::identity(size, size), gram].map(|own| {
                    self.device.upload((0..size).flat_map(|j| own.col_as_slice(j)).copied().collect())
                });
                let fibres =
                    Along { solver: self, white: &white?, image: Some(&image?), mode, size, inner: size };
                gain(term, mode, weight, self.modes[mode].basis.derivative(&vec![0.0; size], &fibres)?)?;
            }
        } else {
            self.each_root(|root| {
                let (white, loss) = (self.white_holes(root, Weigh::Root)?, Loss { weight: 0.0, ..loss });
                self.reduce(white, loss, &mut |term, mode, part| match part {
                    Part::Sums(_, own) if apart[mode] => add(weight, &own.squares()?, &mut lost[term][mode]),
                    Part::Sums(traces, fibres) => {
                        gain(term, mode, weight, self.modes[mode].basis.derivative(&traces, fibres)?)
                    }
                    Part::Derivative(slopes) => gain(term, mode, weight, slopes),
                })
            })?;
        }
        self.reduce(white, loss, &mut |term, mode, part| match part {
            Part::Sums(mut traces, fibres) => {
                zip(&mut traces, &lost[term][mode]).for_each(|(own, lost)| *own = (*own - lost).max(0.0));
                gain(term, mode, 1.0, self.modes[mode].basis.derivative(&traces, fibres)?)
            }
            Part::Derivative(slopes) => gain(term, mode, 1.0, slopes),
        })?;
        for mode in (0..self.modes.len()).filter(|&mode| self.pattern.order(mode).is_some()) {
            let (place, slopes) = (|index| self.pattern.place(mode, index), &mut terms[0][mode]);
            let column = |j| if slopes.ncols() > 1 { place(j) } else { j };
            *slopes = matrix::map(slopes.as_ref(), |i, j, _| slopes[(place(i), column(j))]);
        }
        Ok(Derivatives { value, terms })
    }

    /// Hands `visit` what each factor of the signal and of the noise needs for its derivative.
    fn reduce(&self, white: Resident<T>, loss: Loss<'_>, visit: &mut Visit<'_>) -> Result<()> {
        let (shape, counts) = (self.pattern.shape(), &self.pattern.sorted.counts);
        let Slopes { solved: white, mut traces, mut fibrewise } = match &self.spectra {
            Some(spectra) => spectra.middle.slopes(self, white, loss)?,
            None => {
                let counts = counts.iter().map(|own| own.iter().map(|count| loss.weight * count).collect());
                Slopes { solved: white, traces: [counts.collect(), Vec::new()], fibrewise: None }
            }
        };
        for (term, mode) in self.slots().filter(|&(term, mode)| term == 1 || loss.wanted[mode]) {
            if let Some((_, own)) = fibrewise.as_mut().filter(|_| !self.is_whitened(mode)) {
                visit(term, mode, Part::Derivative(std::mem::replace(&mut own[term], Mat::new())))?;
                continue;
            }
            // The other modes weigh each value by their own diagonals: its image, or else both sides by the root.
            let mut others = self.others(term, mode);
            let (image, mut scaled) = (fibrewise.as_ref().filter(|_| term == 0).map(|own| &own.0), None);
            if others.iter().flatten().any(|&entry| entry != 1.0) {
                others.iter_mut().flatten().filter(|_| image.is_none()).for_each(|d| *d = d.sqrt());
                let copy = scaled.insert(image.unwrap_or(&white).duplicate()?);
                copy.scale(&spectrum(&[others])?, Power::One)?;
            }
            let (white, image) = match image {
                Some(image) => (&white, Some(scaled.as_ref().unwrap_or(image))),
                None => (scaled.as_ref().unwrap_or(&white), None),
            };
            let (size, inner) = (shape[mode], self.pattern.inner(mode));
            let fibres = Along { solver: self, white, image, mode, size, inner };
            visit(term, mode, Part::Sums(std::mem::take(&mut traces[term][mode]), &fibres))?;
        }
        Ok(())
    }

    /// The diagonals of this `term`, with ones for `mode`. There are none without noise.
    fn others(&self, term: usize, mode: usize) -> Vec<Vec<f64>> {
        let mut others = self.spectra.as_ref().map_or_else(Vec::new, |own| own.terms[term].clone());
        others.get_mut(mode).into_iter().for_each(|own| own.fill(1.0));
        others
    }

    /// The term and the mode of each factor that has a derivative.
    pub(super) fn slots(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.modes.len()).map(|mode| (0, mode)).chain(self.noisy.iter().map(|&mode| (1, mode)))
    }

    pub(super) fn zero_traces(&self) -> Terms {
        [(); 2].map(|()| self.pattern.shape().iter().map(|&size| vec![0.0; size]).collect())
    }
}
