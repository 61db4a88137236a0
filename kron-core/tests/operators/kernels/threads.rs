//! Results do not depend on the number of threads, on work that is large enough to be shared out.

use kron_core::faer::Mat;
use kron_core::mode::{self, Mode};
use kron_core::{Cholesky, Element, Isa, Par, Structure};

use crate::bounds::entries;
use crate::guards::with_scratch;
use crate::in_each_precision;
use crate::random::{Random, plan, widen};

/// Asserts that `run` gives the same finite bits on one thread and on pools of several.
fn assert_same_on_any_pool(case: &str, run: impl Fn(Par) -> Vec<f64> + Sync) {
    let bits = |values: Vec<f64>| values.into_iter().map(f64::to_bits).collect::<Vec<_>>();
    let alone = run(Par::Seq);
    assert!(alone.iter().all(|value| value.is_finite()), "{case}");
    let alone = bits(alone);
    // The last pool is smaller than the parallelism that is asked for.
    for (pool, threads) in [(2, 2), (3, 3), (2, 7)] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(pool).build().unwrap();
        assert!(bits(pool.install(|| run(Par::rayon(threads)))) == alone, "{case}: {threads} threads differ");
    }
}

fn check_kernels<E: Element>(shape: &[usize], isa: Isa) {
    let random = &mut Random::new(1);
    let mut factors = |structure, extra| -> Vec<_> {
        shape.iter().map(|&n| random.matrix::<E::Real>((structure, n + extra, n))).collect()
    };
    let k = plan::<E::Real>(&factors(Structure::Dense, 1), isa);
    let llt = Cholesky::from_lower(plan::<E::Real>(&factors(Structure::Lower, 0), isa)).unwrap();
    let (x, other) = (random.vector::<E>(k.ncols()), random.vector::<E>(k.ncols()));
    assert_same_on_any_pool(&format!("{:?}, {isa}, {shape:?}", E::PRECISION), |par| {
        let (mut product, mut solved) = (vec![E::zeroed(); k.nrows()], x.clone());
        with_scratch(k.apply_scratch(&x, &product, par), |stack| k.apply_into(&x, &mut product, par, stack))
            .unwrap();
        with_scratch(llt.solve_scratch(&x, par), |stack| llt.solve_in_place(&mut solved, par, stack))
            .unwrap();
        let mut results = [widen(&product), widen(&solved)].concat();
        for (index, b) in [(0, &other), (1, &x), (shape.len() - 1, &other)] {
            let mode = Mode::of(shape, index).unwrap();
            let mut gram = Mat::zeros(mode.size(), mode.size());
            let request = mode::gram_scratch::<E>(mode, par);
            with_scratch(request, |stack| mode::gram_into(mode, &x, b, gram.as_mut(), isa, par, stack))
                .unwrap();
            results.extend(widen(&entries(&gram)));
        }
        results
    });
}

#[test]
fn kernels_give_the_same_bits() {
    for isa in Isa::available() {
        in_each_precision!(check_kernels(&[2, 151, 101], isa));
        check_kernels::<f64>(&[8, 7, 8, 8, 6, 8], isa);
        check_kernels::<kron_core::f16>(&[5, 61, 25, 29], isa);
    }
    check_kernels::<f64>(&[521, 153], Isa::best());
}

/// The large mode comes first, where it reads the source, or later, where it works in place.
fn check_rows<E: Element>(shape: &[usize], isa: Isa) {
    let random = &mut Random::new(3);
    let factors = Vec::from_iter(shape.iter().map(|&n| random.matrix::<E::Real>((Structure::Dense, n, n))));
    let k = plan::<E::Real>(&factors, isa);
    let x = random.vector::<E>(k.ncols());
    assert_same_on_any_pool(&format!("{:?}, {isa}, {shape:?}", E::PRECISION), |par| {
        let mut product = vec![E::zeroed(); k.nrows()];
        with_scratch(k.apply_scratch(&x, &product, par), |stack| k.apply_into(&x, &mut product, par, stack))
            .unwrap();
        widen(&product)
    });
}

#[test]
fn threads_that_divide_the_rows_of_a_product_give_the_same_bits() {
    for isa in Isa::available() {
        for shape in [&[603, 29][..], &[2, 611, 13], &[31, 597]] {
            in_each_precision!(check_rows(shape, isa));
        }
    }
}

#[test]
fn factorisations_and_gradients_give_the_same_bits() {
    let random = &mut Random::new(2);
    let factors = [2, 150, 90].map(|n| random.covariance::<f64>(Structure::Dense, n, 100.0));
    let (k, y) = (plan::<f64>(&factors, Isa::best()), random.vector::<f64>(27_000));
    assert_same_on_any_pool("gradients", |par| {
        let (llt, eigen) = (k.cholesky().unwrap(), k.eigen().unwrap().with_noise(0.1).unwrap());
        let (mut first, mut second) = Default::default();
        with_scratch(llt.gradient_scratch(&y, par), |stack| llt.gradient_into(&y, &mut first, par, stack))
            .unwrap();
        with_scratch(eigen.gradient_scratch(&y, par), |stack| {
            eigen.gradient_into(&y, &mut second, par, stack)
        })
        .unwrap();
        let all = |g: kron_core::Gradient<f64>| {
            g.factors().iter().flat_map(entries).chain([g.value(), g.noise()]).collect::<Vec<_>>()
        };
        [all(first), all(second)].concat()
    });
}
