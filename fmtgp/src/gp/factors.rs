//! The factorisation of each of the three matrices.

use faer::{Mat, MatRef};
use kron_core::Spectrum;

use super::{POINTS, Parameters, Prior, RUNS, Shape, TASKS};
use crate::Result;
use crate::kernel::Distances;
use crate::linalg::{self, Cholesky};

/// A whitening matrix `W` for each mode, with `K⁻¹ = (⊗W)ᵀ Λ⁻¹ (⊗W)`.
#[derive(Clone, Debug)]
pub(crate) enum Factors {
    /// With no noise: `W = L⁻¹` and `Λ = I`.
    Cholesky([Cholesky; 3]),
    /// With noise: `W = Vᵀ` and `Λ = a ⊗ b ⊗ c + d ⊗ 1 ⊗ 1`.
    Eigen(Eigen),
}

/// For runs and points, `V` holds eigenvectors. For tasks, `Vᵀ A V = diag(a)` and `Vᵀ D V = diag(d)`.
#[derive(Clone, Debug)]
pub(crate) struct Eigen {
    pub(crate) vectors: [Mat<f64>; 3],
    /// `a`, `b` and `c`, all positive.
    pub(crate) values: [Vec<f64>; 3],
    /// `d`.
    pub(crate) noise: Vec<f64>,
    /// `V⁻ᵀ` for the tasks, whose `V` is not orthogonal.
    pub(crate) task_colour: Mat<f64>,
}

impl Factors {
    pub(crate) fn of(prior: &Prior, distances: &Distances, parameters: &Parameters) -> Result<Self> {
        let mut runs = Mat::new();
        prior.run_matrix(distances, parameters, &mut runs, &mut Vec::new());
        Self::new(parameters, runs.as_ref(), prior.grid_matrix(parameters, &prior.grid).as_ref())
    }

    /// The factors once runs are added after those of `self`. A Cholesky factor only gains their rows.
    pub(crate) fn extended(
        &self,
        prior: &Prior,
        distances: &Distances,
        parameters: &Parameters,
    ) -> Result<Self> {
        let Self::Cholesky([tasks, runs, points]) = self else {
            return Self::of(prior, distances, parameters);
        };
        let mut matrix = Mat::new();
        prior.run_matrix(distances, parameters, &mut matrix, &mut Vec::new());
        let runs = runs.extended(matrix.as_ref()).map_or_else(|| Cholesky::new(matrix.as_ref()), Ok)?;
        Ok(Self::Cholesky([tasks.clone(), runs, points.clone()]))
    }

    /// Factorises `K_S` and the lower triangles of `B` and `C`.
    pub(crate) fn new(
        parameters: &Parameters,
        runs: MatRef<'_, f64>,
        points: MatRef<'_, f64>,
    ) -> Result<Self> {
        let tasks = parameters.tasks.as_ref();
        if !parameters.has_noise() {
            return Ok(Self::Cholesky([Cholesky::new(tasks)?, Cholesky::new(runs)?, Cholesky::new(points)?]));
        }
        // Whitening by A + D, not by D, lets some tasks have no noise. The noise is the part that is
        // decomposed, since it is the small one and must keep its relative accuracy.
        let noise = &parameters.noise;
        let total =
            Cholesky::new(linalg::map(tasks, |i, j, a| if i == j { a + noise[i] } else { a }).as_ref())?;
        let mut noise_root = linalg::map(tasks, |i, j, _| if i == j { noise[i].sqrt() } else { 0.0 });
        total.solve_lower(noise_root.as_mut());
        let (noise, mut task_vectors) = linalg::eigen(linalg::gram(noise_root.as_ref()).as_ref())?;
        let task_colour = linalg::product(total.lower.as_ref(), task_vectors.as_ref());
        total.solve_upper(task_vectors.as_mut());
        let signal =
            linalg::product(task_vectors.transpose(), linalg::product(tasks, task_vectors.as_ref()).as_ref());
        let ((run_values, run_vectors), (point_values, point_vectors)) =
            (linalg::eigen(runs)?, linalg::eigen(points)?);
        Ok(Self::Eigen(Eigen {
            vectors: [task_vectors, run_vectors, point_vectors],
            values: [linalg::diagonal(signal.as_ref()), run_values, point_values].map(floored),
            noise: noise.into_iter().map(|variance| variance.max(0.0)).collect(),
            task_colour,
        }))
    }

    pub(crate) fn shape(&self) -> Shape {
        let size = |mode: usize| self.matrix(mode).nrows();
        Shape { tasks: size(TASKS), runs: size(RUNS), points: size(POINTS) }
    }

    /// `L` or `V`.
    pub(crate) fn matrix(&self, mode: usize) -> MatRef<'_, f64> {
        match self {
            Self::Cholesky(factors) => factors[mode].lower.as_ref(),
            Self::Eigen(eigen) => eigen.vectors[mode].as_ref(),
        }
    }

    /// What was added to each diagonal, as a fraction of it.
    pub(crate) fn jitter(&self) -> [f64; 3] {
        match self {
            Self::Cholesky(factors) => factors.each_ref().map(|factor| factor.jitter),
            Self::Eigen(_) => [0.0; 3],
        }
    }

    /// The `R` with `R Rᵀ` equal to this mode's matrix: `L`, or `V⁻ᵀ √λ`.
    pub(super) fn root(&self, mode: usize) -> Mat<f64> {
        match self {
            Self::Cholesky(factors) => factors[mode].lower.clone(),
            Self::Eigen(eigen) => {
                let roots: Vec<_> = eigen.values[mode].iter().map(|value| value.sqrt()).collect();
                linalg::map(eigen.colour(mode), |_, j, entry| entry * roots[j])
            }
        }
    }
}

/// Eigenvalues below the rounding error of the largest are raised to it.
fn floored(values: Vec<f64>) -> Vec<f64> {
    let largest = values.iter().copied().fold(1e-100, f64::max);
    let floor = (values.len() as f64).sqrt() * f64::EPSILON * largest;
    values.into_iter().map(|value| value.max(floor)).collect()
}

impl Eigen {
    /// `W⁻¹`.
    pub(super) fn colour(&self, mode: usize) -> MatRef<'_, f64> {
        if mode == TASKS { self.task_colour.as_ref() } else { self.vectors[mode].as_ref() }
    }

    /// `a ⊗ b ⊗ c`, with ones in place of the mode `without`.
    pub(super) fn signal(&self, without: Option<usize>) -> Result<Spectrum<f64>> {
        let diagonal = |(mode, values): (usize, &Vec<f64>)| {
            if without == Some(mode) { vec![1.0; values.len()] } else { values.clone() }
        };
        Ok(Spectrum::new(self.values.iter().enumerate().map(diagonal))?)
    }

    /// `Λ`.
    pub(super) fn spectrum(&self) -> Result<Spectrum<f64>> {
        let ones = |mode: usize| vec![1.0; self.values[mode].len()];
        Ok(self.signal(None)?.plus([self.noise.clone(), ones(RUNS), ones(POINTS)])?)
    }

    /// `numerator(k) / Λ`, as a tensor whose first index is `k`.
    pub(super) fn over_spectrum(&self, numerator: impl Fn(usize) -> f64) -> Vec<f64> {
        let [tasks, runs, points] = &self.values;
        let mut values = Vec::with_capacity(tasks.len() * runs.len() * points.len());
        for (k, (a, d)) in tasks.iter().zip(&self.noise).enumerate() {
            let numerator = numerator(k);
            runs.iter().for_each(|b| values.extend(points.iter().map(|c| numerator / (a * b * c + d))));
        }
        values
    }
}
