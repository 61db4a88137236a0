//! Scaling by a Kronecker spectrum, and its log-determinant. Only the short diagonals go up.

use kron_core::{Element, Power, Result, Spectrum};

use super::reduce::Partial;
use crate::driver::Buffer;
use crate::program::{LOG_DET, Program, SCALE_SPECTRUM, THREADS};

/// A spectrum as `spectrum_entry` reads it, in one buffer: the sizes, then each term's diagonals.
/// With it come the first four arguments of both kernels.
fn upload<E: Element>(program: &Program<E>, spectrum: &Spectrum<E::Real>) -> Result<(Buffer<u64>, [u64; 4])> {
    let terms = spectrum.terms();
    let sizes = terms[0].iter().rev().map(|diagonal| diagonal.len() as u64);
    let entries = terms.iter().flat_map(|term| term.iter().rev().flatten());
    let words: Vec<u64> = sizes.chain(entries.map(|entry| entry.to_f64().to_bits())).collect();
    let words = Buffer::upload(program.device(), &words)?;
    let (sizes, modes) = (words.address(), terms[0].len() as u64);
    Ok((words, [sizes, sizes + modes * size_of::<u64>() as u64, modes, terms.len() as u64]))
}

impl<E: Element> Program<E> {
    pub(crate) fn scale(&self, spectrum: &Spectrum<E::Real>, power: Power, x: &mut Buffer<E>) -> Result<()> {
        if spectrum.check_scale(power, x.len())? == 0 {
            return Ok(());
        }
        let (root, divide) = match power {
            Power::One => (0, 0),
            Power::Half => (1, 0),
            Power::MinusHalf => (1, 1),
            Power::MinusOne => (0, 1),
        };
        let (_words, [sizes, diagonals, modes, terms]) = upload(self, spectrum)?;
        let arguments = [sizes, diagonals, modes, terms, x.address(), x.len() as u64, root, divide];
        // SAFETY: no diagonal is empty, each is read modulo its size, and they are freed after the kernel.
        Ok(unsafe { self.launch(SCALE_SPECTRUM, x.len().div_ceil(THREADS), arguments) }?)
    }

    pub(crate) fn log_det(&self, spectrum: &Spectrum<E::Real>) -> Result<f64> {
        spectrum.check_invertible()?;
        let len: usize = spectrum.terms()[0].iter().map(Vec::len).product();
        isize::try_from(len).map_err(|_| kron_core::Error::Overflow)?;
        let (_words, [sizes, diagonals, modes, terms]) = upload(self, spectrum)?;
        let partial = Partial::new(self.device(), 1, len, 1)?;
        let arguments = [sizes, diagonals, modes, terms, len as u64, partial.parts as u64, partial.address()];
        // SAFETY: each diagonal is read modulo its size, or not at all if one is empty, and each part
        // has a value to write.
        unsafe { self.launch(LOG_DET, partial.parts, arguments) }?;
        Ok(partial.total(self)?[0])
    }
}
