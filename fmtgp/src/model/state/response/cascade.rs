//! A second convolution, as a response.

use std::any::Any;
use std::sync::Arc;

use super::convolution;
use super::regression::{Examples, Kind, Regression, Response, Shared, Taken, Tensor, Tensors};
use crate::config::Trend;
use crate::gp::Shape;
use crate::model::state::inputs;
use crate::trend::{Cascade, Fitted, slices};
use crate::{Error, Result};

pub(super) const KIND: Kind = Kind {
    trend: Trend::SecondConvolution,
    words: "a second convolution, of the inputs and the first one's saturated motion",
    after: Some(Trend::Convolution),
    is_centred: false,
    fit,
    load,
    ..convolution::KIND
};

fn fit(examples: &Examples<'_>) -> Result<Option<Response>> {
    let earlier = examples.earlier.filter(|earlier| earlier.kind.trend == Trend::Convolution).cloned();
    let first = if earlier.is_some() { earlier } else { (convolution::KIND.fit)(examples)? };
    let Some(Response { encoders, regression, held_out, .. }) = first else { return Ok(None) };
    let Some(trend) = (&*regression as &dyn Any).downcast_ref().cloned() else { return Ok(None) };
    let (linear, curves) =
        (Fitted { trend, out_of_fold: held_out }, inputs::encode(&encoders, examples.data)?.inputs);
    let fit =
        Cascade::fit(&linear, &slices(&curves), &examples.targets, examples.shape.points, &examples.folds())?;
    Ok(fit.map(|fit| Response::new(&KIND, encoders, fit)))
}

fn load(file: &mut dyn Tensors, (encoders, _): &Taken<'_>, shape: Shape) -> Result<Shared> {
    let motions = file.length("motion_filters", 0)?;
    if motions > shape.tasks {
        return Err(Error::data("a second convolution has at most one motion for each task"));
    }
    let first = convolution::load(file, "motion_filters", [motions, 0], encoders, shape)?;
    let second = convolution::load(file, "filters", [shape.tasks, motions], encoders, shape)?;
    Ok(Arc::new(Cascade { first, second }))
}

impl Regression for Cascade {
    fn apply(&self, (_, grid): &Taken<'_>, values: &[Vec<f64>]) -> Vec<f64> {
        self.apply(&slices(values), grid.size())
    }

    fn slope(&self, (_, grid): &Taken<'_>, values: &[Vec<f64>], changes: &[Vec<f64>]) -> Vec<f64> {
        self.slope(&slices(values), &slices(changes), grid.size())
    }

    fn tensors(&self, inputs: usize, _: Shape) -> Vec<Tensor<'_>> {
        let first = convolution::tensor("motion_filters", &self.first, inputs);
        vec![convolution::tensor("filters", &self.second, inputs + first.1[0]), first]
    }
}
