//! Missing values in inputs.

use super::{Grid, Input, line};
use crate::{Error, Result};

/// The most consecutive points that are bridged: a twentieth of a long curve, and one to three of a short one.
fn longest_gap(points: usize) -> usize {
    (points / 20).max(((points + 2) / 4).min(3))
}

/// Interpolates short gaps inside curves and returns the notice. Any other gap is an error.
pub(super) fn fill_gaps(input: &mut Input, ids: &[String]) -> Result<Option<String>> {
    let points = input.points();
    let (name, grid, values) = (&input.name, input.grid.as_ref(), &mut input.values);
    let (mut filled, mut first_run) = (0, None);
    for (curve, id) in values.chunks_mut(points).zip(ids) {
        let mut end = 0;
        while let Some(offset) = curve[end..].iter().position(|value| value.is_nan()) {
            let start = end + offset;
            end = start + curve[start..].iter().take_while(|value| value.is_nan()).count();
            let refuse = |why: &str| {
                let place = match grid {
                    Some(grid) if end - start < points => format!(" at {}", grid.point_name(start)),
                    _ => String::new(),
                };
                Error::data(format!(
                    "input `{name}` has no value in run `{id}`{place}{why}; fill it in or remove the run"
                ))
            };
            let Some(line) = grid.and_then(Grid::as_line).filter(|_| end - start < points) else {
                return Err(refuse(""));
            };
            if start == 0 || end == points {
                return Err(refuse(", and a gap at an end of a curve cannot be interpolated"));
            }
            let (length, longest) = (end - start, longest_gap(points));
            if length > longest {
                return Err(refuse(&format!(
                    ", in a gap of {length} points where at most {longest} are interpolated"
                )));
            }
            for at in start..end {
                let weight = (line[at] - line[start - 1]) / (line[end] - line[start - 1]);
                curve[at] = line::blend(curve[start - 1], curve[end], weight);
            }
            filled += length;
            first_run.get_or_insert(id);
        }
    }
    Ok(first_run.map(|id| match filled {
        1 => format!("input `{name}`: a missing value in run `{id}` was interpolated"),
        _ => format!("input `{name}`: {filled} missing values were interpolated, the first in run `{id}`"),
    }))
}
