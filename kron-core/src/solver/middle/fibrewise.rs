//! One factor is left as it is, so `D` has a block for each fibre along its mode. They run on the host.

use std::sync::Arc;

use super::{Middle, Slopes, Terms};
use crate::algebra::add_traces;
use crate::covariance::blocks::{BlockSlopes, Blocks, Bundle};
use crate::covariance::{Basis, Weigh};
use crate::mode::Mode;
use crate::solver::{Resident, Solver, expanded};
use crate::{Error, Power, Real, Result, size};

#[derive(Debug)]
pub(in crate::solver) struct Fibrewise {
    pub(in crate::solver) mode: usize,
    /// For each fibre, the products of the other modes' diagonals, for the signal and for the noise.
    pub(in crate::solver) scales: Vec<[f64; 2]>,
    basis: Arc<dyn Basis>,
    log_det: f64,
}

/// The diagonals of all modes but one.
fn without(terms: &Terms, mode: usize) -> Terms {
    let own = |(at, diagonal): (usize, &Vec<f64>)| if at == mode { vec![1.0] } else { diagonal.clone() };
    terms.each_ref().map(|term| term.iter().enumerate().map(own).collect())
}

impl Fibrewise {
    /// `None` if the blocks of `basis` do not suit the other modes.
    pub(super) fn new<T: Real>(
        solver: &Solver<T>,
        terms: &Terms,
        mode: usize,
        basis: Arc<dyn Basis>,
    ) -> Result<Option<Self>> {
        let [signal, noise] = without(terms, mode).map(|term| expanded(&[term], Power::One));
        // The blocks divide by the signal.
        let scales = signal?.into_iter().zip(noise?).map(|(a, b)| [a.max(1e-150 * b), b]).collect();
        let own = Self { mode, scales, basis, log_det: 0.0 };
        if !own.blocks()?.suit(&own.scales) {
            return Ok(None);
        }
        let log_det = own.blocks()?.log_det(own.bundle(solver, solver.len())?)?;
        if log_det.is_finite() { Ok(Some(Self { log_det, ..own })) } else { Err(Error::SpectrumRange) }
    }

    pub(in crate::solver) fn blocks(&self) -> Result<&dyn Blocks> {
        self.basis.blocks().ok_or(Error::Unsuitable { factor: self.mode, reason: "is diagonalised" })
    }

    fn bundle<T: Real>(&self, solver: &Solver<T>, len: usize) -> Result<Bundle<'_>> {
        let (size, inner) = (self.basis.size(), solver.pattern.inner(self.mode));
        Ok(Bundle {
            scales: &self.scales,
            mode: Mode::new(len / size / inner, size, inner)?,
            host: solver.host(),
        })
    }

    /// What each fibre's block makes of the same `column`, one fibre after another.
    pub(in crate::solver) fn each<T: Real>(
        &self,
        solver: &Solver<T>,
        weigh: Weigh,
        column: &[f64],
    ) -> Result<Vec<f64>> {
        let (mut values, mode) = (size::zeros(solver.len())?, Mode::new(self.scales.len(), column.len(), 1)?);
        values.chunks_mut(column.len()).for_each(|fibre| fibre.copy_from_slice(column));
        self.blocks()?.apply(weigh, Bundle { mode, ..self.bundle(solver, 0)? }, &mut values).map(|()| values)
    }
}

impl<T: Real> Middle<T> for Fibrewise {
    fn fibrewise(&self) -> Option<&Fibrewise> {
        Some(self)
    }

    fn apply(&self, solver: &Solver<T>, _: &Terms, weigh: Weigh, x: &mut Resident<T>) -> Result<()> {
        x.on_host(|x| self.blocks()?.apply(weigh, self.bundle(solver, x.len())?, x))
    }

    fn log_det(&self, _: &Solver<T>) -> Result<f64> {
        Ok(self.log_det)
    }

    fn precisions(&self, solver: &Solver<T>, _: &Terms) -> Result<Vec<f64>> {
        self.blocks()?.diagonal(false, self.bundle(solver, solver.len())?)
    }

    fn hidden(&self, solver: &Solver<T>, _: &Terms) -> Result<Vec<f64>> {
        self.blocks()?.diagonal(true, self.bundle(solver, solver.len())?)
    }

    fn slopes(
        &self,
        solver: &Solver<T>,
        terms: &Terms,
        mut white: Resident<T>,
        weight: f64,
        wanted: &[bool],
    ) -> Result<Slopes<T>> {
        let (mut image, fibres) = (solver.device.blank(white.size())?, self.bundle(solver, white.size())?);
        let wanted = [wanted[self.mode], solver.noisy.contains(&self.mode)];
        let BlockSlopes { traces: own, derivatives } = white.on_host(|white| {
            image.on_host(|image| self.blocks()?.slopes(fibres, [white, image], weight, wanted))
        })?;
        let (mut traces, others) = (solver.zero_traces(), without(terms, self.mode));
        for (term, mode) in solver.slots().filter(|&(_, mode)| mode != self.mode) {
            let last = others[term][solver.modes.len() - 1].len();
            for (row, values) in own[term].chunks(last).enumerate() {
                add_traces(&others[term], mode, row * last, values, &mut traces[term][mode]);
            }
            traces[term][mode].iter_mut().for_each(|trace| *trace = weight * trace.max(0.0));
        }
        Ok(Slopes { solved: white, traces, fibrewise: Some((image, derivatives)) })
    }
}
