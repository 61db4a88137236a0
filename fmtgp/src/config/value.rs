//! The form of each type of setting in the file.

use std::collections::BTreeMap;

use toml::{Table, Value};

use super::{Logarithm, Noise, suggest};
use crate::{Error, Result};

/// A value that a key can hold. Reading what was written gives the same value.
pub(super) trait Setting: Sized {
    fn read(key: &str, value: &Value) -> Result<Self>;

    fn write(&self) -> Value;
}

/// The error for a `value` of the wrong kind.
pub(super) fn mismatch(key: &str, expected: &str, value: &Value) -> Error {
    let found = match value {
        Value::Array(items) => format!("a list of {}", items.len()),
        Value::Table(_) => "a table".to_owned(),
        other => other.to_string(),
    };
    Error::config(key, format!("needs {expected}, not {found}"))
}

/// The table that `key` must hold.
pub(super) fn table<'a>(key: &str, value: &'a Value) -> Result<&'a Table> {
    value.as_table().ok_or_else(|| mismatch(key, "a table", value))
}

/// Reads a value for which the word `absent` stands for `None`.
pub(super) fn read_optional<T: Setting>(key: &str, value: &Value, absent: &str) -> Result<Option<T>> {
    match T::read(key, value) {
        _ if value.as_str() == Some(absent) => Ok(None),
        Err(Error::Config { key, reason }) if value.is_str() => {
            Err(Error::config(key, format!("{reason}; the only word it takes is \"{absent}\"")))
        }
        other => other.map(Some),
    }
}

/// The inverse of [`read_optional`].
pub(super) fn write_optional<T: Setting>(value: Option<&T>, absent: &str) -> Value {
    value.map_or_else(|| absent.into(), T::write)
}

impl<T: Setting> Setting for Option<T> {
    fn read(key: &str, value: &Value) -> Result<Self> {
        read_optional(key, value, "auto")
    }

    fn write(&self) -> Value {
        write_optional(self.as_ref(), "auto")
    }
}

impl Setting for bool {
    fn read(key: &str, value: &Value) -> Result<Self> {
        value.as_bool().ok_or_else(|| mismatch(key, "true or false", value))
    }

    fn write(&self) -> Value {
        (*self).into()
    }
}

impl Setting for String {
    fn read(key: &str, value: &Value) -> Result<Self> {
        value.as_str().map(str::to_owned).ok_or_else(|| mismatch(key, "text in quotes", value))
    }

    fn write(&self) -> Value {
        self.as_str().into()
    }
}

impl Setting for f64 {
    fn read(key: &str, value: &Value) -> Result<Self> {
        match *value {
            Value::Float(number) => Ok(number),
            Value::Integer(number) => Ok(number as f64),
            _ => Err(mismatch(key, "a number", value)),
        }
    }

    fn write(&self) -> Value {
        (*self).into()
    }
}

/// TOML's integers end at 2⁶³ − 1, so larger ones go in quotes.
impl Setting for u64 {
    fn read(key: &str, value: &Value) -> Result<Self> {
        let number = match value {
            Value::Integer(number) => Self::try_from(*number).ok(),
            Value::String(digits) => digits.parse().ok(),
            _ => None,
        };
        number.ok_or_else(|| mismatch(key, "a whole number that is not negative", value))
    }

    fn write(&self) -> Value {
        i64::try_from(*self).map_or_else(|_| self.to_string().into(), Value::Integer)
    }
}

impl Setting for usize {
    fn read(key: &str, value: &Value) -> Result<Self> {
        Self::try_from(u64::read(key, value)?).map_err(|_| mismatch(key, "a smaller number", value))
    }

    fn write(&self) -> Value {
        (*self as u64).write()
    }
}

/// A lone value stands for a list of one.
impl<T: Setting> Setting for Vec<T> {
    fn read(key: &str, value: &Value) -> Result<Self> {
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        items.iter().map(|item| T::read(key, item)).collect()
    }

    fn write(&self) -> Value {
        Value::Array(self.iter().map(T::write).collect())
    }
}

impl Setting for [f64; 2] {
    fn read(key: &str, value: &Value) -> Result<Self> {
        match value.as_array().map(Vec::as_slice) {
            Some([first, second]) => Ok([f64::read(key, first)?, f64::read(key, second)?]),
            _ => Err(mismatch(key, "a list of two numbers", value)),
        }
    }

    fn write(&self) -> Value {
        self.to_vec().write()
    }
}

impl<T: Setting> Setting for BTreeMap<String, T> {
    fn read(key: &str, value: &Value) -> Result<Self> {
        let expected = "a table by input name, such as { load = 1.5 }";
        let entries = value.as_table().ok_or_else(|| mismatch(key, expected, value))?;
        let entry = |(name, item): (&String, _)| Ok((name.clone(), T::read(&format!("{key}.{name}"), item)?));
        entries.iter().map(entry).collect()
    }

    fn write(&self) -> Value {
        Value::Table(self.iter().map(|(name, item)| (name.clone(), item.write())).collect())
    }
}

impl Setting for Noise {
    fn read(key: &str, value: &Value) -> Result<Self> {
        match value {
            Value::String(word) => match word.as_str() {
                "auto" => Ok(Self::Auto),
                "none" => Ok(Self::None),
                "shared" => Ok(Self::Shared(None)),
                "per-task" => Ok(Self::PerTask(None)),
                _ => {
                    let words = suggest::not_among(word, &["auto", "none", "shared", "per-task"]);
                    let reason = format!("{words}, a variance, or a list or table of one per task");
                    Err(Error::config(key, reason))
                }
            },
            Value::Table(_) => Ok(Self::Named(BTreeMap::read(key, value)?)),
            Value::Array(_) => Ok(Self::PerTask(Some(Vec::read(key, value)?))),
            _ => Ok(Self::Shared(Some(f64::read(key, value)?))),
        }
    }

    fn write(&self) -> Value {
        match self {
            Self::Auto => "auto".into(),
            Self::None => "none".into(),
            Self::Shared(variance) => write_optional(variance.as_ref(), "shared"),
            Self::PerTask(variances) => write_optional(variances.as_ref(), "per-task"),
            Self::Named(variances) => variances.write(),
        }
    }
}

impl Setting for Logarithm {
    fn read(key: &str, value: &Value) -> Result<Self> {
        let expected = "\"auto\", true, false or a table by name, such as { rate = true }";
        match value {
            Value::String(word) if word == "auto" => Ok(Self::Auto),
            Value::Boolean(taken) => Ok(Self::All(*taken)),
            Value::Table(_) => Ok(Self::Named(BTreeMap::read(key, value)?)),
            _ => Err(mismatch(key, expected, value)),
        }
    }

    fn write(&self) -> Value {
        match self {
            Self::Auto => "auto".into(),
            Self::All(taken) => taken.write(),
            Self::Named(named) => named.write(),
        }
    }
}
