//! Units, offsets, the order of runs and the number of threads change no result.

use fmtgp::config::Trend;
use fmtgp::{Config, Dataset, Grid};

use crate::campaign::{campaign, fit, grid, predict, presets, split};
use crate::compare::{assert_alike, assert_close, moments};
use crate::edit;
use crate::random::Random;
use crate::trend::linear_system;

/// Scale and offset. The largest offset leaves ten digits of each value.
const UNITS: [[f64; 2]; 6] =
    [[1e200, 0.0], [1e-200, 0.0], [1e12, 0.0], [1e-12, 0.0], [1.0, 1e6], [-37.0, 273.15]];
/// In standard deviations: what rounding in the tenth digit may grow to during a search.
const TOLERANCE: f64 = 1e-3;

/// Both presets, then the default with missing values, and with a convolution trend.
fn fits() -> Vec<(&'static str, Config, Dataset)> {
    let ([auto, paper], data) = (presets(), campaign(20, 8, 1));
    let cut = edit::outputs(
        &data,
        |[_, run, point], value| if run % 7 == 2 && point > 4 { f64::NAN } else { value },
    );
    let mut convolved = auto.clone();
    convolved.tasks.trend = Trend::Convolution;
    vec![
        ("auto", auto.clone(), data.clone()),
        ("paper", paper, data),
        ("gaps", auto, cut),
        ("convolution", convolved, linear_system(20, 1)),
    ]
}

fn forecast(data: &Dataset, config: &Config) -> fmtgp::Prediction {
    let [train, test] = split(data, 16);
    predict(&train, config, &test)
}

#[test]
fn units_of_an_input() {
    for (name, config, data) in fits() {
        let expected = forecast(&data, &config);
        for (index, unit) in UNITS.into_iter().enumerate() {
            let inputs = edit::with_inputs(&data, |input, _, value| {
                let [scale, offset] = if input == "load" { unit } else { UNITS[(index + 1) % UNITS.len()] };
                scale * value + offset
            });
            let found = forecast(&edit::with_outputs(inputs, &data, grid(&data), |_, value| value), &config);
            assert_alike(&format!("{name} {unit:?}"), moments(&found), &expected, TOLERANCE);
        }
    }
}

#[test]
fn units_of_a_task() {
    for (name, config, data) in fits() {
        let expected = forecast(&data, &config);
        for index in 0..UNITS.len() {
            // A change of sign would give the draws of missing values another meaning.
            let unit = |task: usize| UNITS[(index + task) % UNITS.len()].map(f64::abs);
            let moved = edit::outputs(&data, |[task, ..], value| unit(task)[0] * value + unit(task)[1]);
            let (found, size) = (forecast(&moved, &config), 4 * grid(&data).size());
            let back = |values: &[f64], offset: f64| -> Vec<f64> {
                let back = |(at, value)| (value - offset * unit(at / size)[1]) / unit(at / size)[0];
                values.iter().copied().enumerate().map(back).collect()
            };
            let found = [&back(found.mean(), 1.0)[..], &back(found.sd(), 0.0)];
            assert_alike(&format!("{name} {:?}", unit(0)), found, &expected, TOLERANCE);
        }
    }
}

#[test]
fn units_of_the_grids() {
    for (name, config, data) in fits() {
        let between = Grid::even(0.2, 0.9, 5).unwrap();
        let results = |[scale, offset]: [f64; 2]| {
            let moved = |grid: &Grid| {
                Grid::line(Vec::from_iter(grid.coordinates().iter().map(|x| scale.abs() * x + offset)))
                    .unwrap()
            };
            let inputs = data.inputs().iter().fold(Dataset::builder(), |builder, input| match input.grid() {
                Some(grid) => builder.input(input.name(), &moved(grid), input.values()),
                None => builder.scalar(input.name(), input.values()),
            });
            let [train, test] = split(&edit::with_outputs(inputs, &data, &moved(grid(&data)), |_, y| y), 16);
            let model = fit(&train, &config);
            [model.predict(&test).unwrap(), model.at(&test).on_grid(&moved(&between)).predict().unwrap()]
        };
        let expected = results([1.0, 0.0]);
        for unit in UNITS {
            for (found, expected) in results(unit).iter().zip(&expected) {
                assert_alike(&format!("{name} {unit:?}"), moments(found), expected, TOLERANCE);
            }
        }
    }
}

#[test]
fn order_of_runs() {
    for (name, config, data) in fits() {
        let [train, test] = split(&data, 16);
        let shuffled = train.select_runs(&Random::new(2).order(16)).unwrap();
        let [first, second] = [&train, &shuffled].map(|train| fit(train, &config));
        assert_eq!(first.history(), second.history(), "{name}");
        assert_close(name, &[second.log_marginal_likelihood()], &[first.log_marginal_likelihood()], 1e-6);
        assert_alike(name, moments(&second.predict(&test).unwrap()), &first.predict(&test).unwrap(), 1e-6);
    }
}

#[test]
fn number_of_threads() {
    let large = ("large", Config::auto(), campaign(150, 70, 3));
    for (name, config, data) in fits().into_iter().chain([large]) {
        let [train, test] = split(&data, data.runs() - 4);
        let [one, three] = [1, 3].map(|threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let model = fit(&train, &config);
                (model.summary(), model.at(&test).samples(2, 0).predict().unwrap())
            })
        });
        assert!(one == three, "{name}");
    }
}
