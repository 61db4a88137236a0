//! Starting values, bounds and restart ranges, scaled to the data.

use faer::Mat;

use super::space::{Role, Slot, Space, TaskForm};
use super::tensors::FitData;
use crate::config::{Config, Noise, Optimizer};
use crate::gp::{NoiseShape, Parameters, Prior};
use crate::kernel::GridParameter;
use crate::tuning::{LEAST_GRID_NUGGET, LEAST_NUGGET, LEAST_VARIANCE, NUGGET_WITH_GAPS, SHRINKAGE};
use crate::{Error, Result, linalg};

/// How one positive hyperparameter is searched. `start`, `bounds` and `draws` are multiples of the reference.
struct Range {
    reference: f64,
    start: f64,
    bounds: [f64; 2],
    draws: [f64; 2],
}

/// The configured start and bounds.
type Given = (Option<f64>, Option<[f64; 2]>);

struct Builder<'a> {
    config: &'a Config,
    space: Space,
}

impl Builder<'_> {
    fn is_fixed(&self, key: &str) -> bool {
        let is_length = key.starts_with("inputs.length_scales.");
        let covers = |fixed: &String| key == fixed || is_length && fixed == "inputs.length_scales";
        self.config.fit.optimizer == Optimizer::None || self.config.fit.fixed.iter().any(covers)
    }

    /// A `given` value of zero leaves the term out of the model. Any other widens the default bounds.
    fn add(&mut self, role: Role, key: &str, label: &str, (given, bounds): Given, range: Range) {
        let Range { reference, draws, .. } = range;
        let start = given.unwrap_or(reference * range.start);
        let default = [start.min(reference * range.bounds[0]), start.max(reference * range.bounds[1])];
        let bounds =
            bounds.map_or(default, |[low, high]| [if low > 0.0 { low } else { default[0].min(high) }, high]);
        role.set(&mut self.space.start, given.unwrap_or(start.clamp(bounds[0], bounds[1])));
        if given != Some(0.0) && !self.is_fixed(key) {
            self.space.slots.push(Slot { role, name: format!("`{key}`{label}"), reference, bounds, draws });
        }
    }
}

/// All free hyperparameters of `config`.
pub(crate) fn full_space(config: &Config, data: &FitData<'_>) -> Result<Space> {
    let (prior, inputs, tasks) = (data.prior, data.inputs.len(), data.shape.tasks);
    let start = Parameters {
        length_scales: vec![0.0; inputs],
        nugget: 0.0,
        grid: vec![0.0; prior.grid_kernel.parameters().len()],
        grid_nugget: 0.0,
        tasks: Mat::new(),
        noise: vec![0.0; tasks],
        noise_shape: NoiseShape::default(),
        smooths_mean: false,
    };
    let mut builder = Builder { config, space: Space { start, slots: Vec::new(), tasks: None } };
    for (input, &name) in data.inputs.iter().enumerate() {
        // At this length, two typical runs are √½ apart, whatever the number of inputs.
        let reference = (2.0 * inputs as f64 * data.distances.mean(input)).sqrt();
        let reference = if reference.is_normal() { reference } else { 1.0 };
        let range = Range { reference, start: 1.0, bounds: [5e-3, 1e3], draws: [0.25, 4.0] };
        let given = (config.inputs.length_scales.get(name).copied(), config.inputs.length_scale_bounds);
        builder.add(Role::LengthScale(input), &format!("inputs.length_scales.{name}"), "", given, range);
    }
    let range = Range { reference: 1.0, start: 0.05, bounds: [LEAST_NUGGET, 50.0], draws: [1e-4, 0.3] };
    let given = (config.inputs.nugget, config.inputs.nugget_bounds);
    builder.add(Role::Nugget, "inputs.nugget", "", given, range);
    let has_gaps = || data.values.iter().any(|value| value.is_nan());
    add_grid(&mut builder, prior, !config.tasks.noise.is_given() && has_gaps())?;
    let covariance = empirical_covariance(data)?;
    add_noise(&mut builder, data, &linalg::diagonal(covariance.as_ref()))?;
    if let Some(known) = data.known {
        let start = &mut builder.space.start;
        let is_known = start.take_noise(known, &prior.split);
        builder.space.slots.retain_mut(|slot| match &mut slot.role {
            Role::Noise(tasks) => (tasks.retain(|&task| !is_known[task]), !tasks.is_empty()).1,
            _ => true,
        });
    }
    add_tasks(&mut builder, prior, covariance)?;
    Ok(builder.space)
}

fn add_grid(builder: &mut Builder<'_>, prior: &Prior, gaps: bool) -> Result<()> {
    let (settings, grid, parameters) = (&builder.config.grid, &prior.grid, prior.grid_kernel.parameters());
    let key = |parameter: &GridParameter| match parameter {
        GridParameter::Length { .. } | GridParameter::PeriodicLength { .. } => {
            ("grid.length_scale", &settings.length_scale)
        }
        GridParameter::Period { .. } => ("grid.period", &settings.period),
        GridParameter::Weight => ("grid.weights", &settings.weights),
    };
    let kinds = [
        GridParameter::Length { dimension: 0 },
        GridParameter::Period { dimension: 0 },
        GridParameter::Weight,
    ];
    for (name, given) in kinds.iter().map(key) {
        let (needed, count) = (parameters.iter().filter(|other| key(other).0 == name).count(), given.len());
        if prior.split.dimensions() > 0 && count > 0 && count != needed && (count > 1 || needed == 0) {
            let reason = format!("has {count} values, but the kernel takes {needed} on this grid");
            return Err(Error::config(name, reason));
        }
    }
    for (index, parameter) in parameters.iter().enumerate() {
        let (name, given) = key(parameter);
        let position = parameters[..index].iter().filter(|other| key(other).0 == name).count();
        let given = given.get(position).or(given.first()).copied();
        let (span, step) = (|dimension| grid.span(dimension), |dimension| prior.split.step(dimension));
        let (reference, start, bounds, draws) = match *parameter {
            GridParameter::Length { dimension } => {
                (span(dimension), step(dimension).max(0.1), [0.05 * step(dimension), 1e2], [0.02, 0.5])
            }
            GridParameter::PeriodicLength { .. } => (1.0, 1.0, [1e-2, 1e2], [0.3, 3.0]),
            GridParameter::Period { dimension } => {
                (span(dimension), 0.5, [0.5 * step(dimension), 1e2], [0.1, 1.0])
            }
            GridParameter::Weight => (1.0, 1.0, [1e-6, 1e6], [0.3, 3.0]),
        };
        let limits =
            settings.length_scale_bounds.filter(|_| matches!(parameter, GridParameter::Length { .. }));
        builder.add(Role::Grid(index), name, "", (given, limits), Range { reference, start, bounds, draws });
    }
    // On one point, or on independent ones, a nugget could not be told from the scale of K_S.
    let given = settings.nugget.or((grid.size() == 1 || parameters.is_empty()).then_some(0.0));
    let bounds = [if gaps { NUGGET_WITH_GAPS } else { LEAST_GRID_NUGGET }, 1e3];
    let range = Range { reference: 1.0, start: 1e-2, bounds, draws: [1e-5, 0.3] };
    builder.add(Role::GridNugget, "grid.nugget", "", (given, None), range);
    Ok(())
}

fn add_noise(builder: &mut Builder<'_>, data: &FitData<'_>, variances: &[f64]) -> Result<()> {
    let (settings, tasks) = (&builder.config.tasks, variances.len());
    let mut add = |own: Vec<usize>, label: &str, given| {
        let reference = own.iter().map(|&task| variances[task] / own.len() as f64).sum();
        let range = Range { reference, start: 1e-2, bounds: [1e-7, 10.0], draws: [1e-3, 1e-1] };
        builder.add(Role::Noise(own), "tasks.noise", label, (given, settings.noise_bounds), range);
    };
    match &settings.noise {
        Noise::None | Noise::Auto => {}
        Noise::Shared(given) => add((0..tasks).collect(), "", *given),
        Noise::PerTask(Some(given)) if given.len() != tasks => {
            let reason = format!("has {} values, but the data has {tasks} tasks", given.len());
            return Err(Error::config("tasks.noise", reason));
        }
        Noise::Named(given) => {
            for (task, name) in data.tasks.iter().enumerate() {
                add(vec![task], &format!(" of `{name}`"), given.get(name).copied());
            }
        }
        Noise::PerTask(given) => {
            for (task, name) in data.tasks.iter().enumerate() {
                add(vec![task], &format!(" of `{name}`"), given.as_ref().map(|given| given[task]));
            }
        }
    }
    Ok(())
}

fn add_tasks(builder: &mut Builder<'_>, prior: &Prior, empirical: Mat<f64>) -> Result<()> {
    let (settings, tasks) = (&builder.config.tasks, empirical.nrows());
    if let Some(rank) = settings.rank.filter(|&rank| rank > tasks) {
        return Err(Error::config("tasks.rank", format!("is {rank}, but the data has only {tasks} tasks")));
    }
    let spreads = linalg::diagonal(empirical.as_ref()).into_iter().map(f64::sqrt).collect();
    let grid_variance = prior.grid_kernel.variance(&builder.space.start.grid);
    builder.space.start.tasks = match &settings.covariance {
        None => linalg::map(empirical.as_ref(), |_, _, entry| entry / grid_variance),
        Some(rows) if rows.len() == tasks => Mat::from_fn(tasks, tasks, |i, j| rows[i.max(j)][i.min(j)]),
        Some(rows) => {
            let reason = format!("is {0} × {0}, but the data has {tasks} tasks", rows.len());
            return Err(Error::config("tasks.covariance", reason));
        }
    };
    if !builder.is_fixed("tasks.covariance") {
        builder.space.tasks = Some(TaskForm { spreads, rank: settings.rank });
    }
    Ok(())
}

/// The second moments of the tasks, shrunk towards their diagonal so that they are positive definite.
fn empirical_covariance(data: &FitData<'_>) -> Result<Mat<f64>> {
    let size = data.shape.runs * data.shape.points;
    let mut values = data.values.to_vec();
    for task in values.chunks_mut(size) {
        let weight = (task.iter().filter(|value| !value.is_nan()).count().max(1) as f64).sqrt().recip();
        task.iter_mut().for_each(|value| *value = if value.is_nan() { 0.0 } else { *value * weight });
    }
    let moments = linalg::gram(linalg::rows_of(&values, size));
    if !moments.is_all_finite() {
        let reason = "the squares of the outputs pass the range of 64-bit numbers; set this to true";
        return Err(Error::config("tasks.standardize", reason));
    }
    Ok(linalg::map(moments.as_ref(), |i, j, entry| match i == j {
        true if entry > LEAST_VARIANCE => entry,
        true => 1.0,
        false => SHRINKAGE * entry,
    }))
}
