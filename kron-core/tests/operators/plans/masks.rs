//! Incomplete grids against the dense matrix of the observed entries.

use kron_core::faer::Mat;
use kron_core::{Error, Isa, Par, Real, Structure, reference};

use super::system::{CONDITION, SUMS, Sum, System};
use crate::bounds::assert_close;
use crate::guards::with_scratch;
use crate::random::{Random, forms, property, widen};

fn check<T: Real>(system: &System, random: &mut Random) {
    let dense = system.dense();
    let observed: Vec<bool> = (0..dense.nrows()).map(|_| random.chance(0.7)).collect();
    let kept: Vec<usize> = (0..observed.len()).filter(|&i| observed[i]).collect();
    let block = Mat::from_fn(kept.len(), kept.len(), |i, j| dense[(kept[i], kept[j])]);
    let values = widen(&random.vector::<T>(kept.len()));
    let spread = |values: &[f64], missing: f64| -> Vec<f64> {
        (0..observed.len()).map(|i| kept.binary_search(&i).map_or(missing, |at| values[at])).collect()
    };
    let y: Vec<T> = spread(&values, f64::NAN).into_iter().map(T::from_f64).collect();
    let solved = spread(&reference::matvec(&reference::inverse(&block).unwrap(), &values), 0.0);
    let tolerance = system.tolerance::<T>();
    for isa in Isa::available() {
        let masked = system.eigen::<T>(Isa::best()).masked(&observed).unwrap();
        let masked = masked.with_isa(isa).unwrap().with_tolerance(tolerance).unwrap();
        assert_close(
            &masked.apply(&y).unwrap(),
            &spread(&reference::matvec(&block, &values), 0.0),
            tolerance,
            "product",
        );
        // Two strided vectors, of which the first is zero.
        let mut rows = Mat::from_fn(2, y.len(), |i, j| if i == 0 { T::ZERO } else { y[j] });
        let mut batch = rows.as_mut().transpose_mut();
        let convergence = with_scratch(masked.solve_scratch(&batch, Par::Seq), |stack| {
            masked.solve_in_place(&mut batch, Par::Seq, stack)
        })
        .unwrap();
        assert!(convergence.residual() <= tolerance && convergence.iterations() <= y.len() - kept.len() + 2);
        assert!(rows.row(0).iter().all(|&value| value == T::ZERO));
        assert_close(
            &rows.row(1).iter().copied().collect::<Vec<_>>(),
            &solved,
            CONDITION * tolerance,
            "solve",
        );
    }
}

#[test]
fn masked_operators_match_the_dense_block() {
    property(25, forms(100), |forms, random| {
        for sum in SUMS {
            let system = System::new(forms, sum, random);
            check::<f64>(&system, random);
            check::<f32>(&system, random);
        }
    });
}

#[test]
fn failure_to_converge_is_reported() {
    let random = &mut Random::new(1);
    let system = System::new(&[(Structure::Dense, 0, 6), (Structure::Dense, 0, 9)], Sum::Noise, random);
    let observed: Vec<bool> = (0..54).map(|i| i % 3 > 0).collect();
    let (masked, y) = (system.eigen::<f64>(Isa::best()).masked(&observed).unwrap(), random.vector::<f64>(54));
    let cut_short = masked.clone().with_max_iterations(1).solve(&y);
    assert!(matches!(cut_short, Err(Error::NotConverged { iterations: 1, residual, .. }) if residual > 1e-6));
    let out_of_reach = masked.clone().with_tolerance(1e-30).unwrap().solve(&y);
    assert!(
        matches!(out_of_reach, Err(Error::NotConverged { iterations: ..200, residual, .. }) if residual < 1e-14)
    );
    for scale in [1e-200, 1e200] {
        let scaled: Vec<f64> = y.iter().map(|y| y * scale).collect();
        let expected: Vec<f64> = masked.solve(&y).unwrap().0.iter().map(|x| x * scale).collect();
        assert_close(&masked.solve(&scaled).unwrap().0, &expected, 1e-7, "scaled");
    }
}
