//! The memory trend: the output at a point is a function of a few states of the inputs' past.
//!
//! The function is linear in the states and in waves of random combinations of them, by ridge regression.

mod fit;
mod states;

use faer::{MatMut, MatRef};
use rayon::prelude::*;

use states::Dual;
pub(crate) use states::History;

use crate::linalg;

/// Points whose features are held at once, so that memory does not grow with a curve's length.
const BLOCK: usize = 128;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Memory {
    /// What is subtracted from each state.
    pub(crate) centres: Vec<f64>,
    /// What it is then multiplied by: 0 for a state that never varies.
    pub(crate) gains: Vec<f64>,
    /// The waves take each standardised state `z` as `z / √(1 + (softness · z)²)`.
    pub(crate) softness: f64,
    /// `waves × (states + 1)`: each wave's frequencies and its phase, in turns. There may be none.
    pub(crate) waves: Vec<f64>,
    /// `tasks × (states + waves)`.
    pub(crate) weights: Vec<f64>,
}

impl Memory {
    /// The number of features.
    fn width(&self) -> usize {
        self.centres.len() + self.waves.len() / (self.centres.len() + 1)
    }

    /// The trend, `tasks × runs × points`, or its derivative as the inputs move along a `change` of the same shape.
    pub(crate) fn evaluate<'a>(&self, history: &History<'a>, change: Option<&History<'a>>) -> Vec<f64> {
        let (points, runs) = (history.points(), (0..history.runs()).into_par_iter());
        let by_run: Vec<_> = runs.map(|run| self.curves(history, change, run, &self.weights)).collect();
        let tasks = 0..self.weights.len() / self.width();
        let by_task = tasks.flat_map(|task| by_run.iter().map(move |own| &own[task * points..][..points]));
        by_task.collect::<Vec<_>>().concat()
    }

    /// One curve for each row of `weights`. A run is worked alone, so its bits depend on no other run or thread.
    fn curves<'a>(
        &self,
        history: &History<'a>,
        change: Option<&History<'a>>,
        run: usize,
        weights: &[f64],
    ) -> Vec<f64> {
        let (rows, points) = (weights.len() / self.width(), history.points());
        let (mut curves, mut block) = (vec![0.0; rows * points], Vec::new());
        history.replay(run, change, |point, states| {
            block.extend_from_slice(states);
            let count = block.len() / states.len();
            if count == BLOCK || point + 1 == points {
                let features = self.features(&block, change.is_some());
                let target = MatMut::from_row_major_slice_mut(&mut curves, rows, points);
                multiply(target.subcols_mut(point + 1 - count, count), weights, &features);
                block.clear();
            }
        });
        curves
    }

    /// The features of `rows × states`, or their `slopes`, as `rows × features`.
    fn features(&self, states: &[Dual], slopes: bool) -> Vec<f64> {
        let (count, width) = (self.centres.len(), self.width());
        // The standardised states and the waves' phases, or the derivatives of both.
        let phases = |slopes: bool| {
            let size = states.len() / count;
            let (mut features, mut rows) =
                (vec![0.0; size * width], vec![f64::from(!slopes); size * (count + 1)]);
            let targets = features.chunks_mut(width).zip(rows.chunks_mut(count + 1));
            for (states, (features, row)) in states.chunks(count).zip(targets) {
                for (at, &Dual(state, change)) in states.iter().enumerate() {
                    let value = self.gains[at] * (state - self.centres[at]);
                    let softened = || (1.0 + (self.softness * value).powi(2)).sqrt().recip();
                    let shrink = if self.softness > 0.0 { softened() } else { 1.0 };
                    (features[at], row[at]) = match slopes {
                        true => (self.gains[at] * change, self.gains[at] * change * shrink.powi(3)),
                        false => (value, value * shrink),
                    };
                }
            }
            if width > count {
                let all = MatMut::from_column_major_slice_mut(&mut features, width, size);
                multiply(all.subrows_mut(count, width - count), &self.waves, &rows);
            }
            features
        };
        let mut features = phases(false);
        if !slopes {
            for row in features.chunks_mut(width) {
                row[count..].iter_mut().for_each(|phase| *phase = wave(*phase).0);
            }
            return features;
        }
        let mut changes = phases(true);
        for (changes, phases) in changes.chunks_mut(width).zip(features.chunks(width)) {
            changes.iter_mut().zip(phases).skip(count).for_each(|(change, &phase)| *change *= wave(phase).1);
        }
        changes
    }
}

/// `target += left · rightᵀ`, both row-major.
fn multiply(target: MatMut<'_, f64>, left: &[f64], right: &[f64]) {
    let (rows, columns) = (target.nrows(), target.ncols());
    let left = MatRef::from_row_major_slice(left, rows, left.len() / rows);
    let right = MatRef::from_column_major_slice(right, left.ncols(), columns);
    linalg::add_product(target, 1.0, left, right);
}

/// A periodic quintic within 4% of `sin(2π · turns)`, at a tenth of its cost, with its derivative.
#[inline(always)]
fn wave(turns: f64) -> Dual {
    /// Adding and subtracting this rounds to a whole number, in instructions that every vector unit has.
    const ROUNDER: f64 = 1.5 / f64::EPSILON;
    let t = turns - ((turns + ROUNDER) - ROUNDER);
    let square = t * t;
    Dual(
        t * (6.4 + square * (-36.571_428_571_428_57 + 43.885_714_285_714_286 * square)),
        6.4 + square * (-109.714_285_714_285_71 + 219.428_571_428_571_43 * square),
    )
}
