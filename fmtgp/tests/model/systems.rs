//! Simulated systems, each of which calls for one of the default's candidates.

use std::sync::OnceLock;

use fmtgp::{Config, Dataset, Grid, Model};

use crate::campaign::{fit, split};
use crate::random::Random;

const POINTS: usize = 20;
pub(crate) const TRAINING_RUNS: usize = 40;

/// The curve of `task` from a run's scalars, at a point in [0, 1].
pub(crate) type Formula = fn(&[f64], usize, f64) -> f64;

/// Tasks `y0`, `y1`, … of the scalars `x0`, `x1`, …, which `draw` makes from numbers in [0, 1].
pub(crate) fn of_scalars(
    [tasks, runs, scalars]: [usize; 3],
    seed: u64,
    draw: fn(f64) -> f64,
    formula: Formula,
) -> Dataset {
    let (random, grid) = (&mut Random::new(seed), Grid::even(0.0, 1.0, POINTS).unwrap());
    let inputs = Vec::from_iter((0..runs * scalars).map(|_| draw(random.between(0.0, 1.0))));
    let mut builder = Dataset::builder();
    for at in 0..scalars {
        builder = builder.scalar(format!("x{at}"), Vec::from_iter(inputs.chunks(scalars).map(|x| x[at])));
    }
    for task in 0..tasks {
        let curve = |x| grid.coordinates().iter().map(move |&t| formula(x, task, t));
        builder =
            builder.output(format!("y{task}"), &grid, Vec::from_iter(inputs.chunks(scalars).flat_map(curve)));
    }
    builder.build().unwrap()
}

/// The stress of an elastic-plastic bar along random paths of strain, on an uneven grid.
pub(crate) fn plastic(runs: usize, seed: u64) -> Dataset {
    let random = &mut Random::new(seed);
    let grid = Grid::line(Vec::from_iter((0..POINTS).map(|at| (at as f64).powf(1.3)))).unwrap();
    let (mut strains, mut stresses) = (Vec::new(), Vec::new());
    for _ in 0..runs {
        let (mut strain, mut elastic) = (0.0, 0.0_f64);
        for step in [0.0].into_iter().chain(random.normals(POINTS - 1)) {
            (strain, elastic) = (strain + step, (elastic + step).clamp(-1.0, 1.0));
            strains.push(strain);
            stresses.push(elastic + 0.05 * strain);
        }
    }
    Dataset::builder().input("strain", &grid, strains).output("stress", &grid, stresses).build().unwrap()
}

/// A damped oscillator with a spring that stiffens, under white noise of various strengths.
fn oscillator(runs: usize, seed: u64) -> Dataset {
    const STEP: f64 = 0.1;
    let (random, grid) = (&mut Random::new(seed), Grid::even(0.0, 1.0, 48).unwrap());
    let (mut loads, mut motions) = (Vec::new(), Vec::new());
    for _ in 0..runs {
        let (strength, mut place, mut speed) = (random.between(0.5, 1.0), 0.0_f64, 0.0);
        for load in random.normals(grid.size()) {
            for _ in 0..8 {
                speed += STEP * (strength * load - 0.3 * speed - place - 0.1 * place.powi(3));
                place += STEP * speed;
            }
            loads.push(strength * load);
            motions.push(place);
        }
    }
    Dataset::builder().input("load", &grid, loads).output("motion", &grid, motions).build().unwrap()
}

/// A system with the model that the default fits to it.
pub(crate) struct Fitted {
    /// Words from the choice that it calls for.
    pub(crate) choice: &'static str,
    pub(crate) model: Model,
    pub(crate) train: Dataset,
    pub(crate) test: Dataset,
}

pub(crate) fn fitted() -> &'static [Fitted] {
    static ALL: OnceLock<Vec<Fitted>> = OnceLock::new();
    const RUNS: usize = TRAINING_RUNS + 30;
    let decay: Formula =
        |x, task, t| [(4.0 * x[0] - (2.0 + 8.0 * x[1].sqrt()) * t).exp(), x[0] * t + x[1]][task];
    let causes: Formula = |x, task, t| [(9.0 * x[0] + 3.0 * t).sin(), x[1] * x[2] * t + x[2] * x[2]][task];
    let modes: Formula = |x, _, t| 2.0 * (9.0 * x[0]).sin() + (x[1] * x[2] + x[1]) * (6.0 * t).cos();
    let decades: Formula = |x, _, t| (t * (1.0 + x[0].log10())).tanh() * (1.0 + x[1].log10());
    let systems = || {
        [
            ("a memory", plastic(RUNS, 0)),
            ("a second convolution", oscillator(RUNS, 0)),
            ("the logarithm of `y0`", of_scalars([2, RUNS, 2], 0, |x| x, decay)),
            ("the logarithm of `x", of_scalars([1, RUNS, 2], 0, |x| 1e4_f64.powf(x), decades)),
            ("for each task", of_scalars([2, RUNS, 3], 0, |x| x, causes)),
            ("principal component", of_scalars([1, RUNS, 3], 0, |x| x, modes)),
        ]
    };
    let fitted = |(choice, data): (&'static str, Dataset)| {
        let [train, test] = split(&data, TRAINING_RUNS);
        Fitted { choice, model: fit(&train, &Config::auto()), train, test }
    };
    ALL.get_or_init(|| systems().map(fitted).into())
}
