//! Work on single entries equals the CPU's, and so do its errors.

use kron_core::backend::{Backend, Cpu, Tensor};
use kron_core::mode::Mode;
use kron_core::{Element, Result, bf16, f16};

use crate::{open, stand_in};

type Call<'a, E> = &'a dyn Fn(&dyn Backend<E>, &Tensor<E>, &mut Tensor<E>) -> Result<()>;

/// Zero and powers of two, whose products, quotients and sums every type holds exactly.
fn powers(len: usize, step: usize) -> Vec<f64> {
    (0..len).map(|at| [0.0, 1.0, -2.0, 0.5, 4.0, -1.0, 2.0][(at * step + at / 7) % 7]).collect()
}

fn compare<E: Element>(cuda: &dyn Backend<E>) {
    // Tells whether the call succeeded.
    let same = |source: &[f64], target: &[f64], call: Call<'_, E>| {
        let [found, expected] = [cuda, &Cpu::new()].map(|backend| {
            let narrow = |values: &[f64]| Vec::from_iter(values.iter().map(|&value| E::from_f64(value)));
            let [x, mut y] = [source, target].map(|values| backend.upload(&narrow(values)).unwrap());
            (call(backend, &x, &mut y).map_err(|error| error.to_string()), backend.download(&y).unwrap())
        });
        assert_eq!(found, expected);
        found.0.is_ok()
    };
    // 1,500 values are more than the stand-in's grid has threads.
    for (period, len) in [(500, 1500), (1500, 1500), (1, 3), (0, 0), (4, 0), (0, 4), (4, 6)] {
        let (weights, mut x) = (powers(period, 1), powers(len, 3));
        assert_eq!(same(&weights, &x, &|on, x, y| on.add(-0.5, x, y)), period == len);
        let fits = len.is_multiple_of(period);
        x.iter_mut()
            .zip(&weights)
            .filter(|(_, weight)| fits && **weight == 0.0)
            .for_each(|(x, _)| *x = f64::NAN);
        assert_eq!(same(&weights, &x, &|on, x, y| on.multiply(x, y)), fits);
        assert_eq!(same(&weights, &x, &|on, x, y| on.divide(x, y)), fits);
    }
    for (outer, inner) in [(1, 1), (3, 170), (500, 1), (0, 2), (2, 0)] {
        let mode = Mode::new(outer, 5, inner).unwrap();
        for (indices, rows, fits) in
            [(&[4, 0, 2][..], 3, true), (&[], 0, true), (&[1, 5], 2, false), (&[1], 2, outer * inner == 0)]
        {
            let (whole, part) = (powers(mode.values(), 2), powers(outer * rows * inner, 5));
            assert_eq!(same(&whole, &part, &|on, x, y| on.gather(mode, indices, x, y)), fits);
            assert_eq!(same(&part, &whole, &|on, x, y| on.scatter(mode, indices, x, y)), fits);
        }
    }
}

#[test]
fn weights_sums_and_chosen_indices_equal_the_cpus() {
    stand_in::on_device(|ordinal| {
        let cuda = open(ordinal);
        compare::<f64>(&cuda);
        compare::<f32>(&cuda);
        compare::<f16>(&cuda);
        compare::<bf16>(&cuda);
    });
}
