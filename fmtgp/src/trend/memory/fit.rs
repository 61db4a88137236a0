//! Fits the memory trend, on a sample of the points of every run.

use faer::{Mat, MatRef};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::{Dual, History, Memory};
use crate::gp::Random;
use crate::trend::ridge::{self, Equations};
use crate::trend::{Fitted, alike_in_gaps, thinned};
use crate::{Result, limits, linalg};

/// The examples that the regression takes. Neighbouring points say much the same, so more gain little.
const EXAMPLES: usize = 6000;
/// However many runs there are, each gives this many examples.
const LEAST_POINTS: usize = 4;
/// The fewest and the most waves. A fit costs the square of their number for each example.
const WAVES: [usize; 2] = [32, 320];
/// The most values of waves over all runs and points, which long curves pay for with fewer waves.
const WAVE_VALUES: usize = 200_000_000;
/// The standard deviation of a wave's phase over the examples, in turns: half a radian, a gentle bend.
const BEND: f64 = 0.08;
/// A state that varies by less than this share of its size varies by rounding.
const ROUNDING: f64 = 1e-8;

impl Memory {
    /// Ridge regression, with the penalty and the use of waves chosen over `folds`, a number from 0 for each run.
    pub(crate) fn fit(history: &History<'_>, outputs: &[f64], folds: &[usize]) -> Result<Fitted<Self>> {
        let (runs, points, count) = (history.runs(), history.points(), history.width());
        let sample = thinned(points, (EXAMPLES / runs).max(LEAST_POINTS));
        let examples = runs * sample.len();
        let waves = (WAVE_VALUES / (runs * points)).min(examples / 2).clamp(WAVES[0], WAVES[1]);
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
        let mut memory = Self::untrained(&states, count, waves);
        let features = memory.features(&states, false);
        let sampled = outputs.chunks(points).flat_map(|curve| sample.iter().map(|&point| curve[point]));
        let sampled: Vec<_> = sampled.collect();
        let tasks: Vec<_> = sampled.chunks(examples).collect();

        let fold_count = folds.iter().max().map_or(0, |last| last + 1);
        let mut weights = vec![vec![0.0; tasks.len() * width]; fold_count + 1];
        let mut used = count;
        for group in alike_in_gaps(&tasks) {
            let targets: Vec<_> = group.iter().map(|&task| tasks[task]).collect();
            let equations = equations(&features, &targets, folds, fold_count);
            let linear: Vec<_> = equations.iter().map(|fold| fold.leading(count)).collect();
            let [linear, bent] =
                [linear, equations].map(|folds| ridge::cross_validate(&folds, examples as f64));
            let best = std::cmp::min_by(linear?, bent?, |a, b| a.error.total_cmp(&b.error));
            used = used.max(best.all.nrows());
            for (weights, solution) in weights.iter_mut().zip(best.held_out.iter().chain([&best.all])) {
                for (column, &task) in group.iter().enumerate() {
                    weights[task * width..][..solution.nrows()]
                        .copy_from_slice(solution.col_as_slice(column));
                }
            }
        }
        memory.waves.truncate((used - count) * (count + 1));
        for weights in &mut weights {
            *weights = weights.chunks(width).flat_map(|task| &task[..used]).copied().collect();
        }
        memory.weights.clone_from(&weights[fold_count]);
        let out_of_fold = memory.evaluate(history, None, |run| &weights[folds[run]]);
        Ok(Fitted { trend: memory, out_of_fold })
    }

    /// Standardises the `count` states of the examples, and draws the waves.
    fn untrained(states: &[Dual], count: usize, waves: usize) -> Self {
        let examples = (states.len() / count) as f64;
        let column = |at: usize| states[at..].iter().step_by(count).map(|state| state.0);
        let centres: Vec<_> = (0..count).map(|at| column(at).sum::<f64>() / examples).collect();
        let gain = |(at, centre): (usize, &f64)| {
            let spread = (column(at).map(|state| (state - centre).powi(2)).sum::<f64>() / examples).sqrt();
            if spread > ROUNDING * centre.abs().max(1.0) { spread.recip() } else { 0.0 }
        };
        let gains: Vec<_> = centres.iter().enumerate().map(gain).collect();
        let frequency = BEND / (gains.iter().filter(|&&gain| gain > 0.0).count().max(1) as f64).sqrt();
        let mut random = Random::seed_from_u64(0);
        let draw = |at: usize| match at % (count + 1) < count {
            true => frequency * random.sample::<f64, _>(StandardNormal),
            false => random.random(),
        };
        Self { waves: (0..waves * (count + 1)).map(draw).collect(), centres, gains, weights: Vec::new() }
    }
}

/// The normal equations of each fold. The `targets` miss the same examples, and are centred at each point. So are
/// the features here, which fits the mean curve together with the trend.
fn equations(features: &[f64], targets: &[&[f64]], folds: &[usize], fold_count: usize) -> Vec<Equations> {
    let examples = targets[0].len();
    let (width, points) = (features.len() / examples, examples / folds.len());
    let observed = || (0..examples).filter(|&example| !targets[0][example].is_nan());
    let row = |example: usize| &features[example * width..][..width];
    let (mut sums, mut counts) = (vec![0.0; points * width], vec![0.0; points]);
    for example in observed() {
        counts[example % points] += 1.0;
        sums[example % points * width..].iter_mut().zip(row(example)).for_each(|(sum, value)| *sum += value);
    }
    let fold = |fold: usize| {
        let own: Vec<_> = observed().filter(|example| folds[example / points] == fold).collect();
        let mut design = Vec::with_capacity(own.len() * width);
        for &example in &own {
            let (sums, share) = (&sums[example % points * width..], 1.0 / counts[example % points]);
            design.extend(row(example).iter().zip(sums).map(|(value, sum)| value - share * sum));
        }
        let design = MatRef::from_column_major_slice(&design, width, own.len());
        let targets = Mat::from_fn(own.len(), targets.len(), |at, task| targets[task][own[at]]);
        Equations { gram: linalg::gram(design), moments: linalg::product(design, targets.as_ref()) }
    };
    (0..fold_count).map(fold).collect()
}
