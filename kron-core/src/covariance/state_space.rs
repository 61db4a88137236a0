//! Matérn kernels on a line, whose Cholesky factor is a Kalman filter's gains.

use std::sync::Arc;

use faer::Mat;

use super::filter::{self, Dual, Term};
use super::smoother::Smoother;
use super::{Basis, Covariance, Fibres, Form, Move, Plan, Setting, Step};
use crate::kernel::kalman::{Band, MAX_STATES};
use crate::mode::Recurrence;
use crate::{Error, Factor, Result, size};

/// `variance · ψ(|Δ| / length_scale)`, where `ψ` is the Matérn correlation of smoothness 1/2, 3/2 or 5/2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Matern {
    states: usize,
    length_scale: f64,
    variance: f64,
}

impl Matern {
    /// The most that `smoothness + 1/2` may add up to over the terms of one factor.
    pub const MAX_STATES: usize = MAX_STATES;

    /// `None` for any other `smoothness`.
    pub fn new(smoothness: f64, length_scale: f64, variance: f64) -> Option<Self> {
        let states = [0.5, 1.5, 2.5].iter().position(|&known| known == smoothness)? + 1;
        Some(Self { states, length_scale, variance })
    }
}

impl<'a> Covariance<'a> {
    /// The sum of `terms` at strictly ascending `points`, plus `nugget` on the diagonal, in linear time and memory.
    ///
    /// Its parameters are the length scale and the variance of each term in turn, then the nugget. It keeps the
    /// order of its points. With noise it takes [filters](crate::Plan::Filters), which only one factor may do.
    ///
    /// ```
    /// use kron_core::{Cholesky, Covariance, Kron, Matern};
    ///
    /// let times = Vec::from_iter((0..100_000).map(|i| f64::from(i).powf(1.1)));
    /// let terms = [Matern::new(2.5, 3000.0, 1.0).unwrap()];
    /// let lower = Covariance::state_space(&times, &terms, 0.01).lower::<f64>()?;
    /// let llt = Cholesky::from_lower(Kron::from_factors([lower])?)?;
    /// let white = llt.solve_lower(&vec![1.0; times.len()])?;
    /// assert!((white[0] - 1.01_f64.powf(-0.5)).abs() < 1e-15);
    /// // Far along, a constant whitens to the root of the step over the kernel's integral.
    /// let (step, integral) = (times[99_999] - times[99_998], 3000.0 * 16.0 / 45_f64.sqrt());
    /// assert!((white[99_999] / (step / integral).sqrt() - 1.0).abs() < 0.01);
    /// # Ok::<(), kron_core::Error>(())
    /// ```
    pub fn state_space(points: &'a [f64], terms: &[Matern], nugget: f64) -> Self {
        Self::of(Line { points, kernel: Kernel { terms: terms.to_vec(), nugget } })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Kernel {
    pub(super) terms: Vec<Matern>,
    pub(super) nugget: f64,
}

impl Kernel {
    /// The filter's steps, with the derivatives in the logarithms of these parameters.
    fn filter<const N: usize>(&self, gaps: &[f64], parameters: [usize; N]) -> Result<Vec<Dual<N>>> {
        let seeded = |at, value: f64| Dual::new(value, parameters.map(|own| f64::from(own == at) * value));
        let term = |(index, term): (usize, &Matern)| Term {
            states: term.states,
            length_scale: seeded(2 * index, term.length_scale),
            variance: seeded(2 * index + 1, term.variance),
        };
        let terms = Vec::from_iter(self.terms.iter().enumerate().map(term));
        filter::steps(&terms, seeded(2 * terms.len(), self.nugget), gaps)
    }

    pub(super) fn lower(&self, gaps: &[f64]) -> Result<Factor<f64>> {
        let steps = self.filter(gaps, [])?.into_iter().map(|entry| entry.value).collect();
        Ok(Factor::from_recurrence(Recurrence::new(gaps.len(), self.states(), steps)))
    }

    /// The first state of each term, and the steps of the filters with noise, up to the one that repeats.
    pub(super) fn bands(&self, gaps: &[f64]) -> Result<(Vec<usize>, Vec<Band>)> {
        let term = |&Matern { states, length_scale, variance }: &Matern| Term {
            states,
            length_scale: Dual::new(length_scale, [length_scale]),
            variance: Dual::new(variance, [0.0]),
        };
        let (terms, gaps) = (Vec::from_iter(self.terms.iter().map(term)), &gaps[..=filter::even_from(gaps)]);
        let mut steps = filter::reserved(size::product([gaps.len(), self.states()])?)?;
        gaps.iter().for_each(|&gap| terms.iter().for_each(|term| steps.extend(term.bands(gap))));
        Ok((filter::outputs(&terms), steps))
    }

    /// The covariance of two points at this `distance`.
    pub(super) fn at(&self, distance: f64) -> f64 {
        let term = |term: &Matern| {
            let t = (((2 * term.states - 1) as f64).sqrt() * distance / term.length_scale).min(1e3);
            term.variance * ([1.0, t, t * t / 3.0][..term.states].iter().sum::<f64>() * (-t).exp())
        };
        self.terms.iter().map(term).sum::<f64>() + f64::from(distance == 0.0) * self.nugget
    }

    pub(super) fn states(&self) -> usize {
        self.terms.iter().map(|term| term.states).sum()
    }
}

#[derive(Debug)]
struct Line<'a> {
    points: &'a [f64],
    kernel: Kernel,
}

/// The distance to each point from the one before, and infinity for the first. Points that are even but for their
/// own rounding get equal gaps, so that the filter can settle.
fn gaps(points: &[f64]) -> Result<Vec<f64>> {
    let gaps = points.iter().scan(f64::NEG_INFINITY, |last, &x| Some(x - std::mem::replace(last, x)));
    let mut gaps = Vec::from_iter(gaps);
    if !(gaps.iter().all(|&gap| gap > 0.0) && points.iter().all(|point| point.is_finite())) {
        let reason = "has a state-space form only on points that are finite and strictly ascending";
        return Err(unsuitable(reason));
    }
    if let [first, .., last] = *points {
        let step = (last - first) / (points.len() - 1) as f64;
        let tolerance = (4.0 * f64::EPSILON * first.abs().max(last.abs())).min(1e-8 * step);
        if points.iter().enumerate().all(|(i, x)| (x - first - step * i as f64).abs() <= tolerance) {
            gaps[1..].fill(step);
        }
    }
    Ok(gaps)
}

fn unsuitable(reason: &'static str) -> Error {
    Error::Unsuitable { factor: 0, reason }
}

impl Form for Line<'_> {
    fn size(&self) -> usize {
        self.points.len()
    }

    fn is_sortable(&self) -> bool {
        false
    }

    fn triangular(&self, order: Option<&[usize]>, _: Setting<'_>) -> Result<Arc<dyn Basis>> {
        if order.is_some() {
            return Err(unsuitable("has a state-space form, whose points cannot be sorted: make it dense"));
        }
        let gaps = self.checked_gaps()?;
        Ok(Arc::new(Filtered { lower: self.kernel.lower(&gaps)?, source: Some((self.kernel.clone(), gaps)) }))
    }

    fn spectral(&self, _: Option<&[f64]>, _: Setting<'_>) -> Result<Arc<dyn Basis>> {
        Err(unsuitable("has a state-space form, which only one factor may have with noise: make it dense"))
    }

    fn offer(&self, _: usize, _: Option<bool>) -> Option<Plan> {
        Some(Plan::Filters)
    }

    fn blocks(&self, noise: Option<&[f64]>, setting: Setting<'_>) -> Result<Arc<dyn Basis>> {
        Ok(Arc::new(Smoother::new(self.kernel.clone(), self.checked_gaps()?, noise, setting)?))
    }
}

impl Line<'_> {
    fn checked_gaps(&self) -> Result<Vec<f64>> {
        if !(1..=MAX_STATES).contains(&self.kernel.states()) {
            return Err(unsuitable("needs at least one term, and at most `Matern::MAX_STATES` states"));
        }
        Error::check_parameter("the nugget", self.kernel.nugget)?;
        for term in &self.kernel.terms {
            Error::check_parameter("a variance", term.variance)?;
            Error::check_parameter("a length scale", term.length_scale)?;
            Error::check_parameter("the reciprocal of a length scale", term.length_scale.recip())?;
        }
        gaps(self.points)
    }
}

/// `W = L⁻¹`, for an `L` that is a recurrence.
#[derive(Debug)]
pub(super) struct Filtered {
    pub(super) lower: Factor<f64>,
    /// The kernel, and the gaps between its points.
    pub(super) source: Option<(Kernel, Vec<f64>)>,
}

/// `−L⁻¹ ∂L`, which takes whitened values to their derivatives. Its state is the filter's, then that one's derivative.
fn tangent(steps: &[Dual<2>], which: usize, states: usize, points: usize) -> Result<Factor<f64>> {
    let (side, wide) = (states + 1, 2 * states + 1);
    let mut all = size::zeros::<f64>(size::product([steps.len() / (side * side), wide, wide])?)?;
    for (new, old) in all.chunks_mut(wide * wide).zip(steps.chunks(side * side)) {
        let (top, rest) = new.split_at_mut(wide);
        let scale = -old[0].value.recip();
        (0..side).for_each(|j| top[j] = scale * old[j].slopes[which]);
        (1..side).for_each(|j| top[states + j] = scale * old[j].value);
        for (i, old) in old.chunks(side).skip(1).enumerate() {
            (0..side).for_each(|j| rest[i * wide + j] = old[j].value);
            let row = &mut rest[(states + i) * wide..][..wide];
            (0..side).for_each(|j| row[j] = old[j].slopes[which] + old[0].value * top[j]);
            (1..side).for_each(|j| row[states + j] = old[j].value + old[0].value * top[states + j]);
        }
    }
    Ok(Factor::from_recurrence(Recurrence::new(points, 2 * states, all)))
}

impl Basis for Filtered {
    fn size(&self) -> usize {
        self.lower.nrows()
    }

    fn step(&self, step: Move) -> Result<Step> {
        step.with_lower(&self.lower, || self.lower.transposed())
    }

    fn log_det(&self, counts: &[f64]) -> f64 {
        super::triangle_log_det(&self.lower, counts)
    }

    fn derivative(&self, counts: &[f64], fibres: &dyn Fibres) -> Result<Mat<f64>> {
        let Some((kernel, gaps)) = &self.source else { return Ok(Mat::new()) };
        let mut slopes = Mat::zeros(2 * kernel.terms.len() + 1, 1);
        for term in 0..kernel.terms.len() {
            // The first term's variance follows below, so the nugget takes its place.
            let parameters = [2 * term, if term == 0 { slopes.nrows() - 1 } else { 2 * term + 1 }];
            let steps = kernel.filter(gaps, parameters)?;
            for (which, parameter) in parameters.into_iter().enumerate() {
                let tangent = tangent(&steps, which, kernel.states(), gaps.len())?;
                let trace: f64 =
                    tangent.diagonal_entries().zip(counts).map(|(entry, count)| entry * count).sum();
                slopes[(parameter, 0)] = 2.0 * (fibres.form(&tangent)? - trace);
            }
        }
        // Scaling all variances and the nugget alike scales the matrix.
        let others: f64 =
            (3..slopes.nrows()).step_by(2).chain([slopes.nrows() - 1]).map(|i| slopes[(i, 0)]).sum();
        slopes[(1, 0)] = counts.iter().sum::<f64>() - fibres.form(&Factor::identity(self.size()))? - others;
        Ok(slopes)
    }
}
