//! The inputs of a data set, as features.

use crate::config::{Config, InputSettings, Quadrature};
use crate::data::Input;
use crate::data::resample::resample_input;
use crate::encode::Encoder;
use crate::kernel::Features;
use crate::{Dataset, Error, Result};

/// An encoder for each input that varies.
pub(super) fn learn(
    data: &Dataset,
    settings: &InputSettings,
    notices: &mut Vec<String>,
) -> Result<Vec<Encoder>> {
    data.inputs().iter().filter_map(|input| Encoder::learn(input, settings, notices).transpose()).collect()
}

/// Encoders that only centre each input and give it a total variance of 1.
pub(super) fn plain(data: &Dataset) -> Result<Vec<Encoder>> {
    learn(data, &InputSettings { quadrature: Quadrature::None, ..Config::auto().inputs }, &mut Vec::new())
}

pub(super) fn find<'a>(data: &'a Dataset, name: &str) -> Option<&'a Input> {
    data.inputs().iter().find(|input| input.name() == name)
}

pub(super) fn require<'a>(data: &'a Dataset, name: &str) -> Result<&'a Input> {
    find(data, name).ok_or_else(|| {
        let names = list(data.inputs().iter().map(Input::name));
        Error::data(format!("the model needs the input `{name}`, but the data has only {names}"))
    })
}

pub(super) fn encode(encoders: &[Encoder], data: &Dataset) -> Result<Features> {
    let encode = |encoder: &Encoder| {
        let values = encoder.encode(&resample_input(require(data, &encoder.name)?, encoder.grid.as_ref())?);
        match values.iter().position(|value| !value.is_finite()) {
            None => Ok(values),
            Some(at) => Err(Error::data(format!(
                "input `{}` of run `{}` passes the range of 64-bit numbers once it is scaled; check its units",
                encoder.name,
                data.ids()[at / encoder.coefficients()]
            ))),
        }
    };
    Ok(Features { runs: data.runs(), inputs: encoders.iter().map(encode).collect::<Result<_>>()? })
}

/// Names the inputs of `data` that cannot move a prediction, although one might expect them to.
pub(super) fn unused(training: &Dataset, encoders: &[Encoder], data: &Dataset) -> Vec<String> {
    let notice = |input: &Input| {
        let name = input.name();
        let Some(known) = find(training, name) else {
            return Some(format!("input `{name}` was not in the training data, so it has no effect"));
        };
        let values = resample_input(input, known.grid()).ok()?;
        let mut pairs = values.iter().zip(known.values()[..known.points()].iter().cycle());
        let differs = pairs.any(|(new, old)| (new - old).abs() > 1e-6 * old.abs());
        differs.then(|| format!("input `{name}` differs from its one value in training, but has no effect"))
    };
    let is_unused = |input: &&Input| encoders.iter().all(|encoder| encoder.name != input.name());
    data.inputs().iter().filter(is_unused).filter_map(notice).collect()
}

/// The first few `names` in quotes, and the number of the others.
pub(super) fn list<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 8;
    let more = names.len().saturating_sub(SHOWN);
    let shown = names.take(SHOWN).map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}
