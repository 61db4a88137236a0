//! The one list of keys, which serves reading, writing and suggestions.

use std::sync::Arc;

use toml::Value;

use super::kernel::{Correlation, Kernel};
use super::value::{Setting, read_optional, write_optional};
use super::{Config, EncodingSettings, FitSettings, GridSettings, InputSettings, TaskSettings};
use crate::{Error, Result};

/// A field of the settings, whatever its type.
pub(super) trait Field {
    fn set(&mut self, key: &str, value: &Value) -> Result<()>;

    fn get(&self) -> Value;
}

impl<T: Setting> Field for &mut T {
    fn set(&mut self, key: &str, value: &Value) -> Result<()> {
        **self = T::read(key, value)?;
        Ok(())
    }

    fn get(&self) -> Value {
        self.write()
    }
}

/// A kernel, with the custom ones that its text may name.
struct KernelField<'a>(&'a mut Kernel, &'a [Arc<dyn Correlation>]);

impl Field for KernelField<'_> {
    fn set(&mut self, key: &str, value: &Value) -> Result<()> {
        *self.0 = Kernel::parse_with(&String::read(key, value)?, self.1).map_err(|error| match error {
            Error::Config { reason, .. } => Error::config(key, reason),
            other => other,
        })?;
        Ok(())
    }

    fn get(&self) -> Value {
        self.0.to_string().into()
    }
}

/// The rank of `K_S`, whose absence is a full matrix and no automatic choice.
struct RankField<'a>(&'a mut Option<usize>);

impl Field for RankField<'_> {
    fn set(&mut self, key: &str, value: &Value) -> Result<()> {
        *self.0 = read_optional(key, value, "full")?;
        Ok(())
    }

    fn get(&self) -> Value {
        write_optional(self.0.as_ref(), "full")
    }
}

/// The keys of one table, with their fields.
pub(super) type Fields<'a> = Vec<(&'static str, Box<dyn Field + 'a>)>;

/// The fields whose key is their name.
macro_rules! named {
    ($($field:ident),+) => { vec![$((stringify!($field), Box::new($field) as Box<dyn Field>)),+] };
}

// The patterns below have no `..`, so a new setting does not compile until it has a key.

pub(super) fn encoding_fields(settings: &mut EncodingSettings) -> Fields<'_> {
    let EncodingSettings {
        method: encoding,
        components,
        inertia,
        basis_size,
        degree,
        level,
        moments,
        whiten,
    } = settings;
    named![encoding, components, inertia, basis_size, degree, level, moments, whiten]
}

/// Every table but `[inputs.each]`, whose keys are the user's.
pub(super) fn tables<'a>(
    config: &'a mut Config,
    custom: &'a [Arc<dyn Correlation>],
) -> [(&'static str, Fields<'a>); 4] {
    let Config { preset: _, inputs, grid, tasks, fit } = config;
    [
        ("inputs", input_fields(inputs, custom)),
        ("grid", grid_fields(grid, custom)),
        ("tasks", task_fields(tasks)),
        ("fit", fit_fields(fit)),
    ]
}

fn input_fields<'a>(settings: &'a mut InputSettings, custom: &'a [Arc<dyn Correlation>]) -> Fields<'a> {
    let InputSettings {
        encoding,
        each: _,
        quadrature,
        standardize,
        kernel,
        length_scales,
        length_scale_bounds,
        nugget,
        nugget_bounds,
        log,
    } = settings;
    let kernel = KernelField(kernel, custom);
    let mut fields = named![quadrature, standardize, kernel, length_scales, length_scale_bounds];
    fields.extend(named![nugget, nugget_bounds, log]);
    fields.extend(encoding_fields(encoding));
    fields
}

fn grid_fields<'a>(settings: &'a mut GridSettings, custom: &'a [Arc<dyn Correlation>]) -> Fields<'a> {
    let GridSettings {
        kernel,
        length_scale,
        period,
        weights,
        length_scale_bounds,
        nugget,
        axes,
        log,
        align,
        ends,
    } = settings;
    let kernel = KernelField(kernel, custom);
    named![kernel, length_scale, period, weights, length_scale_bounds, nugget, axes, log, align, ends]
}

fn task_fields(settings: &mut TaskSettings) -> Fields<'_> {
    let TaskSettings { trend, trend_variance, standardize, covariance, rank, noise, noise_bounds, log } =
        settings;
    let rank = RankField(rank);
    named![trend, trend_variance, standardize, covariance, rank, noise, noise_bounds, log]
}

fn fit_fields(settings: &mut FitSettings) -> Fields<'_> {
    let FitSettings {
        optimizer,
        objective,
        restarts,
        max_iterations,
        tolerance,
        patience,
        learning_rate,
        betas,
        weight_decay,
        clip,
        seed,
        fixed,
        calibrate,
        merge_repeats,
        exact_missing,
        suspects,
        candidates,
    } = settings;
    let mut fields = named![optimizer, objective, restarts, max_iterations, tolerance, seed, fixed];
    fields.extend(named![patience, learning_rate, betas, weight_decay, clip]);
    fields.extend(named![calibrate, merge_repeats, exact_missing, suspects, candidates]);
    fields
}
