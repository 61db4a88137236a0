use std::f64::consts::PI;

use faer::Mat;

use super::{RADIAL, check_gradient, kernel, uniform};
use crate::Grid;
use crate::kernel::GridKernel;
use crate::kernel::GridParameter::{Length, Period, PeriodicLength, Weight};

/// An even line, an uneven one, a single point and a plane.
fn grids(size: usize) -> [Grid; 4] {
    let uneven: Vec<_> = (0..size).map(|i| (i as f64 / 25.0).powi(2)).collect();
    let plane = Grid::points(2, uniform(size as u64, 2 * size));
    [Grid::even(-1.0, 2.0, size), Grid::line(uneven), Grid::line([0.3]), plane].map(Result::unwrap)
}

fn values(kernel: &GridKernel) -> Vec<f64> {
    uniform(5, kernel.parameters().len()).iter().map(|x| 1.0 + x / 2.0).collect()
}

#[test]
fn parameters_come_in_order_of_appearance() {
    let [x, y] =
        [0, 1].map(|dimension| [Length { dimension }, PeriodicLength { dimension }, Period { dimension }]);
    let expected = [x[0], y[0], Weight, x[1], y[1], x[2], y[2]];
    assert_eq!(GridKernel::new(&kernel("se + periodic"), 2).parameters(), expected);
}

#[test]
fn matrices_match_the_formula() {
    for (rows, others) in grids(53).iter().zip(&grids(29)) {
        let count = rows.dimensions();
        let kernel = GridKernel::new(&kernel("matern32 + se * periodic"), count);
        let values = values(&kernel);
        let (weight, later) = (values[count], &values[count + 1..]);
        let formula = |a: &[f64], b: &[f64]| {
            let sum = |term: &dyn Fn(usize, f64) -> f64| {
                (0..count).map(|d| term(d, a[d] - b[d]).powi(2)).sum::<f64>()
            };
            let z = (3.0 * sum(&|d, lag| lag / values[d])).sqrt();
            let waves = sum(&|d, lag| (PI * lag / later[2 * count + d]).sin() / later[count + d]);
            (1.0 + z) * (-z).exp() + weight * (-sum(&|d, lag| lag / later[d]) / 2.0 - 2.0 * waves).exp()
        };
        assert_eq!(kernel.variance(&values), 1.0 + weight);
        for (columns, found) in
            [(rows, kernel.matrix(&values, rows)), (others, kernel.cross(&values, rows, others))]
        {
            for (i, a) in rows.coordinates().chunks(count).enumerate() {
                for (j, b) in columns.coordinates().chunks(count).enumerate() {
                    assert!((found[(i, j)] - formula(a, b)).abs() < 2e-14, "at {a:?} and {b:?}");
                }
            }
        }
    }
}

#[test]
fn gradients_match_finite_differences() {
    let composite =
        ["periodic", "matern52 + periodic", "(se + matern12) * periodic * matern32 + (se + periodic)"];
    for text in RADIAL.into_iter().chain(composite) {
        for grid in &grids(47) {
            let kernel = GridKernel::new(&kernel(text), grid.dimensions());
            let values = values(&kernel);
            let matrix = |values: &[f64]| kernel.matrix(values, grid);
            check_gradient(&values, matrix, |weights| kernel.gradient(&values, grid, weights.as_ref()));
        }
    }
}

#[test]
fn named_points_match_by_label() {
    let kernel = GridKernel::new(&kernel("se + periodic"), 0);
    let (all, some) = (Grid::named(["a", "b", "c"]).unwrap(), Grid::named(["c", "z"]).unwrap());
    assert!(kernel.parameters().is_empty());
    assert_eq!(kernel.variance(&[]), 1.0);
    assert!(kernel.matrix(&[], &all) == Mat::<f64>::identity(3, 3));
    assert!(kernel.cross(&[], &some, &all) == faer::mat![[0.0, 0.0, 1.0], [0.0, 0.0, 0.0]]);
}
