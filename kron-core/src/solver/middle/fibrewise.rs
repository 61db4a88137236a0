//! One factor is left as it is, so `D` has a block for each fibre along its mode. They run on the host.

use std::sync::Arc;

use super::{Loss, Middle, Slopes, Terms};
use crate::covariance::blocks::{BlockSlopes, Blocks, Bundle};
use crate::covariance::{Basis, Weigh};
use crate::mode::Mode;
use crate::solver::{Resident, Solver, expanded};
use crate::{Error, Power, Real, Result, algebra, size};

#[derive(Debug)]
pub(in crate::solver) struct Fibrewise {
    pub(in crate::solver) mode: usize,
    /// For each fibre, the products of the other modes' diagonals, for the signal and for the noise.
    pub(in crate::solver) scales: Vec<[f64; 2]>,
    /// The diagonals of those modes.
    others: Terms,
    basis: Arc<dyn Basis>,
    log_det: f64,
}

impl Fibrewise {
    /// `None` if the blocks of `basis` do not suit the other modes.
    pub(super) fn new<T: Real>(
        solver: &Solver<T>,
        terms: &Terms,
        mode: usize,
        basis: Arc<dyn Basis>,
    ) -> Result<Option<Self>> {
        let diagonal = |(at, own): (usize, &Vec<f64>)| if at == mode { vec![1.0] } else { own.clone() };
        let others: Terms = terms.each_ref().map(|term| term.iter().enumerate().map(diagonal).collect());
        let [signal, noise] = [&others[..1], &others[1..]].map(|term| expanded(term, Power::One));
        // The blocks divide by the signal.
        let scales = signal?.into_iter().zip(noise?).map(|(a, b)| [a.max(1e-150 * b), b]).collect();
        let own = Self { mode, scales, others, basis, log_det: 0.0 };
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
        let mode = Mode::new(len / size / inner, size, inner)?;
        Ok(Bundle { scales: &self.scales, mode, weight: 0.0, host: solver.host() })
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

    fn apply(&self, solver: &Solver<T>, weigh: Weigh, x: &mut Resident<T>) -> Result<()> {
        x.on_host(|x| self.blocks()?.apply(weigh, self.bundle(solver, x.len())?, x))
    }

    fn log_det(&self, _: &Solver<T>) -> Result<f64> {
        Ok(self.log_det)
    }

    fn precisions(&self, solver: &Solver<T>) -> Result<Vec<f64>> {
        self.blocks()?.diagonal(false, self.bundle(solver, solver.len())?)
    }

    fn hidden(&self, solver: &Solver<T>) -> Result<Vec<f64>> {
        self.blocks()?.diagonal(true, self.bundle(solver, solver.len())?)
    }

    fn slopes(&self, solver: &Solver<T>, mut white: Resident<T>, loss: Loss<'_>) -> Result<Slopes<T>> {
        let fibres = Bundle { weight: loss.weight, ..self.bundle(solver, white.size())? };
        let (mut image, blocks) = (solver.device.blank(white.size())?, self.blocks()?);
        let wanted = [loss.wanted[self.mode], solver.noisy.contains(&self.mode)];
        let BlockSlopes { traces: own, derivatives } =
            white.on_host(|white| image.on_host(|image| blocks.slopes(fibres, [white, image], wanted)))?;
        let (mut traces, others) = (solver.zero_traces(), &self.others);
        for (term, mode) in solver.slots().filter(|&(_, mode)| mode != self.mode) {
            let last = others[term][solver.modes.len() - 1].len();
            for (row, values) in own[term].chunks(last).enumerate() {
                algebra::add_traces(&others[term], mode, row * last, values, &mut traces[term][mode]);
            }
            traces[term][mode].iter_mut().for_each(|trace| *trace = loss.weight * trace.max(0.0));
        }
        Ok(Slopes { solved: white, traces, fibrewise: Some((image, derivatives)) })
    }
}
