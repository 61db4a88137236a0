//! Fits the memory trend, on a sample of the points of every run.

use faer::MatRef;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::{Dual, History, Memory};
use crate::gp::Random;
use crate::trend::ridge::{self, Equations};
use crate::trend::{Fitted, alike_in_gaps, thinned};
use crate::tuning::{
    GENTLE_BEND, GUIDED_BEND, GUIDED_SOFTNESS, GUIDING_PENALTY, GUIDING_SHARE, HASTE, MEMORY_EXAMPLES,
    OUTPUT_ROUNDING, WAVE_VALUES, WAVES,
};
use crate::{Result, limits, linalg};

/// Runs whose curves under the weights of every fold are held at once.
const RUNS_AT_ONCE: usize = 4;

/// The states and the outputs at a sample of the points of every run.
struct Examples<'a> {
    /// `examples × states`.
    states: Vec<Dual>,
    /// Each task's values, NaN where missing.
    tasks: Vec<&'a [f64]>,
    /// The fold of each run.
    folds: &'a [usize],
}

/// A memory with its weights, and what cross-validation found of it.
struct Trained {
    memory: Memory,
    /// For each fold, the weights from the others.
    held_out: Vec<Vec<f64>>,
    error: f64,
}

impl Memory {
    /// Ridge regression, with the penalty and the kind of waves, if any, chosen over `folds`, a number from 0 for each run.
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
        let examples = Examples { states, tasks: sampled.chunks(examples).collect(), folds };

        let linear = Self::untrained(&examples.states, count);
        let gentle = linear.with_waves(waves, GENTLE_BEND, 0.0, &vec![1.0; count]);
        let guided = linear.with_waves(waves, GUIDED_BEND, GUIDED_SOFTNESS, &examples.importances(&linear));
        let mut best = examples.train(linear)?;
        for memory in [gentle, guided] {
            best = std::cmp::min_by(best, examples.train(memory)?, |a, b| a.error.total_cmp(&b.error));
        }
        Ok(Fitted { out_of_fold: best.out_of_fold(history, folds), trend: best.memory })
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

    /// Draws so many `waves`, whose squared frequencies follow the states' `importances`.
    fn with_waves(&self, waves: usize, bend: f64, softness: f64, importances: &[f64]) -> Self {
        let varying = importances.iter().zip(&self.gains).filter(|(_, gain)| **gain > 0.0);
        let total = varying.map(|(importance, _)| importance).sum::<f64>();
        let mut random = Random::seed_from_u64(0);
        let draw = |at: usize| match importances.get(at % (importances.len() + 1)) {
            Some(importance) if total > 0.0 => {
                bend * (importance / total).sqrt() * random.sample::<f64, _>(StandardNormal)
            }
            _ => random.random(),
        };
        Self { softness, waves: (0..waves * (importances.len() + 1)).map(draw).collect(), ..self.clone() }
    }
}

impl Examples<'_> {
    fn count(&self) -> f64 {
        self.tasks[0].len() as f64
    }

    /// Visits each set of tasks that miss the same examples, with its [`equations`] in the features of `memory`.
    fn for_each_set(&self, memory: &Memory, mut visit: impl FnMut(&[usize], &Equations, &[Equations])) {
        let features = memory.features(&self.states, false);
        for set in alike_in_gaps(&self.tasks) {
            let targets: Vec<_> = set.iter().map(|&task| self.tasks[task]).collect();
            let (total, folds) = equations(&features, &targets, self.folds);
            visit(&set, &total, &folds);
        }
    }

    fn importances(&self, linear: &Memory) -> Vec<f64> {
        let mut squares = vec![0.0; linear.width()];
        self.for_each_set(linear, |tasks, total, _| {
            let Some(weights) = ridge::solve(total, None, GUIDING_PENALTY * self.count()) else { return };
            for task in (0..tasks.len()).map(|task| weights.col_as_slice(task)) {
                squares.iter_mut().zip(task).for_each(|(sum, weight)| *sum += weight * weight);
            }
        });
        let least = GUIDING_SHARE * squares.iter().sum::<f64>() / squares.len() as f64;
        squares.into_iter().map(|square| square + least).collect()
    }

    fn train(&self, mut memory: Memory) -> Result<Trained> {
        let (width, mut solutions) = (memory.width(), Vec::new());
        self.for_each_set(&memory, |tasks, total, folds| {
            solutions.push((tasks.to_vec(), ridge::cross_validate(total, folds, self.count())));
        });
        let (mut weights, mut error) =
            (vec![vec![0.0; self.tasks.len() * width]; fold_count(self.folds) + 1], 0.0);
        for (tasks, solution) in solutions {
            let solution = solution?;
            error += solution.error;
            for (weights, own) in weights.iter_mut().zip(solution.held_out.iter().chain([&solution.all])) {
                for (column, &task) in tasks.iter().enumerate() {
                    weights[task * width..][..width].copy_from_slice(own.col_as_slice(column));
                }
            }
        }
        memory.weights = weights.pop().unwrap_or_default();
        Ok(Trained { memory, held_out: weights, error })
    }
}

impl Trained {
    /// The regression says nothing of the mean curve, so each fold's weights give another. All are moved to that of
    /// the memory itself.
    fn out_of_fold(&self, history: &History<'_>, folds: &[usize]) -> Vec<f64> {
        let (runs, points) = (history.runs(), history.points());
        let size = self.memory.weights.len() / self.memory.width() * points;
        let weights = [&self.held_out.concat()[..], &self.memory.weights].concat();
        let (mut curves, mut means) = (vec![0.0; runs * size], vec![0.0; (self.held_out.len() + 1) * size]);
        let place = |run: usize, at: usize| (at / points * runs + run) * points + at % points;
        for batch in Vec::from_iter(0..runs).chunks(RUNS_AT_ONCE) {
            let found: Vec<_> =
                batch.par_iter().map(|&run| self.memory.curves(history, None, run, &weights)).collect();
            for (&run, found) in batch.iter().zip(found) {
                means.iter_mut().zip(&found).for_each(|(mean, value)| *mean += value / runs as f64);
                (0..size).for_each(|at| curves[place(run, at)] = found[folds[run] * size + at]);
            }
        }
        let whole = &means[self.held_out.len() * size..];
        for (run, fold) in folds.iter().enumerate() {
            (0..size).for_each(|at| curves[place(run, at)] += whole[at] - means[fold * size + at]);
        }
        curves
    }
}

fn fold_count(folds: &[usize]) -> usize {
    folds.iter().max().map_or(0, |last| last + 1)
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
    let (mut lost, offsets): (Vec<_>, Vec<_>) = (0..fold_count(folds)).map(fold).unzip();
    let total = Equations::sum(&lost);
    lost.iter_mut().zip(&offsets).for_each(|(lost, offset)| lost.add(offset));
    (total, lost)
}

#[cfg(test)]
mod tests;
