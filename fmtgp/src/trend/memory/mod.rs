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
    /// `waves × (states + 1)`: each wave's frequencies and its phase, in turns. There may be none.
    pub(crate) waves: Vec<f64>,
    /// `tasks × (states + waves)`.
    pub(crate) weights: Vec<f64>,
}

impl Memory {
    /// The trend, `tasks × runs × points`.
    pub(crate) fn apply(&self, history: &History<'_>) -> Vec<f64> {
        self.evaluate(history, None, |_| &self.weights)
    }

    /// The derivative of the trend as the inputs move along `change`, which has the same shape.
    pub(crate) fn slope<'a>(&self, history: &History<'a>, change: &History<'a>) -> Vec<f64> {
        self.evaluate(history, Some(change), |_| &self.weights)
    }

    /// The number of features.
    fn width(&self) -> usize {
        self.centres.len() + self.waves.len() / (self.centres.len() + 1)
    }

    /// Each run is worked alone, with its own `weights`, so its bits depend on no other run or thread.
    fn evaluate<'a, 'w>(
        &self,
        history: &History<'a>,
        change: Option<&History<'a>>,
        weights: impl Fn(usize) -> &'w [f64] + Sync,
    ) -> Vec<f64> {
        let (points, width) = (history.points(), self.width());
        let tasks = weights(0).len() / width;
        let curves = |run: usize| {
            let (mut curves, mut block) = (vec![0.0; tasks * points], Vec::new());
            history.replay(run, change, |point, states| {
                block.extend_from_slice(states);
                let count = block.len() / states.len();
                if count == BLOCK || point + 1 == points {
                    let features = self.features(&block, change.is_some());
                    let target = MatMut::from_row_major_slice_mut(&mut curves, tasks, points);
                    multiply(target.subcols_mut(point + 1 - count, count), weights(run), &features);
                    block.clear();
                }
            });
            curves
        };
        let by_run: Vec<_> = (0..history.runs()).into_par_iter().map(curves).collect();
        let by_task =
            (0..tasks).flat_map(|task| by_run.iter().map(move |own| &own[task * points..][..points]));
        by_task.collect::<Vec<_>>().concat()
    }

    /// The features of `rows × states`, or their `slopes`, as `rows × features`.
    fn features(&self, states: &[Dual], slopes: bool) -> Vec<f64> {
        let (count, width) = (self.centres.len(), self.width());
        let standardised = |part: fn(Dual, f64) -> f64, last: f64| {
            let mut rows = Vec::with_capacity(states.len() / count * (count + 1));
            for row in states.chunks(count) {
                let terms = row.iter().zip(&self.centres).zip(&self.gains);
                rows.extend(terms.map(|((&state, &centre), gain)| gain * part(state, centre)));
                rows.push(last);
            }
            let mut features = vec![0.0; states.len() / count * width];
            if width > count {
                let all = MatMut::from_column_major_slice_mut(&mut features, width, states.len() / count);
                multiply(all.subrows_mut(count, width - count), &self.waves, &rows);
            }
            for (features, row) in features.chunks_mut(width).zip(rows.chunks(count + 1)) {
                features[..count].copy_from_slice(&row[..count]);
            }
            features
        };
        let mut features = standardised(|state, centre| state.0 - centre, 1.0);
        if !slopes {
            for row in features.chunks_mut(width) {
                row[count..].iter_mut().for_each(|phase| *phase = wave(*phase).0);
            }
            return features;
        }
        let mut changes = standardised(|state, _| state.1, 0.0);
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
