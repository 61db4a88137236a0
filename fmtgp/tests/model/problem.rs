//! Small random problems, with every hyperparameter given and every factor well conditioned.

use fmtgp::config::{Noise, Quadrature, Trend};
use fmtgp::{Config, Dataset, Grid, Model};

use crate::formulas::{draw_parameters, grid_kernels, radial_kernels};
use crate::random::Random;
use crate::textbook::Textbook;

/// No noise takes the Cholesky path, and the others the eigen path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Path {
    NoNoise,
    SharedNoise,
    NoisePerTask,
    FirstTaskExact,
}

pub(crate) const PATHS: [Path; 4] =
    [Path::NoNoise, Path::SharedNoise, Path::NoisePerTask, Path::FirstTaskExact];

pub(crate) struct Problem {
    pub(crate) config: Config,
    pub(crate) train: Dataset,
    pub(crate) new: Dataset,
    /// Between the training points and beyond them.
    pub(crate) other_grid: Grid,
}

/// A configuration that leaves the data as it is and fits nothing.
pub(crate) fn plain_config() -> Config {
    let text = "preset = 'paper'
        inputs = { encoding = 'none', standardize = false }
        tasks = { trend = 'zero', standardize = false, noise = 'none' }
        fit.optimizer = 'none'";
    Config::from_toml(text).unwrap()
}

impl Problem {
    pub(crate) fn new([tasks, runs, points]: [usize; 3], path: Path, seed: u64) -> Self {
        let random = &mut Random::new(seed);
        let [grid, other_grid] = draw_grids(points, random);
        let mut config = plain_config();
        draw_grid_settings(&mut config, grid.dimensions(), random);
        draw_task_settings(&mut config, tasks, path, random);
        config.inputs.kernel = radial_kernels().swap_remove(random.below(radial_kernels().len()));
        config.inputs.nugget = Some([0.0, random.between(0.01, 0.3)][random.below(2)]);
        config.inputs.quadrature = [Quadrature::Trapezoid, Quadrature::None][random.below(2)];
        config.inputs.standardize = random.below(3) == 0;

        // Three new runs follow the training ones. The scalar keeps all of them apart.
        let (all, mut builder) = (runs + 3, Dataset::builder());
        let speeds: Vec<_> =
            random.order(all).iter().map(|&at| at as f64 + random.between(0.0, 0.3)).collect();
        let speed_scale =
            random.between(0.7, 1.4) * if config.inputs.standardize { 2.0 / all as f64 } else { 1.0 };
        let kinds = 1 + random.below(7);
        if kinds & 1 > 0 {
            builder = builder.scalar("speed", speeds);
            config.inputs.length_scales.insert("speed".into(), speed_scale);
        }
        let line = Grid::line([0.0, 0.2, 0.5, 1.1, 1.3, 2.0]).unwrap();
        let mesh = Grid::named(["a", "b", "c", "d", "e"]).unwrap();
        for (kind, name, grid) in [(2, "load", line), (4, "field", mesh)] {
            if kinds & kind > 0 {
                builder = builder.input(name, &grid, random.normals(all * grid.size()));
                config.inputs.length_scales.insert(name.into(), random.between(1.2, 2.5));
            }
        }
        for task in 0..tasks {
            let values = random.normals(all * points).into_iter().map(|x| 0.5 + x * (1.0 + task as f64));
            builder = builder.output(format!("task{task}"), &grid, values.collect::<Vec<_>>());
        }
        let data = builder.build().unwrap();
        let [train, new] = [0..runs, runs..all].map(|runs| data.select_runs(&Vec::from_iter(runs)).unwrap());
        Self { config, train, new, other_grid }
    }

    /// Blanks the training value of each task, run and point that `is_blank`.
    pub(crate) fn blank(&mut self, mut is_blank: impl FnMut([usize; 3]) -> bool) {
        self.train =
            crate::edit::outputs(&self.train, |site, value| if is_blank(site) { f64::NAN } else { value });
    }

    pub(crate) fn grid(&self) -> &Grid {
        self.train.outputs().unwrap().grid()
    }

    pub(crate) fn fit(&self) -> Model {
        Model::fit(&self.train, &self.config).unwrap()
    }

    pub(crate) fn textbook(&self) -> Textbook<'_> {
        Textbook { config: &self.config, train: &self.train }
    }
}

/// An even line, an uneven one or points in a plane, about 1 apart, and another grid of that kind.
fn draw_grids(points: usize, random: &mut Random) -> [Grid; 2] {
    let (kind, end) = (random.below(3), points as f64);
    if kind == 2 {
        let lattice = (0..points).flat_map(|point| [point / 2, point % 2]);
        let known: Vec<_> = lattice.map(|x| x as f64 + random.between(0.0, 0.3)).collect();
        let other = [0.5, 0.6, known[0], known[1], -0.7, 1.9, end / 2.0, 0.4];
        return [Grid::points(2, known).unwrap(), Grid::points(2, other).unwrap()];
    }
    let known: Vec<_> = (0..points).map(|x| x as f64 + kind as f64 * random.between(0.0, 0.4)).collect();
    let other = [-0.6, known[0], 0.45, 0.5 * end + 0.1, end + 0.5];
    [Grid::line(known).unwrap(), Grid::line(other).unwrap()]
}

fn draw_grid_settings(config: &mut Config, dimensions: usize, random: &mut Random) {
    let kernel = grid_kernels().swap_remove(random.below(grid_kernels().len()));
    draw_parameters(&kernel, dimensions, &mut config.grid, random);
    config.grid.kernel = kernel;
    config.grid.nugget = Some([0.0, random.between(0.01, 0.3)][random.below(2)]);
}

fn draw_task_settings(config: &mut Config, tasks: usize, path: Path, random: &mut Random) {
    let root: Vec<_> = (0..tasks).map(|_| random.normals(tasks)).collect();
    let entry = |s: usize, t: usize| {
        root[s].iter().zip(&root[t]).map(|(a, b)| a * b).sum::<f64>() + if s == t { 0.3 } else { 0.0 }
    };
    config.tasks.covariance = Some((0..tasks).map(|s| (0..tasks).map(|t| entry(s, t)).collect()).collect());
    let mut variances: Vec<_> = (0..tasks).map(|_| random.between(0.01, 0.5)).collect();
    if path == Path::FirstTaskExact {
        variances[0] = 0.0;
    }
    config.tasks.noise = match path {
        Path::NoNoise => Noise::None,
        Path::SharedNoise => Noise::Shared(Some(variances[0])),
        _ => Noise::PerTask(Some(variances)),
    };
    config.tasks.trend = [Trend::Zero, Trend::Constant, Trend::MeanCurve][random.below(3)];
    config.tasks.trend_variance = Some([0.0, 0.0, 2.0, 100.0][random.below(4)]);
    config.tasks.standardize = random.below(2) == 0;
}
