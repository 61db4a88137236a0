//! The inputs of a data set, as features.

use crate::config::{Config, InputSettings, Quadrature};
use crate::data::resample::resample_input;
use crate::data::{Input, text};
use crate::encode::Encoder;
use crate::kernel::Features;
use crate::tuning::{FILE_ROUNDING, MUCH_DROPPED};
use crate::{Dataset, Error, Grid, Result, linalg};

/// An encoder for each input that varies.
pub(crate) fn learn(
    data: &Dataset,
    settings: &InputSettings,
    notices: &mut Vec<String>,
) -> Result<Vec<Encoder>> {
    data.inputs().iter().filter_map(|input| Encoder::learn(input, settings, notices).transpose()).collect()
}

/// Encoders that only centre each input and give it a total variance of 1.
pub(crate) fn plain(data: &Dataset) -> Result<Vec<Encoder>> {
    learn(data, &InputSettings { quadrature: Quadrature::None, ..Config::auto().inputs }, &mut Vec::new())
}

pub(crate) fn find<'a>(data: &'a Dataset, name: &str) -> Option<&'a Input> {
    data.inputs().iter().find(|input| input.name() == name)
}

pub(crate) fn require<'a>(data: &'a Dataset, name: &str) -> Result<&'a Input> {
    find(data, name).ok_or_else(|| {
        let names = list(data.inputs().iter().map(Input::name));
        Error::data(format!("the model needs the input `{name}`, but the data has only {names}"))
    })
}

pub(crate) fn encode(encoders: &[Encoder], data: &Dataset) -> Result<Features> {
    let encode = |encoder: &Encoder| {
        let values = encoder.encode(&resample_input(require(data, &encoder.name)?, encoder.grid.as_ref())?);
        match linalg::first_not_finite(&values) {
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

/// Names what of the inputs of `data` cannot move a prediction, although one might expect it to.
pub(crate) fn ignored(training: &Dataset, encoders: &[Encoder], data: &Dataset) -> Result<Vec<String>> {
    check_words(training, encoders, data)?;
    let cut = |known: &Input| {
        let input = find(data, known.name())?;
        dropped(&format!("input `{}`", input.name()), input.grid()?, known.grid()?)
    };
    Ok(unused(training, encoders, data).into_iter().chain(training.inputs().iter().filter_map(cut)).collect())
}

/// Refuses a word that training has not seen in a category where all its runs had the same one. The `encoders` refuse
/// the others.
pub(crate) fn check_words(training: &Dataset, encoders: &[Encoder], data: &Dataset) -> Result<()> {
    let is_constant =
        |known: &&Input| known.is_category() && encoders.iter().all(|own| own.name != known.name());
    let constant = training.inputs().iter().filter(is_constant);
    let mut given = constant.filter_map(|known| Some((known, find(data, known.name())?)));
    given.try_for_each(|(known, input)| resample_input(input, known.grid()).map(drop))
}

/// The notice that much of `what`, on the line `own`, lies outside the `model`'s.
pub(crate) fn dropped(what: &str, own: &Grid, model: &Grid) -> Option<String> {
    let [own_terms, model_terms] = &own.in_common_terms(model);
    let ends = |grid: &Grid| grid.as_line().map(|line| (line[0], line[line.len() - 1]));
    let ((first, last), (start, end)) = (ends(own_terms)?, ends(model_terms)?);
    let kept = (last.min(end) - first.max(start)).max(0.0) / (last - first);
    (kept < 1.0 - MUCH_DROPPED).then(|| {
        format!(
            "{what} has {}, but the model has {}, so {:.1}% of its range is dropped; check the units of its grid",
            own.describe(),
            model.describe(),
            100.0 * (1.0 - kept)
        )
    })
}

fn unused(training: &Dataset, encoders: &[Encoder], data: &Dataset) -> Vec<String> {
    let notice = |input: &Input| {
        let name = input.name();
        let Some(known) = find(training, name) else {
            return Some(format!("input `{name}` was not in the training data, so it has no effect"));
        };
        let values = resample_input(input, known.grid()).ok()?;
        let mut pairs = values.iter().zip(known.values()[..known.points()].iter().cycle());
        let differs = pairs.any(|(new, old)| (new - old).abs() > FILE_ROUNDING * old.abs());
        differs.then(|| format!("input `{name}` differs from its one value in training, but has no effect"))
    };
    let is_unused = |input: &&Input| encoders.iter().all(|encoder| encoder.name != input.name());
    data.inputs().iter().filter(is_unused).filter_map(notice).collect()
}

/// The first few `names` in quotes, and the number of the others.
pub(crate) fn list<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 8;
    text::first_few(names.map(|name| format!("`{name}`")), SHOWN)
}
