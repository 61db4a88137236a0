//! Generated campaigns, for tests of whole fits.

use std::f64::consts::PI;

use fmtgp::{Config, Dataset, Grid, Model, Prediction};

use crate::random::Random;

/// Both presets, the paper's with a shorter search.
pub(crate) fn presets() -> [Config; 2] {
    let mut paper = Config::paper();
    (paper.fit.restarts, paper.fit.max_iterations) = (2, 120);
    [Config::auto(), paper]
}

/// Two tasks on `points` in (0, 1], from a curve and a scalar. Each run also strays by a curve of its own.
pub(crate) fn campaign(runs: usize, points: usize, seed: u64) -> Dataset {
    let random = &mut Random::new(seed);
    let time = Grid::even(0.0, 1.0, 17).unwrap();
    let grid = Grid::line(Vec::from_iter((1..=points).map(|point| point as f64 / points as f64))).unwrap();
    let [mut loads, mut speeds, mut forces, mut heats] = [(); 4].map(|()| Vec::new());
    for _ in 0..runs {
        let [a, b, speed] = [(); 3].map(|()| random.between(-1.0, 1.0));
        loads.extend(time.coordinates().iter().map(|t| a * (PI * t).sin() + b * t));
        speeds.push(speed);
        let own = random.normals(4);
        for u in grid.coordinates() {
            let force = (u * (1.5 + a + 0.5 * speed)).tanh() + 0.3 * b * u * u;
            let heat = 0.6 * force + 0.4 * (2.0 * u + speed).sin();
            forces.push(force + 0.02 * u * (own[0] + own[1] * (5.0 * u).sin() + 0.2 * random.normal()));
            heats.push(heat + 0.02 * (own[2] + own[3] * (4.0 * u).cos() + 0.2 * random.normal()));
        }
    }
    let builder = Dataset::builder().input("load", &time, loads).scalar("speed", speeds);
    builder.output("force", &grid, forces).output("heat", &grid, heats).build().unwrap()
}

/// The first `runs` of `data`, and the others.
pub(crate) fn split(data: &Dataset, runs: usize) -> [Dataset; 2] {
    [0..runs, runs..data.runs()].map(|runs| data.select_runs(&Vec::from_iter(runs)).unwrap())
}

pub(crate) fn values(data: &Dataset) -> &[f64] {
    data.outputs().unwrap().values()
}

pub(crate) fn grid(data: &Dataset) -> &Grid {
    data.outputs().unwrap().grid()
}

#[track_caller]
pub(crate) fn fit(train: &Dataset, config: &Config) -> Model {
    Model::fit(train, config).unwrap()
}

#[track_caller]
pub(crate) fn predict(train: &Dataset, config: &Config, test: &Dataset) -> Prediction {
    fit(train, config).predict(test).unwrap()
}

/// `1 − SSE / SSE of the mean curves of test`, over all tasks.
pub(crate) fn skill(prediction: &Prediction, test: &Dataset) -> f64 {
    let (runs, points) = (test.runs(), grid(test).size());
    let errors: f64 = prediction.mean().iter().zip(values(test)).map(|(a, b)| (a - b).powi(2)).sum();
    let scatter = |task: &[f64], point: usize| {
        let column = || task[point..].iter().step_by(points);
        let mean = column().sum::<f64>() / runs as f64;
        column().map(|value| (value - mean).powi(2)).sum::<f64>()
    };
    let tasks = values(test).chunks(runs * points);
    1.0 - errors / tasks.flat_map(|task| (0..points).map(move |point| scatter(task, point))).sum::<f64>()
}

/// Whether each value of `test` lies in its 95% interval.
pub(crate) fn hits(prediction: &Prediction, test: &Dataset) -> Vec<bool> {
    let intervals = prediction.mean().iter().zip(prediction.sd());
    intervals.zip(values(test)).map(|((mean, sd), value)| (value - mean).abs() <= 1.96 * sd).collect()
}

pub(crate) fn share(hits: impl IntoIterator<Item = bool>) -> f64 {
    let hits = Vec::from_iter(hits);
    hits.iter().filter(|&&hit| hit).count() as f64 / hits.len() as f64
}

pub(crate) fn mentions(notices: &[String], words: &[&str]) -> bool {
    notices.iter().any(|notice| words.iter().all(|word| notice.contains(word)))
}
