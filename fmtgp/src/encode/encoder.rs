//! The learnt map of one input.

use super::dense::variances;
use super::reduce::{Reduction, reduce};
use super::request::Request;
use super::sample::Sample;
use crate::config::InputSettings;
use crate::data::{Grid, Input};
use crate::{Error, Result, linalg};

/// The affine map `(x − centre) · projection` from one input's values to its coefficients.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Encoder {
    /// The name of the input.
    pub name: String,
    /// The training grid, or `None` for a scalar.
    pub grid: Option<Grid>,
    /// The mean training curve: one value per point.
    pub centre: Vec<f64>,
    /// The linear part, with quadrature, Gram matrix, whitening and standardisation folded in.
    pub projection: Projection,
    /// The encoding in words: "PCA, 6 components, 99.8% of the variance".
    pub description: String,
}

/// The linear part of an [`Encoder`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Projection {
    /// One factor per point.
    Weights(Vec<f64>),
    /// `points × coefficients`, row-major.
    Matrix { coefficients: usize, values: Vec<f64> },
}

impl Encoder {
    /// Learns the map on the training runs, under validated `settings`. A constant input has none.
    pub(crate) fn learn(
        input: &Input,
        settings: &InputSettings,
        notices: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let name = input.name();
        let mut request = Request::new(name, settings, notices);
        let Some(sample) = Sample::new(input, settings.quadrature) else {
            request.notice("is the same in every run, so it is left out");
            return Ok(None);
        };
        let out_of_range = || {
            Error::data(format!("input `{name}` passes the range of 64-bit numbers; give it in other units"))
        };
        if !sample.variance.is_normal() {
            return Err(out_of_range());
        }
        let reduction = if input.is_category() { None } else { reduce(&sample, &mut request)? };
        let variance = reduction.as_ref().map_or(sample.variance, |reduction| {
            variances(linalg::product(sample.rows(), reduction.map.as_ref()).as_ref()).iter().sum()
        });
        let factor = match &reduction {
            _ if settings.standardize => variance.sqrt().recip() / sample.scale,
            Some(Reduction { whitened: true, .. }) => sample.scale.recip(),
            _ => sample.root_span,
        };
        if !factor.is_finite() {
            return Err(out_of_range());
        }
        if !(variance.sqrt() * (factor * sample.scale)).powi(2).is_normal() {
            let reason = format!(
                "squared distances of input `{name}` pass the range of 64-bit numbers; set this to true"
            );
            return Err(Error::config("inputs.standardize", reason));
        }
        let weights = sample.root_weights.iter().map(|weight| weight * factor);
        let description = match (&reduction, input.points()) {
            (Some(reduction), _) => describe(reduction, sample.variance),
            (_, words) if input.is_category() => format!("category of {words} words"),
            (_, 1) => "scalar".to_owned(),
            (_, points) => format!("all {points} points"),
        };
        let projection = match &reduction {
            None => Projection::Weights(weights.collect()),
            Some(Reduction { map, .. }) => {
                let rows = map.row_iter().zip(weights);
                let values = rows.flat_map(|(row, weight)| row.iter().map(move |x| x * weight)).collect();
                Projection::Matrix { coefficients: map.ncols(), values }
            }
        };
        let (Projection::Weights(entries) | Projection::Matrix { values: entries, .. }) = &projection;
        if !entries.iter().all(|entry| entry.is_finite()) {
            return Err(out_of_range());
        }
        let (name, grid) = (name.to_owned(), input.grid().cloned());
        Ok(Some(Self { name, grid, centre: sample.centre, projection, description }))
    }

    /// The length of an encoded row.
    pub(crate) fn coefficients(&self) -> usize {
        match &self.projection {
            Projection::Weights(weights) => weights.len(),
            Projection::Matrix { coefficients, .. } => *coefficients,
        }
    }

    /// How the coefficients move when the values move by `changes`, which are `runs × points`.
    pub(crate) fn encode_changes(&self, changes: &[f64]) -> Vec<f64> {
        Self { centre: vec![0.0; self.centre.len()], ..self.clone() }.encode(changes)
    }

    /// Maps `runs × points` on the training grid to `runs × coefficients`, both row-major.
    ///
    /// Each row is summed alone and in one order, so that its bits depend on no other row.
    pub(crate) fn encode(&self, values: &[f64]) -> Vec<f64> {
        let (points, width) = (self.centre.len(), self.coefficients());
        let mut encoded = vec![0.0; values.len() / points * width];
        for (curve, row) in values.chunks_exact(points).zip(encoded.chunks_exact_mut(width)) {
            let deviations = curve.iter().zip(&self.centre).map(|(value, centre)| value - centre);
            match &self.projection {
                Projection::Weights(weights) => {
                    for ((coefficient, deviation), weight) in row.iter_mut().zip(deviations).zip(weights) {
                        *coefficient = deviation * weight;
                    }
                }
                Projection::Matrix { values: matrix, .. } => {
                    for (deviation, entries) in deviations.zip(matrix.chunks_exact(width)) {
                        row.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += deviation * entry);
                    }
                }
            }
        }
        encoded
    }
}

fn describe(reduction: &Reduction, total: f64) -> String {
    let count = reduction.map.ncols();
    let plural = if count == 1 { "" } else { "s" };
    // Rounded down, so that 100% means that nothing was lost.
    let percent = (1000.0 * reduction.explained.max(0.0) / total + 1e-9).floor() / 10.0;
    format!("{}, {count} component{plural}, {percent}% of the variance", reduction.label)
}
