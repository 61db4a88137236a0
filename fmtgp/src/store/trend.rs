//! The trend in a model file.

use super::container::Range::{Finite, NotNegative, Positive};
use super::container::{Reader, Writer};
use super::record::TrendRecord;
use super::runs::{add_encoders, encoders};
use crate::config::Trend;
use crate::gp::Shape;
use crate::model::state::{self, Baseline, Response, kind_of};
use crate::{Dataset, Error, Grid, Result};

pub(super) fn add_baseline<'a>(
    file: &mut Writer<'a>,
    Baseline { trend, centre, pinned: _, pins_absent_curves: _, spreads, response }: &'a Baseline,
    data: &Dataset,
    shape: Shape,
) -> Result<TrendRecord> {
    file.add("trend/centre", &[shape.tasks, shape.points], centre);
    file.add("trend/spreads", &[shape.tasks], spreads);
    let name = trend.to_string().replace('-', "_");
    let Some(Response { kind: _, encoders, regression, held_out }) = response else {
        return Ok(TrendRecord::Fixed(name));
    };
    file.add("trend/held_out", &shape.sizes(), held_out);
    for (name, shape, values) in regression.tensors(encoders.len(), shape) {
        file.add(format!("trend/{name}"), &shape, values);
    }
    Ok(TrendRecord::Response([(name, add_encoders(file, "trend/encoders", encoders, data)?)].into()))
}

pub(super) fn baseline(
    file: &mut Reader<'_>,
    record: &TrendRecord,
    (pinned_columns, pins_absent_curves): (&[usize], bool),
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
    let unknown =
        || Error::data("`trend` must name one known trend, with the inputs that it takes if it takes any");
    let (name, records) = match record {
        TrendRecord::Fixed(name) => (name, None),
        TrendRecord::Response(named) => {
            let (name, records) = named.first_key_value().filter(|_| named.len() == 1).ok_or_else(unknown)?;
            (name, Some(records))
        }
    };
    let trend =
        name.replace('_', "-").parse().ok().filter(|&trend| trend != Trend::Auto).ok_or_else(unknown)?;
    let response = match (kind_of(trend), records) {
        (None, None) => None,
        (Some(kind), Some(records)) => {
            let encoders = encoders(file, "trend/encoders", records, data)?;
            let regression = (kind.load)(file, &(&encoders, grid), shape)?;
            let held_out = file.take("trend/held_out", &shape.sizes(), Finite)?;
            Some(Response { kind, encoders, regression, held_out })
        }
        _ => return Err(unknown()),
    };
    Ok(Baseline { trend, centre, pinned, pins_absent_curves, spreads, response })
}

impl state::Tensors for Reader<'_> {
    fn has(&self, name: &str) -> bool {
        self.has(&format!("trend/{name}"))
    }

    fn length(&self, name: &str, axis: usize) -> Result<usize> {
        self.length(&format!("trend/{name}"), axis)
    }

    fn take(&mut self, name: &str, shape: &[usize]) -> Result<Vec<f64>> {
        self.take(&format!("trend/{name}"), shape, Finite)
    }

    fn take_not_negative(&mut self, name: &str, shape: &[usize]) -> Result<Vec<f64>> {
        self.take(&format!("trend/{name}"), shape, NotNegative)
    }
}
