//! `K_f` by a composite likelihood: the output columns are taken as independent, with one variance.
//!
//! A smooth `K_u` makes the full likelihood dwell on rough modes of the outputs, which no input predicts.
//! This loss weighs each mode by its variance, counts the columns by their effective number, and has a
//! log-normal prior on the length scales.

use faer::Mat;

use super::restarts::Runner;
use super::space::{Role, Space};
use crate::Result;
use crate::gp::{Columns, Parameters, Prior, Shape};
use crate::kernel::Distances;
use crate::linalg::{self, Cholesky};

/// The standard deviation of the prior on `ln ℓ`.
const PRIOR_SPREAD: f64 = 1.5;
/// The starts are compared on at most this many runs, and the best is refined on at most the second number.
const SUBSETS: [usize; 2] = [600, 2000];

/// The result of [`fit_runs`].
pub(crate) struct RunFit {
    pub(crate) parameters: Parameters,
    /// How many independent columns the outputs amount to.
    pub(crate) modes: f64,
}

/// Fits the length scales and the nugget.
pub(crate) fn fit_runs(
    runner: &mut Runner<'_>,
    prior: &Prior,
    space: &Space,
    distances: &Distances,
    values: &[f64],
) -> Result<RunFit> {
    let mut space = space.clone().only(Role::is_of_runs, false);
    let mut starts = runner.starts(&space, runner.settings.restarts)?;
    if let Some(second) = starts.get_mut(1) {
        // The other usual minimum: long scales and hardly any nugget.
        *second = space.slots.iter().map(|slot| if slot.role == Role::Nugget { -8.0 } else { 1.5 }).collect();
    }
    let shape = Shape { tasks: space.start.noise.len(), runs: distances.runs(), points: prior.grid.size() };
    let mut count = SUBSETS[0].min(shape.runs);
    loop {
        let runs: Vec<_> = (0..count).map(|index| (2 * index + 1) * shape.runs / (2 * count)).collect();
        let columns = Columns::new(&shape.select_runs(values, &runs), Shape { runs: count, ..shape });
        let loss = Composite::new(prior, distances.select(&runs), columns, &space)?;
        if loss.modes > 0.0 {
            let make = || {
                let (mut matrix, mut slopes, loss) = (Mat::new(), Vec::new(), &loss);
                move |parameters: &Parameters| loss.evaluate(parameters, &mut matrix, &mut slopes)
            };
            space.start =
                runner.minimize("the input length scales", &space, &starts, 1.0 / count as f64, make)?;
        }
        if count == SUBSETS[1].min(shape.runs) {
            return Ok(RunFit { parameters: space.start, modes: loss.modes.max(1.0) });
        }
        (count, starts) = (SUBSETS[1].min(shape.runs), vec![space.point()?]);
    }
}

pub(super) struct Composite<'a> {
    prior: &'a Prior,
    distances: Distances,
    columns: Columns,
    /// The number of columns before any compression.
    width: f64,
    /// Observed values per column, less one if the trend takes one.
    freedom: f64,
    /// `tr(G)² / ‖G‖²` of the Gram matrix, or 0 if the outputs are all zero.
    modes: f64,
    /// The input and the prior's centre, for each free length scale.
    centres: Vec<(usize, f64)>,
}

impl<'a> Composite<'a> {
    pub(super) fn new(
        prior: &'a Prior,
        distances: Distances,
        mut columns: Columns,
        space: &Space,
    ) -> Result<Self> {
        let (runs, width) = columns.values.shape();
        let missing: usize =
            columns.patterns.iter().map(|pattern| pattern.missing.len() * pattern.columns.len()).sum();
        let freedom =
            (runs as f64 - missing as f64 / width as f64 - f64::from(prior.trend_variance > 0.0)).max(0.5);
        let norm = columns.values.norm_l2();
        let mut modes = 0.0;
        if norm.is_normal() {
            let unit = linalg::map(columns.values.as_ref(), |_, _, value| value / norm);
            let gram = linalg::gram(if width > runs { unit.as_ref() } else { unit.transpose() });
            modes = gram.squared_norm_l2().recip();
            if width > runs && missing == 0 {
                // Only the Gram matrix matters, so a root of it stands for the outputs.
                columns.values = linalg::root(gram.as_ref())? * faer::Scale(norm);
                columns.patterns[0].columns.truncate(runs);
            }
        }
        let centre = |slot: &super::space::Slot| {
            if let Role::LengthScale(input) = slot.role { Some((input, slot.reference)) } else { None }
        };
        Ok(Self {
            prior,
            distances,
            columns,
            width: width as f64,
            freedom,
            modes,
            centres: space.slots.iter().filter_map(centre).collect(),
        })
    }

    pub(super) fn evaluate(
        &self,
        parameters: &Parameters,
        matrix: &mut Mat<f64>,
        slopes: &mut Vec<f64>,
    ) -> Result<(f64, Parameters)> {
        self.prior.run_matrix(&self.distances, parameters, matrix, slopes);
        let (factor, values) = (Cholesky::new(matrix.as_ref())?, self.columns.values.as_ref());
        let mut log_det = factor.log_det();
        let (mut weights, alpha, quadratic);
        if self.columns.patterns.iter().all(|pattern| pattern.missing.is_empty()) {
            let mut white = values.to_owned();
            factor.solve_lower(white.as_mut());
            quadratic = white.squared_norm_l2();
            factor.solve_upper(white.as_mut());
            (weights, alpha) = (factor.inverse_lower(), white);
        } else {
            // A column's own determinant gains that of its block of P, and its precision loses P P_mm⁻¹ P.
            let precision = factor.inverse();
            let mut inverses = Mat::<f64>::zeros(values.nrows(), values.nrows());
            alpha = self.columns.weights(precision.as_ref(), |pattern, block| {
                let (share, inverse) = (pattern.columns.len() as f64 / self.width, block.inverse());
                log_det += share * block.log_det();
                for (j, &other) in pattern.missing.iter().enumerate() {
                    pattern
                        .missing
                        .iter()
                        .enumerate()
                        .for_each(|(i, &run)| inverses[(run, other)] += share * inverse[(i, j)]);
                }
            })?;
            let column = |j: usize| {
                alpha.col_as_slice(j).iter().zip(values.col(j).iter()).map(|(a, y)| a * y).sum::<f64>()
            };
            quadratic = (0..values.ncols()).map(column).sum();
            weights = precision.clone();
            linalg::add_product(
                weights.as_mut(),
                -1.0,
                precision.as_ref(),
                linalg::product(inverses.as_ref(), precision.as_ref()).as_ref(),
            );
        }
        linalg::add_gram(weights.as_mut(), -self.freedom / quadratic, alpha.as_ref());

        let half = self.modes / 2.0;
        let mut loss = half * (self.freedom * (quadratic / values.squared_norm_l2()).ln() + log_det);
        let mut gradient = parameters.zeroed();
        gradient.length_scales = self.distances.gradient(&parameters.length_scales, slopes, weights.as_ref());
        gradient.length_scales.iter_mut().for_each(|slope| *slope *= half);
        gradient.nugget = half * parameters.nugget * linalg::diagonal(weights.as_ref()).iter().sum::<f64>();
        for &(input, centre) in &self.centres {
            let deviation = (parameters.length_scales[input] / centre).ln() / PRIOR_SPREAD;
            loss += deviation * deviation / 2.0;
            gradient.length_scales[input] += deviation / PRIOR_SPREAD;
        }
        Ok((loss, gradient))
    }
}
