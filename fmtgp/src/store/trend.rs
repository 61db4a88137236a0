//! The trend in a model file.

use super::container::Range::{Finite, NotNegative, Positive};
use super::container::{Reader, Writer, require};
use super::record::TrendRecord;
use super::runs::{add_encoders, encoders};
use crate::config::Trend;
use crate::encode::Encoder;
use crate::gp::Shape;
use crate::model::state::{Baseline, Regression, Response, memory_states};
use crate::trend::{Cascade, Convolution, Memory};
use crate::{Dataset, Error, Grid, Result};

pub(super) fn add_baseline<'a>(
    file: &mut Writer<'a>,
    Baseline { trend, centre, pinned: _, spreads, response }: &'a Baseline,
    data: &Dataset,
    shape: Shape,
) -> Result<TrendRecord> {
    file.add("trend/centre", &[shape.tasks, shape.points], centre);
    file.add("trend/spreads", &[shape.tasks], spreads);
    let Some(Response { encoders, regression, held_out }) = response else {
        return Ok(match trend {
            Trend::Zero => TrendRecord::Zero,
            Trend::Constant => TrendRecord::Constant,
            _ => TrendRecord::MeanCurve,
        });
    };
    file.add("trend/held_out", &shape.sizes(), held_out);
    let records = add_encoders(file, "trend/encoders", encoders, data)?;
    let mut add_filters = |name: &str, Convolution { lags, filters }: &'a Convolution, curves: usize| {
        let outputs = filters.len() / curves / lags;
        file.add(name, &[outputs, curves, *lags], filters);
        outputs
    };
    Ok(match regression {
        Regression::Convolution(convolution) => {
            add_filters("trend/filters", convolution, encoders.len());
            TrendRecord::Convolution(records)
        }
        Regression::Cascade(Cascade { first, second }) => {
            let motions = add_filters("trend/motion_filters", first, encoders.len());
            add_filters("trend/filters", second, encoders.len() + motions);
            TrendRecord::SecondConvolution(records)
        }
        Regression::Memory(Memory { centres, gains, softness, waves, weights }) => {
            file.add("trend/states/centres", &[centres.len()], centres);
            file.add("trend/states/gains", &[gains.len()], gains);
            file.add("trend/states/softness", &[], std::slice::from_ref(softness));
            if !waves.is_empty() {
                file.add("trend/waves", &[waves.len() / (centres.len() + 1), centres.len() + 1], waves);
            }
            file.add("trend/weights", &[shape.tasks, weights.len() / shape.tasks], weights);
            TrendRecord::Memory(records)
        }
    })
}

pub(super) fn baseline(
    file: &mut Reader<'_>,
    record: &TrendRecord,
    pinned_columns: &[usize],
    (data, grid): (&Dataset, &Grid),
    shape: Shape,
) -> Result<Baseline> {
    let centre = file.take("trend/centre", &[shape.tasks, shape.points], Finite)?;
    let spreads = file.take("trend/spreads", &[shape.tasks], Positive)?;
    let mut pinned = vec![false; centre.len()];
    for &column in pinned_columns {
        *pinned
            .get_mut(column)
            .ok_or_else(|| Error::data("`pinned` points beyond the tasks and points"))? = true;
    }
    let (trend, records) = match record {
        TrendRecord::Zero => (Trend::Zero, None),
        TrendRecord::Constant => (Trend::Constant, None),
        TrendRecord::MeanCurve => (Trend::MeanCurve, None),
        TrendRecord::Convolution(records) => (Trend::Convolution, Some(records)),
        TrendRecord::SecondConvolution(records) => (Trend::SecondConvolution, Some(records)),
        TrendRecord::Memory(records) => (Trend::Memory, Some(records)),
    };
    let mut baseline = Baseline { trend, centre, pinned, spreads, response: None };
    if let Some(records) = records {
        let encoders = encoders(file, "trend/encoders", records, data)?;
        let regression = match trend {
            Trend::Memory => Regression::Memory(memory(file, &encoders, grid, shape.tasks)?),
            _ => convolutions(file, &encoders, trend == Trend::SecondConvolution, shape)?,
        };
        let held_out = file.take("trend/held_out", &shape.sizes(), Finite)?;
        baseline.response = Some(Response { encoders, regression, held_out });
    }
    Ok(baseline)
}

fn convolutions(
    file: &mut Reader<'_>,
    encoders: &[Encoder],
    twice: bool,
    shape: Shape,
) -> Result<Regression> {
    let filters = |file: &mut Reader<'_>, name: &str, outputs: usize, curves: usize| {
        let [_, _, lags] = file.shape(name)?;
        require(
            lags <= shape.points && encoders.iter().all(|encoder| encoder.coefficients() == shape.points),
            "a convolution's curves must be as long as the outputs, and its filters no longer",
        )?;
        Ok::<_, Error>(Convolution { lags, filters: file.take(name, &[outputs, curves, lags], Finite)? })
    };
    if !twice {
        return filters(file, "trend/filters", shape.tasks, encoders.len()).map(Regression::Convolution);
    }
    let [motions, _, _] = file.shape("trend/motion_filters")?;
    require(motions <= shape.tasks, "a second convolution has at most one motion for each task")?;
    let first = filters(file, "trend/motion_filters", motions, encoders.len())?;
    Ok(Regression::Cascade(Cascade {
        first,
        second: filters(file, "trend/filters", shape.tasks, encoders.len() + motions)?,
    }))
}

fn memory(file: &mut Reader<'_>, encoders: &[Encoder], grid: &Grid, tasks: usize) -> Result<Memory> {
    let states = memory_states(encoders, grid)
        .ok_or_else(|| Error::data("a memory needs a curve that covers the outputs"))?;
    let [waves, _] = if file.has("trend/waves") { file.shape("trend/waves")? } else { [0, 0] };
    Ok(Memory {
        centres: file.take("trend/states/centres", &[states], Finite)?,
        gains: file.take("trend/states/gains", &[states], NotNegative)?,
        softness: file.take("trend/states/softness", &[], NotNegative)?[0],
        waves: if waves > 0 { file.take("trend/waves", &[waves, states + 1], Finite)? } else { Vec::new() },
        weights: file.take("trend/weights", &[tasks, states + waves], Finite)?,
    })
}
