//! A user's program against what the second release added. Every later one must compile and pass it UNCHANGED.

use std::sync::Arc;

use kron_core::backend::{Backend, Cpu};
use kron_core::faer::mat;
use kron_core::{Covariance, Matern, Pattern, Solver};
use kron_cuda::Cuda;

use crate::within;

/// A likelihood, its gradient and a prediction, with a run cut short and a hole.
fn answers(backend: Arc<dyn Backend<f64>>) -> kron_core::Result<Vec<f64>> {
    let (runs, times) = (mat![[1.0, 0.6], [0.6, 2.0]], [0.0, 0.3, 0.5, 1.0, 1.2]);
    let y = [0.2, 0.4, f64::NAN, f64::NAN, f64::NAN, 0.1, f64::NAN, 0.7, 0.5, 0.3];
    let terms = [Matern::new(1.5, 0.6, 1.0).unwrap()];
    let factors = [Covariance::dense(runs.as_ref()), Covariance::state_space(&times, &terms, 0.01)];
    let pattern = Pattern::staircase(&[2, 5], &y.map(f64::is_finite), &[true, false])?;
    let solver = Solver::new(backend, &pattern, &factors, None)?;
    let y = solver.upload(&y)?;
    let (gradient, mut all) =
        (solver.gradient(&y)?, solver.condition(&y)?.at(&[None, None])?.mean()?.to_vec()?);
    all.extend([gradient.value(), gradient.factors()[0][(0, 1)], gradient.factors()[1][(0, 0)]]);
    Ok(all)
}

pub fn run(ordinal: usize) -> kron_core::Result<()> {
    let cuda = Cuda::new(ordinal)?;
    let versions: [(u32, u32); 2] = [cuda.driver_version(), cuda.nvrtc_version()];
    assert!(versions.iter().all(|version| version.0 >= 12));
    within(1e-10, &answers(Arc::new(cuda))?, &answers(Arc::new(Cpu::new()))?);
    Ok(())
}
