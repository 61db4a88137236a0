//! The checks of the settings that need no data, and of the input names that they use.

use faer::{Mat, Side};

use super::suggest::not_among;
use super::{Config, EncodingSettings, FitSettings, GridSettings, InputSettings, Noise, TaskSettings};
use crate::{Error, Result};

/// The parameters that `fit.fixed` can name, beside the length scale of one input.
const FIXABLE: [&str; 8] = [
    "inputs.length_scales",
    "inputs.nugget",
    "grid.length_scale",
    "grid.period",
    "grid.weights",
    "grid.nugget",
    "tasks.covariance",
    "tasks.noise",
];
const ONE_LENGTH_SCALE: &str = "inputs.length_scales.";

/// The history of every start is kept.
const MAX_RESTARTS: usize = 10_000;
const MAX_DEGREE: usize = 10;

impl Config {
    /// Refuses a setting that no data could make possible.
    pub(crate) fn validate(&self) -> Result<()> {
        inputs(&self.inputs)?;
        grid(&self.grid)?;
        tasks(&self.tasks)?;
        fit(&self.fit)
    }

    /// Refuses a setting for an input that is not among `names`.
    pub(crate) fn validate_input_names(&self, names: &[&str]) -> Result<()> {
        let each = self.inputs.each.keys().map(|name| (format!("inputs.each.{name}"), name.as_str()));
        let scales = self.inputs.length_scales.keys();
        let scales = scales.map(|name| (format!("{ONE_LENGTH_SCALE}{name}"), name.as_str()));
        let fixed = self.fit.fixed.iter().filter_map(|key| key.strip_prefix(ONE_LENGTH_SCALE));
        let mut used = each.chain(scales).chain(fixed.map(|name| ("fit.fixed".to_owned(), name)));
        let Some((key, name)) = used.find(|(_, name)| !names.contains(name)) else { return Ok(()) };
        Err(Error::config(key, format!("the input {}", not_among(name, names))))
    }

    /// Refuses noise by name unless it has each of the `tasks`, and no other.
    pub(crate) fn validate_task_names(&self, tasks: &[String]) -> Result<()> {
        let Noise::Named(named) = &self.tasks.noise else { return Ok(()) };
        if let Some(name) = named.keys().find(|name| !tasks.contains(name)) {
            let known: Vec<_> = tasks.iter().map(String::as_str).collect();
            return Err(Error::config("tasks.noise", format!("the task {}", not_among(name, &known))));
        }
        let Some(task) = tasks.iter().find(|task| !named.contains_key(*task)) else { return Ok(()) };
        Err(Error::config("tasks.noise", format!("lacks the task `{task}`; 0 gives it no noise")))
    }
}

fn inputs(settings: &InputSettings) -> Result<()> {
    encoding("inputs", &settings.encoding)?;
    for (name, own) in &settings.each {
        encoding(&format!("inputs.each.{name}"), own)?;
    }
    settings.kernel.check("inputs.kernel", true)?;
    bounds("inputs.length_scale_bounds", settings.length_scale_bounds)?;
    for (name, &length) in &settings.length_scales {
        start(&format!("{ONE_LENGTH_SCALE}{name}"), length, settings.length_scale_bounds)?;
    }
    bounds("inputs.nugget_bounds", settings.nugget_bounds)?;
    variances("inputs.nugget", settings.nugget.as_slice(), settings.nugget_bounds)
}

fn encoding(path: &str, settings: &EncodingSettings) -> Result<()> {
    for (name, value, least, most) in [
        ("components", settings.components, 1, usize::MAX),
        ("basis_size", settings.basis_size, 1, usize::MAX),
        ("degree", settings.degree, 0, MAX_DEGREE),
        ("level", settings.level, 1, usize::MAX),
        ("moments", settings.moments, 1, EncodingSettings::MAX_MOMENTS),
    ] {
        value.map_or(Ok(()), |value| count(&format!("{path}.{name}"), value, least, most))?;
    }
    let Some(inertia) = settings.inertia else { return Ok(()) };
    let key = format!("{path}.inertia");
    if settings.components.is_some() {
        return Err(Error::config(key, format!("give this or `{path}.components`, not both")));
    }
    require(&key, inertia, inertia > 0.0 && inertia <= 1.0, "a share above 0 and at most 1")
}

fn grid(settings: &GridSettings) -> Result<()> {
    settings.kernel.check("grid.kernel", false)?;
    bounds("grid.length_scale_bounds", settings.length_scale_bounds)?;
    for &length in &settings.length_scale {
        start("grid.length_scale", length, settings.length_scale_bounds)?;
    }
    settings.period.iter().try_for_each(|&period| positive("grid.period", period))?;
    settings.weights.iter().try_for_each(|&weight| positive("grid.weights", weight))?;
    variances("grid.nugget", settings.nugget.as_slice(), None)
}

fn tasks(settings: &TaskSettings) -> Result<()> {
    variances("tasks.trend_variance", settings.trend_variance.as_slice(), None)?;
    bounds("tasks.noise_bounds", settings.noise_bounds)?;
    if let Some(rows) = &settings.covariance {
        covariance(rows).map_err(|reason| Error::config("tasks.covariance", reason))?;
    }
    match &settings.noise {
        Noise::Shared(variance) => variances("tasks.noise", variance.as_slice(), settings.noise_bounds),
        Noise::PerTask(Some(list)) if list.is_empty() => {
            Err(Error::config("tasks.noise", "the list is empty; give one variance per task, or \"none\""))
        }
        Noise::PerTask(Some(list)) => variances("tasks.noise", list, settings.noise_bounds),
        Noise::Named(named) => named.iter().try_for_each(|(name, &variance)| {
            variances(&format!("tasks.noise.{name}"), &[variance], settings.noise_bounds)
        }),
        Noise::PerTask(None) | Noise::None | Noise::Auto => Ok(()),
    }
}

fn covariance(rows: &[Vec<f64>]) -> Result<(), String> {
    /// Allows for entries that were rounded to 12 digits, relative to the variances.
    const SLACK: f64 = 1e-11;
    let size = rows.len();
    if size == 0 || rows.iter().any(|row| row.len() != size) {
        return Err("must be square, with one row per task, such as [[1.0, 0.5], [0.5, 1.0]]".into());
    }
    if let Some(value) = rows.iter().flatten().find(|value| !value.is_finite()) {
        return Err(format!("must be finite, and holds {value}"));
    }
    if let Some(task) = (0..size).find(|&task| rows[task][task] < 0.0) {
        return Err(format!("must be positive semi-definite, and row {} has a negative variance", task + 1));
    }
    // Tasks may differ in units by any factor, so the tests are on correlations.
    let correlation = Mat::from_fn(size, size, |i, j| match rows[i][j] {
        _ if i == j => 1.0 + SLACK * size as f64,
        0.0 => 0.0,
        entry => (entry / rows[i][i].sqrt() / rows[j][j].sqrt()).clamp(-f64::MAX, f64::MAX),
    });
    let mut pairs = (0..size).flat_map(|i| (0..i).map(move |j| (i, j)));
    if let Some((i, j)) = pairs.find(|&(i, j)| (correlation[(i, j)] - correlation[(j, i)]).abs() > SLACK) {
        let (below, above, row, column) = (rows[i][j], rows[j][i], i + 1, j + 1);
        return Err(format!(
            "must be symmetric, and row {row}, column {column} is {below:?} against {above:?}"
        ));
    }
    let reason = "must be positive semi-definite: its covariances are too large for its variances";
    correlation.llt(Side::Lower).map(drop).map_err(|_| reason.into())
}

fn fit(settings: &FitSettings) -> Result<()> {
    count("fit.restarts", settings.restarts, 1, MAX_RESTARTS)?;
    count("fit.max_iterations", settings.max_iterations, 1, usize::MAX)?;
    count("fit.patience", settings.patience, 1, usize::MAX)?;
    not_negative("fit.tolerance", settings.tolerance)?;
    not_negative("fit.weight_decay", settings.weight_decay)?;
    positive("fit.learning_rate", settings.learning_rate)?;
    require("fit.clip", settings.clip, settings.clip > 0.0, "above 0")?;
    for beta in settings.betas {
        require("fit.betas", beta, (0.0..1.0).contains(&beta), "at least 0 and below 1")?;
    }
    let is_unknown = |key: &&String| !FIXABLE.contains(&key.as_str()) && !key.starts_with(ONE_LENGTH_SCALE);
    let Some(key) = settings.fixed.iter().find(is_unknown) else { return Ok(()) };
    Err(Error::config("fit.fixed", format!("{}, {ONE_LENGTH_SCALE}<name>", not_among(key, &FIXABLE))))
}

fn require(key: &str, value: f64, holds: bool, wanted: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::config(key, format!("must be {wanted}, not {value:?}"))) }
}

fn positive(key: &str, value: f64) -> Result<()> {
    require(key, value, value > 0.0 && value.is_finite(), "finite and above 0")
}

fn not_negative(key: &str, value: f64) -> Result<()> {
    require(key, value, value >= 0.0 && value.is_finite(), "finite and at least 0")
}

fn count(key: &str, value: usize, least: usize, most: usize) -> Result<()> {
    match value {
        _ if value < least => Err(Error::config(key, format!("must be at least {least}, not {value}"))),
        _ if value > most => Err(Error::config(key, format!("must be at most {most}, not {value}"))),
        _ => Ok(()),
    }
}

/// Parameters are fitted on a log scale, where 0 is no bound.
fn bounds(key: &str, bounds: Option<[f64; 2]>) -> Result<()> {
    let Some([least, most]) = bounds else { return Ok(()) };
    positive(key, least)?;
    positive(key, most)?;
    if least > most {
        return Err(Error::config(key, format!("the least value goes first: write [{most:?}, {least:?}]")));
    }
    Ok(())
}

fn start(key: &str, value: f64, bounds: Option<[f64; 2]>) -> Result<()> {
    positive(key, value)?;
    let Some([least, most]) = bounds else { return Ok(()) };
    require(key, value, (least..=most).contains(&value), &format!("within its bounds, [{least:?}, {most:?}]"))
}

/// A variance of 0 is left out of the model, so its bounds do not apply.
fn variances(key: &str, values: &[f64], bounds: Option<[f64; 2]>) -> Result<()> {
    values.iter().filter(|&&value| value != 0.0).try_for_each(|&value| {
        not_negative(key, value)?;
        start(key, value, bounds)
    })
}
