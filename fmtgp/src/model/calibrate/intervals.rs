//! The factor on each standard deviation that makes 95% intervals hold 95% of new runs, along the whole curve.
//!
//! It is the root mean square of a column's standardised leave-one-out errors, widened for the tails of
//! those errors, for the few runs that the scale rests on, and for the fitted hyperparameters.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::gp::{Interpolation, Shape};
use crate::model::state::bridge;
use crate::score::INTERVAL;
use crate::sort;
use crate::tuning::{CONTEST_RUNS, FEWEST_RUNS, MOST_PARAMETERS, QUANTILE_RANGE, TRUSTED_RUNS};

/// The scales, from the squared standardised leave-one-out errors. Each task has fitted some `parameters` for each
/// of its independent columns.
pub(crate) fn scales(
    squares: &[f64],
    (shape, grid): (Shape, &crate::Grid),
    pinned: &[bool],
    parameters: &[f64],
    replicates: &[usize],
) -> Vec<f64> {
    let mut scales = Vec::with_capacity(shape.tasks * shape.points);
    for ((squares, pinned), &parameters) in
        squares.chunks(shape.runs * shape.points).zip(pinned.chunks(shape.points)).zip(parameters)
    {
        let columns = PointErrors::new(squares, shape.points);
        let curves = squares.chunks(shape.points).zip(replicates);
        let recorded = curves.filter(|(curve, _)| curve.iter().any(|square| !square.is_nan()));
        let distinct =
            recorded.map(|(_, group)| group).collect::<std::collections::BTreeSet<_>>().len().max(2);
        let width =
            quantile(squares, &columns, pinned, distinct) / INTERVAL * optimism(distinct, parameters).sqrt();
        let variances = columns.variances(grid, pinned);
        scales.extend(variances.iter().map(|variance| width * variance.sqrt()));
    }
    scales
}

/// The sum and the number of one task's squared errors, at each point.
struct PointErrors {
    sums: Vec<f64>,
    counts: Vec<usize>,
}

impl PointErrors {
    fn new(squares: &[f64], points: usize) -> Self {
        let (mut sums, mut counts) = (vec![0.0; points], vec![0; points]);
        for curve in squares.chunks(points) {
            for (point, square) in curve.iter().enumerate().filter(|(_, square)| !square.is_nan()) {
                sums[point] += square;
                counts[point] += 1;
            }
        }
        Self { sums, counts }
    }

    fn variances(&self, grid: &crate::Grid, pinned: &[bool]) -> Vec<f64> {
        let free = || (0..pinned.len()).filter(|&point| !pinned[point]);
        let enough = free().map(|point| self.counts[point]).max().unwrap_or(0).clamp(1, CONTEST_RUNS);
        let mut nearby = vec![f64::NAN; pinned.len()];
        for point in free().filter(|&point| self.counts[point] >= enough) {
            nearby[point] = self.sums[point] / self.counts[point] as f64;
        }
        bridge(grid, &mut nearby, Interpolation::linear);
        let mut variances = vec![0.0; pinned.len()];
        for point in free() {
            let (count, nearby) =
                (self.counts[point], if nearby[point].is_nan() { 1.0 } else { nearby[point] });
            variances[point] =
                (self.sums[point] + enough.saturating_sub(count) as f64 * nearby) / count.max(enough) as f64;
        }
        variances
    }
}

/// The 95% quantile of an error over the root mean square of the other runs' at its point, which is how a
/// new run will be measured. With few runs it leans on Student's, which it equals for normal errors.
fn quantile(squares: &[f64], columns: &PointErrors, pinned: &[bool], runs: usize) -> f64 {
    let student = student(runs - 1, 0.025);
    let mut ratios = Vec::with_capacity(squares.len());
    for curve in squares.chunks(pinned.len()) {
        for (point, &square) in curve.iter().enumerate() {
            let (sum, count) = (columns.sums[point], columns.counts[point]);
            if !square.is_nan() && !pinned[point] && count >= runs.min(CONTEST_RUNS) && sum > 0.0 {
                ratios.push(square * (count - 1) as f64 / (sum - square).max(0.0));
            }
        }
    }
    if ratios.is_empty() {
        return student;
    }
    let rank = (ratios.len() * 95).div_ceil(100) - 1;
    let observed =
        sort::nth(&mut ratios, rank).sqrt().clamp(student / QUANTILE_RANGE, student * QUANTILE_RANGE);
    let evidence = runs.saturating_sub(FEWEST_RUNS) as f64;
    let trust = evidence / (evidence + TRUSTED_RUNS as f64);
    student * (observed / student).powf(trust)
}

/// Akaike's final prediction error: with `p` parameters fitted to `N` runs, errors on those runs are too small
/// by `1 − p/N` in variance, and errors on new ones are larger by `1 + p/N`.
pub(crate) fn optimism(runs: usize, parameters: f64) -> f64 {
    let share = (parameters / runs as f64).min(MOST_PARAMETERS);
    (1.0 + share) / (1.0 - share)
}

/// The value that Student's t exceeds with this `chance`.
pub(crate) fn student(degrees: usize, chance: f64) -> f64 {
    StudentsT::new(0.0, 1.0, degrees as f64).map_or(f64::INFINITY, |own| own.inverse_cdf(1.0 - chance))
}
