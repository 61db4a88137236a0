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
    let (scratch, staged) =
        (scratch.cast::<Row<M>>(), Column { first: scratch.cast::<E::Real>(), stride: width as isize });
    for first_fibre in (fibres.start..fibres.end).step_by(groups * width) {
        // SAFETY: the scratch holds these rows, and each bundle is some points of our own fibres.
        unsafe {
            scratch.write_bytes(0, RECURRENCE_ROWS + (1 + groups) * states);
            for piece in 0..pieces {
                let first = RECURRENCE_ROWS * if recurrence.transposed { pieces - 1 - piece } else { piece };
                let rows = RECURRENCE_ROWS.min(size - first);
                for (group, from) in (first_fibre..fibres.end).step_by(width).take(groups).enumerate() {
                    let bundle = |tensor: *mut E, start: usize, most: usize| {
                        let (tensor, count) = (tensor.add(first * inner), most.min(fibres.end - start));
                        Bundle { tensor, size, rows, inner, start, count }
                    };
                    let vectors = |tensor: *mut E| {
                        let starts = (from..fibres.end).step_by(lanes).take(RECURRENCE_VECTORS);
                        starts.map(move |start| {
                            let column = Column { first: staged.first.add(start - from), ..staged };
                            (bundle(tensor, start, lanes), column)
                        })
                    };
                    let [next, now] = [0, 1 + group].map(|at| {
                        std::slice::from_raw_parts_mut(scratch.add(RECURRENCE_ROWS + at * states), states)
                    });
                    let whole = |tensor| bundle(tensor, from, width).contiguous(width);
                    let ends = whole(fibres.source.cast_mut()).zip(whole(fibres.target));
                    if let Some((source, target)) = ends.filter(|_| size_of::<E>() == size_of::<E::Real>()) {
                        let (source, target) = (source.first.cast(), target.first.cast());
                        let piece = Piece { recurrence, first, rows, source, target, stride: inner };
                        piece.advance(machine, action, now, next);
                        continue;
                    }
                    vectors(fibres.source.cast_mut()).for_each(|(from, to)| panel::gather(machine, from, to));
                    let (source, target) = (staged.first, staged.first);
                    Piece { recurrence, first, rows, source, target, stride: width }
                        .advance(machine, action, now, next);
                    vectors(fibres.target).for_each(|(to, from)| panel::scatter(machine, from, to));
                }
            }
        }
    }
}

/// The points from `first` on. Each has a whole [`Row`] of the source and of the target, `stride` after the last.
#[derive(Clone, Copy)]
struct Piece<'a, T> {
    recurrence: &'a Recurrence<T>,
    first: usize,
    rows: usize,
    source: *mut T,
    target: *mut T,
    stride: usize,
}

impl<T: Real> Piece<'_, T> {
    /// Takes the points through their steps. The usual states stay in registers, and their loops have no branch.
    #[inline(never)]
    unsafe fn advance<M: Machine>(
        self,
        machine: M,
        action: Action,
        state: &mut [Row<M>],
        spare: &mut [Row<M>],
    ) {
        let kind = [action == Action::Solve, self.recurrence.transposed];
        macro_rules! fixed {
            ($states:literal, $kind:expr) => {{
                let mut now: [Row<M>; $states] = std::array::from_fn(|index| state[index]);
                let mut next = now;
                self.take_steps(machine, $kind, &mut now, &mut next);
                state[..$states].copy_from_slice(&now);
            }};
        }
        machine.enter(
            #[inline(always)]
            // SAFETY: the caller vouches for the rows.
            move || unsafe {
                match (self.recurrence.states, kind) {
                    (2, [true, false]) => fixed!(2, [true, false]),
                    (2, [true, true]) => fixed!(2, [true, true]),
                    (2, [false, back]) => fixed!(2, [false, back]),
                    (3, [true, false]) => fixed!(3, [true, false]),
                    (3, [true, true]) => fixed!(3, [true, true]),
                    (3, [false, back]) => fixed!(3, [false, back]),
                    (4, [false, false]) => fixed!(4, [false, false]),
                    (6, [false, false]) => fixed!(6, [false, false]),
                    _ => self.take_steps(machine, kind, state, spare),
                }
            },
        );
    }

    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "the indices address registers and memory alike")]
    unsafe fn take_steps<M: Machine>(
        self,
        machine: M,
        [solves, back]: [bool; 2],
        now: &mut [Row<M>],
        next: &mut [Row<M>],
    ) {
        let Self { recurrence, first, rows, source, target, stride } = self;
        let (states, side, lanes) = (now.len(), now.len() + 1, M::lanes::<T>());
        let (steps, last) = (recurrence.steps.as_ptr(), recurrence.stored() - 1);
        let (down, across) = if back { (1, side) } else { (side, 1) };
        let ahead = (RECURRENCE_ROWS * stride) as isize * if back { -1 } else { 1 };
        for turn in 0..rows {
            let row = if back { rows - 1 - turn } else { turn };
            // SAFETY: the step is stored, an entry's indices are below `side`, and the caller vouches for the row.
            unsafe {
                let step = steps.add((first + row).min(last) * side * side);
                let entry = |i: usize, j: usize| *step.add(i * down + j * across);
                let (source, target) = (source.add(row * stride), target.add(row * stride));
                // The hardware does not follow rows that lie far apart.
                for line in 0..size_of::<Row<M>>().div_ceil(ALIGNMENT) {
                    machine.prefetch(source.wrapping_offset(ahead).wrapping_byte_add(line * ALIGNMENT));
                }
                let diagonal = machine.splat(if solves { T::ONE / entry(0, 0) } else { entry(0, 0) });
                let mut white = [machine.zero(); RECURRENCE_VECTORS];
                for v in 0..RECURRENCE_VECTORS {
                    white[v] = machine.load(source.add(v * lanes));
                    let mut sum = if solves { white[v] } else { machine.zero() };
                    for j in 0..states {
                        sum = match solves {
                            true => machine.sub_product::<T>(sum, machine.splat(entry(0, j + 1)), now[j][v]),
                            false => machine.add_product::<T>(sum, machine.splat(entry(0, j + 1)), now[j][v]),
                        };
                    }
                    white[v] = if solves { machine.mul::<T>(sum, diagonal) } else { white[v] };
                    let result =
                        if solves { white[v] } else { machine.add_product::<T>(sum, diagonal, white[v]) };
                    machine.store(target.add(v * lanes), result);
                }
                for i in 0..states {
                    for v in 0..RECURRENCE_VECTORS {
                        let mut sum = machine.mul::<T>(machine.splat(entry(i + 1, 1)), now[0][v]);
                        for j in 1..states {
                            sum =
                                machine.add_product::<T>(sum, machine.splat(entry(i + 1, j + 1)), now[j][v]);
                        }
                        next[i][v] = machine.add_product::<T>(sum, machine.splat(entry(i + 1, 0)), white[v]);
                    }
                }
            }
            now.copy_from_slice(&next[..states]);
        }
    }
}
