//! The model written out entry by entry, for a configuration that gives every hyperparameter.

use fmtgp::config::{Noise, Quadrature, Trend};
use fmtgp::data::{Input, Outputs};
use fmtgp::{Config, Dataset, Grid};

use crate::dense::Dense;
use crate::formulas::{along_grid, radial};

pub(crate) struct Textbook<'a> {
    pub(crate) config: &'a Config,
    pub(crate) train: &'a Dataset,
}

/// Means, and the rows of their covariance.
pub(crate) struct Moments {
    pub(crate) mean: Vec<f64>,
    pub(crate) covariance: Vec<Vec<f64>>,
}

impl Moments {
    pub(crate) fn variances(&self) -> Vec<f64> {
        self.covariance.iter().enumerate().map(|(i, row)| row[i]).collect()
    }
}

/// A task, a run and a point. Training runs and points are numbered first, then the new ones.
type Site = [usize; 3];

fn sites(tasks: usize, runs: std::ops::Range<usize>, points: std::ops::Range<usize>) -> Vec<Site> {
    let curves = (0..tasks).flat_map(|task| runs.clone().map(move |run| (task, run)));
    curves.flat_map(|(task, run)| points.clone().map(move |point| [task, run, point])).collect()
}

fn table(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let observed: Vec<_> = values.filter(|value| !value.is_nan()).collect();
    observed.iter().sum::<f64>() / observed.len() as f64
}

impl Textbook<'_> {
    fn outputs(&self) -> &Outputs {
        self.train.outputs().unwrap()
    }

    fn shape(&self) -> [usize; 3] {
        [self.outputs().tasks().len(), self.train.runs(), self.outputs().grid().size()]
    }

    fn value(&self, [task, run, point]: Site) -> f64 {
        let [_, runs, points] = self.shape();
        self.outputs().values()[(task * runs + run) * points + point]
    }

    /// A mean curve is known on the training grid only.
    fn trend(&self, [task, _, point]: Site) -> f64 {
        let [_, runs, points] = self.shape();
        match self.config.tasks.trend {
            Trend::Zero => 0.0,
            Trend::Constant => {
                mean(self.outputs().values()[task * runs * points..][..runs * points].iter().copied())
            }
            _ => mean((0..runs).map(|run| self.value([task, run, point % points]))),
        }
    }

    fn residuals(&self) -> Vec<(Site, f64)> {
        let [tasks, runs, points] = self.shape();
        let all = sites(tasks, 0..runs, 0..points).into_iter();
        all.map(|site| (site, self.value(site) - self.trend(site))).filter(|pair| !pair.1.is_nan()).collect()
    }

    fn spreads(&self) -> Vec<f64> {
        let residuals = self.residuals();
        let spread = |task| mean(residuals.iter().filter(|r| r.0[0] == task).map(|r| r.1 * r.1)).sqrt();
        (0..self.shape()[0])
            .map(|task| if self.config.tasks.standardize { spread(task) } else { 1.0 })
            .collect()
    }

    /// `‖a − b‖²`, by the trapezoid rule along a line.
    fn squared_distance(&self, input: &Input, a: &[f64], b: &[f64]) -> f64 {
        let squares: Vec<_> = a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).collect();
        match input.grid().filter(|grid| grid.dimensions() == 1) {
            Some(grid) if self.config.inputs.quadrature == Quadrature::Trapezoid => {
                let panels = grid.coordinates().windows(2).zip(squares.windows(2));
                panels.map(|(x, y)| (x[1] - x[0]) * (y[0] + y[1]) / 2.0).sum()
            }
            _ => squares.iter().sum(),
        }
    }

    /// `K_f` with its nugget, between training runs and `new` ones.
    fn between_runs(&self, new: &Dataset, latent: bool) -> Vec<Vec<f64>> {
        let (settings, runs) = (&self.config.inputs, self.train.runs());
        let squares = self.train.inputs().iter().zip(new.inputs()).map(|(input, more)| {
            let curves: Vec<_> = [input, more].iter().flat_map(|x| x.values().chunks(x.points())).collect();
            let squares = table(curves.len(), |i, j| self.squared_distance(input, curves[i], curves[j]));
            // The total variance is half the mean squared distance between training runs.
            let variance = mean(squares[..runs].iter().flat_map(|row| &row[..runs]).copied()) / 2.0;
            let unit = if settings.standardize { variance } else { 1.0 };
            (squares, unit * settings.length_scales[input.name()].powi(2))
        });
        let squares: Vec<_> = squares.collect();
        table(runs + new.runs(), |i, j| {
            let distance = squares.iter().map(|(squares, unit)| squares[i][j] / unit).sum::<f64>().sqrt();
            let own = i == j && (i < runs || !latent);
            radial(&settings.kernel, distance) + if own { settings.nugget.unwrap() } else { 0.0 }
        })
    }

    /// `K_u` with its nugget, between training points and those of `grid`. Along a line, the white values
    /// that the nugget stands for are joined by straight lines.
    fn between_points(&self, grid: &Grid) -> Vec<Vec<f64>> {
        let (known, nugget) = (self.outputs().grid(), self.config.grid.nugget.unwrap());
        let places: Vec<_> =
            [known, grid].iter().flat_map(|g| g.coordinates().chunks(g.dimensions())).collect();
        let hat = |knot: usize, point: usize| {
            if point < known.size() || grid == known {
                return f64::from(point % known.size() == knot);
            }
            assert!(nugget == 0.0 || known.dimensions() == 1);
            let (line, x) = (known.coordinates(), places[point][0]);
            let neighbour = if x < line[knot] { knot.checked_sub(1) } else { Some(knot + 1) };
            let neighbour = neighbour.and_then(|index| line.get(index));
            neighbour.map_or(1.0, |next| ((x - next) / (line[knot] - next)).max(0.0))
        };
        table(places.len(), |p, q| {
            let lag: Vec<_> = places[p].iter().zip(places[q]).map(|(a, b)| a - b).collect();
            let white: f64 = (0..known.size()).map(|knot| hat(knot, p) * hat(knot, q)).sum();
            along_grid(&self.config.grid, &lag) + nugget * white
        })
    }

    fn noise(&self, task: usize) -> f64 {
        match &self.config.tasks.noise {
            Noise::None => 0.0,
            Noise::Shared(Some(variance)) => *variance,
            Noise::PerTask(Some(variances)) => variances[task],
            _ => panic!("the noise is not given"),
        }
    }

    /// The covariance of two sites. The unknown part of the trend, of variance `shared`, is a curve on the
    /// training grid, which is kriged to other points.
    fn kernel(&self, new: &Dataset, grid: &Grid, latent: bool, shared: f64) -> impl Fn(&Site, &Site) -> f64 {
        let (runs, points) = (self.between_runs(new, latent), self.between_points(grid));
        let known = if shared > 0.0 { self.shape()[2] } else { 0 };
        let on_grid = Dense::new(|&p: &usize, &q: &usize| points[p][q], (0..known).map(|p| (p, 0.0)));
        let unexplained = on_grid.predict(&Vec::from_iter(0..points.len())).1;
        let (tasks, spreads) = (self.config.tasks.covariance.as_ref().unwrap(), self.spreads());
        move |a: &Site, b: &Site| {
            let (&[s, i, p], &[t, j, q]) = (a, b);
            let noise = if a == b && (i < self.train.runs() || !latent) { self.noise(s) } else { 0.0 };
            let signal = runs[i][j] * points[p][q] + shared * (points[p][q] - unexplained[p][q]);
            spreads[s] * spreads[t] * (tasks[s][t] * signal + noise)
        }
    }

    fn trend_variance(&self) -> f64 {
        self.config.tasks.trend_variance.unwrap()
    }

    pub(crate) fn log_likelihood(&self) -> f64 {
        let kernel = self.kernel(self.train, self.outputs().grid(), false, self.trend_variance());
        Dense::new(kernel, self.residuals()).log_likelihood()
    }

    pub(crate) fn predict(&self, new: &Dataset, grid: &Grid, latent: bool, prior: bool) -> Moments {
        let [tasks, runs, points] = self.shape();
        let (shared, observed) =
            if prior { (0.0, Vec::new()) } else { (self.trend_variance(), self.residuals()) };
        let sites = sites(tasks, runs..runs + new.runs(), points..points + grid.size());
        let (shifts, covariance) =
            Dense::new(self.kernel(new, grid, latent, shared), observed).predict(&sites);
        let mean = sites.iter().zip(shifts).map(|(&site, shift)| self.trend(site) + shift).collect();
        Moments { mean, covariance }
    }

    /// Means and variances from one refit for each of the `groups` of runs. NaN where a value is missing.
    pub(crate) fn leave_out(&self, groups: &[Vec<usize>]) -> [Vec<f64>; 2] {
        let [tasks, runs, points] = self.shape();
        let kernel = self.kernel(self.train, self.outputs().grid(), false, self.trend_variance());
        let [mut means, mut variances] = [(); 2].map(|()| vec![f64::NAN; tasks * runs * points]);
        for group in groups {
            let (own, rest): (Vec<_>, Vec<_>) =
                self.residuals().into_iter().partition(|r| group.contains(&r.0[1]));
            let own: Vec<_> = own.into_iter().map(|(site, _)| site).collect();
            let (shifts, covariance) = Dense::new(&kernel, rest).predict(&own);
            for (i, &site) in own.iter().enumerate() {
                let index = (site[0] * runs + site[1]) * points + site[2];
                (means[index], variances[index]) = (self.trend(site) + shifts[i], covariance[i][i]);
            }
        }
        [means, variances]
    }
}
