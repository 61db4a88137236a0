//! Fits the memory trend, on a sample of the points of every run.

use faer::MatRef;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::{Dual, History, Memory};
use crate::gp::Random;
use crate::sort::thinned;
use crate::trend::Fitted;
use crate::trend::ridge::{self, Equations, Solution};
use crate::tuning::{
    GUIDED_BEND, GUIDED_SOFTNESS, GUIDING_SHARE, HASTE, MEMORY_EXAMPLES, OUTPUT_ROUNDING, WAVE_VALUES, WAVES,
};
use crate::{Result, limits, linalg};

/// Runs whose curves under the weights of every fold are held at once.
const RUNS_AT_ONCE: usize = 4;

impl Memory {
    /// Ridge regression, with the penalty and whether to have waves chosen over `folds`, a number from 0 for each run.
    pub(crate) fn fit(
        history: &History<'_>,
        outputs: &[f64],
        folds: &[usize],
        in_haste: bool,
    ) -> Result<Fitted<Self>> {
        let less = if in_haste { HASTE } else { 1 };
        let (runs, points, count) = (history.runs(), history.points(), history.width());
        let sample = thinned(points, (MEMORY_EXAMPLES / less / runs).max(1));
        let examples = runs * sample.len();
        let waves = (WAVE_VALUES / (runs * points)).min(examples / 2).clamp(WAVES[0], WAVES[1] / less);
        let width = count + waves;
        limits::check_memory(8.0 * (examples * (4 * count + 2 * width)) as f64, "the memory trend")?;
        let mut states = Vec::with_capacity(examples * count);
        for run in 0..runs {
            let mut wanted = sample.iter().peekable();
            history.replay(run, None, |point, own| {
                if wanted.next_if_eq(&&point).is_some() {
                    states.extend_from_slice(own);
                }
            });
        }
        let sampled = outputs.chunks(points).flat_map(|curve| sample.iter().map(|&point| curve[point]));
        let sampled: Vec<_> = sampled.collect();
        let tasks = Vec::from_iter(sampled.chunks(examples));
        let train = |memory: Self| -> Result<_> {
            let features = memory.features(&states, false);
            let Solution { all, held_out, error } =
                ridge::fit(&tasks, |own| equations(&features, own, folds))?;
            Ok((Self { weights: all, ..memory }, held_out, error))
        };

        let linear = train(Self::untrained(&states, count))?;
        let bent = train(linear.0.with_waves(waves))?;
        let (trend, held_out, _) = if bent.2 < linear.2 { bent } else { linear };
        Ok(Fitted { out_of_fold: trend.out_of_fold(&held_out, history, folds), trend })
    }

    /// Standardises the `count` states of the examples.
    fn untrained(states: &[Dual], count: usize) -> Self {
        let examples = (states.len() / count) as f64;
        let column = |at: usize| states[at..].iter().step_by(count).map(|state| state.0);
        let centres: Vec<_> = (0..count).map(|at| column(at).sum::<f64>() / examples).collect();
        let gain = |(at, centre): (usize, &f64)| {
            let spread = (column(at).map(|state| (state - centre).powi(2)).sum::<f64>() / examples).sqrt();
            if spread > OUTPUT_ROUNDING * centre.abs().max(1.0) { spread.recip() } else { 0.0 }
        };
        let gains = centres.iter().enumerate().map(gain).collect();
        Self { centres, gains, softness: 0.0, waves: Vec::new(), weights: Vec::new() }
    }

    /// Draws so many `waves` for a linear memory. Their squared frequencies follow the states' squared weights.
    fn with_waves(&self, waves: usize) -> Self {
        let count = self.centres.len();
        let least = GUIDING_SHARE * self.weights.iter().map(|own| own * own).sum::<f64>() / count as f64;
        let square =
            |state: usize| self.weights[state..].iter().step_by(count).map(|own| own * own).sum::<f64>();
        let importances = Vec::from_iter((0..count).map(|state| square(state) + least));
        let varying = importances.iter().zip(&self.gains).filter(|(_, gain)| **gain > 0.0);
        let total = varying.map(|(importance, _)| importance).sum::<f64>();
        let mut random = Random::seed_from_u64(0);
        let draw = |at: usize| match importances.get(at % (count + 1)) {
            Some(importance) if total > 0.0 => {
                GUIDED_BEND * (importance / total).sqrt() * random.sample::<f64, _>(StandardNormal)
            }
            _ => random.random(),
        };
        Self {
            softness: GUIDED_SOFTNESS,
            waves: (0..waves * (count + 1)).map(draw).collect(),
            ..self.clone()
        }
    }

    /// The regression says nothing of the mean curve, so the weights with each fold `held_out` give another. All are
    /// moved to that of the memory itself.
    fn out_of_fold(&self, held_out: &[Vec<f64>], history: &History<'_>, folds: &[usize]) -> Vec<f64> {
        let (runs, points) = (history.runs(), history.points());
        let size = self.weights.len() / self.width() * points;
        let weights = [&held_out.concat()[..], &self.weights].concat();
        let (mut curves, mut means) = (vec![0.0; runs * size], vec![0.0; (held_out.len() + 1) * size]);
        let place = |run: usize, at: usize| (at / points * runs + run) * points + at % points;
        for batch in Vec::from_iter(0..runs).chunks(RUNS_AT_ONCE) {
            let found: Vec<_> =
                batch.par_iter().map(|&run| self.curves(history, None, run, &weights)).collect();
            for (&run, found) in batch.iter().zip(found) {
                means.iter_mut().zip(&found).for_each(|(mean, value)| *mean += value / runs as f64);
                (0..size).for_each(|at| curves[place(run, at)] = found[folds[run] * size + at]);
            }
        }
        let whole = &means[held_out.len() * size..];
        for (run, fold) in folds.iter().enumerate() {
            (0..size).for_each(|at| curves[place(run, at)] += whole[at] - means[fold * size + at]);
        }
        curves
    }
}

/// The normal equations of all runs, and what they lose without each fold.
///
/// Features and `targets` are centred at each point, which fits the mean curve together with the trend. Without a fold,
/// the others are centred again. Else their common offset, which is minus the fold's sum, would give its runs away.
fn equations(features: &[f64], targets: &[&[f64]], folds: &[usize]) -> (Equations, Vec<Equations>) {
    let examples = targets[0].len();
    let (width, points) = (features.len() / examples, examples / folds.len());
    // A row has the features, then the targets.
    let length = width + targets.len();
    let row = |example: usize| {
        let own = features[example * width..][..width].iter().copied();
        own.chain(targets.iter().map(move |task| task[example]))
    };
    let of_rows = |rows: &[f64]| {
        let (design, targets) =
            MatRef::from_column_major_slice(rows, length, rows.len() / length).split_at_row(width);
        Equations { gram: linalg::gram(design), moments: linalg::product(design, targets.transpose()) }
    };
    let observed = || (0..examples).filter(|&example| !targets[0][example].is_nan());
    let (mut sums, mut counts) = (vec![0.0; points * length], vec![0.0; points]);
    for example in observed() {
        counts[example % points] += 1.0;
        sums[example % points * length..].iter_mut().zip(row(example)).for_each(|(sum, value)| *sum += value);
    }
    let fold = |fold: usize| {
        let (mut rows, mut own_sums, mut others) = (Vec::new(), vec![0.0; points * length], counts.clone());
        for example in observed().filter(|example| folds[example / points] == fold) {
            let (point, first) = (example % points, rows.len());
            let share = f64::recip(counts[point]);
            rows.extend(row(example).zip(&sums[point * length..]).map(|(value, sum)| value - share * sum));
            own_sums[point * length..].iter_mut().zip(&rows[first..]).for_each(|(sum, value)| *sum += value);
            others[point] -= 1.0;
        }
        for (sums, others) in own_sums.chunks_mut(length).zip(others) {
            let scale = if others > 0.0 { f64::sqrt(others).recip() } else { 0.0 };
            sums.iter_mut().for_each(|sum| *sum *= scale);
        }
        (of_rows(&rows), of_rows(&own_sums))
    };
    let (mut lost, offsets): (Vec<_>, Vec<_>) =
        (0..=folds.iter().copied().max().unwrap_or(0)).map(fold).unzip();
    let total = Equations::sum(&lost);
    lost.iter_mut().zip(&offsets).for_each(|(lost, offset)| lost.add(offset));
    (total, lost)
}

#[cfg(test)]
mod tests;
