//! Triangular matrices that are applied point by point, through a few numbers of state.

use std::sync::Arc;

use faer::MatMut;

use super::machine::{Machine, Vector};
use super::panel::{self, Bundle, Column};
use super::tuning::{ALIGNMENT, RECURRENCE_GROUPS, RECURRENCE_ROWS, RECURRENCE_VECTORS};
use super::{Action, Fibres};
use crate::{Element, Real, Result, size};

/// A lower triangle `L` in linear space and time. From a state `x = 0`, each point `i` in turn does
/// `[yᵢ; x] ← Mᵢ [zᵢ; x]`, and then `y = L z`. For `Lᵀ` the points go backwards, with each `Mᵢᵀ`.
///
/// A back end reads it through [`Factor::recurrence`](crate::Factor::recurrence).
#[derive(Clone, Debug)]
pub struct Recurrence<T> {
    size: usize,
    states: usize,
    steps: Arc<Vec<T>>,
    transposed: bool,
}

impl<T: Real> Recurrence<T> {
    /// `steps` holds at least one matrix, unless `size` is 0.
    pub(crate) fn new(size: usize, states: usize, steps: Vec<T>) -> Self {
        assert!(steps.len().is_multiple_of((states + 1).pow(2)) && (size == 0 || !steps.is_empty()));
        Self { size, states, steps: Arc::new(steps), transposed: false }
    }

    /// The number of points.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The length of the state.
    pub fn states(&self) -> usize {
        self.states
    }

    /// The matrices `Mᵢ`, each row-major with `states + 1` rows. The last one serves all later points.
    pub fn steps(&self) -> &[T] {
        &self.steps
    }

    /// Whether it stands for `Lᵀ`.
    pub fn is_transposed(&self) -> bool {
        self.transposed
    }

    /// The number of matrices.
    pub(crate) fn stored(&self) -> usize {
        self.steps.len() / (self.states + 1).pow(2)
    }

    pub(crate) fn transposed(&self) -> Self {
        Self { transposed: !self.transposed, ..self.clone() }
    }

    pub(crate) fn cast<U: Real>(&self) -> Recurrence<U> {
        let steps = self.steps.iter().map(|entry| U::from_f64(entry.to_f64())).collect();
        Recurrence { transposed: self.transposed, ..Recurrence::new(self.size, self.states, steps) }
    }

    /// The squares of the entries. Its state is one triangle of `x xᵀ`.
    pub(crate) fn squared(&self) -> Result<Self> {
        let side = self.states + 1;
        let mut pairs = vec![(0, 0)];
        pairs.extend((1..side).flat_map(|a| (1..=a).map(move |b| (a, b))));
        let mut steps = size::zeros(size::product([self.stored(), pairs.len(), pairs.len()])?)?;
        for (new, old) in steps.chunks_mut(pairs.len().pow(2)).zip(self.steps.chunks(side * side)) {
            for (row, &(a, b)) in new.chunks_mut(pairs.len()).zip(&pairs) {
                let (first, second) = (&old[a * side..], &old[b * side..]);
                for (entry, &(c, d)) in row.iter_mut().zip(&pairs) {
                    *entry = first[c] * second[d] + if c == d { T::ZERO } else { first[d] * second[c] };
                }
            }
        }
        Ok(Self { transposed: self.transposed, ..Self::new(self.size, pairs.len() - 1, steps) })
    }

    fn step(&self, point: usize) -> &[T] {
        let len = (self.states + 1).pow(2);
        &self.steps[point.min(self.stored() - 1) * len..][..len]
    }

    /// A column of `L`, from the diagonal down.
    fn column(&self, column: usize) -> impl Iterator<Item = T> {
        let mut vector = vec![T::ZERO; self.states + 1];
        vector[0] = T::ONE;
        (column..self.size).map(move |point| {
            let times = |row: &[T]| row.iter().zip(&vector).fold(T::ZERO, |sum, (&m, &x)| sum + m * x);
            vector = self.step(point).chunks(self.states + 1).map(times).collect();
            std::mem::replace(&mut vector[0], T::ZERO)
        })
    }

    pub(crate) fn entry(&self, row: usize, column: usize) -> T {
        let (row, column) = if self.transposed { (column, row) } else { (row, column) };
        match row.checked_sub(column) {
            None => T::ZERO,
            Some(0) => self.step(row)[0],
            Some(below) => self.column(column).nth(below).unwrap_or(T::ZERO),
        }
    }

    /// Writes the triangle to `matrix`.
    pub(crate) fn unpack(&self, matrix: MatMut<'_, T>) {
        let mut lower = if self.transposed { matrix.transpose_mut() } else { matrix };
        for column in 0..self.size {
            (column..).zip(self.column(column)).for_each(|(row, entry)| lower[(row, column)] = entry);
        }
    }
}

/// The bytes of scratch that [`run`] needs: some rows of the fibres, a state after a step, and each group's state.
pub(super) fn scratch(states: usize) -> usize {
    (RECURRENCE_ROWS + (1 + RECURRENCE_GROUPS) * states) * RECURRENCE_VECTORS * ALIGNMENT
}

type Row<M> = [Vector<M>; RECURRENCE_VECTORS];

/// Applies `recurrence`, or its inverse, to `fibres`.
///
/// # Safety
/// The sizes agree, and `scratch` has [`scratch`] aligned bytes.
pub(super) unsafe fn run<M: Machine, E: Element>(
    machine: M,
    action: Action,
    recurrence: &Recurrence<E::Real>,
    fibres: &Fibres<'_, E>,
    scratch: *mut u8,
) {
    let (lanes, size, inner) = (M::lanes::<E::Real>(), recurrence.size, fibres.inner);
    let (states, pieces, width) =
        (recurrence.states, size.div_ceil(RECURRENCE_ROWS), RECURRENCE_VECTORS * lanes);
    // Where fibres share cache lines and pages, many take a piece before any takes the next.
    let groups = inner.div_ceil(width).min(RECURRENCE_GROUPS);
    let scratch = scratch.cast::<Row<M>>();
    for first_fibre in (fibres.start..fibres.end).step_by(groups * width) {
        // SAFETY: the scratch holds these rows, and each bundle is some points of our own fibres.
        unsafe {
            scratch.write_bytes(0, RECURRENCE_ROWS + (1 + groups) * states);
            for piece in 0..pieces {
                let first = RECURRENCE_ROWS * if recurrence.transposed { pieces - 1 - piece } else { piece };
                let rows = RECURRENCE_ROWS.min(size - first);
                for (group, from) in (first_fibre..fibres.end).step_by(width).take(groups).enumerate() {
                    let vectors = |tensor: *mut E| {
                        let starts = (from..fibres.end).step_by(lanes).take(RECURRENCE_VECTORS);
                        starts.enumerate().map(move |(v, start)| {
                            let (tensor, count) = (tensor.add(first * inner), lanes.min(fibres.end - start));
                            let first = scratch.cast::<E::Real>().add(v * lanes);
                            let column = Column { first, stride: width as isize };
                            (Bundle { tensor, size, rows, inner, start, count }, column)
                        })
                    };
                    let part =
                        |start: usize, len: usize| std::slice::from_raw_parts_mut(scratch.add(start), len);
                    vectors(fibres.source.cast_mut()).for_each(|(from, to)| panel::gather(machine, from, to));
                    let [next, now] = [0, 1 + group].map(|at| part(RECURRENCE_ROWS + at * states, states));
                    advance(machine, action, recurrence, first, part(0, rows), [now, next]);
                    vectors(fibres.target).for_each(|(to, from)| panel::scatter(machine, from, to));
                }
            }
        }
    }
}

/// Takes `values`, which start at point `first`, through their steps. The usual states stay in registers.
#[inline(never)]
fn advance<M: Machine, T: Real>(
    machine: M,
    action: Action,
    recurrence: &Recurrence<T>,
    first: usize,
    values: &mut [Row<M>],
    [state, spare]: [&mut [Row<M>]; 2],
) {
    #[inline(always)]
    fn fixed<M: Machine, const STATES: usize>(
        state: &mut [Row<M>],
        body: impl FnOnce(&mut [Row<M>], &mut [Row<M>]),
    ) {
        let mut now: [Row<M>; STATES] = std::array::from_fn(|index| state[index]);
        let mut next = now;
        body(&mut now, &mut next);
        state[..STATES].copy_from_slice(&now);
    }
    macro_rules! steps {
        () => {
            #[inline(always)]
            |now, next| take_steps(machine, action, recurrence, first, values, now, next)
        };
    }
    machine.enter(
        #[inline(always)]
        || match recurrence.states {
            2 => fixed::<M, 2>(state, steps!()),
            3 => fixed::<M, 3>(state, steps!()),
            6 => fixed::<M, 6>(state, steps!()),
            _ => take_steps(machine, action, recurrence, first, values, state, spare),
        },
    );
}

#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices address registers and memory alike")]
fn take_steps<M: Machine, T: Real>(
    machine: M,
    action: Action,
    recurrence: &Recurrence<T>,
    first: usize,
    values: &mut [Row<M>],
    now: &mut [Row<M>],
    next: &mut [Row<M>],
) {
    let (states, side, last) = (now.len(), now.len() + 1, recurrence.stored() - 1);
    let (down, across) = if recurrence.transposed { (1, side) } else { (side, 1) };
    for turn in 0..values.len() {
        let row = if recurrence.transposed { values.len() - 1 - turn } else { turn };
        let step = &recurrence.steps[(first + row).min(last) * side * side..][..side * side];
        // SAFETY: both indices are below `side`, and the strides are 1 and `side`.
        let entry = |i: usize, j: usize| unsafe { *step.get_unchecked(i * down + j * across) };
        let (diagonal, reciprocal) = (machine.splat(entry(0, 0)), machine.splat(T::ONE / entry(0, 0)));
        // One vector after another, so that only its new state needs registers beside the old ones.
        for v in 0..RECURRENCE_VECTORS {
            let mut white = values[row][v];
            values[row][v] = if action == Action::Solve {
                for j in 0..states {
                    white = machine.sub_product::<T>(white, machine.splat(entry(0, j + 1)), now[j][v]);
                }
                white = machine.mul::<T>(white, reciprocal);
                white
            } else {
                let mut known = machine.zero();
                for j in 0..states {
                    known = machine.add_product::<T>(known, machine.splat(entry(0, j + 1)), now[j][v]);
                }
                machine.add_product::<T>(known, diagonal, white)
            };
            for i in 0..states {
                let mut sum = machine.zero();
                for j in 0..states {
                    sum = machine.add_product::<T>(sum, machine.splat(entry(i + 1, j + 1)), now[j][v]);
                }
                next[i][v] = machine.add_product::<T>(sum, machine.splat(entry(i + 1, 0)), white);
            }
        }
        now.copy_from_slice(&next[..states]);
    }
}
