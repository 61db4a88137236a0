//! The factorised covariance as plain data, which a model keeps and saves.

use kron_core::matrix::Cholesky;
use kron_core::{Covariance, Factorization, Pattern, Solver};

use super::{Observations, POINTS, RUNS, RunFactor, SharedBackend, host};
use crate::kernel::{self, Distances};
use crate::tuning::FEW_MISSING;
use crate::{Error, Result, linalg};

/// With noise, the holes' share of a variance takes a tensor for each. Past so many values in all, it comes from draws:
/// the first number where the holes are few, and so is their share.
const EXACT_VALUES: f64 = 4e6;
const DRAWS: [usize; 2] = [16, 64];

/// What is kept of one mode.
#[derive(Clone, Debug)]
pub(crate) struct KeptFactor {
    /// Its indices as the staircase takes them, unless they keep their order.
    pub(crate) order: Option<Vec<usize>>,
    /// None for a recurrence or a diagonal, which cost no more to make than to read.
    pub(crate) dense: Option<Factorization>,
}

/// One for the tasks, one for the runs, then those of the grid.
#[derive(Clone, Debug)]
pub(crate) struct Factors(pub(crate) Vec<KeptFactor>);

impl Observations<'_> {
    /// Factorises on the host. `earlier` is the result for the first runs, whose factor then only gains rows.
    pub(crate) fn factorize(&self, distances: &Distances, earlier: Option<&Factors>) -> Result<Solver<f64>> {
        let Self { prior, parameters, .. } = *self;
        let layout = prior.layout(parameters, &prior.split.arrange(self.values), self.exact_limit)?;
        let runs = RunFactor::new(prior, distances, parameters);
        let grid = parameters.grid_factors(&prior.split, &layout.recurrent);
        let runs = match earlier.map(|earlier| &earlier.0[RUNS]) {
            Some(KeptFactor { order: None, dense: Some(earlier) }) => {
                Covariance::extending(earlier, runs.matrix.as_ref(), Cholesky::JITTER)
            }
            _ => runs.covariance(),
        };
        let factors =
            Vec::from_iter([kernel::dense(&parameters.tasks), runs].into_iter().chain(grid.covariances()));
        Solver::with_separable_noise(host(), &layout.pattern, &factors, &parameters.noise_terms())
            .map_err(linalg::explain)
    }

    /// How many draws give the share of so many `holes` in a variance, unless that is exact.
    pub(crate) fn draws(&self, holes: usize) -> Option<usize> {
        let (holes, values) = (holes as f64, self.values.len() as f64);
        (self.parameters.has_noise() && holes * values > EXACT_VALUES)
            .then(|| DRAWS[usize::from(holes >= FEW_MISSING * values)])
    }

    /// The solver that `factors` were taken from, on `backend`.
    pub(super) fn restore(&self, factors: &Factors, backend: &SharedBackend) -> Result<Solver<f64>> {
        let Self { prior, parameters, .. } = *self;
        let observed = Vec::from_iter(prior.split.arrange(self.values).iter().map(|value| !value.is_nan()));
        let orders = Vec::from_iter(factors.0.iter().map(|factor| factor.order.as_deref()));
        let shape = [&self.shape().sizes()[..POINTS], &prior.split.sizes].concat();
        let mut pattern = match observed.contains(&false) {
            true => Pattern::in_order(&shape, &observed, &orders)?.with_exact_limit(self.exact_limit),
            false => Pattern::complete(&shape)?,
        };
        // With noise the ends of a staircase are holes too.
        if let Some(draws) = self.draws(observed.len() - pattern.observed()) {
            pattern = pattern.with_draws(draws);
        }
        if (0..shape.len()).any(|mode| pattern.order(mode) != orders[mode]) {
            return Err(Error::data("the orders of the model's factors do not fit its missing values"));
        }
        // An axis that was saved needs no matrix, so it counts as a recurrence wherever it could be one.
        let grid = factors.0[POINTS..].iter().any(|factor| factor.dense.is_none());
        let grid = grid.then(|| parameters.grid_factors(&prior.split, &vec![true; prior.split.axes.len()]));
        let made = [None, None].into_iter().chain(grid.iter().flat_map(|grid| grid.covariances().map(Some)));
        let pairs = factors.0.iter().zip(made.chain(std::iter::repeat(None)));
        let factors =
            pairs.filter_map(|(saved, made)| saved.dense.as_ref().map(Covariance::factorized).or(made));
        let (factors, noise) = (Vec::from_iter(factors), parameters.noise_terms());
        Ok(Solver::with_separable_noise(backend.clone(), &pattern, &factors, &noise)?)
    }
}

impl Factors {
    pub(crate) fn of(solver: &Solver<f64>) -> Result<Self> {
        let factor = |mode: usize| {
            let order = solver.pattern().order(mode).map(<[_]>::to_vec);
            Ok(KeptFactor { order, dense: solver.factorization(mode)? })
        };
        (0..solver.pattern().shape().len()).map(factor).collect::<Result<_>>().map(Self)
    }

    /// What was added to the diagonals for tasks, runs and points, as a fraction of each.
    pub(crate) fn jitter(&self) -> [f64; 3] {
        let mut shares = [0.0; 3];
        for (mode, factor) in self.0.iter().enumerate() {
            if let Some(Factorization::Cholesky { jitter, .. }) = factor.dense {
                shares[mode.min(POINTS)] = jitter.max(shares[mode.min(POINTS)]);
            }
        }
        shares
    }
}
