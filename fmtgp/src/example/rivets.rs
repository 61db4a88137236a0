//! Random connector laws, and what the stand-in assembly makes of them.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::assembly::Assembly;
use super::split::{Example, TrainTest};
use crate::{Dataset, Grid, Result};

/// The paper's number of training runs for its riveted assembly, and so for [`rivets`].
pub const RIVETS_RUNS: usize = 78;

const TEST_RUNS: usize = 50;
const TASKS: [&str; 4] = ["row1", "row2", "row3", "total"];
const LAW_POINTS: usize = 141;
const OUTPUT_POINTS: usize = 104;
/// The step of both grids, in millimetres.
const STEP: f64 = 0.1;

/// A parameter is off by up to these shares: one for the material, common to the three laws, and its own.
const COMMON_SCATTER: f64 = 0.15;
const OWN_SCATTER: f64 = 0.05;

/// Stiffness (N/mm), yield force (N), hardening (N), slip at the onset of damage (mm), and further slip to
/// rupture (mm).
type Law = [f64; 5];

const NOMINAL_LAWS: [(&str, Law); 3] = [
    ("tension", [1000.0, 900.0, 500.0, 3.5, 5.0]),
    ("mixed", [1900.0, 1200.0, 650.0, 3.8, 6.0]),
    ("shear", [3200.0, 1600.0, 800.0, 4.2, 7.0]),
];

/// A stand-in for the paper's riveted assembly, whose data is not public: `runs` training runs and 50 test
/// runs of a small simulator. Its numbers describe no real part.
///
/// The inputs `tension`, `mixed` and `shear` are random elastic–plastic–damage laws of one rivet: force
/// against slip, on 141 points. Nine rows of two rivets hold an elastic plate, which is pulled until they
/// soften. The outputs, on 104 displacements of the grip, are the force in one rivet of each of the first
/// three rows (`row1`, `row2`, `row3`) and the force in the grip (`total`). Units are newtons and millimetres.
///
/// For one seed the test runs are the same at every size, and the training sets are nested.
///
/// # Errors
/// If `runs` is 0, or the curves would not fit in memory.
pub fn rivets(runs: usize, seed: u64) -> Result<Example> {
    let split = TrainTest::new(runs, TEST_RUNS)?;
    split.check_memory(3.0 * split.total() as f64 * (3 * LAW_POINTS + 4 * OUTPUT_POINTS) as f64)?;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (slips, displacements) = (grid(LAW_POINTS)?, grid(OUTPUT_POINTS)?);
    let (mut inputs, mut outputs) = (NOMINAL_LAWS.map(|_| Vec::new()), TASKS.map(|_| Vec::new()));
    for _ in 0..split.total() {
        let common: Law = std::array::from_fn(|_| 1.0 + COMMON_SCATTER * rng.random_range(-1.0..1.0));
        let laws = NOMINAL_LAWS.map(|(_, nominal)| {
            let law =
                std::array::from_fn(|i| nominal[i] * (common[i] + OWN_SCATTER * rng.random_range(-1.0..1.0)));
            slips.coordinates().iter().map(|&slip| force(law, slip)).collect::<Vec<_>>()
        });
        let mut assembly = Assembly::new(laws.each_ref().map(Vec::as_slice), STEP);
        for &displacement in displacements.coordinates() {
            let state = assembly.pull(displacement);
            let recorded = [state.forces[0], state.forces[1], state.forces[2], state.load];
            outputs.iter_mut().zip(recorded).for_each(|(curves, force)| curves.push(force));
        }
        inputs.iter_mut().zip(laws).for_each(|(curves, law)| curves.extend(law));
    }
    let mut builder = Dataset::builder();
    for ((name, _), values) in NOMINAL_LAWS.into_iter().zip(inputs) {
        builder = builder.input(name, &slips, values);
    }
    for (task, values) in TASKS.into_iter().zip(outputs) {
        builder = builder.output(task, &displacements, values);
    }
    split.apply(builder)
}

/// Dividing gives 0.3 where multiplying by the step gives 0.30000000000000004.
fn grid(points: usize) -> Result<Grid> {
    Grid::line((0..points).map(|point| point as f64 / STEP.recip()).collect::<Vec<_>>())
}

/// Linear to the yield force, then saturating hardening, times `1 − damage`, which falls smoothly to 0.
fn force([stiffness, yield_force, hardening, onset, softening]: Law, slip: f64) -> f64 {
    /// The plastic slip over which hardening saturates.
    const SATURATION: f64 = 1.2;
    let plastic_slip = (slip - yield_force / stiffness).max(0.0);
    let intact = (stiffness * slip).min(yield_force) + hardening * (1.0 - (-plastic_slip / SATURATION).exp());
    let progress = ((slip - onset) / softening).clamp(0.0, 1.0);
    intact * (1.0 - progress * progress * (3.0 - 2.0 * progress))
}

#[cfg(test)]
mod tests;
