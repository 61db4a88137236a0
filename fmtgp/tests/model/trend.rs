//! The convolution trend, and its choice.

use fmtgp::{Config, Dataset, Grid};

use crate::campaign::{campaign, fit, hits, predict, share, skill, split};
use crate::random::Random;

const POINTS: usize = 24;

/// Rough loading histories, and the `response` to each with a little noise.
fn system(runs: usize, seed: u64, response: fn(&[f64], usize) -> f64) -> Dataset {
    let (random, time) = (&mut Random::new(seed), Grid::even(0.0, 1.0, POINTS).unwrap());
    let loads = random.normals(runs * POINTS);
    let responses = loads.chunks(POINTS).flat_map(|load| (0..POINTS).map(move |now| response(load, now)));
    let responses: Vec<_> = responses.map(|value| value + 0.05 * random.normal()).collect();
    Dataset::builder().input("load", &time, loads).output("motion", &time, responses).build().unwrap()
}

/// A damped oscillator.
pub(crate) fn linear_system(runs: usize, seed: u64) -> Dataset {
    system(runs, seed, |load, now| {
        (0..=now).map(|lag| load[now - lag] * (-0.2 * lag as f64).exp() * (0.7 * lag as f64).cos()).sum()
    })
}

#[test]
fn a_linear_system_gets_the_convolution() {
    for seed in 0..3 {
        let [train, test] = split(&linear_system(70, seed), 20);
        let model = fit(&train, &Config::auto());
        assert_eq!(model.summary().trend, "convolution");
        let convolved = skill(&model.predict(&test).unwrap(), &test);
        let plain =
            skill(&predict(&train, &Config::from_toml("tasks.trend = 'mean-curve'").unwrap(), &test), &test);
        assert!(convolved > 0.99 && plain < 0.8, "{convolved} against {plain}");
    }
}

#[test]
fn other_systems_get_no_convolution() {
    let even: fn(&[f64], usize) -> f64 = |load, now| load[now].abs();
    let acausal: fn(&[f64], usize) -> f64 = |load, now| load.get(now + 2).copied().unwrap_or(0.0);
    for seed in 0..3 {
        for data in [system(30, seed, even), system(30, seed, acausal), campaign(30, 17, seed)] {
            let config = Config::from_toml("fit.candidates = 'none'").unwrap();
            assert_eq!(fit(&data, &config).summary().trend, "mean-curve");
        }
    }
}

#[test]
fn a_training_curve_lies_in_its_own_interval() {
    for (seed, runs) in [(0, 10), (1, 20), (2, 40)] {
        let train = linear_system(runs, seed);
        let model = fit(&train, &Config::auto());
        assert_eq!(model.summary().trend, "convolution");
        let held = share(hits(&model.predict(&train).unwrap(), &train));
        assert!(held >= 0.95, "{held} of {runs} runs");
    }
}

#[test]
fn the_convolution_is_found_from_runs_with_gaps() {
    let [train, test] = split(&linear_system(70, 4), 20);
    let train =
        crate::missing::blanked(&train, |[_, run, point]| run < 4 && point > 11 || (run + point) % 13 == 0);
    let model = fit(&train, &Config::auto());
    let skill = skill(&model.predict(&test).unwrap(), &test);
    assert!(model.summary().trend == "convolution" && skill > 0.99, "{skill}");
}
