use super::*;
use crate::{Dataset, Grid};

const RUNS: usize = 30;

/// Loads on a finer grid than the outputs' unless `points` is 41, moved by `step` along `direction`.
fn runs(points: usize, input: &str, step: f64) -> Dataset {
    let (time, grid) = (Grid::even(0.0, 1.0, 41).unwrap(), Grid::even(0.0, 1.0, points).unwrap());
    let load = |run: usize, t: f64| ((3.0 + 0.37 * run as f64) * t + run as f64).sin();
    let table = |grid: &Grid, value: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
        (0..RUNS).flat_map(|run| grid.coordinates().iter().map(move |&t| value(run, t))).collect()
    };
    let moved = |name: &str, values: Vec<f64>| -> Vec<f64> {
        let step = if name == input { step } else { 0.0 };
        values.iter().zip(direction(values.len())).map(|(value, way)| value + step * way).collect()
    };
    let builder = Dataset::builder()
        .input("load", &time, moved("load", table(&time, &load)))
        .input("shear", &time, table(&time, &|run, t| load(run + 7, t * t)))
        .scalar("gain", moved("gain", (0..RUNS).map(|run| (run as f64).cos()).collect()));
    let force = |run: usize, t: f64| (2.0 * load(run, t) + (run as f64).cos()).tanh();
    builder.output("force", &grid, table(&grid, &force)).build().unwrap()
}

fn direction(count: usize) -> Vec<f64> {
    (0..count).map(|at| (1.7 * at as f64).sin()).collect()
}

#[test]
fn slopes_match_finite_differences() {
    const STEP: f64 = 1e-7;
    for points in [41, 14] {
        let data = runs(points, "", 0.0);
        let (outputs, replicates) = (data.outputs().unwrap(), Vec::from_iter(0..RUNS));
        let examples = Examples::new(&data, outputs.values().to_vec(), &replicates).unwrap();
        let responses = Vec::from_iter(KINDS.iter().filter_map(|kind| (kind.fit)(&examples).unwrap()));
        assert_eq!(responses.len(), if points == 41 { 4 } else { 2 });
        for (response, (input, width)) in
            responses.iter().flat_map(|own| [(own, ("load", 41)), (own, ("gain", 1))])
        {
            let slope = response.slope(&data, outputs.grid(), input, &direction(RUNS * width)).unwrap();
            let [up, down] =
                [STEP, -STEP].map(|step| response.apply(&runs(points, input, step), outputs.grid()).unwrap());
            for (at, (up, down)) in up.iter().zip(down).enumerate() {
                let (found, expected) =
                    (slope.as_ref().map_or(0.0, |slope| slope[at]), (up - down) / (2.0 * STEP));
                // Rounding over the step, times the weights' amplification.
                assert!(
                    (found - expected).abs() < 1e-5,
                    "{}, {input}: {found}, not {expected}",
                    response.kind.trend
                );
            }
        }
    }
}
