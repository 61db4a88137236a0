//! Every factor is diagonalised, so `D` is the reciprocal of a spectrum.

use std::sync::Arc;

use super::{Loss, Middle, Slopes, Terms};
use crate::covariance::Weigh;
use crate::solver::{Resident, Solver, expanded, spectrum};
use crate::{Power, Real, Result, Spectrum, algebra};

#[derive(Debug)]
pub(super) struct Diagonal<T> {
    terms: Arc<Terms>,
    total: Spectrum<T>,
}

impl<T: Real> Diagonal<T> {
    pub(super) fn new(terms: Arc<Terms>) -> Result<Self> {
        let total = spectrum(&terms[..])?;
        total.check_invertible().map(|()| Self { terms, total })
    }
}

impl<T: Real> Middle<T> for Diagonal<T> {
    fn apply(&self, _: &Solver<T>, weigh: Weigh, x: &mut Resident<T>) -> Result<()> {
        let power = match weigh {
            Weigh::Precision | Weigh::Signal => Power::MinusOne,
            Weigh::Root | Weigh::RootTransposed => Power::MinusHalf,
            Weigh::InverseRoot => Power::Half,
        };
        x.scale(&self.total, power)?;
        if weigh == Weigh::Signal { x.scale(&spectrum(&self.terms[..1])?, Power::One) } else { Ok(()) }
    }

    fn log_det(&self, solver: &Solver<T>) -> Result<f64> {
        solver.backend().log_det(&self.total)
    }

    fn precisions(&self, _: &Solver<T>) -> Result<Vec<f64>> {
        expanded(&self.terms[..], Power::MinusOne)
    }

    fn hidden(&self, solver: &Solver<T>) -> Result<Vec<f64>> {
        let mut variances = self.precisions(solver)?;
        for term in self.terms.chunks(1).rev() {
            spectrum::<f64>(term)?.scale_in_place(Power::One, &mut variances)?;
        }
        Ok(variances)
    }

    fn slopes(&self, solver: &Solver<T>, mut white: Resident<T>, loss: Loss<'_>) -> Result<Slopes<T>> {
        let (mut traces, mut weights) = (solver.zero_traces(), Vec::new());
        if loss.weight != 0.0 {
            spectrum::<f64>(&self.terms[..])?.for_each_piece(|start, piece| {
                weights.clear();
                weights.extend(piece.iter().map(|d| loss.weight / d));
                for (term, mode) in solver.slots() {
                    algebra::add_traces(&self.terms[term], mode, start, &weights, &mut traces[term][mode]);
                }
            });
        }
        white.scale(&self.total, Power::MinusHalf).map(|()| Slopes { solved: white, traces, fibrewise: None })
    }
}
