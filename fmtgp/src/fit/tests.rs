//! Every analytic gradient against finite differences, in the coordinates that the optimiser sees.

use kron_core::Resident;
use rand::SeedableRng;

use super::composite::Composite;
use super::profile::Profile;
use super::space::Role;
use super::tensors::Tensors;
use super::{FitData, Space, full_space};
use crate::gp::{self, Likelihood, OutputColumns, Parameters, Prior, Random, Runs, Shape, host};
use crate::kernel::{Distances, Features};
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
    gp::normals(&mut Random::seed_from_u64(seed), count)
}

impl Case {
    /// The first two runs have the same inputs, so one distance is zero.
    fn new(shape: Shape, text: &str) -> Self {
        let line = Vec::from_iter((0..shape.points).map(|at| (at as f64).powf(1.2)));
        Self::on(shape, text, Grid::line(line).unwrap())
    }

    fn on(shape: Shape, text: &str, grid: Grid) -> Self {
        let config = Config::from_toml(text).unwrap();
        let input = |width: usize| {
            let values = normals((shape.runs - 1) * width, width as u64);
            [&values[..width], &values].concat()
        };
        let distances = Distances::new(&Features { runs: shape.runs, inputs: vec![input(3), input(1)] });
        let prior = Prior::new(&config, config.tasks.trend_variance.unwrap_or(0.0), grid).unwrap();
        let (values, tasks) =
            (normals(shape.values(), 0), Vec::from_iter((0..shape.tasks).map(|s| s.to_string())));
        let (inputs, tasks) = (&["a", "b"], &tasks);
        let data = FitData {
            prior: &prior,
            inputs,
            tasks,
            distances: &distances,
            values: &values,
            shape,
            known: None,
        };
        let space = full_space(&config, &data).unwrap();
        Self { text: text.to_owned(), shape, prior, distances, values, space }
    }

    fn data(&self) -> FitData<'_> {
        let Self { prior, distances, values, .. } = self;
        FitData { prior, inputs: &[], tasks: &[], distances, values, shape: self.shape, known: None }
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
                let text = &self.text;
                assert!((found - expected).abs() < tolerance, "{text}\n{index}: {found}, not {expected}");
            }
        }
    }

    /// The values, followed by as many smaller tensors as make `copies`.
    fn tensors(&self, copies: usize) -> Tensors {
        let values = self.prior.split.arrange(&self.values);
        let layout = self.prior.layout(&self.space.start, &values, 0).unwrap();
        assert_eq!(layout.pattern.holes(), 0);
        let draws = normals((copies - 1) * values.len(), 5).into_iter().map(|value| 0.3 * value);
        let all = Vec::from_iter(values.iter().copied().chain(draws));
        Tensors { layout, outputs: Resident::new(&host(), &all).unwrap() }
    }

    /// Run 1 stops halfway, and run 2 before its last point.
    fn cut_short(mut self) -> Self {
        let (points, curves) = (self.shape.points, self.shape.curves_mut(&mut self.values));
        for (_, run, curve) in curves.filter(|(_, run, _)| (1..3).contains(run)) {
            curve[if run == 1 { points / 2 } else { points - 1 }..].fill(f64::NAN);
        }
        self
    }

    fn check_likelihood(&self, copies: usize) {
        let (backend, Tensors { layout, outputs }) = (host(), self.tensors(copies));
        for runs_are_free in [true, false] {
            let space = self.space.clone().only(|role| runs_are_free || !role.is_of_runs(), true);
            let runs = if runs_are_free { Runs::Free(&self.distances) } else { Runs::Fixed(&self.distances) };
            let mut likelihood = Likelihood::new(&backend, (&self.prior, runs), (&layout, &outputs));
            self.check(&space, |parameters| likelihood.evaluate(parameters));
        }
    }

    fn check_composite(&self) {
        let (space, backend) = (self.space.clone().only(Role::is_of_runs, false), host());
        let columns = OutputColumns::new(&self.values, self.shape);
        let loss = Composite::new(&backend, &self.prior, self.distances.clone(), columns, &space).unwrap();
        let mut work = loss.workspace();
        self.check(&space, |parameters| loss.evaluate(parameters, &mut work));
    }

    fn check_profile(&self, copies: usize) {
        let (data, backend) = (self.data(), &host());
        let space = self.space.clone().only(Role::is_of_grid, false);
        let profile = Profile::new(backend, &data, &space.start, &self.tensors(copies)).unwrap();
        self.check(&space, profile.loss());
        self.check(&space, profile.part(crate::gp::RUNS, &[1, 2, self.shape.runs - 1]).unwrap().loss());
    }
}

#[test]
fn likelihood_for_each_kernel_noise_and_rank() {
    for (index, kernels) in KERNELS.into_iter().enumerate() {
        for (noise, rank) in NOISES.iter().flat_map(|own| ["'full'", "1", "2"].map(|rank| (own, rank))) {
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
    // A dense factor this long is cut into windows.
    let case = Case::new(Shape { tasks: 2, runs: 3, points: 261 }, "grid.kernel = 'matern(1.2)'");
    case.check_profile(1);
    case.cut_short().check_profile(1);
}

#[test]
fn each_structure_of_the_grid_whole_and_cut_short() {
    let shape = Shape { tasks: 2, runs: 5, points: 162 };
    let field = |text: &str, rows: usize| {
        let points = (0..162).flat_map(|at| [(at % rows) as f64, ((at / rows) as f64).sqrt()]);
        Case::on(shape, text, Grid::points(2, Vec::from_iter(points)).unwrap())
    };
    let cases = [
        (Case::new(shape, ""), vec![true]),
        (Case::new(shape, "grid.kernel = 'matern32 + matern12'"), vec![true]),
        (field("", 9), vec![false, false]),
        (field("grid = { kernel = 'matern12', axes = 'separate' }", 81), vec![true, false]),
        (Case::new(shape, "grid = { axes = 'independent', nugget = 0.1 }"), vec![]),
    ];
    for (case, recurrent) in cases {
        assert_eq!(case.tensors(1).layout.recurrent, recurrent, "{}", case.text);
        case.check_likelihood(1);
        case.check_profile(2);
        if recurrent.len() < 2 {
            let mut case = case.cut_short();
            case.check_composite();
            case.check_likelihood(1);
            case.check_profile(1);
            // The second task lacks a run, so the profile takes the tasks as independent.
            case.values[shape.index(1, 1, 0)..][..shape.points].fill(f64::NAN);
            case.check_profile(1);
        }
    }
}

#[test]
fn losses_where_the_noise_differs_by_run_and_by_point() {
    for points in [5, 162] {
        let mut case =
            Case::new(Shape { points, ..SMALL }, "tasks = { noise = 'per-task', trend_variance = 100 }");
        let uneven = |count: usize| Vec::from_iter((0..count).map(|at| 0.2 + (at % 3) as f64));
        case.space.start.noise_shape =
            gp::NoiseShape { runs: uneven(SMALL.runs), axes: vec![uneven(points)] };
        case.check_likelihood(1);

        let (Case { prior, distances, values, .. }, backend) = (&case, &host());
        let space = case.space.clone().only(|role| role.is_of_runs() || *role == Role::Noise(vec![0]), false);
        let columns = OutputColumns::new(values, case.shape);
        let mut loss = Composite::new(backend, prior, distances.clone(), columns, &space).unwrap();
        loss.noise = uneven(SMALL.runs);
        let mut work = loss.workspace();
        case.check(&space, |parameters| loss.evaluate(parameters, &mut work));

        let (data, mut space) = (case.data(), case.space.clone());
        let combinations = super::noisy::Combinations::new(&data, &space.start).unwrap();
        space = space.only(|role| !matches!(role, Role::LengthScale(_)), true);
        space.start.noise_shape.runs.clear();
        let Tensors { layout, outputs } = combinations.tensors(backend, &data, &space.start, values).unwrap();
        let mut likelihood = Likelihood::new(backend, (prior, combinations.runs()), (&layout, &outputs));
        case.check(&space, |parameters| likelihood.evaluate(parameters));
    }
}

#[test]
fn differences_see_noise_but_neither_smooth_curves_nor_moving_fronts() {
    let grid = Grid::line(Vec::from_iter((0..200).map(|at| (at as f64 / 199.0).powf(1.3)))).unwrap();
    let curves = |curve: fn(f64, f64) -> f64| {
        let run = |run| grid.coordinates().iter().map(move |&t| curve(f64::from(run) / 40.0, t));
        Vec::from_iter((0..40).flat_map(run))
    };
    let runs = crate::Dataset::builder()
        .scalar("x", vec![0.0; 40])
        .output("flat", &grid, curves(|_, _| 3.0))
        .output("smooth", &grid, curves(|x, t| 1e200 * ((5.0 + x) * t).sin()))
        .output("steps", &grid, curves(|x, t| f64::from(t > x)))
        .output("white", &grid, normals(8000, 1));
    let runs = runs.build().unwrap();
    let shares = super::noise_shares(runs.outputs().unwrap(), runs.outputs().unwrap().values());
    // The mean of the steps keeps a fortieth of each.
    assert!(shares[0] == 0.0 && shares[1] < 1e-9 && shares[2] < 5e-3 && shares[3] > 0.85, "{shares:?}");
}
