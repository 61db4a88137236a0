//! The likelihood on its own, for `kron-bench`. Not part of the stable interface.

use faer::Mat;
use kron_core::Resident;

use crate::gp::{Likelihood, NoiseShape, Parameters, Prior, Runs, host};
use crate::kernel::{Distances, Features};
use crate::{Config, Grid, Result};

/// `K_S ⊗ (K_f + τI) ⊗ (K_u + τI) + σ²I` with Matérn 5/2 kernels. Sizes that do not fit together panic.
#[derive(Clone, Debug)]
pub struct Problem {
    /// Each is `runs × width`, row-major.
    pub inputs: Vec<Vec<f64>>,
    /// A line.
    pub grid: Grid,
    /// `tasks × runs × points`.
    pub outputs: Vec<f64>,
    /// `K_S`.
    pub tasks: Mat<f64>,
    /// Where the length scale of each input stands.
    pub length_scale: f64,
    /// That of the grid.
    pub grid_length_scale: f64,
    /// `τ`.
    pub nugget: f64,
    /// `σ²`.
    pub noise: f64,
}

/// One step of a fit: the kernel matrices, `−ln p(y)` and the whole gradient. It gives the loss, and the
/// sum of its derivatives by the logarithm of every hyperparameter.
pub type Step<'a> = dyn FnMut() -> Result<(f64, f64)> + 'a;

impl Problem {
    /// The number of runs.
    pub fn runs(&self) -> usize {
        self.outputs.len() / self.tasks.nrows() / self.grid.size()
    }

    /// Lends `body` the step. As in a fit, the distances between runs are cached first, and freed memory is kept.
    pub fn with_step<R>(&self, body: impl FnOnce(&mut Step<'_>) -> R) -> Result<R> {
        crate::limits::keep_freed_memory();
        let (backend, prior) = (host(), Prior::new(&Config::paper(), 0.0, self.grid.clone())?);
        let distances = Distances::new(&Features { runs: self.runs(), inputs: self.inputs.clone() });
        let outputs = Resident::new(&backend, &self.outputs)?;
        let parameters = Parameters {
            length_scales: vec![self.length_scale; self.inputs.len()],
            nugget: self.nugget,
            grid: vec![self.grid_length_scale],
            grid_nugget: self.nugget,
            tasks: self.tasks.clone(),
            noise: vec![self.noise; self.tasks.nrows()],
            noise_shape: NoiseShape::default(),
            smooths_mean: false,
        };
        let layout = prior.layout(&parameters, &self.outputs, 0)?;
        let mut likelihood = Likelihood::new(&backend, (&prior, Runs::Free(&distances)), (&layout, &outputs));
        Ok(body(&mut || {
            let (loss, Parameters { length_scales, nugget, grid, grid_nugget, tasks, noise, .. }) =
                likelihood.evaluate(&parameters)?;
            let entries =
                (0..tasks.ncols()).flat_map(|j| tasks.col_as_slice(j).iter().zip(self.tasks.col_as_slice(j)));
            let by_tasks = entries.map(|(slope, entry)| slope * entry).sum();
            let slopes = [length_scales, grid, noise, vec![nugget, grid_nugget, by_tasks]];
            Ok((loss, slopes.iter().flatten().sum()))
        }))
    }
}
