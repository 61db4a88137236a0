//! The Kalman filter and smoother of `a K + b diag(noise)`, where each fibre has its own `a` and `b`, and so its own gains.
//!
//! No gains are kept. The way back takes the points a piece at a time, and filters each piece again from a checkpoint.
//! It is the adjoint of the filter, so it also gives the derivatives of the likelihood.

#![expect(clippy::needless_range_loop, reason = "the indices are those of the formulas")]

use std::ops::{Add, Mul, Range, Sub};

use bytemuck::cast;
use pulp::Simd;

use super::machine::{self, Kernel, Machine, Vector};
use super::tuning::{FILTER_FIBRES, FILTER_POINTS};
use crate::Isa;

/// Bounds the fixed arrays. It allows four terms of smoothness 5/2.
pub(crate) const MAX_STATES: usize = 12;

/// A term has at most this many states, so no matrix of a step reaches further from its diagonal.
const BAND: usize = 3;

/// One row of the matrices of a step, from the diagonal on.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Band {
    /// The upper triangular `A` that moves the state, and its derivative by the logarithm of the length scale.
    pub(crate) transition: [[f64; BAND]; 2],
    /// The same for the covariance `Q` that the state gains.
    pub(crate) gained: [[f64; BAND]; 2],
}

/// `K` and the noise.
#[derive(Debug)]
pub(crate) struct Process {
    pub(crate) states: usize,
    /// The states that add up to a value.
    pub(crate) outputs: Vec<usize>,
    /// `states` rows for each point. The last ones serve all later points.
    pub(crate) steps: Vec<Band>,
    pub(crate) nugget: f64,
    /// The rounding error of the variance of `K`. No value is taken to be known better.
    pub(crate) floor: f64,
    pub(crate) noise: Vec<f64>,
}

/// What replaces the values `y` of a fibre with the matrix `M`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Output {
    /// Nothing: it sums `ln|M|`.
    LogDet,
    /// The innovations over their deviations.
    White,
    Values,
    /// `α = M⁻¹y`.
    Solved,
    /// `a K α`.
    Mean,
    /// The diagonal of `M⁻¹`.
    Precisions,
    /// That of `a K − a K M⁻¹ a K`.
    Hidden,
    /// `α`, with `K α` in the image, and the derivatives.
    Slopes,
}

/// Up to [`FILTER_FIBRES`] fibres, one after another.
pub(crate) struct Group<'a> {
    /// `a`, `b`, and the weight of `ln|M|` in the derivatives.
    pub(crate) scales: [[f64; FILTER_FIBRES]; 3],
    /// Whether the values are given as [`Output::White`].
    pub(crate) is_white: bool,
    pub(crate) output: Output,
    /// Those that are missing are zero.
    pub(crate) values: &'a mut [f64],
    pub(crate) image: &'a mut [f64],
    pub(crate) sums: &'a mut Sums,
}

#[derive(Clone, Default)]
pub(crate) struct Sums {
    pub(crate) log_dets: [f64; FILTER_FIBRES],
    /// `tr(M⁻¹ K)` and `tr(M⁻¹ diag(noise))`.
    pub(crate) traces: [[f64; FILTER_FIBRES]; 2],
    /// Each state's part of the derivatives by the logarithms of its length scale and its variance.
    pub(crate) states: [[f64; 2]; MAX_STATES],
    /// The derivative by the nugget.
    pub(crate) nugget: f64,
    /// That by each variance of the noise, unless this is empty.
    pub(crate) noise: Vec<f64>,
}

pub(crate) fn run(process: &Process, group: Group<'_>, isa: Isa) {
    struct Job<'a, 'b>(&'a Process, Group<'b>);
    impl Kernel for Job<'_, '_> {
        unsafe fn run<M: Machine>(self, machine: M) {
            if const { size_of::<Vector<M>>() == size_of::<Lanes<M>>() } {
                unreachable!();
            } else {
                // The usual kernels get loops of a fixed length.
                match (self.0.states, self.0.outputs.len()) {
                    (2, 1) => sweep::<M, 2>(machine, self.0, self.1),
                    (3, 1) => sweep::<M, 3>(machine, self.0, self.1),
                    _ => sweep::<M, MAX_STATES>(machine, self.0, self.1),
                }
            }
        }
    }
    // The filter waits for its own results, so one wide vector would gain little for its time to compile.
    let isa = if isa == Isa::Avx512 { Isa::Avx2 } else { isa };
    // SAFETY: this kernel has no conditions.
    unsafe { machine::run_on(isa, Job(process, group)) }
}

/// One number for each fibre.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes<M>([f64; FILTER_FIBRES], M);

macro_rules! lanewise {
    ($($name:ident = $operation:ident($($operand:ident),*)),*) => {$(
        #[inline(always)]
        fn $name(mut self $(, $operand: Self)*) -> Self {
            for first in 0..FILTER_FIBRES / M::lanes::<f64>() {
                let (machine, at) = (self.1, first * M::lanes::<f64>());
                // SAFETY: the fibres are a whole number of vectors.
                unsafe {
                    let own = self.0.as_mut_ptr().add(at);
                    let result = machine.simd().$operation(cast(machine.load(own)) $(, cast(machine.load($operand.0.as_ptr().add(at))))*);
                    machine.store(own, cast(result));
                }
            }
            self
        }
    )*};
}

impl<M: Machine> Lanes<M> {
    lanewise!(over = div_f64s(other), max = max_f64s(other), sqrt = sqrt_f64s());

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self([value; FILTER_FIBRES], self.1)
    }

    fn sum(self) -> f64 {
        self.0.iter().sum()
    }
}

macro_rules! operators {
    ($($operator:ident: $name:ident = $operation:ident),*) => {$(
        impl<M: Machine> $operator for Lanes<M> {
            type Output = Self;
            lanewise!($name = $operation(other));
        }
    )*};
}

operators!(Add: add = add_f64s, Sub: sub = sub_f64s, Mul: mul = mul_f64s);

/// The sum of `term` over a `range` that is not empty.
macro_rules! sum {
    ($index:ident in $range:expr, $term:expr) => {{
        let range: Range<usize> = $range;
        let $index = range.start;
        let mut sum = $term;
        for $index in range.start + 1..range.end {
            sum = sum + $term;
        }
        sum
    }};
}

/// The filter after one point.
#[derive(Clone, Copy)]
struct Record<M, const S: usize> {
    covariance: [[Lanes<M>; S]; S],
    state: [Lanes<M>; S],
    gain: [Lanes<M>; S],
    /// What was expected of the value, and by how much it missed.
    guess: Lanes<M>,
    error: Lanes<M>,
    /// The error's variance without the noise, and the reciprocal of all of it.
    signal: Lanes<M>,
    reciprocal: Lanes<M>,
    /// The input, then the output. The second is the image.
    values: [Lanes<M>; 2],
}

/// What the later points say of the state, and the sums over them.
struct Adjoint<M, const S: usize> {
    pull: [Lanes<M>; S],
    information: [[Lanes<M>; S]; S],
    traces: [Lanes<M>; 2],
    states: [[Lanes<M>; 2]; S],
    nugget: Lanes<M>,
}

impl Process {
    /// The states, the outputs and the rows of a point's step. They are constants unless `S` is [`MAX_STATES`].
    #[inline(always)]
    fn at<const S: usize>(&self, point: usize) -> (usize, &[usize], &[Band]) {
        let (states, outputs) =
            if S < MAX_STATES { (S, &[0][..]) } else { (self.states.min(S), &self.outputs[..]) };
        (states, outputs, &self.steps[(point * states).min(self.steps.len() - states)..][..states])
    }
}

fn sweep<M: Machine, const S: usize>(machine: M, process: &Process, mut group: Group<'_>) {
    let (size, zero) = (process.noise.len(), Lanes([0.0; FILTER_FIBRES], machine));
    let (vector, square) = ([zero; S], [[zero; S]; S]);
    let blank = Record {
        covariance: square,
        state: vector,
        gain: vector,
        guess: zero,
        error: zero,
        signal: zero,
        reciprocal: zero,
        values: [zero; 2],
    };
    let (mut tape, mut checkpoints) = (vec![blank; 1 + size.min(FILTER_POINTS)], Vec::new());
    let goes_back = !matches!(group.output, Output::LogDet | Output::White | Output::Values);
    let pieces = (0..size).step_by(FILTER_POINTS).map(|first| first..size.min(first + FILTER_POINTS));
    let filter = |tape: &mut [Record<M, S>], points: Range<usize>, group: &Group<'_>| {
        tape[1..].iter_mut().for_each(|record| record.values[0] = zero);
        for (lane, fibre) in group.values.chunks(size).enumerate().take(FILTER_FIBRES) {
            let records = tape[1..].iter_mut().zip(&fibre[points.clone()]);
            records.for_each(|(record, &y)| record.values[0].0[lane] = y);
        }
        machine.enter(
            #[inline(always)]
            || forward(process, points, group, tape),
        );
    };
    let write = |tape: &[Record<M, S>], points: Range<usize>, group: &mut Group<'_>| {
        for (which, target) in [&mut *group.values, &mut *group.image].into_iter().enumerate() {
            for (lane, fibre) in target.chunks_mut(size).enumerate().take(FILTER_FIBRES) {
                let values = fibre[points.clone()].iter_mut().zip(&tape[1..]);
                values.for_each(|(y, record)| *y = record.values[which].0[lane]);
            }
        }
    };
    for points in pieces.clone() {
        if goes_back {
            checkpoints.push((tape[0].covariance, tape[0].state));
            if points.end == size {
                break;
            }
        }
        filter(&mut tape, points.clone(), &group);
        if group.output == Output::LogDet {
            for (lane, sum) in group.sums.log_dets.iter_mut().enumerate() {
                let reciprocals = tape[1..=points.len()].iter().map(|record| record.reciprocal.0[lane]);
                *sum -= super::sums::log_product(reciprocals);
            }
        } else if !goes_back {
            write(&tape, points.clone(), &mut group);
        }
        tape[0] = tape[points.len()];
    }
    let (traces, states) = ([zero; 2], [[zero; 2]; S]);
    let mut adjoint = Adjoint { pull: vector, information: square, traces, states, nugget: zero };
    for (points, checkpoint) in pieces.rev().zip(checkpoints.into_iter().rev()) {
        (tape[0].covariance, tape[0].state) = checkpoint;
        filter(&mut tape, points.clone(), &group);
        machine.enter(
            #[inline(always)]
            || backward(process, points.clone(), &mut group, &mut tape, &mut adjoint),
        );
        write(&tape, points, &mut group);
    }
    group.sums.states.iter_mut().zip(adjoint.states).for_each(|(sums, own)| *sums = own.map(Lanes::sum));
    (group.sums.traces, group.sums.nugget) = (adjoint.traces.map(|own| own.0), adjoint.nugget.sum());
}

#[inline(always)]
fn forward<M: Machine, const S: usize>(
    process: &Process,
    points: Range<usize>,
    group: &Group<'_>,
    tape: &mut [Record<M, S>],
) {
    let zero = tape[0].guess.splat(0.0);
    let (a, b) = (Lanes(group.scales[0], zero.1), Lanes(group.scales[1], zero.1));
    let (nugget, floor) = (a * zero.splat(process.nugget), a * zero.splat(process.floor));
    let (mut moved, mut prior, mut cross) = ([[zero; S]; S], [[zero; S]; S], [zero; S]);
    for (row, point) in points.enumerate() {
        let ((states, outputs, step), (earlier, later)) =
            (process.at::<S>(point), tape.split_at_mut(row + 1));
        let (last, now, reach) = (&earlier[row], &mut later[0], |i: usize| BAND.min(states - i));
        for i in 0..states {
            now.state[i] = sum!(k in 0..reach(i), zero.splat(step[i].transition[0][k]) * last.state[i + k]);
            for j in i..states {
                moved[i][j] =
                    sum!(k in 0..reach(i), zero.splat(step[i].transition[0][k]) * last.covariance[i + k][j]);
            }
        }
        for i in 0..states {
            for j in i..states {
                let mut entry =
                    sum!(k in 0..reach(j), zero.splat(step[j].transition[0][k]) * moved[i][j + k]);
                if j - i < BAND {
                    entry = entry + a * zero.splat(step[i].gained[0][j - i]);
                }
                (prior[i][j], prior[j][i]) = (entry, entry);
            }
        }
        for i in 0..states {
            cross[i] = sum!(k in 0..outputs.len(), prior[i][outputs[k]]);
        }
        let noise = b * zero.splat(process.noise[point]);
        now.signal = sum!(k in 0..outputs.len(), cross[outputs[k]]).max(zero) + nugget.max(floor - noise);
        now.guess = sum!(k in 0..outputs.len(), now.state[outputs[k]]);
        let variance = now.signal + noise;
        now.reciprocal = zero.splat(1.0).over(variance);
        now.error = if group.is_white { now.values[0] * variance.sqrt() } else { now.values[0] - now.guess };
        match group.output {
            Output::White => now.values[0] = now.error * now.reciprocal.sqrt(),
            _ => now.values[0] = now.guess + now.error,
        }
        for i in 0..states {
            now.gain[i] = cross[i] * now.reciprocal;
            now.state[i] = now.state[i] + now.gain[i] * now.error;
            for j in i..states {
                let entry = prior[i][j] - now.gain[i] * cross[j];
                (now.covariance[i][j], now.covariance[j][i]) = (entry, entry);
            }
        }
    }
}

/// Means and variances are written so that they keep their digits where the noise dwarfs the signal.
#[inline(always)]
fn backward<M: Machine, const S: usize>(
    process: &Process,
    points: Range<usize>,
    group: &mut Group<'_>,
    tape: &mut [Record<M, S>],
    Adjoint { pull, information, traces, states: slopes, nugget }: &mut Adjoint<M, S>,
) {
    let zero = tape[0].guess.splat(0.0);
    let [a, b, weight] =
        [Lanes(group.scales[0], zero.1), Lanes(group.scales[1], zero.1), Lanes(group.scales[2], zero.1)];
    let (per_signal, output) = (zero.splat(1.0).over(a), group.output);
    let (mut earlier_pull, mut spread, mut moved) = ([zero; S], [zero; S], [[zero; S]; S]);
    for (row, point) in points.enumerate().rev() {
        let ((states, outputs, step), (earlier, later)) =
            (process.at::<S>(point), tape.split_at_mut(row + 1));
        let (last, now, noise) = (&earlier[row], &mut later[0], b * zero.splat(process.noise[point]));
        let pulled = sum!(i in 0..states, now.gain[i] * pull[i]);
        let solved = now.error * now.reciprocal - pulled;
        let mean = now.guess + now.error * (now.signal * now.reciprocal) + noise * pulled;
        now.values = [if output == Output::Mean { mean } else { solved }, mean * per_signal];
        for &i in outputs {
            pull[i] = pull[i] + solved;
        }
        for j in 0..states {
            earlier_pull[j] =
                sum!(k in 0..BAND.min(j + 1), zero.splat(step[j - k].transition[0][k]) * pull[j - k]);
        }
        if !matches!(output, Output::Solved | Output::Mean) {
            for i in 0..states {
                spread[i] = sum!(j in 0..states, information[i][j] * now.gain[j]);
            }
            let known = sum!(i in 0..states, now.gain[i] * spread[i]);
            let precision = now.reciprocal + known;
            for &o in outputs {
                for i in 0..states {
                    information[i][o] = information[i][o] - spread[i];
                    information[o][i] = information[o][i] - spread[i];
                }
                for &i in outputs {
                    information[i][o] = information[i][o] + precision;
                }
            }
            for i in 0..states {
                for j in 0..states {
                    moved[i][j] = sum!(k in 0..BAND.min(j + 1), zero.splat(step[j - k].transition[0][k]) * information[i][j - k]);
                }
            }
            if output == Output::Slopes {
                let by_variance = weight * precision - solved * solved;
                *nugget = *nugget + a * by_variance;
                if let Some(sum) = group.sums.noise.get_mut(point) {
                    *sum = (b * by_variance).sum();
                }
                traces[0] = traces[0] + precision * zero.splat(process.nugget);
                traces[1] = traces[1] + precision * zero.splat(process.noise[point]);
                for m in 0..states {
                    let smoothed =
                        last.state[m] + sum!(j in 0..states, last.covariance[j][m] * earlier_pull[j]);
                    for k in 0..BAND.min(m + 1) {
                        // An entry of `Q` off the diagonal stands for two.
                        let (i, copies) = (m - k, if k == 0 { 1.0 } else { 2.0 });
                        let gained = zero.splat(copies * step[i].gained[0][k]);
                        let slope = zero.splat(copies * step[i].gained[1][k]);
                        let by_gained = a * (weight * information[i][m] - pull[i] * pull[m]);
                        let by_move = weight * sum!(j in 0..states, moved[i][j] * last.covariance[j][m])
                            - pull[i] * smoothed;
                        slopes[i][0] = slopes[i][0]
                            + (by_gained * slope + by_move * zero.splat(2.0 * step[i].transition[1][k]));
                        slopes[i][1] = slopes[i][1] + by_gained * gained;
                        traces[0] = traces[0] + information[i][m] * gained;
                    }
                }
            } else if output == Output::Hidden {
                now.values[0] = (noise * (now.signal * now.reciprocal - noise * known)).max(zero);
            } else {
                now.values[0] = precision;
            }
            for i in 0..states {
                for j in i..states {
                    let entry = sum!(k in 0..BAND.min(i + 1), zero.splat(step[i - k].transition[0][k]) * moved[i - k][j]);
                    (information[i][j], information[j][i]) = (entry, entry);
                }
            }
        }
        *pull = earlier_pull;
    }
}
