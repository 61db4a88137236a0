//! Which runs a model rests on: none that is empty or entered twice, and replicates in groups.

use super::baseline::{mean_curves, spreads};
use super::inputs::{self, list};
use super::state::outputs;
use crate::config::{Config, Optimizer};
use crate::gp::Shape;
use crate::kernel::Features;
use crate::{Dataset, Error, Result};

/// Runs may have the same inputs if their squared distance is below this share of a typical one.
const NEAR: f64 = 1e-6;
/// They do if it is also below this share of the squared distance to the nearest run that is not near. So
/// close neighbours in a dense design stay apart.
const APART: f64 = 1e-4;
/// Outputs are the same if their mean squared difference is below this share of their variance.
const SAME_OUTPUTS: f64 = 1e-5;

pub(super) struct Screened {
    pub(super) data: Dataset,
    /// The position of each run in the data that was given.
    pub(super) kept: Vec<usize>,
    /// The same number for replicates.
    pub(super) groups: Vec<usize>,
    /// The runs in an order that depends on their values alone, and not on their units.
    pub(super) order: Vec<usize>,
}

pub(super) fn screen(data: &Dataset, config: &Config, notices: &mut Vec<String>) -> Result<Screened> {
    let mut kept = observed_runs(data, notices)?;
    let mut data = data.select_runs(&kept)?;
    let mut runs = Runs::new(&data)?;
    let mut groups = Vec::from_iter(0..data.runs());
    if config.fit.merge_repeats {
        groups = runs.groups();
        let distinct = runs.distinct(&groups, notices)?;
        if distinct.len() < groups.len() {
            (kept, groups) = distinct.iter().map(|&run| (kept[run], groups[run])).unzip();
            data = data.select_runs(&distinct)?;
            runs = Runs::new(&data)?;
        }
    }
    let order = runs.order()?;
    let mut numbers = vec![None; groups.iter().max().map_or(0, |last| last + 1)];
    let mut count = 0;
    for &run in &order {
        groups[run] = *numbers[groups[run]].get_or_insert_with(|| (count, count += 1).0);
    }
    // With so few distinct inputs, only a replicate can tell how far a run strays.
    if count < 3 {
        order.iter().enumerate().for_each(|(rank, &run)| groups[run] = rank);
    }
    check_enough(&data, config)?;
    Ok(Screened { data, kept, groups, order })
}

/// The number of observed values in each curve, `tasks × runs`.
fn counts(data: &Dataset) -> Result<Vec<usize>> {
    let outputs = outputs(data)?;
    let curves = outputs.values().chunks(outputs.grid().size());
    Ok(curves.map(|curve| curve.iter().filter(|value| !value.is_nan()).count()).collect())
}

fn observed_runs(data: &Dataset, notices: &mut Vec<String>) -> Result<Vec<usize>> {
    let (counts, runs) = (counts(data)?, data.runs());
    if let Some(task) = counts.chunks(runs).position(|counts| counts.iter().all(|&count| count == 0)) {
        let name = &outputs(data)?.tasks()[task];
        return Err(Error::data(format!("task `{name}` has no observed value; fill it in or remove it")));
    }
    let (kept, empty): (Vec<_>, Vec<_>) =
        (0..runs).partition(|&run| counts[run..].iter().step_by(runs).any(|&count| count > 0));
    if !empty.is_empty() {
        let names = list(empty.iter().map(|&run| data.ids()[run].as_str()));
        notices.push(format!("runs with no observed value are left out: {names}"));
    }
    Ok(kept)
}

fn check_enough(data: &Dataset, config: &Config) -> Result<()> {
    let least = if config.fit.optimizer == Optimizer::None && !config.fit.calibrate { 2 } else { 3 };
    if data.runs() < least {
        let names = list(data.ids().iter().map(String::as_str));
        return Err(Error::data(format!(
            "a fit needs at least {least} distinct runs with outputs, but there is only {names}"
        )));
    }
    for (name, counts) in outputs(data)?.tasks().iter().zip(counts(data)?.chunks(data.runs())) {
        let runs = counts.iter().filter(|&&count| count > 0).count();
        if config.fit.calibrate && runs < least {
            return Err(Error::data(format!(
                "task `{name}` has values in only {runs} of the runs, and calibrated intervals need {least}; \
                 remove it, or set `fit.calibrate = false`"
            )));
        }
    }
    Ok(())
}

/// Runs with plainly standardised inputs.
struct Runs<'a> {
    data: &'a Dataset,
    features: Features,
    /// Each run's distance from the mean run.
    norms: Vec<f64>,
}

impl<'a> Runs<'a> {
    fn new(data: &'a Dataset) -> Result<Self> {
        let features = inputs::encode(&inputs::plain(data)?, data)?;
        let norm = |run| features.rows(run).flatten().map(|value| value * value).sum::<f64>().sqrt();
        Ok(Self { data, norms: (0..data.runs()).map(norm).collect(), features })
    }

    fn order(&self) -> Result<Vec<usize>> {
        let (outputs, runs) = (outputs(self.data)?, self.data.runs());
        let values = |run: usize| {
            let inputs = self
                .data
                .inputs()
                .iter()
                .flat_map(move |input| &input.values()[run * input.points()..][..input.points()]);
            let curves = outputs.values().chunks(outputs.grid().size()).skip(run).step_by(runs);
            inputs.chain(curves.flatten()).map(|&value| if value.is_nan() { f64::INFINITY } else { value })
        };
        // Rounded, so that the ties of a symmetric design stay ties in other units.
        let key = |run: usize| (self.norms[run] * 1234.5678).round() as u64;
        let mut order = Vec::from_iter(0..runs);
        order.sort_by(|&a, &b| {
            key(a).cmp(&key(b)).then_with(|| values(a).partial_cmp(values(b)).unwrap_or(a.cmp(&b)))
        });
        Ok(order)
    }

    /// For each run, a run that stands for all with the same inputs.
    fn groups(&self) -> Vec<usize> {
        let (runs, ones) = (self.data.runs(), vec![1.0; self.features.inputs.len()]);
        let distance = |a, b| self.features.distance(&ones, a, &self.features, b);
        let near = NEAR * 2.0 * ones.len() as f64;
        let (mut groups, mut order) = (Vec::from_iter(0..runs), Vec::from_iter(0..runs));
        order.sort_by(|&a, &b| self.norms[a].total_cmp(&self.norms[b]));
        for (rank, &run) in order.iter().enumerate() {
            if groups[run] != run {
                continue;
            }
            // By the triangle inequality, only runs of nearly the same norm can be near.
            let candidates = order[rank + 1..]
                .iter()
                .take_while(|&&other| (self.norms[other] - self.norms[run]).powi(2) <= near);
            let mut limit = None;
            for &other in candidates {
                if groups[other] == other && distance(run, other) <= near {
                    let others =
                        || (0..runs).map(|other| distance(run, other)).filter(|&distance| distance > near);
                    if distance(run, other)
                        <= *limit.get_or_insert_with(|| APART * others().fold(f64::INFINITY, f64::min))
                    {
                        groups[other] = run;
                    }
                }
            }
        }
        groups
    }

    /// The runs that repeat no other in their group. Of two that agree, the fuller or else the first stays.
    fn distinct(&self, groups: &[usize], notices: &mut Vec<String>) -> Result<Vec<usize>> {
        let (outputs, ids) = (outputs(self.data)?, self.data.ids());
        let shape = Shape::of(outputs);
        let spreads = spreads(outputs, &mean_curves(outputs, shape), shape);
        let curves = |run: usize| outputs.values().chunks(shape.points).skip(run).step_by(shape.runs);
        let repeats = |run: usize, original: usize| {
            curves(run).zip(curves(original)).zip(&spreads).all(|((own, other), spread)| {
                let pairs = own.iter().zip(other).filter(|(value, _)| !value.is_nan());
                // A value that only `run` has makes the sum NaN, and the answer no.
                pairs.map(|(a, b)| ((a - b) / spread).powi(2) - SAME_OUTPUTS).sum::<f64>() <= 0.0
            })
        };
        let (mut distinct, mut repeated) = (Vec::new(), Vec::new());
        for mut group in crate::gp::members(groups) {
            group.sort_by_cached_key(|&run| curves(run).flatten().filter(|value| value.is_nan()).count());
            let first = distinct.len();
            for run in group {
                match distinct[first..].iter().any(|&original| repeats(run, original)) {
                    true => repeated.push(run),
                    false => distinct.push(run),
                }
            }
        }
        if !repeated.is_empty() {
            repeated.sort_unstable();
            let names = list(repeated.iter().map(|&run| ids[run].as_str()));
            notices.push(format!("runs that repeat another are counted once: {names}"));
        }
        distinct.sort_unstable();
        Ok(distinct)
    }
}
