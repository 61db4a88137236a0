//! Which runs a model rests on: none that is empty or entered twice, and replicates in groups.

use super::rounding::{agree, slack};
use crate::config::{Config, Optimizer};
use crate::data::Input;
use crate::model::state::inputs::{self, list};
use crate::model::state::outputs;
use crate::tuning::{FEWEST_RUNS, INPUT_ROUNDING, OUTPUT_ROUNDING};
use crate::{Dataset, Error, Result, sort};

pub(super) struct Screened {
    pub(super) data: Dataset,
    /// The position of each run in the data that was given.
    pub(super) kept: Vec<usize>,
    /// The same number for replicates.
    pub(super) replicates: Vec<usize>,
    /// The runs in an order that depends on their values alone, and not on their units.
    pub(super) order: Vec<usize>,
}

pub(super) fn screen(data: &Dataset, config: &Config, notices: &mut Vec<String>) -> Result<Screened> {
    let mut kept = observed_runs(data, notices)?;
    let mut data = data.select_runs(&kept)?;
    data.forget_steps();
    let mut replicates = Vec::from_iter(0..data.runs());
    if config.fit.merge_repeats {
        replicates = same_inputs(&data);
        let distinct = distinct(&data, &replicates, notices)?;
        if distinct.len() < replicates.len() {
            (kept, replicates) = distinct.iter().map(|&run| (kept[run], replicates[run])).unzip();
            data = data.select_runs(&distinct)?;
        }
    }
    let order = order(&data)?;
    let mut numbers = vec![None; replicates.iter().max().map_or(0, |last| last + 1)];
    let mut count = 0;
    for &run in &order {
        replicates[run] = *numbers[replicates[run]].get_or_insert_with(|| (count, count += 1).0);
    }
    // With so few distinct inputs, only a replicate can tell how far a run strays.
    if count < FEWEST_RUNS {
        order.iter().enumerate().for_each(|(rank, &run)| replicates[run] = rank);
    }
    check_enough(&data, config)?;
    Ok(Screened { data, kept, replicates, order })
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
    let is_given = config.fit.optimizer == Optimizer::None && !config.fit.calibrate;
    let least = if is_given { FEWEST_RUNS - 1 } else { FEWEST_RUNS };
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

fn row(input: &Input, run: usize) -> &[f64] {
    &input.values()[run * input.points()..][..input.points()]
}

/// By distance from the mean run, and then by value.
fn order(data: &Dataset) -> Result<Vec<usize>> {
    /// Distances are rounded, so that the ties of a symmetric design stay ties in other units. The odd factor
    /// keeps round distances off the steps.
    const STEPS: f64 = 1234.5678;
    let (outputs, runs) = (outputs(data)?, data.runs());
    let features = inputs::encode(&inputs::plain(data)?, data)?;
    let norm = |run| features.rows(run).flatten().map(|value| value * value).sum::<f64>().sqrt();
    let keys: Vec<_> = (0..runs).map(|run| (norm(run) * STEPS).round() as u64).collect();
    let values = |run: usize| {
        let inputs = data.inputs().iter().flat_map(move |input| row(input, run));
        let curves = outputs.values().chunks(outputs.grid().size()).skip(run).step_by(runs);
        inputs.chain(curves.flatten()).map(|&value| if value.is_nan() { f64::INFINITY } else { value })
    };
    let mut order = Vec::from_iter(0..runs);
    sort::by(&mut order, |&a, &b| {
        keys[a].cmp(&keys[b]).then_with(|| values(a).partial_cmp(values(b)).unwrap_or(a.cmp(&b)))
    });
    Ok(order)
}

/// For each run, the first run with the same inputs. Each pair is judged by its own values alone.
fn same_inputs(data: &Dataset) -> Vec<usize> {
    // One value of each input tells most pairs apart, and its rounding is found once for each run.
    let probes = |input: &Input| {
        let (first, last) = (row(input, 0), row(input, data.runs() - 1));
        let gap = |&point: &usize| (first[point] - last[point]).abs();
        let point = (0..first.len()).max_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        let probe =
            |run| (row(input, run)[point], slack(row(input, run), INPUT_ROUNDING)(row(input, run)[point]));
        (0..data.runs()).map(probe).collect::<Vec<_>>()
    };
    let probes: Vec<_> = data.inputs().iter().map(probes).collect();
    let are_same = |a: usize, b: usize| {
        probes.iter().all(|own| (own[a].0 - own[b].0).abs() <= own[a].1.max(own[b].1))
            && data.inputs().iter().all(|input| agree(row(input, a), row(input, b), INPUT_ROUNDING))
    };
    let mut firsts = Vec::new();
    let first_like = |run: usize| {
        let earlier = firsts.iter().copied().find(|&first| are_same(first, run));
        earlier.unwrap_or_else(|| (run, firsts.push(run)).0)
    };
    (0..data.runs()).map(first_like).collect()
}

/// The runs that repeat no other with the same inputs. Of two that agree, the fuller or else the first stays.
fn distinct(data: &Dataset, replicates: &[usize], notices: &mut Vec<String>) -> Result<Vec<usize>> {
    let outputs = outputs(data)?;
    let curves = |run: usize| outputs.values().chunks(outputs.grid().size()).skip(run).step_by(data.runs());
    let repeats = |run: usize, original: usize| {
        curves(run).zip(curves(original)).all(|(own, other)| agree(own, other, OUTPUT_ROUNDING))
    };
    let (mut distinct, mut repeated) = (Vec::new(), Vec::new());
    for mut alike in crate::gp::members(replicates) {
        let gaps = |&run: &usize| curves(run).flatten().filter(|value| value.is_nan()).count();
        sort::by(&mut alike, |a, b| gaps(a).cmp(&gaps(b)));
        let first = distinct.len();
        for run in alike {
            match distinct[first..].iter().any(|&original| repeats(run, original)) {
                true => repeated.push(run),
                false => distinct.push(run),
            }
        }
    }
    if !repeated.is_empty() {
        sort::indices(&mut repeated);
        let names = list(repeated.iter().map(|&run| data.ids()[run].as_str()));
        notices.push(format!("runs that repeat another are counted once: {names}"));
    }
    sort::indices(&mut distinct);
    Ok(distinct)
}
