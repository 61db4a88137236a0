//! The model on the CUDA back end, under the stand-in or on the device `KRON_CUDA_DEVICE`.

#![cfg(target_os = "linux")]

mod agreement;
#[path = "../../../kron-cuda/tests/stand_in/mod.rs"]
mod stand_in;
mod transfers;

use std::ops::Range;
use std::sync::Arc;

use fmtgp::config::Candidates;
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
        config.fit.candidates = Candidates::None;
        config
    })
}

fn open(ordinal: usize) -> Arc<dyn Backend<f64>> {
    Arc::new(Cuda::new(ordinal).unwrap_or_else(|error| panic!("{error}")))
}

/// Two rough tasks, at evenly scattered inputs. With `gaps`, the second run stops early.
fn runs(numbers: Range<usize>, gaps: bool) -> Dataset {
    runs_on(&Grid::even(0.0, 1.0, POINTS).unwrap(), numbers, gaps, |value| value)
}

/// The same on any `grid`, with each value through `map`.
fn runs_on(grid: &Grid, numbers: Range<usize>, gaps: bool, map: fn(f64) -> f64) -> Dataset {
    let (speeds, points) =
        (Vec::from_iter(numbers.map(|number| (number as f64 * 0.618_034).fract())), grid.size());
    let task = |rate: f64| {
        let value = |at: usize| match (at / points, (at % points) as f64 / (points - 1) as f64) {
            (1, u) if gaps && u > 0.6 => f64::NAN,
            (run, u) => map((rate * u + 3.0 * speeds[run]).sin() + 0.1 * (rate * (at * at) as f64).sin()),
        };
        Vec::from_iter((0..speeds.len() * points).map(value))
    };
    let builder = Dataset::builder().output("a", grid, task(2.0)).output("b", grid, task(3.0));
    builder.scalar("speed", speeds).build().unwrap()
}

/// A line so long that it takes a state-space factor, and a field with a factor for each axis.
fn structured_grids() -> [Grid; 2] {
    let field = (0..6).flat_map(|x| (0..5).flat_map(move |y| [x, y].map(f64::from)));
    [Grid::even(0.0, 1.0, 162).unwrap(), Grid::points(2, Vec::from_iter(field)).unwrap()]
}
