//! One input's settings, held against what its data allows.

use crate::config::{EncodingSettings, InputSettings};
use crate::{Error, Result, limits};

/// The paper's number of coefficients.
const DEFAULT_COMPONENTS: usize = 6;

/// Variances this close count as equal, so that rounding, and with it the order of runs, decides nothing.
const TIE: f64 = 1e-9;

/// A sum of variances that misses its target by this share has met it.
const SUM_ROUNDING: f64 = 1e-13;

/// The encoding that is asked for one input.
pub(super) struct Request<'a> {
    pub name: &'a str,
    pub settings: &'a EncodingSettings,
    /// Whether the settings are this input's own, and not those of all inputs.
    pub own: bool,
    pub notices: &'a mut Vec<String>,
}

impl<'a> Request<'a> {
    pub(super) fn new(name: &'a str, settings: &'a InputSettings, notices: &'a mut Vec<String>) -> Self {
        let own = settings.each.get(name);
        Self { name, settings: own.unwrap_or(&settings.encoding), own: own.is_some(), notices }
    }

    /// An error for `key` of the table that the settings came from. `reason` follows the input's name.
    pub(super) fn refuse(&self, key: &str, reason: &str) -> Error {
        let name = self.name;
        let key = if self.own { format!("inputs.each.{name}.{key}") } else { format!("inputs.{key}") };
        Error::config(key, format!("input `{name}` {reason}"))
    }

    pub(super) fn notice(&mut self, text: &str) {
        self.notices.push(format!("input `{}` {text}", self.name));
    }

    /// The value `given` for `key`, which may not pass `most`, or else `default` cut to `most`.
    pub(super) fn at_most(
        &self,
        key: &str,
        given: Option<usize>,
        default: usize,
        most: usize,
        limit: &str,
    ) -> Result<usize> {
        match given {
            Some(given) if given > most => {
                Err(self.refuse(key, &format!("has {limit}, so this can be at most {most}, not {given}")))
            }
            _ => Ok(given.unwrap_or(default.min(most))),
        }
    }

    /// The size of a basis of at most `most` functions. The default grows to hold the components asked for.
    pub(super) fn basis_size(&self, default: usize, most: usize, points: usize) -> Result<usize> {
        let default = default.max(self.settings.components.unwrap_or(0));
        self.at_most("basis_size", self.settings.basis_size, default, most, &format!("{points} points"))
    }

    /// Refuses `functions` on `points` if the few dense copies that are made of them cannot be held.
    pub(super) fn check_memory(&self, points: usize, functions: usize) -> Result<()> {
        let what = format!("encoding input `{}` on {functions} basis functions", self.name);
        limits::check_memory(4.0 * 8.0 * points as f64 * functions as f64, &what)
    }

    /// The indices of the coefficients to keep, by falling variance.
    ///
    /// The data's shape allows `most`, because it has `limit`. A variance up to `floor` is rounding.
    pub(super) fn select(
        &mut self,
        variances: &[f64],
        floor: f64,
        most: usize,
        limit: &str,
    ) -> Result<Vec<usize>> {
        let EncodingSettings { components, inertia, method, .. } = *self.settings;
        let default = if inertia.is_some() { most } else { DEFAULT_COMPONENTS };
        let wanted = self.at_most("components", components, default, most, limit)?;
        let mut left: Vec<usize> = (0..variances.len()).filter(|&index| variances[index] > floor).collect();
        let total: f64 = left.iter().map(|&index| variances[index]).sum();
        // An inertia of 1 keeps every coefficient, even one too small to move the sum.
        let enough = inertia.filter(|&share| share < 1.0).map_or(f64::INFINITY, |share| share * total);
        let (mut kept, mut held) = (Vec::new(), 0.0);
        while kept.len() < wanted && held < enough * (1.0 - SUM_ROUNDING) {
            let top = left.iter().map(|&index| variances[index]).fold(0.0, f64::max);
            let Some(first) = left.iter().position(|&index| variances[index] >= top * (1.0 - TIE)) else {
                break;
            };
            held += variances[left[first]];
            kept.push(left.remove(first));
        }
        let (count, asked) = (kept.len(), components.unwrap_or(DEFAULT_COMPONENTS));
        if count == 0 {
            let reason = format!("does not vary in this `{method}` basis; use a larger one, or `none`");
            return Err(self.refuse("encoding", &reason));
        }
        if inertia.is_none() && count < asked {
            let cause =
                if count < wanted { "varies in no more directions".into() } else { format!("has {limit}") };
            self.notice(&format!("keeps {count} of the {asked} coefficients, as it {cause}"));
        }
        Ok(kept)
    }
}
