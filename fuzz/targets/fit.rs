//! Fits small arbitrary data under arbitrary settings, then uses the model in every way.
//! Each result is finite or a typed error.
#![no_main]

use arbitrary::{Result, Unstructured};
use fmtgp::{Config, Dataset, Grid, Model};
use fmtgp_fuzz::{accepted, check_model, check_prediction};

/// Each key, with values that replace the preset's.
const SETTINGS: [(&str, &[&str]); 18] = [
    ("preset", &["'paper'"]),
    (
        "inputs.encoding",
        &["'none'", "'pca'", "'bspline'", "'fourier'", "'haar'", "'daubechies'", "'bspline+pca'"],
    ),
    ("inputs.standardize", &["false"]),
    ("inputs.kernel", &["'matern12'", "'matern(0.3)'", "'se'"]),
    ("inputs.nugget", &["0", "1e-300", "1e6"]),
    ("grid.kernel", &["'se'", "'periodic'", "'matern12 + se * periodic'"]),
    ("grid.nugget", &["0", "0.1"]),
    ("grid.align", &["true"]),
    ("grid.ends", &["'predict'"]),
    ("tasks.trend", &["'zero'", "'constant'", "'mean-curve'", "'convolution'"]),
    ("tasks.standardize", &["false"]),
    ("tasks.rank", &["1"]),
    ("tasks.noise", &["'none'", "'shared'", "'per-task'", "1e-300", "[0, 0.1]"]),
    ("fit.optimizer", &["'none'", "'lbfgs'", "'adam'"]),
    ("fit.objective", &["'staged'", "'joint'"]),
    ("fit.calibrate", &["true", "false"]),
    ("fit.merge_repeats", &["true", "false"]),
    ("fit.exact_missing", &["1"]),
];
const MAGNITUDES: [f64; 10] = [0.0, 5e-324, 1e-300, 1e-160, 1e-12, 1e-3, 1e9, 1e150, 1e300, 8e307];

fn config(source: &mut Unstructured<'_>) -> Result<Config> {
    let mut text = format!("fit.max_iterations = 4\nfit.restarts = {}\n", source.int_in_range(1..=2)?);
    for (key, values) in SETTINGS {
        if let Some(value) = values.get(source.choose_index(3 * values.len())?) {
            text += &format!("{key} = {value}\n");
        }
    }
    Ok(Config::from_toml(&text).expect("these settings are valid"))
}

/// `usual`, three times in four.
fn magnitude(source: &mut Unstructured<'_>, usual: f64) -> Result<f64> {
    Ok(MAGNITUDES.get(source.choose_index(4 * MAGNITUDES.len())?).copied().unwrap_or(usual))
}

/// Values of one scale and offset. They are coarse, so that ties and repeated runs are common.
fn values(source: &mut Unstructured<'_>, count: usize, missing: u8) -> Result<Vec<f64>> {
    let (scale, offset) = (magnitude(source, 1.0)?, magnitude(source, 0.0)?);
    let value = |byte: u8| if byte > u8::MAX - missing { f64::NAN } else { f64::from(byte) / 128.0 - 1.0 };
    (0..count).map(|_| Ok(offset + scale * value(source.arbitrary()?))).collect()
}

fn grid(source: &mut Unstructured<'_>) -> Result<Option<Grid>> {
    let points = source.int_in_range(1..=9)?;
    Ok(accepted(match source.choose_index(6)? {
        0 => Grid::named((0..points).map(|point| format!("node{point}"))),
        1 => Grid::points(2, values(source, 2 * points, 0)?),
        2 => {
            let mut line = values(source, points, 0)?;
            line.sort_by(f64::total_cmp);
            line.dedup();
            Grid::line(line)
        }
        _ => Grid::even(0.0, magnitude(source, 1.0)?, points),
    }))
}

/// The grids and counts that the training runs and the new ones share.
struct Design {
    input_grid: Grid,
    output_grid: Grid,
    curves: usize,
    scalars: usize,
    tasks: usize,
}

impl Design {
    fn runs(&self, source: &mut Unstructured<'_>, prefix: &str, most: usize) -> Result<Option<Dataset>> {
        let (runs, missing) = (source.int_in_range(1..=most)?, *source.choose(&[0, 0, 16, 128])?);
        let mut builder = Dataset::builder().ids((0..runs).map(|run| format!("{prefix}{run}")));
        for index in 0..self.curves {
            let values = values(source, runs * self.input_grid.size(), 0)?;
            builder = builder.input(format!("curve{index}"), &self.input_grid, values);
        }
        for index in 0..self.scalars {
            builder = builder.scalar(format!("scalar{index}"), values(source, runs, 0)?);
        }
        for index in 0..self.tasks {
            let values = values(source, runs * self.output_grid.size(), missing)?;
            builder = builder.output(format!("task{index}"), &self.output_grid, values);
        }
        Ok(accepted(builder.build()))
    }
}

fn run(source: &mut Unstructured<'_>) -> Result<()> {
    let config = config(source)?;
    let (Some(output_grid), other_grid) = (grid(source)?, grid(source)?) else { return Ok(()) };
    // An aligned curve has 66 steps, and the holes of more would take the instrumented solver half a minute.
    let is_aligned = config.grid.align.is_some() || config.grid.ends == fmtgp::config::Ends::Predict;
    let most = if is_aligned { 6 } else { 12 };
    let design = Design {
        input_grid: other_grid.clone().filter(|grid| grid.size() % 2 == 0).unwrap_or(output_grid.clone()),
        output_grid,
        curves: source.int_in_range(0..=2)?,
        scalars: source.int_in_range(0..=2)?,
        tasks: source.int_in_range(1..=if is_aligned { 1 } else { 3 })?,
    };
    let (Some(train), Some(new)) = (design.runs(source, "old", most)?, design.runs(source, "new", 3)?) else {
        return Ok(());
    };
    let Some(model) = accepted(Model::fit(&train, &config)) else { return Ok(()) };
    check_model(&model, &new);
    if let Some(moved) =
        other_grid.and_then(|grid| accepted(model.at(&new).on_grid(&grid).samples(1, 0).predict()))
    {
        check_prediction(&moved, new.runs());
    }
    accepted(model.update(&new)).iter().for_each(|updated| check_model(updated, &train));
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Repeating the bytes lets a short input fill a whole data set.
    let bytes: Vec<u8> = bytes.iter().copied().cycle().take(2048).collect();
    run(&mut Unstructured::new(&bytes)).expect("every choice has a default");
});
