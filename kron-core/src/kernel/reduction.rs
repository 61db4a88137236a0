//! Householder's reduction of a symmetric matrix to a tridiagonal one.
//!
//! A step passes over the rest of one triangle once. It subtracts the last step's update, and multiplies the result,
//! as both triangles, by the next reflection's vector. The triangle is packed in the order in which it is read.

use faer::MatRef;
use pulp::Simd;

use super::machine::{self, Kernel, Machine};
use super::packed::Line;
use super::share;
use super::tuning::{BLOCK_ROWS, REDUCTION_ROWS};
use crate::backend::Cpu;
use crate::backend::entries::{add, dot};
use crate::{Result, size};

/// Columns that are taken together. With their sums and factors they fill 16 registers.
const COLUMNS: usize = 4;

/// A block of rows of such a strip. The strip starts with the block on the diagonal, which holds both triangles.
type Tile = [[f64; BLOCK_ROWS]; COLUMNS];

/// The diagonal of `Qᵀ S matrix S Q`, and the entries beside it, where `S` is `diag(scales)`. The lower triangle is read.
///
/// `Q` is the product of the reflections `I − u uᵀ`. `keep` is handed each `u`, from the row after its step's on.
pub(crate) fn reduce(
    matrix: MatRef<'_, f64>,
    scales: &[f64],
    host: Cpu,
    keep: &mut dyn FnMut(usize, &[f64]),
) -> Result<[Vec<f64>; 2]> {
    let (size, padded) = (matrix.nrows(), matrix.nrows().next_multiple_of(BLOCK_ROWS));
    let first_row = |column: usize| column / BLOCK_ROWS * BLOCK_ROWS;
    let mut lines = size::zeros::<Line>(
        size::product([padded, padded + BLOCK_ROWS, size_of::<f64>()])? / 2 / size_of::<Line>(),
    )?;
    let (mut rest, mut strips) = (bytemuck::cast_slice_mut::<_, Tile>(&mut lines), Vec::new());
    for first in (0..size).step_by(COLUMNS) {
        let strip;
        (strip, rest) = rest.split_at_mut((padded - first_row(first)) / BLOCK_ROWS);
        for j in first..size.min(first + COLUMNS) {
            for (tile, top) in strip.iter_mut().zip((first_row(j)..size).step_by(BLOCK_ROWS)) {
                for (entry, i) in tile[j - first].iter_mut().zip(top..size) {
                    *entry = matrix[(i.max(j), i.min(j))] * scales[i] * scales[j];
                }
            }
        }
        strips.push((first, strip));
    }
    // The update that is due is `v wᵀ + w vᵀ`. Each vector is zero in the rows that are done.
    let [mut v, mut w, mut u] = [(); 3].map(|()| vec![0.0; padded]);
    let (mut sums, mut diagonal, mut beside) =
        (vec![vec![0.0; padded]; size / REDUCTION_ROWS + 1], Vec::new(), Vec::new());
    for step in 0..size {
        let column = strips[step / COLUMNS].1.iter().map(|tile| &tile[step % COLUMNS]);
        u[first_row(step)..]
            .chunks_mut(BLOCK_ROWS)
            .zip(column)
            .for_each(|(own, stored)| own.copy_from_slice(stored));
        let pairs = v[step..].iter().zip(&w[step..]);
        u[step..].iter_mut().zip(pairs).for_each(|(entry, (a, b))| *entry -= a * w[step] + b * v[step]);
        diagonal.push(u[step]);
        u[..=step].fill(0.0);
        if step + 1 == size {
            break;
        }
        beside.push(reflect(&mut u[step + 1..]));
        keep(step, &u[step + 1..size]);

        let (top, pieces) = (first_row(step + 1), (size - step) / REDUCTION_ROWS + 1);
        let (mut rest, mut jobs) = (&mut strips[(step + 1) / COLUMNS..], Vec::new());
        for (piece, sums) in sums[..pieces].iter_mut().enumerate() {
            // Equal areas of the triangle.
            let later = (1.0 - 1.0 / (pieces - piece) as f64).sqrt() * rest.len() as f64;
            let own;
            (own, rest) = rest.split_at_mut(rest.len() - later as usize);
            jobs.push((own, sums));
        }
        // What was read last is still in the cache.
        if step % 2 == 1 {
            jobs.reverse();
        }
        share(host.par().degree().min(pieces), jobs.into_iter(), |(): &mut (), (strips, sums)| {
            sums[top..].fill(0.0);
            // SAFETY: this kernel has no conditions.
            unsafe { machine::run_on(host.isa(), Pass { strips, vectors: [&v, &w, &u], sums }) };
            Ok(())
        })?;
        w[..=step].fill(0.0);
        w[step + 1..].copy_from_slice(&sums[0][step + 1..]);
        sums[1..pieces].iter().try_for_each(|sums| add(1.0, &sums[step + 1..], &mut w[step + 1..]))?;
        add(-0.5 * dot(&w[top..], &u[top..]), &u[top..], &mut w[top..])?;
        std::mem::swap(&mut v, &mut u);
    }
    Ok([diagonal, beside])
}

/// Overwrites `column`, whose entries are at most about 1, with the `u` that takes it to a multiple of the first unit
/// vector, and gives that multiple.
fn reflect(column: &mut [f64]) -> f64 {
    let (first, below) = (column[0], dot(&column[1..], &column[1..]));
    if below < f64::EPSILON.powi(4) {
        column.fill(0.0);
        return first;
    }
    let length = (first * first + below).sqrt().copysign(first);
    column[0] += length;
    let scale = (length * column[0]).sqrt().recip();
    column.iter_mut().for_each(|entry| *entry *= scale);
    -length
}

/// Updates `strips` by `v` and `w`, and adds their part of the product with `u` to `sums`.
struct Pass<'a, 'b> {
    strips: &'a mut [(usize, &'b mut [Tile])],
    vectors: [&'a [f64]; 3],
    sums: &'a mut [f64],
}

impl Kernel for Pass<'_, '_> {
    unsafe fn run<M: Machine>(self, machine: M) {
        let Self { strips, vectors: [v, w, u], sums } = self;
        machine.enter(
            #[inline(always)]
            move || {
                for (first, strip) in strips {
                    let (top, mut dots) = (*first / BLOCK_ROWS * BLOCK_ROWS, [machine.zero(); COLUMNS]);
                    let end = top + strip.len() * BLOCK_ROWS;
                    assert!([v.len(), w.len(), u.len(), sums.len()] == [end; 4]);
                    let mut factors = [[machine.zero(); 3]; COLUMNS];
                    for j in 0..COLUMNS {
                        factors[j] = [
                            machine.splat(w[*first + j]),
                            machine.splat(v[*first + j]),
                            machine.splat(u[*first + j]),
                        ];
                    }
                    for (block, tile) in strip.iter_mut().enumerate() {
                        for part in 0..BLOCK_ROWS / M::lanes::<f64>() {
                            let (lane, row) = (
                                part * M::lanes::<f64>(),
                                top + block * BLOCK_ROWS + part * M::lanes::<f64>(),
                            );
                            // SAFETY: the vectors are as long as the strip, and a block is a whole number of lanes.
                            unsafe {
                                let (v, w) =
                                    (machine.load(v.as_ptr().add(row)), machine.load(w.as_ptr().add(row)));
                                let (u, mut sum) =
                                    (machine.load(u.as_ptr().add(row)), machine.load(sums.as_ptr().add(row)));
                                for j in 0..COLUMNS {
                                    let place = tile[j].as_mut_ptr().add(lane);
                                    let entry =
                                        machine.sub_product::<f64>(machine.load(place), v, factors[j][0]);
                                    let entry = machine.sub_product::<f64>(entry, w, factors[j][1]);
                                    machine.store(place, entry);
                                    sum = machine.add_product::<f64>(sum, entry, factors[j][2]);
                                    dots[j] = machine.add_product::<f64>(dots[j], entry, u);
                                }
                                if block > 0 {
                                    machine.store(sums.as_mut_ptr().add(row), sum);
                                }
                            }
                        }
                    }
                    for j in 0..COLUMNS {
                        sums[*first + j] += machine.simd().reduce_sum_f64s(dots[j]);
                    }
                }
            },
        );
    }
}
