//! Every analytic gradient against finite differences, in the coordinates that the optimiser sees.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

use super::composite::Composite;
use super::profile::Profile;
use super::space::Role;
use super::{Problem, Scales, Space, full_space};
use crate::gp::{Columns, Gaps, Likelihood, Parameters, Prior, Random, Shape, host};
use crate::kernel::{Distances, Features, GridKernel};
use crate::{Config, Grid, Result};

const SMALL: Shape = Shape { tasks: 3, runs: 7, points: 5 };
const KERNELS: [&str; 3] = [
    "",
    "inputs.kernel = 'matern12'\n grid.kernel = 'matern32 * periodic + se'\n tasks.trend_variance = 100",
    "inputs.kernel = 'matern(1.7)'\n grid.kernel = 'matern12'\n tasks.trend_variance = 2",
];
const NOISES: [&str; 4] = ["'none'", "'shared'", "'per-task'", "[0, 0.1, 0.2]"];

struct Case {
    text: String,
    shape: Shape,
    prior: Prior,
    distances: Distances,
    values: Vec<f64>,
    space: Space,
}

fn normals(count: usize, seed: u64) -> Vec<f64> {
    StandardNormal.sample_iter(Random::seed_from_u64(seed)).take(count).collect()
}

impl Case {
    /// The first two runs have the same inputs, so one distance is zero.
    fn new(shape: Shape, text: &str) -> Self {
        let config = Config::from_toml(text).unwrap();
        let input = |width: usize| {
            let values = normals((shape.runs - 1) * width, width as u64);
            [&values[..width], &values].concat()
        };
        let distances = Distances::new(&Features { runs: shape.runs, inputs: vec![input(3), input(1)] });
        let prior = Prior {
            run_kernel: config.inputs.kernel.clone(),
            trend_variance: config.tasks.trend_variance.unwrap_or(0.0),
            grid_kernel: GridKernel::new(&config.grid.kernel, 1),
            grid: Grid::line(Vec::from_iter((0..shape.points).map(|at| (at as f64).powf(1.2)))).unwrap(),
        };
        let (values, tasks) =
            (normals(shape.values(), 0), Vec::from_iter((0..shape.tasks).map(|s| s.to_string())));
        let scales =
            Scales { inputs: &["a", "b"], tasks: &tasks, distances: &distances, values: &values, shape };
        let space = full_space(&config, &prior, &scales).unwrap();
        Self { text: text.to_owned(), shape, prior, distances, values, space }
    }

    /// Checks `loss` at the start of `space`, and at a point near it.
    fn check(&self, space: &Space, mut loss: impl FnMut(&Parameters) -> Result<(f64, Parameters)>) {
        const STEP: f64 = 1e-3;
        let start = space.point().unwrap();
        assert!(!start.is_empty());
        let nearby =
            Vec::from_iter(start.iter().zip(normals(start.len(), 9)).map(|(x, shift)| x + 0.3 * shift));
        for point in [start, nearby] {
            let mut gradient = vec![f64::NAN; point.len()];
            space.pull_back(&point, &loss(&space.parameters(&point)).unwrap().1, 0.5, &mut gradient);
            for (index, found) in gradient.into_iter().enumerate() {
                let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0].map(|steps| {
                    let mut moved = point.clone();
                    moved[index] += steps * STEP;
                    0.5 * loss(&space.parameters(&moved)).unwrap().0
                });
                // The five-point rule errs by STEP⁴, and by the rounding of the loss over STEP.
                let expected = (a - 8.0 * b + 8.0 * c - d) / (12.0 * STEP);
                let tolerance = 1e-6 * expected.abs() + 1e-8 * a.abs().max(1.0);
                assert!(
                    (found - expected).abs() < tolerance,
                    "{}\n{index}: {found}, not {expected}",
                    self.text
                );
            }
        }
    }

    /// The values, followed by as many smaller tensors as make `copies`.
    fn tensors(&self, copies: usize) -> Vec<f64> {
        let draws = normals((copies - 1) * self.values.len(), 5).into_iter().map(|value| 0.3 * value);
        self.values.iter().copied().chain(draws).collect()
    }

    fn check_likelihood(&self, copies: usize) {
        let backend = host();
        let outputs = backend.upload(&self.tensors(copies)).unwrap();
        let mut likelihood = Likelihood::new(&backend, &self.prior, &self.distances, &outputs, copies);
        self.check(&self.space, |parameters| likelihood.evaluate(parameters));
    }

    fn check_composite(&self) {
        let (space, runs) =
            (self.space.clone().only(Role::is_of_runs, false), Vec::from_iter(0..self.shape.runs));
        let columns = Columns::new(&self.values, self.shape);
        let loss = Composite::new(&self.prior, self.distances.select(&runs), columns, &space).unwrap();
        let (mut matrix, mut slopes) = (faer::Mat::new(), Vec::new());
        self.check(&space, |parameters| loss.evaluate(parameters, &mut matrix, &mut slopes));
    }

    fn check_profile(&self, copies: usize) {
        let (Self { prior, distances, values, .. }, backend) = (self, &host());
        let missing = if copies > 1 { vec![0] } else { Gaps::find(values, self.shape) };
        let problem = Problem { backend, prior, distances, shape: self.shape, values, missing: &missing };
        let (space, outputs) =
            (self.space.clone().only(Role::is_of_grid, false), backend.upload(&self.tensors(copies)));
        let profile = Profile::new(&problem, &space.start, &outputs.unwrap(), copies).unwrap();
        self.check(&space, |parameters| profile.evaluate(parameters));
    }
}

#[test]
fn likelihood_for_each_kernel_noise_and_rank() {
    for (index, kernels) in KERNELS.into_iter().enumerate() {
        for (noise, rank) in
            NOISES.into_iter().flat_map(|noise| ["'full'", "1", "2"].map(|rank| (noise, rank)))
        {
            let case = Case::new(SMALL, &format!("{kernels}\n tasks.noise = {noise}\n tasks.rank = {rank}"));
            case.check_likelihood(1 + index % 2);
        }
    }
}

#[test]
fn likelihood_where_eigenvalues_repeat() {
    // K_S is the identity, and so, at these length scales, is K_u.
    for noise in ["'none'", "0.1"] {
        let tasks = format!("tasks = {{ covariance = [[1, 0, 0], [0, 1, 0], [0, 0, 1]], noise = {noise} }}");
        Case::new(SMALL, &tasks).check_likelihood(1);
        let bounds = "grid = { length_scale = 1e-3, length_scale_bounds = [1e-6, 1] }";
        Case::new(SMALL, &format!("{tasks}\n{bounds}")).check_likelihood(1);
    }
}

#[test]
fn likelihood_at_other_shapes() {
    for [tasks, runs, points] in [[1, 3, 1], [2, 41, 3], [1, 4, 37]] {
        for noise in &NOISES[..3] {
            Case::new(Shape { tasks, runs, points }, &format!("tasks.noise = {noise}")).check_likelihood(1);
        }
    }
}

#[test]
fn composite_loss_with_and_without_gaps() {
    // Fewer columns than runs, and more, which are compressed.
    for (kernels, shape) in
        KERNELS.into_iter().flat_map(|text| [(text, SMALL), (text, Shape { runs: 19, ..SMALL })])
    {
        let mut case = Case::new(shape, kernels);
        case.check_composite();
        for [task, run, point] in [[0, 2, 3], [0, 2, 4], [0, 5, 4], [1, 0, 0], [2, 2, 3]] {
            case.values[shape.index(task, run, point)] = f64::NAN;
        }
        case.check_composite();
    }
}

#[test]
fn profiled_grid_loss() {
    for kernels in KERNELS {
        let mut case = Case::new(SMALL, kernels);
        case.check_profile(1);
        case.check_profile(3);
        case.values[..SMALL.runs * SMALL.points].fill(0.0);
        case.check_profile(1);
    }
    // A grid this long is cut into windows.
    Case::new(Shape { tasks: 2, runs: 3, points: 261 }, "").check_profile(1);
}
