use super::*;
use crate::Dataset;

fn moved(from: &Grid, values: &[f64], onto: Option<&Grid>) -> Result<(Vec<f64>, bool)> {
    let data = Dataset::builder().input("load", from, values).build()?;
    let values = resample_input(&data.inputs()[0], onto)?;
    Ok((values.to_vec(), matches!(values, Cow::Borrowed(_))))
}

fn line(values: &[f64]) -> Grid {
    Grid::line(values).unwrap()
}

#[test]
fn a_grid_rounded_to_f32_is_the_same_grid() {
    let exact = [0.1, 0.2, 0.7];
    let rounded = line(&exact.map(|value| f64::from(value as f32)));
    assert_eq!(moved(&rounded, &[1.0, 5.0, 2.0], Some(&line(&exact))).unwrap(), (vec![1.0, 5.0, 2.0], true));
}

#[test]
fn lines_are_interpolated_whatever_their_offset() {
    for offset in [0.0, 1.7e9] {
        let [from, onto] = [[0.0, 2.0, 4.0], [0.5, 2.0, 3.0]].map(|points| line(&points.map(|x| x + offset)));
        assert_eq!(moved(&from, &[0.0, 4.0, 2.0], Some(&onto)).unwrap().0, [1.0, 4.0, 3.0]);
    }
}

#[test]
fn a_short_input_is_refused_with_both_ranges() {
    let error = moved(&line(&[0.0, 1.0]), &[1.0, 2.0], Some(&line(&[0.0, 1.5]))).unwrap_err().to_string();
    assert!(["`load`", "from 0 to 1,", "from 0 to 1.5"].iter().all(|part| error.contains(part)), "{error}");
}

#[test]
fn unordered_points_match_in_any_order() {
    let named = |labels: [&str; 2]| Grid::named(labels).unwrap();
    assert_eq!(moved(&named(["a", "b"]), &[1.0, 2.0], Some(&named(["b", "a"]))).unwrap().0, [2.0, 1.0]);
    let error = moved(&named(["a", "b"]), &[1.0, 2.0], Some(&named(["c", "a"]))).unwrap_err();
    assert!(error.to_string().contains("`c` is missing"));
    let from = Grid::points(2, [0.1f32, 0.3, 0.1, 0.2].map(f64::from)).unwrap();
    let onto = Grid::points(2, [0.1, 0.2, 0.1, 0.3]).unwrap();
    assert_eq!(moved(&from, &[1.0, 2.0], Some(&onto)).unwrap().0, [2.0, 1.0]);
}

#[test]
fn a_scalar_is_a_curve_of_one_point() {
    assert_eq!(moved(&line(&[3.0]), &[1.0, 2.0], None).unwrap(), (vec![1.0, 2.0], true));
    assert!(moved(&line(&[3.0, 4.0]), &[1.0, 2.0], None).is_err());
    let data = Dataset::builder().scalar("speed", [1.0, 2.0]).build().unwrap();
    assert_eq!(*resample_input(&data.inputs()[0], Some(&line(&[3.0]))).unwrap(), [1.0, 2.0]);
}

#[test]
fn outputs_are_missing_outside_their_range_and_across_gaps() {
    let builder = Dataset::builder().scalar("speed", [1.0]);
    let data = builder.output("y", &line(&[0.0, 1.0, 2.0, 3.0]), [0.0, 2.0, f64::NAN, 6.0]).build().unwrap();
    let placed = |onto: &[f64]| {
        let mut notices = Vec::new();
        let values = place_outputs(data.outputs().unwrap(), &line(onto), &mut notices).unwrap();
        format!("{values:?} {}", notices.len())
    };
    assert_eq!(placed(&[-1.0, 0.5, 1.0, 1.5, 3.0, 4.0]), "[NaN, 1.0, 2.0, NaN, 6.0, NaN] 1");
    // On a finer grid nothing is made up, and beside a point that the grid lacks, only its neighbours.
    assert_eq!(placed(&[0.0, 0.5, 1.0, 2.0, 3.0]), "[0.0, NaN, 2.0, NaN, 6.0] 0");
    assert_eq!(placed(&[-0.25, 0.25, 0.5, 0.75, 1.0]), "[NaN, 0.5, NaN, NaN, 2.0] 1");
}
