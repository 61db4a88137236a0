//! A memory of the inputs' past, as a response.

use std::sync::Arc;

use super::regression::{Examples, Kind, Regression, Response, Shared, Taken, Tensor, Tensors};
use crate::config::Trend;
use crate::data::Input;
use crate::encode::{Encoder, Projection};
use crate::gp::Shape;
use crate::model::state::inputs;
use crate::trend::{History, Memory};
use crate::tuning::MOST_STATES;
use crate::{Error, Grid, Result};

pub(super) const KIND: Kind = Kind {
    trend: Trend::Memory,
    words: "a memory of the inputs' history",
    needs: "a memory needs outputs along a line, and 1 to about 16 input curves that cover it",
    after: None,
    is_centred: false,
    can_hurry: true,
    fit,
    load,
};

fn fit(examples: &Examples<'_>) -> Result<Option<Response>> {
    let Examples { data, grid, .. } = *examples;
    let mut encoders = if grid.dimensions() == 1 { inputs::plain(data)? } else { Vec::new() };
    let is_constant = |input: &Input| input.points() == 1 || input.is_category();
    encoders.retain(|encoder| {
        is_remembered(encoder, grid) || inputs::find(data, &encoder.name).is_some_and(is_constant)
    });
    if states(&encoders, grid).is_none_or(|states| states > MOST_STATES) {
        return Ok(None);
    }
    for encoder in encoders.iter_mut().filter(|encoder| is_remembered(encoder, grid)) {
        from_rest(encoder, inputs::require(data, &encoder.name)?.values());
    }
    let values = inputs::encode(&encoders, data)?.inputs;
    let history = history(&encoders, &values, grid);
    let fit = Memory::fit(&history, &examples.targets, &examples.folds(), examples.in_haste)?;
    Ok(Some(Response::new(&KIND, encoders, fit)))
}

fn load(file: &mut dyn Tensors, (encoders, grid): &Taken<'_>, shape: Shape) -> Result<Shared> {
    let states = states(encoders, grid)
        .ok_or_else(|| Error::data("a memory needs a curve that covers the outputs"))?;
    let waves = if file.has("waves") { file.length("waves", 0)? } else { 0 };
    Ok(Arc::new(Memory {
        centres: file.take("states/centres", &[states])?,
        gains: file.take_not_negative("states/gains", &[states])?,
        softness: file.take_not_negative("states/softness", &[])?[0],
        waves: if waves > 0 { file.take("waves", &[waves, states + 1])? } else { Vec::new() },
        weights: file.take("weights", &[shape.tasks, states + waves])?,
    }))
}

impl Regression for Memory {
    fn apply(&self, (encoders, grid): &Taken<'_>, values: &[Vec<f64>]) -> Vec<f64> {
        self.evaluate(&history(encoders, values, grid), None)
    }

    fn slope(&self, (encoders, grid): &Taken<'_>, values: &[Vec<f64>], changes: &[Vec<f64>]) -> Vec<f64> {
        self.evaluate(&history(encoders, values, grid), Some(&history(encoders, changes, grid)))
    }

    fn tensors(&self, _: usize, shape: Shape) -> Vec<Tensor<'_>> {
        let (Self { centres, gains, softness, waves, weights }, states) = (self, self.centres.len());
        let mut tensors = vec![
            ("states/centres", vec![states], &centres[..]),
            ("states/gains", vec![states], gains),
            ("states/softness", Vec::new(), std::slice::from_ref(softness)),
            ("waves", vec![waves.len() / (states + 1), states + 1], waves),
            ("weights", vec![shape.tasks, weights.len() / shape.tasks], weights),
        ];
        tensors.retain(|(_, _, values)| !values.is_empty());
        tensors
    }
}

/// Whether a memory on `grid` follows this input through time, and does not take it as a constant.
fn is_remembered(encoder: &Encoder, grid: &Grid) -> bool {
    let lines = encoder.grid.as_ref().and_then(Grid::as_line).zip(grid.as_line());
    lines.is_some_and(|(line, points)| line.len() == encoder.coefficients() && History::covers(line, points))
}

/// The number of states of a memory that takes these inputs, or `None` if it would have no curve to remember.
fn states(encoders: &[Encoder], grid: &Grid) -> Option<usize> {
    let (curves, constants): (Vec<_>, Vec<_>) =
        encoders.iter().partition(|encoder| is_remembered(encoder, grid));
    let constants = constants.into_iter().map(Encoder::coefficients).sum();
    (!curves.is_empty()).then(|| History::width_for(curves.len(), constants))
}

fn history<'a>(encoders: &[Encoder], values: &'a [Vec<f64>], grid: &Grid) -> History<'a> {
    let (mut curves, mut constants) = (Vec::new(), Vec::new());
    for (encoder, values) in encoders.iter().zip(values) {
        match encoder.grid.as_ref().filter(|_| is_remembered(encoder, grid)) {
            Some(own) => curves.push((&values[..], own.coordinates())),
            None => constants.push(&values[..]),
        }
    }
    History::new(values[0].len() / encoders[0].coefficients(), &curves, constants, grid.coordinates())
}

/// Measures a curve from where the runs start, with a mean square of 1. The sign is that of its skew, so that
/// neither units nor offset nor direction changes the states.
fn from_rest(encoder: &mut Encoder, values: &[f64]) {
    let (rest, points) = (encoder.centre[0], encoder.centre.len());
    let largest = values.iter().map(|value| (value - rest).abs()).fold(0.0, f64::max);
    let moment = |power| values.iter().map(|value| ((value - rest) / largest).powi(power)).sum::<f64>();
    let gain = (values.len() as f64 / moment(2)).sqrt().copysign(moment(3)) / largest;
    (encoder.centre, encoder.projection) = (vec![rest; points], Projection::Weights(vec![gain; points]));
}
