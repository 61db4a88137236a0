//! Brings curves onto another grid, such as the one a model was trained on.

use std::borrow::Cow;

use super::line::{self, Source};
use super::matching::find_points;
use super::{Grid, Input, Outputs};
use crate::{Error, Result, limits};

/// The input as `runs × points` on the training grid `onto`, which is `None` for a scalar.
pub(crate) fn resample_input<'a>(input: &'a Input, onto: Option<&Grid>) -> Result<Cow<'a, [f64]>> {
    let refuse = |detail: &str| {
        let describe =
            |grid: Option<&Grid>| grid.map_or_else(|| "one value per run".to_owned(), Grid::describe);
        let (name, has, needs) = (input.name(), describe(input.grid()), describe(onto));
        Error::data(format!("input `{name}` has {has}, but the model was trained on {needs}{detail}"))
    };
    let (from, onto) = match (input.grid(), onto) {
        (Some(from), Some(onto)) => (from, onto),
        _ if input.points() == 1 && onto.map_or(1, Grid::size) == 1 => {
            return Ok(Cow::Borrowed(input.values()));
        }
        _ => return Err(refuse("")),
    };
    let sources = sources(from, onto).ok_or_else(|| refuse(""))?;
    match sources.iter().position(|&source| source == Source::Absent) {
        Some(_) if onto.dimensions() == 1 => Err(refuse("; give curves that cover that range")),
        Some(point) => Err(refuse(&format!("; the point `{}` is missing", onto.point_name(point)))),
        None => gather(input.values(), from.size(), &sources),
    }
}

/// The outputs as `tasks × runs × points` on `onto`: NaN outside their range and across missing values.
pub(crate) fn resample_outputs<'a>(outputs: &'a Outputs, onto: &Grid) -> Result<Cow<'a, [f64]>> {
    resample_curves(outputs.values(), outputs.grid(), onto, "the grid of the outputs")
}

/// Curves on `from`, moved to `onto`. It is an error, which names `what`, if no point of `onto` gets a value.
pub(super) fn resample_curves<'a>(
    values: &'a [f64],
    from: &Grid,
    onto: &Grid,
    what: &str,
) -> Result<Cow<'a, [f64]>> {
    match sources(from, onto) {
        Some(sources) if sources.iter().any(|&source| source != Source::Absent) => {
            gather(values, from.size(), &sources)
        }
        _ => Err(Error::data(format!(
            "{what} has {}, and covers none of the {}",
            from.describe(),
            onto.describe()
        ))),
    }
}

/// `None` for grids of different kinds.
fn sources(from: &Grid, onto: &Grid) -> Option<Vec<Source>> {
    let [from, onto] = &from.in_common_terms(onto);
    if let (Some(from), Some(onto)) = (from.as_line(), onto.as_line()) {
        return Some(line::sources(from, onto).collect());
    }
    let source = |found: Option<usize>| found.map_or(Source::Absent, Source::Point);
    (from.dimensions() == onto.dimensions())
        .then(|| find_points(from, onto).into_iter().map(source).collect())
}

fn gather<'a>(values: &'a [f64], points: usize, sources: &[Source]) -> Result<Cow<'a, [f64]>> {
    if sources.iter().copied().eq((0..points).map(Source::Point)) {
        return Ok(Cow::Borrowed(values));
    }
    let curves = values.chunks(points);
    limits::check_memory(8.0 * curves.len() as f64 * sources.len() as f64, "interpolating the curves")?;
    let mut moved = Vec::with_capacity(curves.len() * sources.len());
    for curve in curves {
        moved.extend(sources.iter().map(|source| source.value(curve)));
    }
    Ok(Cow::Owned(moved))
}

#[cfg(test)]
mod tests {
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
        assert_eq!(
            moved(&rounded, &[1.0, 5.0, 2.0], Some(&line(&exact))).unwrap(),
            (vec![1.0, 5.0, 2.0], true)
        );
    }

    #[test]
    fn lines_are_interpolated_whatever_their_offset() {
        for offset in [0.0, 1.7e9] {
            let [from, onto] =
                [[0.0, 2.0, 4.0], [0.5, 2.0, 3.0]].map(|points| line(&points.map(|x| x + offset)));
            assert_eq!(moved(&from, &[0.0, 4.0, 2.0], Some(&onto)).unwrap().0, [1.0, 4.0, 3.0]);
        }
    }

    #[test]
    fn a_short_input_is_refused_with_both_ranges() {
        let error = moved(&line(&[0.0, 1.0]), &[1.0, 2.0], Some(&line(&[0.0, 1.5]))).unwrap_err().to_string();
        assert!(
            ["`load`", "from 0 to 1,", "from 0 to 1.5"].iter().all(|part| error.contains(part)),
            "{error}"
        );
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
        let data =
            builder.output("y", &line(&[0.0, 1.0, 2.0, 3.0]), [0.0, 2.0, f64::NAN, 6.0]).build().unwrap();
        let values =
            resample_outputs(data.outputs().unwrap(), &line(&[-1.0, 0.5, 1.0, 1.5, 3.0, 4.0])).unwrap();
        assert_eq!(format!("{values:?}"), "[NaN, 1.0, 2.0, NaN, 6.0, NaN]");
    }
}
