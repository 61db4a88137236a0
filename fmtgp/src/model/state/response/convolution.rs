//! A causal convolution of the input curves, as a response.

use std::sync::Arc;

use super::regression::{Examples, Kind, Regression, Response, Taken, Tensor, Tensors};
use crate::config::Trend;
use crate::encode::{Encoder, Projection};
use crate::gp::Shape;
use crate::model::state::inputs;
use crate::trend::{Convolution, slices};
use crate::tuning::EVEN_STEPS;
use crate::{Error, Grid, Result};

pub(super) const KIND: Kind = Kind {
    trend: Trend::Convolution,
    words: "a convolution of the inputs",
    needs: "a convolution needs evenly spaced outputs, and an input curve with as many evenly spaced points",
    after: None,
    is_centred: true,
    can_hurry: false,
    fit,
    load: |file, (encoders, _), shape| {
        Ok(Arc::new(load(file, "filters", [shape.tasks, 0], encoders, shape)?))
    },
};

fn fit(examples: &Examples<'_>) -> Result<Option<Response>> {
    let Shape { tasks, points, .. } = examples.shape;
    let fits = |grid: &Grid| grid.size() == points && grid.even_step(EVEN_STEPS).is_some();
    let mut encoders = if fits(examples.grid) { inputs::plain(examples.data)? } else { Vec::new() };
    encoders.retain(|encoder| encoder.grid.as_ref().is_some_and(fits));
    if encoders.is_empty() {
        return Ok(None);
    }
    for encoder in &mut encoders {
        if let Projection::Weights(weights) = &mut encoder.projection {
            weights.iter_mut().for_each(|weight| *weight *= (points as f64).sqrt());
        }
    }
    let curves = inputs::encode(&encoders, examples.data)?.inputs;
    let fit = Convolution::fit(&slices(&curves), &examples.targets, tasks, points, &examples.folds())?;
    Ok(Some(Response::new(&KIND, encoders, fit)))
}

/// The filters `name`, to so many `outputs` from the curves of the `encoders` and so many `more`.
pub(super) fn load(
    file: &mut dyn Tensors,
    name: &str,
    [outputs, more]: [usize; 2],
    encoders: &[Encoder],
    shape: Shape,
) -> Result<Convolution> {
    let lags = file.length(name, 2)?;
    if lags > shape.points || encoders.iter().any(|encoder| encoder.coefficients() != shape.points) {
        return Err(Error::data(
            "a convolution's curves must be as long as the outputs, and its filters no longer",
        ));
    }
    Ok(Convolution { lags, filters: file.take(name, &[outputs, encoders.len() + more, lags])? })
}

/// The filters of a convolution of so many `curves`.
pub(super) fn tensor<'a>(
    name: &'static str,
    Convolution { lags, filters }: &'a Convolution,
    curves: usize,
) -> Tensor<'a> {
    (name, vec![filters.len() / curves / lags, curves, *lags], filters)
}

impl Regression for Convolution {
    fn apply(&self, (_, grid): &Taken<'_>, values: &[Vec<f64>]) -> Vec<f64> {
        self.apply(&slices(values), grid.size())
    }

    fn tensors(&self, inputs: usize, _: Shape) -> Vec<Tensor<'_>> {
        vec![tensor("filters", self, inputs)]
    }
}
