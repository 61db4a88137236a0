//! The model on the CUDA back end, under the stand-in or on the device `KRON_CUDA_DEVICE`.

#![cfg(target_os = "linux")]

mod agreement;
#[path = "../../../kron-cuda/tests/stand_in/mod.rs"]
mod stand_in;
mod transfers;

use std::sync::Arc;

use fmtgp::kron_core::backend::Backend;
use fmtgp::{Config, Dataset, Grid};
use kron_cuda::Cuda;

const RUNS: usize = 11;
const POINTS: usize = 7;

/// The staged and the joint search on the Cholesky path, then both on the eigen path.
fn searches(iterations: usize) -> [Config; 4] {
    ["", "fit.objective = 'joint'", "tasks.noise = 'shared'", "preset = 'paper'"].map(|text| {
        let mut config = Config::from_toml(text).unwrap();
        (config.fit.restarts, config.fit.max_iterations) = (1, iterations);
        config
    })
}

fn open(ordinal: usize) -> Arc<dyn Backend<f64>> {
    Arc::new(Cuda::new(ordinal).unwrap_or_else(|error| panic!("{error}")))
}

/// Two rough tasks, at evenly scattered inputs. With `gaps`, the second run stops early.
fn runs(numbers: std::ops::Range<usize>, gaps: bool) -> Dataset {
    let grid = Grid::even(0.0, 1.0, POINTS).unwrap();
    let speeds = Vec::from_iter(numbers.map(|number| (number as f64 * 0.618_034).fract()));
    let task = |rate: f64| {
        let value = |at: usize| match (at / POINTS, grid.coordinates()[at % POINTS]) {
            (1, u) if gaps && u > 0.6 => f64::NAN,
            (run, u) => (rate * u + 3.0 * speeds[run]).sin() + 0.1 * (rate * (at * at) as f64).sin(),
        };
        Vec::from_iter((0..speeds.len() * POINTS).map(value))
    };
    let builder = Dataset::builder().output("a", &grid, task(2.0)).output("b", &grid, task(3.0));
    builder.scalar("speed", speeds).build().unwrap()
}
