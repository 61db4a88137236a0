//! The default against the plain model, over a population of simulated campaigns: sound, noisy, spoilt and swept.
//!
//! A change to the default has to meet these limits as a whole. None is about a single campaign.

use fmtgp::{Config, Dataset, Grid, Model};

use crate::campaign::{fit, share, values};
use crate::edit;
use crate::random::Random;

const POINTS: usize = 40;
const NEW_RUNS: usize = 100;

/// The scalars of a run from a point of the unit cube, and its curve from the same.
struct Simulator {
    scalars: fn([f64; 3]) -> [f64; 3],
    curve: fn([f64; 3], f64) -> f64,
}

fn step(x: f64) -> f64 {
    0.5 + 0.5 * (x / 2.0).tanh()
}

const SIMULATORS: [Simulator; 8] = [
    // A damped swing, and a resonance that moves.
    Simulator {
        scalars: |x| x,
        curve: |[a, b, c], t| (1.0 + a) * (-(1.0 + 2.0 * b) * t).exp() * ((6.0 + 2.0 * c) * t).sin(),
    },
    Simulator {
        scalars: |x| x,
        curve: |[a, b, _], t| (1.0 - (t / (0.3 + 0.4 * a)).powi(2)).hypot((0.2 + 0.2 * b) * t).recip(),
    },
    // An ignition that few runs reach, and a slip past a threshold.
    Simulator {
        scalars: |x| x,
        curve: |[a, b, _], t| 9.0 + a + 15.0 * step(30.0 * (t - (2.6 - 2.6 * a).exp() / (1.0 + b))),
    },
    Simulator {
        scalars: |x| x,
        curve: |[a, b, _], t| (a + 0.2 * b - 0.85).max(0.0) * t * t + 0.01 * (1.0 + b) * t,
    },
    // A contact that closes, and an uptake that saturates.
    Simulator {
        scalars: |x| x,
        curve: |[a, b, c], t| (1.0 + b) * t + (10.0 + 10.0 * c) * (t - 0.3 - 0.9 * a).max(0.0).powf(1.5),
    },
    Simulator {
        scalars: |[a, b, c]| [30_f64.powf(a), b, c],
        curve: |[a, b, _], t| (30_f64.powf(a) * t / (1.5 + 3.0 * b)).tanh(),
    },
    // A plume over many decades, and a power law.
    Simulator {
        scalars: |[a, b, c]| [10_f64.powf(a), b, c],
        curve: |[a, b, c], t| {
            let width = 0.08 * 10_f64.powf(a) * (t + 0.05);
            (1.0 + c) * (-(0.25 + 0.7 * b - t).powi(2) / width).exp() / width.sqrt()
        },
    },
    Simulator {
        scalars: |[a, b, c]| [1e3_f64.powf(a), b, c],
        curve: |[a, b, c], t| 1e3_f64.powf(a * (0.4 + 0.4 * b)) * (-c).exp() * (1.1 - (-4.0 * t).exp()),
    },
];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Sound,
    Noisy,
    Sweep,
}

fn simulate(simulator: &Simulator, cube: &[[f64; 3]]) -> Dataset {
    let grid = Grid::even(0.0, 1.0, POINTS).unwrap();
    let scalar = |at: usize| Vec::from_iter(cube.iter().map(|&x| (simulator.scalars)(x)[at]));
    let curves = cube.iter().flat_map(|&x| grid.coordinates().iter().map(move |&t| (simulator.curve)(x, t)));
    let builder = Dataset::builder().scalar("a", scalar(0)).scalar("b", scalar(1)).scalar("c", scalar(2));
    builder.output("y", &grid, Vec::from_iter(curves)).build().unwrap()
}

fn latin(runs: usize, random: &mut Random) -> Vec<[f64; 3]> {
    let orders = [(); 3].map(|()| random.order(runs));
    (0..runs)
        .map(|run| [0, 1, 2].map(|at| (orders[at][run] as f64 + random.between(0.0, 1.0)) / runs as f64))
        .collect()
}

/// Each simulator at each size, with a generator of its own.
fn campaigns(seed: u64) -> impl Iterator<Item = (&'static Simulator, usize, Random)> {
    let all = SIMULATORS.iter().flat_map(|simulator| [12, 12, 30, 30, 60].map(|runs| (simulator, runs)));
    all.zip(1000 * seed..).map(|((simulator, runs), seed)| (simulator, runs, Random::new(seed)))
}

struct Outcome {
    kind: Kind,
    /// The default's error over the plain model's.
    ratio: f64,
    coverage: f64,
    is_wild: bool,
    names_a_run: bool,
    choices: Vec<String>,
}

fn outcome(kind: Kind, (simulator, runs, mut random): (&Simulator, usize, Random)) -> Outcome {
    let mut cube = latin(if kind == Kind::Sweep { runs / 3 } else { runs }, &mut random);
    if kind == Kind::Sweep {
        let swept = random.below(2);
        let level = |level: f64| {
            cube.iter().map(move |x| std::array::from_fn(|at| if at == swept { level } else { x[at] }))
        };
        cube = [0.0, 0.5, 1.0].into_iter().flat_map(level).collect();
    }
    let (train, test) = (simulate(simulator, &cube), simulate(simulator, &latin(NEW_RUNS, &mut random)));
    let truth = values(&test);
    let mean = |point: usize| truth[point..].iter().step_by(POINTS).sum::<f64>() / NEW_RUNS as f64;
    let distance = |other: &[f64]| {
        (truth.iter().zip(other.iter().cycle()).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
            / truth.len() as f64)
            .sqrt()
    };
    let spread = distance(&Vec::from_iter((0..POINTS).map(mean)));
    let train =
        edit::outputs(&train, |_, y| y + f64::from(kind == Kind::Noisy) * 0.1 * spread * random.normal());

    let model = fit(&train, &Config::auto());
    let plain = fit(&train, &Config::from_toml("fit = { candidates = 'none', suspects = 'off' }").unwrap());
    let found = model.at(&test).latent(kind == Kind::Noisy).predict().unwrap();
    // Below a thousandth of the spread, no error matters.
    let (slack, [lower, upper]) = (1e-3 * spread, found.bounds());
    let all = || truth.iter().chain(values(&train)).copied();
    let range = all().fold(f64::MIN, f64::max) - all().fold(f64::MAX, f64::min);
    Outcome {
        kind,
        ratio: distance(found.mean()).max(slack) / distance(&plain.mean(&test).unwrap()).max(slack),
        coverage: share(
            (0..truth.len()).map(|at| (lower[at] - slack..=upper[at] + slack).contains(&truth[at])),
        ),
        is_wild: found.mean().iter().zip(truth).any(|(mean, truth)| (mean - truth).abs() > 2.0 * range),
        choices: model.summary().choices,
        names_a_run: !model.summary().suspect_runs.is_empty(),
    }
}

#[test]
fn the_default_does_no_harm_and_its_intervals_hold() {
    let kinds = [Kind::Sound, Kind::Noisy, Kind::Sweep].into_iter().zip(0..);
    let all =
        Vec::from_iter(kinds.flat_map(|(kind, seed)| campaigns(seed).map(move |own| outcome(kind, own))));
    let of = |kind: Kind| all.iter().filter(move |own| own.kind == kind);
    let count = |holds: fn(&Outcome) -> bool| all.iter().filter(|own| holds(own)).count() as f64;
    let typical = |kind| (of(kind).map(|own| own.ratio.ln()).sum::<f64>() / of(kind).count() as f64).exp();
    let short = |kind| of(kind).filter(|own| own.coverage < 0.8).count() as f64;
    // A limit on a count is the aim for large populations, at 1% or 4% or 10%, plus its binomial error on this one.
    let figures = [
        ("campaigns with a wild mean", count(|own| own.is_wild), 0.0),
        ("campaigns with a sound run named", count(|own| own.names_a_run), 1.0),
        ("campaigns with over 1.5 times the plain error", count(|own| own.ratio > 1.5), 2.0),
        ("the worst error over the plain one", all.iter().map(|own| own.ratio).fold(0.0, f64::max), 3.0),
        ("the typical one, sound", typical(Kind::Sound), 0.65),
        ("the typical one, noisy", typical(Kind::Noisy), 0.85),
        ("sound campaigns that cover under 80%", short(Kind::Sound), 3.0),
        ("noisy ones", short(Kind::Noisy), 3.0),
        ("sweeps", short(Kind::Sweep), 6.0),
        ("the share that cover under 93%", count(|own| own.coverage < 0.93) / all.len() as f64, 0.5),
        ("the share that cover over 98%", count(|own| own.coverage > 0.98) / all.len() as f64, 0.5),
    ];
    let harmed = Vec::from_iter(
        all.iter().map(|own| (own.ratio, &own.choices)).enumerate().filter(|(_, own)| own.0 > 1.5),
    );
    assert!(figures.iter().all(|(_, found, most)| found <= most), "{figures:?}, {harmed:?}");
}

#[test]
fn nearly_every_spoilt_run_is_named() {
    let is_named = |(simulator, runs, mut random): (&Simulator, usize, Random)| {
        let data = simulate(simulator, &latin(runs, &mut random));
        let size = values(&data).iter().fold(0.0_f64, |size, y| size.max(y.abs()));
        // The larger of two runs, so that each fault shows.
        let end = |run: &usize| {
            values(&data)[run * POINTS + POINTS / 2..][..POINTS / 2].iter().map(|y| y.abs()).sum::<f64>()
        };
        let (spoilt, fault) = (std::cmp::max_by(0, 1, |a, b| end(a).total_cmp(&end(b))), random.below(3));
        let data = edit::outputs(&data, |[_, run, point], y| match (fault, point as i32 - 20) {
            (0, late @ 0..) if run == spoilt => y + size * (-1.25_f64).powi(late),
            (1, 0..) if run == spoilt => -9999.0 * size.max(1.0),
            (2, _) if run == spoilt => 1000.0 * y,
            _ => y,
        });
        Model::fit(&data, &Config::auto()).unwrap().summary().suspect_runs == [data.ids()[spoilt].clone()]
    };
    let named = share(campaigns(3).map(is_named));
    assert!(named >= 0.95, "{named}");
}
