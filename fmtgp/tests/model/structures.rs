//! State-space lines, fields by axis, independent points and staircases, alone and combined.

use fmtgp::config::{Axes, Noise};
use fmtgp::kernel::Kernel;
use fmtgp::{Config, Dataset, Grid, Model};

use crate::campaign::mentions;
use crate::compare::{assert_close, entries, squares};
use crate::dense::Dense;
use crate::problem::plain_config;
use crate::random::Random;

const TASKS: [[f64; 2]; 2] = [[1.0, 0.6], [0.6, 2.0]];
const RUNS: usize = 4;
const LENGTH: f64 = 1.5;
const NUGGET: f64 = 0.05;
/// Each factor's condition number is under 100, which leaves this many digits.
const TOLERANCE: f64 = 1e-9;

/// A task, a run's input, whether that run is new, and a point.
type Site = (usize, f64, bool, Vec<f64>);

fn matern32(distance: f64) -> f64 {
    let z = 3_f64.sqrt() * distance.abs() / LENGTH;
    (1.0 + z) * (-z).exp()
}

/// The share of each of the `known` points in the linear interpolation at `x`.
fn shares(known: &[f64], x: f64) -> impl Iterator<Item = f64> {
    let right = known.partition_point(|&point| point < x).clamp(1, known.len() - 1);
    let share = (x - known[right - 1]) / (known[right] - known[right - 1]);
    (0..known.len())
        .map(move |at| f64::from(at == right) * share + f64::from(at + 1 == right) * (1.0 - share))
}

/// All combinations of the `lines`, in a random order if there are several.
fn combinations(lines: &[Vec<f64>], random: &mut Random) -> Vec<Vec<f64>> {
    let extend = |points: Vec<Vec<f64>>, line: &Vec<f64>| {
        points.iter().flat_map(|point| line.iter().map(move |&x| [&point[..], &[x]].concat())).collect()
    };
    let points = lines.iter().fold(vec![Vec::new()], extend);
    if lines.len() == 1 {
        points
    } else {
        random.order(points.len()).iter().map(|&at| points[at].clone()).collect()
    }
}

/// Fills the gaps between a curve's logged points with the polynomial through them all: at most a cubic here.
fn bridge(curve: &mut [f64], line: &[f64], is_logged: impl Fn(usize) -> bool) {
    let nodes = Vec::from_iter((0..line.len()).filter(|&point| is_logged(point)));
    for gap in (nodes[0]..nodes[nodes.len() - 1]).filter(|&point| !is_logged(point)) {
        let term = |&node: &usize| {
            let others = nodes.iter().filter(|&&other| other != node).map(|&other| line[other]);
            curve[node] * others.map(|x| (line[gap] - x) / (line[node] - x)).product::<f64>()
        };
        curve[gap] = nodes.iter().map(term).sum();
    }
}

/// Compares a model at given hyperparameters with the dense process. `is_blank` takes a task, a run and the indices
/// of a point along the axes.
fn check(sizes: &[usize], axes: Axes, noise: f64, is_blank: fn(usize, usize, &[usize]) -> bool, seed: u64) {
    let random = &mut Random::new(seed);
    let mut line = |&size: &usize| Vec::from_iter((0..size).map(|at| at as f64 + random.between(0.0, 0.5)));
    let lines = Vec::from_iter(sizes.iter().map(&mut line));
    let (points, inputs) = (combinations(&lines, random), [0.0, 2.1, 0.9, 3.4]);
    let grid = |points: &[Vec<f64>]| Grid::points(sizes.len(), points.concat()).unwrap();
    let sites = |inputs: &[f64], is_new: bool, points: &[Vec<f64>]| -> Vec<Site> {
        let curves = (0..2).flat_map(|task| inputs.iter().map(move |&x| (task, x)));
        curves
            .flat_map(|(task, x)| points.iter().map(move |point| (task, x, is_new, point.clone())))
            .collect()
    };
    let known = sites(&inputs, false, &points);
    let value = |(at, (task, .., point)): (usize, &Site)| {
        let indices = point.iter().zip(&lines).map(|(x, line)| line.partition_point(|own| own < x));
        if is_blank(*task, at / points.len() % RUNS, &Vec::from_iter(indices)) {
            f64::NAN
        } else {
            random.normal()
        }
    };
    let values = Vec::from_iter(known.iter().enumerate().map(value));
    let tasks = ["a", "b"].into_iter().zip(values.chunks(RUNS * points.len()));
    let data = tasks.fold(Dataset::builder().scalar("x", inputs), |data, (name, own)| {
        data.output(name, &grid(&points), own)
    });

    let mut config = plain_config();
    (config.inputs.kernel, config.inputs.nugget) = (Kernel::Matern(1.5), Some(NUGGET));
    config.inputs.length_scales.insert("x".into(), LENGTH);
    (config.grid.kernel, config.grid.nugget, config.grid.axes) = (Kernel::Matern(1.5), Some(NUGGET), axes);
    (config.grid.length_scale, config.tasks.covariance) = (vec![LENGTH], Some(TASKS.map(Vec::from).into()));
    config.tasks.noise = if noise > 0.0 { Noise::Shared(Some(noise)) } else { Noise::None };
    let folder = tempfile::tempdir().unwrap();
    Model::fit(&data.build().unwrap(), &config).unwrap().save(folder.path().join("model")).unwrap();
    let model = Model::load(folder.path().join("model")).unwrap();

    let kernel = |a: &Site, b: &Site| {
        let along = |((x, y), line): ((&f64, &f64), &Vec<f64>)| {
            matern32(x - y) + NUGGET * shares(line, *x).zip(shares(line, *y)).map(|(a, b)| a * b).sum::<f64>()
        };
        let on_grid = match axes {
            Axes::Independent => f64::from(a.3 == b.3) * (1.0 + NUGGET),
            _ => a.3.iter().zip(&b.3).zip(&lines).map(along).product(),
        };
        let between_runs = matern32(a.1 - b.1) + NUGGET * f64::from((a.1, a.2) == (b.1, b.2));
        TASKS[a.0][b.0] * between_runs * on_grid + noise * f64::from(a == b)
    };
    let observed = || known.iter().cloned().zip(values.iter().copied()).filter(|(_, value)| !value.is_nan());
    let (dense, case) =
        (Dense::new(kernel, observed()), format!("{sizes:?}, {axes}, noise {noise}, seed {seed}"));
    assert!(!mentions(model.notices(), &["approximate"]), "{case}");
    assert_close(&case, &[model.log_marginal_likelihood()], &[dense.log_likelihood()], TOLERANCE);

    let (left_out, run) = (model.leave_one_out().unwrap(), seed as usize % RUNS);
    let own =
        Vec::from_iter((0..known.len()).filter(|&at| known[at].1 == inputs[run] && !values[at].is_nan()));
    let others = Dense::new(kernel, observed().filter(|(site, _)| site.1 != inputs[run]));
    let (mean, covariance) = others.predict(&Vec::from_iter(own.iter().map(|&at| known[at].clone())));
    let found = |values: &[f64]| Vec::from_iter(own.iter().map(|&at| values[at]));
    let diagonal = |rows: &[Vec<f64>]| Vec::from_iter(rows.iter().enumerate().map(|(at, row)| row[at]));
    assert_close(&format!("{case}: left out"), &found(left_out.mean()), &mean, TOLERANCE);
    assert_close(
        &format!("{case}: left out"),
        &squares(&found(left_out.sd())),
        &diagonal(&covariance),
        TOLERANCE,
    );

    let new = Dataset::builder().scalar("x", [1.4]).build().unwrap();
    let within = |line: &Vec<f64>| vec![line[0], (line[0] + line[1]) / 2.0, line[line.len() - 1]];
    let mut between = combinations(&Vec::from_iter(lines.iter().map(within)), random);
    between.truncate(5);
    for points in [&points, &between].into_iter().take(if axes == Axes::Independent { 1 } else { 2 }) {
        let (grid, (mut mean, covariance)) = (grid(points), dense.predict(&sites(&[1.4], true, points)));
        if axes == Axes::Independent {
            bridge(&mut mean, &lines[0], |point| (0..RUNS).any(|run| !is_blank(0, run, &[point])));
        }
        let (query, all) = (model.at(&new).on_grid(&grid), Vec::from_iter(0..points.len()));
        let found = query.predict().unwrap();
        assert_close(&format!("{case}: mean"), found.mean(), &mean, TOLERANCE);
        assert_close(&format!("{case}: variance"), &squares(found.sd()), &diagonal(&covariance), TOLERANCE);
        let found = entries(&query.covariance(&[0, 1], &all).unwrap());
        assert_close(&format!("{case}: covariance"), &found, &covariance.concat(), TOLERANCE);
    }
}

#[test]
fn each_structure_with_each_kind_of_missing_value() {
    type Blank = fn(usize, usize, &[usize]) -> bool;
    let blanks: [Blank; 5] = [
        |_, _, _| false,
        |_, run, point| [0, 2].contains(&run) && point[0] > run,
        |task, _, point| task == 0 && point[0] % 2 == 1,
        |task, run, point| (task, run, point[0]) == (1, 1, 1),
        |task, run, point| run == 0 && point[0] > 1 || (task, run, point[0]) == (1, 2, 0),
    ];
    for (seed, is_blank) in (0..).zip(blanks) {
        check(&[72], Axes::Auto, 0.0, is_blank, seed);
        check(&[5, 3], Axes::Separate, 0.0, is_blank, seed);
        check(&[4, 2, 2], Axes::Separate, 0.1, is_blank, seed);
        check(&[6], Axes::Independent, 0.1 * (seed % 2) as f64, is_blank, seed);
    }
    check(&[72, 2], Axes::Separate, 0.0, blanks[4], 5);
}

fn wave(x: f64, point: &[f64]) -> f64 {
    (2.0 * x * point[0] + 3.0 * point[point.len() - 1]).sin()
}

/// The default on 12 runs of [`wave`], where `keep` takes a value's position.
fn fit_waves(grid: &Grid, keep: impl Fn(usize) -> bool) -> Model {
    let inputs = Vec::from_iter((0..12).map(|run| 1.0 + f64::from(run) / 11.0));
    let values =
        inputs.iter().flat_map(|&x| grid.coordinates().chunks(grid.dimensions()).map(move |p| wave(x, p)));
    let values = Vec::from_iter(values.enumerate().map(|(at, y)| if keep(at) { y } else { f64::NAN }));
    let data = Dataset::builder().scalar("x", inputs).output("y", grid, values).build().unwrap();
    Model::fit(&data, &Config::from_toml("fit.candidates = 'none'").unwrap()).unwrap()
}

/// The root mean square error on `grid`, and the notices of that prediction.
fn wave_error(model: &Model, grid: &Grid) -> (f64, Vec<String>) {
    let found = model
        .at(&Dataset::builder().scalar("x", [1.5]).build().unwrap())
        .on_grid(grid)
        .samples(1, 0)
        .predict()
        .unwrap();
    assert!(found.samples()[0].iter().chain(found.sd()).all(|value| value.is_finite()));
    let errors = grid
        .coordinates()
        .chunks(grid.dimensions())
        .zip(found.mean())
        .map(|(p, mean)| (wave(1.5, p) - mean).powi(2));
    ((errors.sum::<f64>() / grid.size() as f64).sqrt(), found.notices().to_vec())
}

fn scattered(count: usize, seed: u64) -> Grid {
    let mut random = Random::new(seed);
    Grid::points(2, Vec::from_iter((0..2 * count).map(|_| random.between(0.0, 1.0)))).unwrap()
}

#[test]
fn a_field_is_followed_between_its_rows() {
    let field = (0..6 * 120).flat_map(|at| [f64::from(at / 120) / 5.0, f64::from(at % 120) / 119.0]);
    let model = fit_waves(&Grid::points(2, Vec::from_iter(field)).unwrap(), |_| true);
    let (error, notices) = wave_error(&model, &scattered(30, 0));
    assert!(error < 0.02 && !mentions(&notices, &["nearest"]), "{error}, {notices:?}");
    // Too many combinations to krige. A straight line errs by up to h² f″ / 8 = 0.2² · 3² / 8.
    let (error, notices) = wave_error(&model, &scattered(200, 1));
    assert!(error < 0.045 && mentions(&notices, &["nearest"]), "{error}, {notices:?}");
}

#[test]
fn a_large_mesh_has_independent_points() {
    let mesh = scattered(2001, 2);
    let model = fit_waves(&mesh, |_| true);
    assert!(mentions(model.notices(), &["independent", "2001 points"]), "{:?}", model.notices());
    assert!(wave_error(&model, &mesh).0 < 1e-3);
    // Neighbours are about 0.01 away, and the slope is at most 4.3.
    let (error, notices) = wave_error(&model, &scattered(50, 3));
    assert!(error < 0.043 && mentions(&notices, &["nearest"]), "{error}, {notices:?}");
}

#[test]
fn a_long_curve_keeps_no_square_of_its_points() {
    let line = Grid::even(0.0, 1.0, 6000).unwrap();
    let (model, folder) = (fit_waves(&line, |at| at < 11 * 6000 + 2500), tempfile::tempdir().unwrap());
    model.save(folder.path().join("model")).unwrap();
    assert!(std::fs::metadata(folder.path().join("model")).unwrap().len() < 3 * 8 * 12 * 6000);
    assert!(!mentions(model.notices(), &["independent"]) && !mentions(model.notices(), &["approximate"]));
    for (points, interpolates) in [(40, false), (1500, true)] {
        let (error, notices) = wave_error(&model, &Grid::even(0.0, 1.0, points).unwrap());
        assert!(error < 1e-3 && mentions(&notices, &["nearest"]) == interpolates, "{error}, {notices:?}");
    }
    let riddled = fit_waves(&line, |at| at % 13 != 5);
    assert!(mentions(riddled.notices(), &["values are missing", "independent"]), "{:?}", riddled.notices());
    assert!(wave_error(&riddled, &line).0 < 1e-2);
}

#[test]
fn separate_axes_need_a_product_and_a_simple_kernel() {
    let data = Dataset::builder().scalar("x", [0.0, 1.0, 2.0]).output(
        "y",
        &scattered(2, 4),
        [0.0, 1.0, 3.0, 2.0, 5.0, 4.0],
    );
    let data = data.build().unwrap();
    for (text, cause) in [("", "every combination"), ("grid.kernel = 'se + matern12'", "Matérn")] {
        let config = Config::from_toml(&format!("grid.axes = 'separate'\n{text}")).unwrap();
        assert!(mentions(&[Model::fit(&data, &config).unwrap_err().to_string()], &["grid.axes", cause]));
    }
    assert_eq!(Config::from_toml("grid.kernel = 'matern52'").unwrap().grid.axes, Axes::Joint);
}
