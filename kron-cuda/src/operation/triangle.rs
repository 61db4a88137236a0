//! The Cholesky factorisation and the inverse of one large matrix.

use kron_core::faer::{Mat, MatRef};
use kron_core::mode::Mode;
use kron_core::{Real, Result, Structure};

use super::factor::{self, Factor};
use super::reduce;
use crate::driver::Buffer;
use crate::program::{CHOLESKY_CORNER, CHOLESKY_PANEL, CHOLESKY_UPDATE, NARROW_FIBRES, Program, TILE};

/// The fewest rows that are worth the device. Here a core's `n³/3` flops at 40 GFLOP/s take 1.1 ms, and the
/// matrix's way there and back at 10 GB/s takes 0.4 ms, before the launches.
pub(crate) const LARGE: usize = 512;

/// From one lower triangle to another. A pivot that fails is left as zero or NaN.
pub(crate) fn cholesky(program: &Program<f64>, matrix: MatRef<'_, f64>) -> Result<Mat<f64>> {
    let size = matrix.nrows();
    Mode::new(1, size, 1)?.check_product(matrix.shape(), size, size)?;
    let entries = factor::upload_matrix(program.device(), matrix, Structure::Lower)?;
    for begin in (0..size).step_by(TILE) {
        let below = size.saturating_sub(begin + TILE);
        let (arguments, tiles) = ([entries.address(), size as u64, begin as u64], below.div_ceil(TILE));
        // SAFETY: the buffer holds size × size entries, `begin` is inside, and the corner gets one block.
        unsafe {
            program.launch(CHOLESKY_CORNER, 1, arguments)?;
            program.launch(CHOLESKY_PANEL, below.div_ceil(NARROW_FIBRES), arguments)?;
            program.launch(CHOLESKY_UPDATE, tiles * (tiles + 1) / 2, arguments)?;
        }
    }
    reduce::square(size, &entries.download(entries.len())?)
}

/// `L⁻ᵀ diag(weights) L⁻¹`, as the Gram matrix of the columns of `√weights L⁻¹`.
pub(crate) fn inverse<T: Real>(program: &Program<T>, lower: &Factor<T>, weights: &[f64]) -> Result<Mat<T>> {
    let (device, size) = (program.device(), weights.len());
    let columns = Mode::new(size, size, 1)?;
    let (mut x, ones) =
        (Buffer::zeros(device, columns.values())?, Buffer::upload(device, &vec![T::ONE; size])?);
    let diagonal = Vec::from_iter((0..size).map(|index| index * (size + 1)));
    program.pick(Mode::new(1, x.len(), 1)?, &diagonal, [&x, &ones], true)?;
    lower.solve(program, columns, &mut x)?;
    let roots = Vec::from_iter(weights.iter().map(|weight| T::from_f64(weight.sqrt())));
    program.weigh(&Buffer::upload(device, &roots)?, &mut x, false)?;
    program.gram(Mode::new(1, size, size)?, &x, &x)
}
