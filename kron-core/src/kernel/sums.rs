//! Sums over plain slices, in `f64`.

use crate::{Element, Error, Result};

/// Runs a loop over slices on the widest vectors, which changes none of its results.
#[inline(always)]
pub(crate) fn each<I: Iterator>(items: I, body: impl FnMut(I::Item)) {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || items.for_each(body),
    );
}

pub(crate) fn add<E: Element>(scale: f64, source: &[E], target: &mut [E]) -> Result<()> {
    Error::check_size("the length of the result", source.len(), target.len())?;
    each(target.iter_mut().zip(source), |(sum, term)| {
        *sum = E::from_f64(sum.to_f64() + scale * term.to_f64())
    });
    Ok(())
}

/// `Σ ln value`. One logarithm serves as many values as their product can hold.
pub(crate) fn log_product(values: impl Iterator<Item = f64>) -> f64 {
    let (total, product) = values.fold((0.0, 1.0), |(total, product): (f64, f64), value| {
        if (product * value).is_normal() { (total, product * value) } else { (total + product.ln(), value) }
    });
    total + product.ln()
}

/// `Σ a · b` in `f64`, in independent partial sums that the compiler can vectorise.
pub(crate) fn dot<A: Element, B: Element>(a: &[A], b: &[B]) -> f64 {
    const LANES: usize = 8;
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        (0..LANES).for_each(|lane| sums[lane] += a[lane].to_f64() * b[lane].to_f64());
    }
    a_rest.iter().zip(b_rest).fold(sums.iter().sum(), |sum, (a, b)| sum + a.to_f64() * b.to_f64())
}
