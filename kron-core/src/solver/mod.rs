//! What a Gaussian process asks of its covariance, on any back end.
//!
//! Every plan writes `M⁻¹ = Wᵀ D W`, with a Kronecker product `W`. For Cholesky factors `D` is the identity, and for
//! a staircase its mask. With noise it is the `middle`: a reciprocal spectrum, or a block for each fibre of one mode.
//! Holes are a dense block on top. So each question is answered once, here, and only a factor's own
//! [`Basis`] knows its structure.
//!
//! Inside, each mode is in the order of the [`Pattern`]. Callers see their own order.

mod filtered;
mod forecast;
mod gradient;
mod holes;
mod joint;
mod leave_out;
mod loadings;
mod middle;
mod pattern;
mod plans;
mod posterior;
mod resident;

use std::sync::{Arc, OnceLock};

pub use forecast::Forecast;
pub use gradient::Derivatives;
pub use joint::Sampler;
pub use pattern::Pattern;
pub use plans::Product;
pub use posterior::Posterior;
pub use resident::Resident;

use self::holes::Holes;
use self::middle::{Fibrewise, Spectra};
use self::resident::{Device, Placed};
use crate::backend::{Backend, Cpu};
use crate::covariance::{Basis, Move, Setting, Weigh};
use crate::mode::Mode;
use crate::size::{self, cached};
use crate::{Covariance, Error, Factorization, Plan, Power, Real, Result, Spectrum};

/// A mode, and the variance of the independent noise at each of its indices.
pub type Noise<'a> = (usize, &'a [f64]);

/// The covariance `M` of the observed values of `K₁ ⊗ … ⊗ Kₙ + noise`, factorised, on a back end.
///
/// Tensors have the length of the full grid, and stay on the back end. Their missing values are never read, so they may
/// be NaN. Factors are factorised in `f64`, whatever `T` is. Clones share the factors.
///
/// ```
/// use std::sync::Arc;
/// use kron_core::{Covariance, Matern, Pattern, Solver, backend::Cpu, faer::mat};
///
/// let (tasks, times) = (mat![[1.0, 0.8], [0.8, 1.0]], [0.0, 0.4, 1.0]);
/// let along = |length| Covariance::state_space(&times, &[Matern::new(2.5, length, 1.0).unwrap()], 1e-6);
/// let factors = [Covariance::dense(tasks.as_ref()), along(0.3)];
/// let mut solver = Solver::new(Arc::new(Cpu::new()), &Pattern::complete(&[2, 3])?, &factors, None)?;
/// let y = solver.upload(&[0.1, 0.5, 0.9, 0.0, 0.4, 1.0])?;
///
/// let before = solver.gradient(&y)?;
/// assert!(before.factors()[1][(0, 0)] < 0.0, "a longer scale would fit better");
/// solver.refill(&[None, Some(along(0.6))], None)?;
/// assert!(solver.gradient(&y)?.value() < before.value());
/// # Ok::<(), kron_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Solver<T: Real> {
    device: Arc<Device<T>>,
    pattern: Pattern,
    /// The staircase, as ones and zeros.
    mask: Arc<OnceLock<Resident<T>>>,
    modes: Vec<Arc<Side<T>>>,
    spectra: Option<Arc<Spectra<T>>>,
    /// The modes whose factor of the noise has a derivative.
    noisy: Vec<usize>,
    holes: Arc<OnceLock<Holes>>,
    /// [`diagonalized`](Self::diagonalized), once it has been needed.
    eigen: Arc<OnceLock<Self>>,
}

/// One mode's basis, with each step once it has been needed on the back end.
#[derive(Debug)]
struct Side<T> {
    basis: Arc<dyn Basis>,
    steps: [OnceLock<Placed<T>>; Move::COUNT],
}

impl<T> Side<T> {
    fn new(basis: Arc<dyn Basis>) -> Arc<Self> {
        Arc::new(Self { basis, steps: Default::default() })
    }
}

/// The sum of the Kronecker products of these diagonals.
fn spectrum<T: Real>(terms: &[Vec<Vec<f64>>]) -> Result<Spectrum<T>> {
    let narrow = |diagonal: &Vec<f64>| Vec::from_iter(diagonal.iter().map(|&d| T::from_f64(d)));
    let first = Spectrum::new(terms[0].iter().map(narrow))?;
    terms[1..].iter().try_fold(first, |sum, term| sum.plus(term.iter().map(narrow)))
}

/// The same as a tensor.
fn expanded(terms: &[Vec<Vec<f64>>], power: Power) -> Result<Vec<f64>> {
    let mut values = size::filled(size::product(terms[0].iter().map(Vec::len))?, 1.0)?;
    spectrum::<f64>(terms)?.scale_in_place(power, &mut values)?;
    Ok(values)
}

impl<T: Real> Solver<T> {
    /// Factorises one of the `factors` for each mode of `pattern`.
    ///
    /// With no `noise` these are Cholesky factorisations. With it the solver takes the cheapest [`Plan`], and every
    /// missing value is a hole.
    pub fn new(
        backend: Arc<dyn Backend<T>>,
        pattern: &Pattern,
        factors: &[Covariance<'_>],
        noise: Option<Noise<'_>>,
    ) -> Result<Self> {
        Self::with_separable_noise(backend, pattern, factors, noise.as_slice())
    }

    /// The same, where the variance of a value's `noise` is the product of one for each of several modes.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use kron_core::{Covariance, Matern, Pattern, Plan, Solver, backend::Cpu, faer::mat};
    ///
    /// // Two long series. The noise grows along them, and the second has four times as much.
    /// let times = Vec::from_iter((0..20_000).map(f64::from));
    /// let growth = Vec::from_iter(times.iter().map(|t| 1.0 + t / 1e4));
    /// let (tasks, terms) = (mat![[1.0, 0.8], [0.8, 1.0]], [Matern::new(2.5, 500.0, 1.0).unwrap()]);
    /// let factors = [Covariance::dense(tasks.as_ref()), Covariance::state_space(&times, &terms, 0.0)];
    /// let (pattern, noise) = (Pattern::complete(&[2, 20_000])?, [(0, &[0.01, 0.04][..]), (1, &growth)]);
    /// let solver = Solver::with_separable_noise(Arc::new(Cpu::new()), &pattern, &factors, &noise)?;
    /// assert_eq!(solver.plan(), Plan::Filters);
    ///
    /// let y = Vec::from_iter((0..40_000).map(|at| if at % 2 == 0 { 0.9 } else { 1.1_f64 }));
    /// let mean = solver.condition(&solver.upload(&y)?)?.at(&[None, None])?.mean()?.to_vec()?;
    /// assert!((mean[10_000] - 1.0).abs() < 1e-3);
    /// # Ok::<(), kron_core::Error>(())
    /// ```
    pub fn with_separable_noise(
        backend: Arc<dyn Backend<T>>,
        pattern: &Pattern,
        factors: &[Covariance<'_>],
        noise: &[Noise<'_>],
    ) -> Result<Self> {
        let pattern = if noise.is_empty() { pattern.clone() } else { pattern.flattened()? };
        let mut solver = Self::empty(backend, pattern);
        solver.refill_separable(&Vec::from_iter(factors.iter().cloned().map(Some)), noise)?;
        Ok(solver)
    }

    fn empty(backend: Arc<dyn Backend<T>>, pattern: Pattern) -> Self {
        let device = Device::new(backend, pattern.sorted.len);
        let (mask, modes, spectra, noisy, holes, eigen) = Default::default();
        Self { device, pattern, mask, modes, spectra, noisy, holes, eigen }
    }

    /// Takes new `factors` and `noise`, as a step of a fit does, and keeps the tensors that it works in.
    ///
    /// A factor that is `None` stays as it is. The noise's mode must be given, and all must be if the noise moves to
    /// another mode, comes or goes. After an error the solver is as it was.
    pub fn refill(&mut self, factors: &[Option<Covariance<'_>>], noise: Option<Noise<'_>>) -> Result<()> {
        self.refill_separable(factors, noise.as_slice())
    }

    /// The same for [separable noise](Self::with_separable_noise). The factor of each of its modes must be given.
    pub fn refill_separable(
        &mut self,
        factors: &[Option<Covariance<'_>>],
        noise: &[Noise<'_>],
    ) -> Result<()> {
        let (shape, mut noisy) = (self.pattern.shape(), Vec::from_iter(noise.iter().map(|&(mode, _)| mode)));
        Error::check_size("the number of factors", shape.len(), factors.len())?;
        Error::check_distinct("the mode of the noise", &noisy, shape.len())?;
        noisy.sort_unstable();
        let unsuitable = |factor, reason| Error::Unsuitable { factor, reason };
        for &(mode, variances) in noise {
            Error::check_size("the number of noise variances", shape[mode], variances.len())?;
            variances.iter().try_for_each(|&variance| Error::check_parameter("the noise", variance))?;
            if self.pattern.sorted.steps.is_some() {
                return Err(unsuitable(mode, "gains noise on a staircase: make a new solver"));
            }
        }
        let setting =
            Setting { accelerator: &|matrix| self.device.backend.cholesky(matrix), ..self.setting() };
        let kept = if noise.is_empty() { None } else { self.mode_to_keep(factors) };
        let has_same_noise = noisy == self.noisy && self.spectra.is_none() == noise.is_empty();
        let side = |mode: usize| match &factors[mode] {
            Some(factor) if factor.size() != shape[mode] => {
                Err(Error::FactorShape { factor: mode, expected: shape[mode], found: factor.size() })
            }
            Some(Covariance { form, .. }) => {
                let variances = noise.iter().find(|&&(own, _)| own == mode).map(|&(_, variances)| variances);
                Ok(Side::new(match (noise.is_empty(), kept == Some(mode)) {
                    (true, _) => form.triangular(self.pattern.order(mode), setting)?,
                    (false, false) => form.spectral(variances, setting)?,
                    (false, true) => form.blocks(variances, setting)?,
                }))
            }
            None if has_same_noise && !noisy.contains(&mode) => Ok(self.modes[mode].clone()),
            None => Err(unsuitable(mode, "depends on the noise, so it must be given again")),
        };
        let modes = (0..shape.len()).map(|mode| side(mode).map_err(|error| error.in_factor(mode)));
        self.install(modes.collect::<Result<_>>()?, noisy)
    }

    /// The mode that is not to be diagonalised: that of a state-space factor, or else the largest that gains by it.
    /// Holes need the entries of `D`, which only filters give.
    fn mode_to_keep(&self, factors: &[Option<Covariance<'_>>]) -> Option<usize> {
        let offer = |(mode, &size): (usize, &usize)| {
            let plan = match &factors[mode] {
                Some(factor) => factor.form.offer(self.len() / size, factor.diagonalized)?,
                None => self.modes.get(mode)?.basis.blocks()?.plan(),
            };
            let is_filtered = plan == Plan::Filters;
            let rank = (is_filtered, is_filtered && factors[mode].is_none(), size, mode);
            (is_filtered || self.pattern.holes() == 0).then_some(rank)
        };
        self.pattern.shape().iter().enumerate().filter_map(offer).max().map(|(.., mode)| mode)
    }

    fn install(&mut self, mut modes: Vec<Arc<Side<T>>>, noisy: Vec<usize>) -> Result<()> {
        self.spectra = Spectra::new(self, &mut modes)?.map(Arc::new);
        (self.modes, self.noisy, self.holes, self.eigen) = (modes, noisy, Arc::default(), Arc::default());
        Ok(())
    }

    /// How it has factorised the covariance. A [`refill`](Self::refill) chooses again.
    pub fn plan(&self) -> Plan {
        let kept = self.modes.iter().find_map(|side| side.basis.blocks());
        kept.map_or(if self.spectra.is_some() { Plan::Eigen } else { Plan::Cholesky }, |blocks| blocks.plan())
    }

    fn fibrewise(&self) -> Option<&Fibrewise> {
        self.spectra.as_ref()?.middle.fibrewise()
    }

    /// Whether `W` acts along `mode`.
    fn is_whitened(&self, mode: usize) -> bool {
        self.fibrewise().is_none_or(|kept| kept.mode != mode)
    }

    /// The same covariance with every factor diagonalised, unless it has no noise.
    fn diagonalized(&self) -> Result<&Self> {
        let Some(kept) = self.fibrewise() else { return Ok(self) };
        cached(&self.eigen, || {
            let (mut solver, mut modes) = (self.clone(), self.modes.clone());
            let basis = kept.blocks()?.diagonalized(self.setting());
            modes[kept.mode] = Side::new(basis.map_err(|error| error.in_factor(kept.mode))?);
            solver.install(modes, self.noisy.clone()).map(|()| solver)
        })
    }

    /// The solver that answers more than solves and gradients.
    fn for_predictions(&self) -> Result<&Self> {
        if self.plan() == Plan::Tridiagonal { self.diagonalized() } else { Ok(self) }
    }

    /// The same factorisations on another back end.
    #[must_use]
    pub fn on(&self, backend: Arc<dyn Backend<T>>) -> Self {
        let modes = self.modes.iter().map(|side| Side::new(side.basis.clone())).collect();
        let (spectra, noisy, holes) = (self.spectra.clone(), self.noisy.clone(), self.holes.clone());
        Self { modes, spectra, noisy, holes, ..Self::empty(backend, self.pattern.clone()) }
    }

    /// The same, with the holes taken as observed: for values that [`Posterior::filled`] has completed.
    #[must_use]
    pub fn without_holes(&self) -> Self {
        let (holes, eigen) = Default::default();
        Self { pattern: self.pattern.without_holes(), holes, eigen, ..self.clone() }
    }

    /// The back end.
    pub fn backend(&self) -> &Arc<dyn Backend<T>> {
        &self.device.backend
    }

    /// The pattern as it is treated: with noise, it has no staircase.
    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    /// The share of each factor's diagonal that [was added](Covariance::with_jitter) to it.
    pub fn jitter(&self) -> Vec<f64> {
        self.modes.iter().map(|side| side.basis.jitter()).collect()
    }

    /// The factorisation of a dense factor. The others cost no more to factorise than to read.
    pub fn factorization(&self, mode: usize) -> Result<Option<Factorization>> {
        Error::check_indices("the mode", &[mode], self.modes.len())?;
        self.for_predictions()?.modes[mode].basis.factorization()
    }

    /// Copies `values` to the back end.
    pub fn upload(&self, values: &[T]) -> Result<Resident<T>> {
        Resident::new(self.backend(), values)
    }

    /// `ln |M|`.
    pub fn log_det(&self) -> Result<f64> {
        let counts = &self.pattern.sorted.counts;
        let own: f64 = self.modes.iter().zip(counts).map(|(side, counts)| side.basis.log_det(counts)).sum();
        let spectrum = self.spectra.as_ref().map_or(Ok(0.0), |spectra| spectra.middle.log_det(self))?;
        Ok(own + spectrum + self.holes()?.log_det)
    }

    /// `M⁻¹ y` for each tensor of `y`. It is zero where values are missing.
    pub fn solve(&self, y: &Resident<T>) -> Result<Resident<T>> {
        let weighed = self.white(self.fill(self.enter(y)?)?, Weigh::Precision)?;
        let mut solved = self.moved(Move::WhitenTransposed, weighed, |mode| self.is_whitened(mode))?;
        self.clear_holes(&mut solved)?;
        self.leave(solved, self.pattern.shape(), |_| true)
    }

    /// Independent values of unit variance, if `y` has covariance `M`. Their squared norm is `yᵀM⁻¹y`.
    /// They are zero outside a staircase, and holes are filled first.
    pub fn whiten(&self, y: &Resident<T>) -> Result<Resident<T>> {
        self.leave(self.white(self.fill(self.enter(y)?)?, Weigh::Root)?, self.pattern.shape(), |_| true)
    }

    /// Undoes [`whiten`](Self::whiten). For standard normal `x`, this is a sample with covariance `M`, which also
    /// covers the missing values.
    pub fn colour(&self, x: &Resident<T>) -> Result<Resident<T>> {
        let mut x = self.sort(x)?;
        self.weigh(&mut x, Weigh::InverseRoot)?;
        let coloured = self.moved(Move::Colour, x, |mode| self.is_whitened(mode))?;
        self.leave(coloured, self.pattern.shape(), |_| true)
    }

    fn host(&self) -> Cpu {
        self.backend().as_cpu().unwrap_or_default()
    }

    fn setting(&self) -> Setting<'static> {
        Setting { epsilon: T::EPSILON, ..Setting::on(self.host()) }
    }

    fn len(&self) -> usize {
        self.pattern.sorted.len
    }

    /// Whether `D` is the identity.
    fn is_plain(&self) -> bool {
        self.spectra.is_none() && self.pattern.sorted.steps.is_none()
    }

    fn step(&self, mode: usize, step: Move) -> Result<&Placed<T>> {
        let side = &self.modes[mode];
        cached(&side.steps[step as usize], || {
            side.basis.step(step).and_then(|(action, factor)| self.device.place(action, &factor))
        })
    }

    /// Takes `step` along the `chosen` modes.
    fn moved(&self, step: Move, x: Resident<T>, chosen: impl Fn(usize) -> bool) -> Result<Resident<T>> {
        let mut modes = (0..self.modes.len()).filter(|&mode| chosen(mode));
        modes.try_fold(x, |x, mode| x.along(self.step(mode, step)?, self.pattern.inner(mode)))
    }

    /// A copy of `y` in the sorted order.
    fn sort(&self, y: &Resident<T>) -> Result<Resident<T>> {
        Mode::check_repeats(self.len(), y.size())?;
        let mut sorted = None;
        for mode in 0..self.modes.len() {
            let (Some(order), inner) = (self.pattern.order(mode), self.pattern.inner(mode)) else { continue };
            sorted = Some(sorted.as_ref().unwrap_or(y).gather(&self.device, order, order.len(), inner)?);
        }
        sorted.map_or_else(|| self.device.copy(y), Ok)
    }

    /// The same, with zeros for what is missing.
    fn enter(&self, y: &Resident<T>) -> Result<Resident<T>> {
        let mut x = self.sort(y)?;
        self.apply_mask(&mut x)?;
        self.clear_holes(&mut x).map(|()| x)
    }

    /// Puts the `chosen` modes of a tensor of this `shape` back in the caller's order.
    fn leave(
        &self,
        mut x: Resident<T>,
        shape: &[usize],
        chosen: impl Fn(usize) -> bool,
    ) -> Result<Resident<T>> {
        for (mode, order) in self.pattern.sorted.orders.iter().enumerate().filter(|&(mode, _)| chosen(mode)) {
            if let Some([_, places]) = order {
                x = x.gather(&self.device, places, places.len(), shape[mode + 1..].iter().product())?;
            }
        }
        Ok(x)
    }

    fn apply_mask(&self, x: &mut Resident<T>) -> Result<()> {
        let Some(steps) = &self.pattern.sorted.steps else { return Ok(()) };
        let upload = || self.device.upload(steps.iter().map(|&mark| f64::from(mark)).collect());
        x.multiply(cached(&self.mask, upload)?)
    }

    fn weigh(&self, x: &mut Resident<T>, weigh: Weigh) -> Result<()> {
        match &self.spectra {
            Some(spectra) => spectra.middle.apply(self, weigh, x),
            None if weigh == Weigh::InverseRoot => Ok(()),
            None => self.apply_mask(x),
        }
    }

    /// The diagonal of `D` on the host, unless it is the identity.
    fn weights(&self) -> Result<Option<Vec<f64>>> {
        match (&self.spectra, &self.pattern.sorted.steps) {
            (Some(spectra), _) => spectra.middle.precisions(self).map(Some),
            (_, steps) => Ok(steps.as_ref().map(|steps| steps.iter().map(|&mark| f64::from(mark)).collect())),
        }
    }

    /// `W x`, weighed by the middle.
    fn white(&self, x: Resident<T>, weigh: Weigh) -> Result<Resident<T>> {
        let mut x = self.moved(Move::Whiten, x, |mode| self.is_whitened(mode))?;
        self.weigh(&mut x, weigh).map(|()| x)
    }

    /// The diagonal of `W⁻¹ diag(values) W⁻ᵀ` for one mode.
    fn diagonal(&self, mode: usize, values: Vec<f64>) -> Result<Vec<f64>> {
        self.device.upload(values)?.along(self.step(mode, Move::ColourSquared)?, 1)?.download()
    }

    /// The diagonal of `W K Wᵀ` for one mode.
    fn signal(&self, mode: usize) -> Vec<f64> {
        let ones = || vec![1.0; self.pattern.shape()[mode]];
        self.spectra.as_ref().map_or_else(ones, |spectra| spectra.terms[0][mode].clone())
    }
}

/// `value`, if it is finite. The tensors are not scanned, so a NaN is found in what comes of them.
fn finite(value: f64) -> Result<f64> {
    if value.is_finite() { Ok(value) } else { Err(Error::NonFiniteResult) }
}
