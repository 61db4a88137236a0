//! Principal component analysis.

use faer::{Mat, MatRef};

use super::dense::{columns, length, variances};
use super::request::Request;
use crate::Result;
use crate::linalg::{eigen, gram, product};

/// The leading principal directions of centred `rows`, as orthonormal columns, and the variance along each.
///
/// `unit` names what a column of `rows` is. A variance up to `rounding` is noise.
pub(super) fn directions(
    rows: MatRef<'_, f64>,
    rounding: f64,
    unit: &str,
    request: &mut Request<'_>,
) -> Result<(Mat<f64>, Vec<f64>)> {
    let (runs, width) = rows.shape();
    // XᵀX and XXᵀ share their non-zero eigenvalues, so the smaller serves.
    let by_runs = runs < width;
    let tall = if by_runs { rows.transpose() } else { rows };
    let (values, vectors) = eigen(gram(tall.transpose()).as_ref())?;
    let spectrum: Vec<f64> = values.iter().rev().map(|value| value / runs as f64).collect();
    let floor = rounding.max(spectrum[0] * f64::EPSILON * (runs + width) as f64);
    let (most, limit) =
        if runs <= width { (runs - 1, format!("{runs} runs")) } else { (width, format!("{width} {unit}")) };
    let kept = request.select(&spectrum, floor, most, &limit)?;
    let mut directions = columns(vectors.as_ref().reverse_cols(), &kept);
    if by_runs {
        directions = product(rows.transpose(), directions.as_ref());
    }
    for at in 0..directions.ncols() {
        // The largest entry is made positive, so that scores do not depend on the route.
        let direction = directions.col_as_slice_mut(at);
        let peak = direction.iter().fold(0.0_f64, |peak, &x| if x.abs() > peak.abs() { x } else { peak });
        let length = length(direction).copysign(peak);
        direction.iter_mut().for_each(|entry| *entry /= length);
    }
    let variances = variances(product(rows, directions.as_ref()).as_ref());
    Ok((directions, variances))
}
