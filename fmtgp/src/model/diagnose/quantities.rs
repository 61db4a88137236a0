//! Quantities of the curves of new runs, with intervals.

use rayon::prelude::*;
use statrs::function::erf::erfc;

use super::estimator::{Errors, Estimate, Estimator, estimates};
use super::measure::{Gauge, Measure, Quantity};
use super::questions::{Questions, batch, places, trapezoid};
use crate::gp::Interpolation;
use crate::kernel::Split;
use crate::model::state::{Transform, outputs};
use crate::score::INTERVAL;
use crate::{Dataset, Error, Grid, Result};

/// A table for each task, from [`Questions::quantities`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Quantities {
    /// Each quantity's name, and the same with `_lower` and `_upper`. A place in a field has `_1`, `_2`, … for its axes.
    pub columns: Vec<String>,
    /// `tasks × runs × columns`, row-major. A level that is not expected to be reached is crossed at NaN.
    pub values: Vec<f64>,
    /// The task and the name of each quantity that comes from a model of its own, and not from samples.
    pub direct: Vec<[String; 2]>,
    /// As [`Prediction::far_runs`](crate::Prediction::far_runs).
    pub far_runs: Vec<usize>,
    /// What else a user should know, in plain words.
    pub notices: Vec<String>,
}

impl Questions<'_> {
    /// Quantities of each task's curve in each run of `data`, over the training grid or over `grid`.
    ///
    /// The `names` are `max`, `min`, `argmax`, `argmin`, `integral`, `last` and `crosses:LEVEL`, each with a 95% interval
    /// for a new observed run, and `exceeds:LEVEL`, the chance that `max` does. Each comes from samples of the curve or
    /// from a model of its own, whichever does better on left-out runs. A call fits those models, so give it all runs.
    pub fn quantities(self, data: &Dataset, names: &[&str], grid: Option<&Grid>) -> Result<Quantities> {
        let (model, known) = (self.model, outputs(self.model.training_data())?);
        let onto = |grid: &Grid| match known.grid().as_line().zip(grid.as_line()) {
            Some((line, onto)) => Ok(Interpolation::cubic(line, onto)),
            None => Interpolation::onto(known.grid(), &Split::new(model.config(), known.grid())?, grid),
        };
        let (onto, grid) = (grid.map(onto).transpose()?, grid.unwrap_or(known.grid()));
        let (gauge, mut found) = (Gauge { grid, onto, weights: trapezoid(grid) }, Quantities::default());
        let asked = names.iter().map(|name| gauge.parse(name.trim())).collect::<Result<Vec<_>>>()?.concat();
        let mut measures = Vec::new();
        for (name, measure, limit) in &asked {
            // The extremes tell whether a curve reaches a level at all.
            let extremes = if let Measure::Crossing(_) = measure { &[1.0, -1.0][..] } else { &[] };
            for measure in extremes.iter().copied().map(Measure::Extreme).chain([*measure]) {
                measures.extend((!measures.contains(&measure)).then_some(measure));
            }
            let endings = if limit.is_some() { &[""][..] } else { &["", "_lower", "_upper"] };
            found.columns.extend(endings.iter().map(|ending| format!("{name}{ending}")));
        }
        Grid::named(&found.columns).map_err(|_| Error::data("give one quantity or more, and none twice"))?;
        // Inputs that do not suit the model are refused before the fits.
        model.mean(&data.select_inputs(&[0])?)?;

        let (tasks, points, all) = (known.tasks(), known.grid().size(), Vec::from_iter(0..data.runs()));
        let (errors, batches) = (Errors::of(model, &gauge)?, all.chunks(batch(tasks.len() * points)));
        let steps = tasks.len() * measures.len() + batches.len();
        let fit = |own: &Errors<'_>, of| self.step(steps).map(|()| own.estimator(model.training_data(), of));
        let fits = errors.par_iter().map(|own| measures.par_iter().map(|&of| fit(own, of)).collect());
        let estimators: Vec<Vec<_>> = fits.collect::<Result<_>>()?;
        let position = |measure: Measure| measures.iter().position(|&own| own == measure).unwrap_or(0);
        let mut tables = vec![Vec::new(); tasks.len()];
        for batch in batches {
            let runs = self.step(steps).and_then(|()| data.select_inputs(batch))?;
            let prediction = model.predict(&runs)?;
            found.far_runs.extend(prediction.far_runs().iter().map(|&run| batch[run]));
            for (task, curves) in estimates(&prediction).chunks(batch.len() * points).enumerate() {
                let ways = measures.iter().zip(&estimators[task]);
                let all = ways.map(|(&measure, way)| errors[task].estimate(measure, way, &runs, curves));
                let all = all.collect::<Result<Vec<_>>>()?;
                let transform = model.state.learnt.transforms.tasks[task];
                for (run, own) in (0..batch.len()).flat_map(|run| asked.iter().map(move |own| (run, own))) {
                    tables[task].extend(cells(own, grid, transform, &|measure| all[position(measure)][run]));
                }
            }
        }
        for (task, estimators) in tasks.iter().zip(&estimators) {
            for (name, measure, _) in &asked {
                let rough = format!("too few runs show `{name}` of `{task}` to calibrate its intervals");
                match estimators[position(*measure)] {
                    Estimator::Direct(..) => found.direct.push([task.clone(), name.clone()]),
                    Estimator::Samples(by) => found.notices.extend(by.is_none().then_some(rough)),
                }
            }
        }
        Ok(Quantities { values: tables.concat(), ..found })
    }
}

/// The columns of a quantity for one run, given its estimate `of` each measure. They stay within what is possible.
fn cells(quantity: &Quantity, grid: &Grid, task: Transform, of: &dyn Fn(Measure) -> Estimate) -> Vec<f64> {
    let ([value, below, above], extreme) = (of(quantity.1), |sign| of(Measure::Extreme(sign))[0]);
    let along = |axis| [f64::min, f64::max].map(|end| places(grid, axis).fold(f64::NAN, end));
    let [low, high] = match (quantity.1, task) {
        (Measure::Crossing(level), _) if extreme(1.0) < level || extreme(-1.0) > level => {
            return vec![f64::NAN; 3];
        }
        (Measure::Crossing(_), _) => along(0),
        (Measure::Place(_, axis), _) => along(axis),
        (Measure::Integral, _) => [if task.is_curved() { 0.0 } else { f64::MIN }, f64::MAX],
        (_, Transform::Phase { low, period, .. }) => [low, low + period],
        _ => [f64::MIN, f64::MAX].map(|end| task.restore(end)),
    };
    match quantity.2.map(|limit| (limit, if limit < value { below } else { above })) {
        Some((limit, reach)) if reach == 0.0 || limit < low || limit >= high => {
            vec![f64::from(value.clamp(low, high) > limit)]
        }
        Some((limit, reach)) => vec![erfc(INTERVAL * (limit - value) / reach / 2_f64.sqrt()) / 2.0],
        None => [value, value - below, value + above].map(|own| own.clamp(low, high)).into(),
    }
}
