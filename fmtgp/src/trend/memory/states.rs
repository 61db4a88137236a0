//! What a causal system may remember of its inputs, by recurrences along the grid.
//!
//! The constants here are part of the model file's format: saved weights mean nothing under others.

use std::ops::{Add, Mul, Sub};

use crate::data::line::{Source, sources};

/// Fading averages, for creep, heat and viscosity. Their time constants go from a step and a half to half the range.
const FADES: usize = 5;
/// The shortest time constant, as a share of the range, so that on a long grid the five stay close together.
const SHORTEST_FADE: f64 = 2e-3;
/// Increments are clipped to balls of these radii, in units of an input's spread: plasticity, friction, hysteresis.
const RADII: [f64; 5] = [0.05, 0.15, 0.4, 1.0, 2.0];

/// The inputs of some runs, and the points at which their states are wanted.
pub(crate) struct History<'a> {
    runs: usize,
    /// Each is `runs × its own points`, zero at rest and of order one, with its source at each step.
    curves: Vec<(&'a [f64], Vec<Source>)>,
    /// Each is `runs × its own width`: scalars and categories.
    constants: Vec<&'a [f64]>,
    /// The length of each step, as a share of the range. The first is 0.
    steps: Vec<f64>,
    /// The share of each fading average that each step renews.
    renewals: Vec<[f64; FADES]>,
    /// The step at which each output point lies.
    marks: Vec<usize>,
}

impl<'a> History<'a> {
    /// Whether a curve on `line` is known at all `points`, of which there are several.
    pub(crate) fn covers(line: &[f64], points: &[f64]) -> bool {
        points.len() > 1 && sources(line, points).all(|source| source != Source::Absent)
    }

    /// Each of the `curves` comes with its line, which [`covers`](Self::covers) the output `points`. The steps
    /// are those of the outputs and of the finest curve, so that a reversal between two outputs is remembered.
    pub(crate) fn new(
        runs: usize,
        curves: &[(&'a [f64], &[f64])],
        constants: Vec<&'a [f64]>,
        points: &[f64],
    ) -> Self {
        let lines = || curves.iter().map(|(_, line)| *line);
        let (start, end) = (lines().map(|line| line[0]).fold(f64::MIN, f64::max), points[points.len() - 1]);
        let finest = lines().max_by_key(|line| line.len()).unwrap_or(points);
        let is_extra = |(&time, source): (&f64, Source)| {
            (start <= time && time < end && !matches!(source, Source::Point(_))).then_some(time)
        };
        let mut times: Vec<_> = finest.iter().zip(sources(points, finest)).filter_map(is_extra).collect();
        times.extend(points);
        crate::sort::numbers(&mut times);
        let range = end - times[0];
        let steps: Vec<_> = (0..times.len()).map(|at| (times[at] - times[at.max(1) - 1]) / range).collect();
        let shortest = (1.5 / times.len() as f64).clamp(SHORTEST_FADE, 0.1);
        let constant = |fade: usize| shortest * (0.5 / shortest).powf(fade as f64 / (FADES - 1) as f64);
        let fades: [f64; FADES] = std::array::from_fn(constant);
        Self {
            runs,
            curves: curves.iter().map(|&(values, line)| (values, sources(line, &times).collect())).collect(),
            constants,
            renewals: steps.iter().map(|step| fades.map(|fade| -(-step / fade).exp_m1())).collect(),
            steps,
            marks: points.iter().map(|&point| times.partition_point(|&time| time < point)).collect(),
        }
    }

    pub(super) fn runs(&self) -> usize {
        self.runs
    }

    pub(super) fn points(&self) -> usize {
        self.marks.len()
    }

    /// The number of states, with so many curves and values of constants in a run.
    pub(crate) fn width_for(curves: usize, constants: usize) -> usize {
        1 + RADII.len() + curves * (4 + FADES + RADII.len()) + constants
    }

    pub(super) fn width(&self) -> usize {
        Self::width_for(self.curves.len(), self.constants.iter().map(|values| values.len() / self.runs).sum())
    }

    /// Visits each output point of `run` with its states. Their slopes are along `change`, or zero without one.
    pub(super) fn replay(&self, run: usize, change: Option<&Self>, mut visit: impl FnMut(usize, &[Dual])) {
        let row = |values: &'a [f64]| &values[run * (values.len() / self.runs)..][..values.len() / self.runs];
        let count = self.curves.len();
        let mut states = vec![Dual::default(); self.width()];
        let constants = self.constants.iter().enumerate().flat_map(|(at, values)| {
            let slopes = change.map(|change| row(change.constants[at]));
            let slope = move |at: usize| slopes.map_or(0.0, |own| own[at]);
            row(values).iter().enumerate().map(move |(at, &value)| Dual(value, slope(at)))
        });
        let first = Self::width_for(count, 0);
        states[first..].iter_mut().zip(constants).for_each(|(state, constant)| *state = constant);

        let (mut increments, mut marks) =
            (vec![Dual::default(); count], self.marks.iter().enumerate().peekable());
        for (at, (&step, renewals)) in self.steps.iter().zip(&self.renewals).enumerate() {
            let (time, rest) = states.split_at_mut(1);
            let (slips, rest) = rest.split_at_mut(RADII.len());
            let (balls, rest) = rest.split_at_mut(RADII.len() * count);
            time[0].0 += step;
            for (curve, own) in rest.chunks_mut(4 + FADES).take(count).enumerate() {
                let read = |history: &Self| history.curves[curve].1[at].value(row(history.curves[curve].0));
                let value = Dual(read(self), change.map_or(0.0, read));
                let ([last, rate, peak, trough], fades) =
                    own.split_first_chunk_mut().expect("4 + FADES states");
                increments[curve] = value - *last;
                *rate = if step > 0.0 { increments[curve] * step.recip() } else { Dual::default() };
                *last = value;
                *peak = if value.0 > peak.0 { value } else { *peak };
                *trough = if value.0 < trough.0 { value } else { *trough };
                for (fade, &share) in fades.iter_mut().zip(renewals) {
                    *fade = *fade + (value - *fade) * share;
                }
            }
            for ((ball, slip), radius) in balls.chunks_mut(count).zip(slips).zip(RADII) {
                *slip = *slip + clip(ball, &increments, radius);
            }
            if let Some((point, _)) = marks.next_if(|&(_, &mark)| mark == at) {
                visit(point, &states);
            }
        }
    }
}

/// Adds the `increments` to `ball` and returns it to within `radius`. Gives the length that was cut: the slip.
fn clip(ball: &mut [Dual], increments: &[Dual], radius: f64) -> Dual {
    ball.iter_mut().zip(increments).for_each(|(state, &increment)| *state = *state + increment);
    let length = ball.iter().map(|state| state.0 * state.0).sum::<f64>().sqrt();
    if length <= radius {
        return Dual::default();
    }
    let (growth, shrink) =
        (ball.iter().map(|state| state.0 * state.1).sum::<f64>() / length, radius / length);
    ball.iter_mut().for_each(|state| *state = Dual(state.0, state.1 - state.0 * growth / length) * shrink);
    Dual(length - radius, growth)
}

/// A value and its derivative.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Dual(pub(super) f64, pub(super) f64);

impl Add for Dual {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl Sub for Dual {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1)
    }
}

impl Mul<f64> for Dual {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0 * factor, self.1 * factor)
    }
}
