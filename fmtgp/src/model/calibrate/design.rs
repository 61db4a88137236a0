//! What a new run would not have, and a left-out run therefore must not have either.
//!
//! In a sweep, each run has neighbours on its own level of the swept input, so the space between the levels is tested by
//! leaving out a level at a time. Under a category, a run may have a twin with another word and all else the same.

use std::collections::HashMap;

use super::intervals::student;
use crate::encode::Encoder;
use crate::gp::{Residuals, Shape};
use crate::kernel::Features;
use crate::model::state::{inputs, mean};
use crate::score::INTERVAL;
use crate::{Dataset, Result};

/// Inputs are given by their positions among the encoders.
pub(crate) struct Design {
    /// Each numeric input that has at most half as many levels as there are distinct runs, and the level of each run.
    pub(crate) sweeps: Vec<(usize, Vec<usize>)>,
    pub(super) categories: Vec<usize>,
    /// A number for each run, which it shares with its twins, if any run has one.
    pub(super) twins: Option<Vec<usize>>,
}

impl Design {
    pub(crate) fn new(
        data: &Dataset,
        encoders: &[Encoder],
        features: &Features,
        replicates: &[usize],
    ) -> Result<Self> {
        let (mut numeric, mut categories) = (Vec::new(), Vec::new());
        for (input, encoder) in encoders.iter().enumerate() {
            if inputs::require(data, &encoder.name)?.is_category() { &mut categories } else { &mut numeric }
                .push(input);
        }
        let distinct = replicates.iter().max().map_or(0, |last| last + 1);
        let sweep = |&input: &usize| Some((input, levels(features, &[input], distinct / 2)?));
        let twins = (!categories.is_empty()).then(|| levels(features, &numeric, distinct - 1)).flatten();
        Ok(Self { sweeps: numeric.iter().filter_map(sweep).collect(), categories, twins })
    }
}

/// A number for each run, which those share that agree in these `inputs`, if it takes 2 to `most` numbers.
fn levels(training: &Features, inputs: &[usize], most: usize) -> Option<Vec<usize>> {
    let mut known = HashMap::new();
    let level = |run: usize| {
        let row = |&input: &usize| {
            let width = training.inputs[input].len() / training.runs;
            &training.inputs[input][run * width..][..width]
        };
        // In single precision, so that a level that was computed twice is one.
        let key = Vec::from_iter(inputs.iter().flat_map(row).map(|&value| (value as f32 + 0.0).to_bits()));
        let next = known.len();
        Some(*known.entry(key).or_insert(next)).filter(|&level| level < most)
    };
    (0..training.runs).map(level).collect::<Option<Vec<_>>>().filter(|levels| levels.contains(&1))
}

/// How far each of the `runs` is off the levels of `input`: 0 on one, and 1 from a quarter of the way to the next.
pub(crate) fn off_level(training: &Features, input: usize, runs: &Features) -> Vec<f64> {
    let width = training.inputs[input].len() / training.runs;
    let levels = || training.inputs[input].chunks(width);
    let apart = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
    let off = |row: &[f64]| {
        let nearest = levels().min_by(|a, b| apart(a, row).total_cmp(&apart(b, row))).unwrap_or(row);
        let steps =
            levels().map(|other| apart(other, nearest)).filter(|&step| step > f64::from(f32::EPSILON));
        let share = (16.0 * apart(nearest, row) / steps.fold(f64::MAX, f64::min)).sqrt().min(1.0);
        share * (2.0 - share)
    };
    runs.inputs[input].chunks(width).map(off).collect()
}

/// The word of each of the `runs` in the category `input`.
pub(crate) fn words(runs: &Features, input: usize) -> Vec<usize> {
    let word = |row: &[f64]| (0..row.len()).max_by(|&a, &b| row[a].total_cmp(&row[b])).unwrap_or(0);
    runs.inputs[input].chunks(runs.inputs[input].len() / runs.runs).map(word).collect()
}

/// `tasks × words`: how much larger the left-out errors of each word's runs are than the `scales` of all runs allow.
pub(super) fn word_factors(
    (residuals, scales): (&Residuals, &[f64]),
    shape: Shape,
    training: &Features,
    input: usize,
) -> Vec<f64> {
    let (words, count) = (words(training, input), training.inputs[input].len() / training.runs);
    let factor = |at: usize| {
        let (task, word) = (at / count, at % count);
        let square = |run: usize| {
            let points = (0..shape.points).filter(|point| scales[task * shape.points + point] > 0.0);
            mean(points.map(|point| {
                let (index, scale) = (shape.index(task, run, point), scales[task * shape.points + point]);
                (residuals.errors[index] / scale).powi(2) / residuals.variances[index]
            }))
        };
        let squares = Vec::from_iter(
            (0..shape.runs).filter(|&run| words[run] == word).map(square).filter(|own| own.is_finite()),
        );
        // Student's quantile, since the word's own few runs are all that tell.
        let factor = mean(squares.iter().copied()).sqrt() * student(squares.len(), 0.025) / INTERVAL;
        if factor.is_finite() { factor.max(1.0) } else { 1.0 }
    };
    (0..shape.tasks * count).map(factor).collect()
}
