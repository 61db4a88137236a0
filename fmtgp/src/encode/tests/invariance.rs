use super::{METHODS, assert_close, distances, encoder, uneven, walks};
use crate::Grid;

const RUNS: usize = 15;
const POINTS: usize = 37;

fn all_methods() -> impl Iterator<Item = String> {
    METHODS.into_iter().map(|method| format!("encoding = '{method}'"))
}

#[test]
fn standardised_rows_are_centred_with_total_variance_one() {
    let values = walks(RUNS, POINTS);
    for settings in all_methods() {
        let encoder = encoder(&uneven(POINTS), &values, &settings);
        let encoded = encoder.encode(&values);
        assert_close(&[encoded.iter().map(|x| x * x).sum()], &[RUNS as f64], 1e-13, &settings);
        assert!(encoded.iter().step_by(encoder.coefficients()).sum::<f64>().abs() < 1e-13, "{settings}");
    }
}

#[test]
fn units_and_offsets_do_not_matter() {
    let (grid, values) = (uneven(POINTS), walks(RUNS, POINTS));
    let change = |values: &[f64], unit: f64| values.iter().map(|x| (x + 1e3) * unit).collect::<Vec<_>>();
    for settings in all_methods() {
        let expected = distances(&encoder(&grid, &values, &settings), &values);
        for (value_unit, grid_unit) in [(1e150, 1e150), (1e-150, 1e-150), (-1e290, 1e-290), (1e-290, 1e290)] {
            let grid = Grid::line(change(grid.coordinates(), grid_unit)).unwrap();
            let values = change(&values, value_unit);
            // The offset costs three digits, and the gaps between eigenvalues up to two.
            assert_close(
                &distances(&encoder(&grid, &values, &settings), &values),
                &expected,
                1e-11,
                &settings,
            );
        }
    }
}

#[test]
fn the_order_of_runs_does_not_matter_even_among_equal_energies() {
    let grid = Grid::even(0.0, 1.0, 32).unwrap();
    let (random, probes) = (walks(RUNS, 32), walks(5, 32));
    // With each curve's mirror image in the set, mirrored coefficients tie.
    let values: Vec<f64> = random.iter().chain(random.iter().rev()).copied().collect();
    for settings in all_methods().map(|settings| settings + "\ncomponents = 5") {
        let expected = distances(&encoder(&grid, &values, &settings), &probes);
        for shift in 1..8 {
            let mut moved = values.clone();
            moved.rotate_left(32 * shift);
            assert_close(
                &distances(&encoder(&grid, &moved, &settings), &probes),
                &expected,
                1e-12,
                &settings,
            );
        }
    }
}

#[test]
fn a_row_has_the_same_bits_alone_and_on_any_number_of_threads() {
    let (grid, values) = (uneven(150), walks(130, 150));
    for settings in all_methods() {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| encoder(&grid, &values, &settings))
        });
        assert_eq!(one, three);
        let alone: Vec<f64> = values.chunks(150).flat_map(|row| one.encode(row)).collect();
        assert_eq!(alone, one.encode(&values));
    }
}

#[test]
fn a_complete_basis_keeps_the_l2_distance_at_any_length() {
    for points in 2..=19 {
        let (grid, mut values) = (uneven(points), walks(8, points));
        // Equal ends let the Fourier basis hold these curves too.
        values.chunks_mut(points).for_each(|row| row[points - 1] = row[0]);
        let expected = distances(&encoder(&grid, &values, "standardize = false"), &values);
        for method in METHODS {
            let size = if method == "bspline" { format!("basis_size = {points}") } else { String::new() };
            let settings =
                format!("encoding = '{method}'\nstandardize = false\nwhiten = false\ninertia = 1\n{size}");
            let encoder = encoder(&grid, &values, &settings);
            assert_close(
                &distances(&encoder, &values),
                &expected,
                1e-10,
                &format!("{method}, {points} points"),
            );
            assert!(
                method == "none" || encoder.description.ends_with(" 100% of the variance"),
                "{encoder:?}"
            );
        }
    }
}
