//! Reading and writing the configuration file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use toml::{Table, Value};

use super::kernel::Correlation;
use super::keys::{Fields, encoding_fields, tables};
use super::value::{Setting, table};
use super::{Axes, Config, Encoding, EncodingSettings, InputSettings, Preset, suggest};
use crate::{Error, Result};

/// Far above any real file, so that a data file given by mistake is not read whole.
const MAX_BYTES: u64 = 64 << 20;

impl Config {
    /// Reads TOML text. What it leaves out comes from its `preset`, or from `auto` if it names none.
    ///
    /// # Errors
    /// [`Error::Config`] with the key that is unknown, of the wrong kind or impossible.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::from_toml_with(text, &[])
    }

    /// [`from_toml`](Self::from_toml), where `custom(name)` may name one of these kernels.
    pub(crate) fn from_toml_with(text: &str, custom: &[Arc<dyn Correlation>]) -> Result<Self> {
        let document = text.parse().map_err(|error| {
            let (row, reason) = syntax(text, &error);
            let line = text.lines().nth(row - 1).unwrap_or_default();
            let key: String = line.trim().chars().take_while(|&letter| letter != '=').take(60).collect();
            Error::config(key.trim(), format!("line {row} is {reason}"))
        })?;
        Self::from_document(document, None, custom)
    }

    /// Reads a TOML file. A `preset` given here wins over the file's `preset` key, and the file's other
    /// keys win over the preset.
    ///
    /// # Errors
    /// [`Error::Io`] or [`Error::File`] if the file is no readable TOML, else as [`from_toml`](Self::from_toml).
    pub fn read(path: impl AsRef<Path>, preset: Option<Preset>) -> Result<Self> {
        let path = path.as_ref();
        let refuse = |row, reason| Error::File { path: path.into(), row, column: None, reason };
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|source| Error::io(path, source))?;
        if bytes.len() as u64 > MAX_BYTES {
            let reason = format!("over {} MiB, so it is no configuration file", MAX_BYTES >> 20);
            return Err(refuse(None, reason));
        }
        // Editors on Windows add a byte-order mark, or write UTF-16.
        let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
        if malformed {
            return Err(refuse(None, "not text; save the configuration as UTF-8".into()));
        }
        let document = text.parse().map_err(|error| {
            let (row, reason) = syntax(&text, &error);
            refuse(Some(row), reason)
        })?;
        Self::from_document(document, preset, &[])
    }

    /// Writes every key, so that the text gives these settings whatever the defaults of the preset.
    pub fn to_toml(&self) -> String {
        let write = |fields: Fields<'_>| -> Table {
            fields.iter().map(|(key, field)| (key.to_string(), field.get())).collect()
        };
        let mut config = self.clone();
        let own = config.inputs.each.iter_mut();
        let each: Table = own.map(|(name, own)| (name.clone(), write(encoding_fields(own)).into())).collect();
        let mut document = Table::from_iter([("preset".into(), self.preset.write())]);
        for (name, fields) in tables(&mut config, &[]) {
            let mut entries = write(fields);
            if name == "inputs" && !each.is_empty() {
                entries.insert("each".into(), each.clone().into());
            }
            document.insert(name.into(), entries.into());
        }
        document.to_string()
    }

    fn from_document(
        mut document: Table,
        preset: Option<Preset>,
        custom: &[Arc<dyn Correlation>],
    ) -> Result<Self> {
        let named = document.remove("preset").map(|value| Preset::read("preset", &value)).transpose()?;
        let mut config = Self::new(preset.or(named).unwrap_or(Preset::Auto));
        // Single inputs inherit from `[inputs]`, so they are read after it.
        let (mut methods, mut each) = (None, None);
        if let Some(Value::Table(inputs)) = document.get_mut("inputs") {
            each = inputs.remove("each");
            if inputs.get("encoding").is_some_and(Value::is_table) {
                methods = inputs.remove("encoding");
            }
        }
        for (name, value) in &document {
            let mut tables = tables(&mut config, custom).into_iter();
            let (_, fields) = tables.find(|(known, _)| known == name).ok_or_else(|| unknown_table(name))?;
            fill(name, table(name, value)?, fields)?;
        }
        // Any other key of the grid's kernel asks for the joint kernel. One that is set to its default leaves no other trace.
        let grid = document.get("grid").and_then(Value::as_table);
        let is_of_kernel = |key: &String| key != "align" && key != "ends";
        if grid.is_some_and(|grid| grid.keys().any(is_of_kernel) && !grid.contains_key("axes"))
            && config.grid.is_default()
        {
            config.grid.axes = Axes::Joint;
        }
        read_each(&mut config.inputs, methods.as_ref(), each.as_ref())?;
        config.validate()?;
        Ok(config)
    }
}

/// Reads `inputs.encoding = { name = method }`, then `[inputs.each.name]` over it.
fn read_each(inputs: &mut InputSettings, methods: Option<&Value>, each: Option<&Value>) -> Result<()> {
    for (name, method) in methods.and_then(Value::as_table).into_iter().flatten() {
        let method = Encoding::read(&format!("inputs.encoding.{name}"), method)?;
        inputs.each.insert(name.clone(), EncodingSettings { method, ..inputs.encoding.clone() });
    }
    for (name, value) in each.map(|each| table("inputs.each", each)).transpose()?.into_iter().flatten() {
        let path = format!("inputs.each.{name}");
        let entries = table(&path, value)?;
        let own = inputs.each.entry(name.clone()).or_insert_with(|| inputs.encoding.clone());
        // These two exclude each other, so either replaces both.
        if entries.contains_key("components") || entries.contains_key("inertia") {
            (own.components, own.inertia) = (None, None);
        }
        fill(&path, entries, encoding_fields(own))?;
    }
    Ok(())
}

fn fill(path: &str, entries: &Table, mut fields: Fields<'_>) -> Result<()> {
    for (name, value) in entries {
        match fields.iter_mut().find(|(known, _)| known == name) {
            Some((_, field)) => field.set(&format!("{path}.{name}"), value)?,
            None => {
                let siblings =
                    fields.iter().map(|(known, _)| *known).chain((path == "inputs").then_some("each"));
                return Err(unknown(&format!("{path}."), name, siblings));
            }
        }
    }
    Ok(())
}

fn unknown_table(name: &str) -> Error {
    unknown("", name, tables(&mut Config::auto(), &[]).iter().map(|(known, _)| *known).chain(["preset"]))
}

/// Suggests the nearest of `siblings`, or the same key in another table if none of them is close.
fn unknown<'a>(prefix: &str, name: &str, siblings: impl Iterator<Item = &'a str>) -> Error {
    let sibling = suggest::nearest(name, siblings).unwrap_or_default();
    let mut config = Config::auto();
    let tables = tables(&mut config, &[]);
    let home = tables.iter().find(|(_, fields)| fields.iter().any(|(known, _)| *known == name));
    let guess = match home {
        Some((home, _)) if strsim::osa_distance(name, sibling) > 1 => format!("`{home}.{name}`"),
        _ if name == "preset" => "`preset`, above the first table".to_owned(),
        _ => format!("`{prefix}{sibling}`"),
    };
    Error::config(format!("{prefix}{name}"), format!("there is no such key; did you mean {guess}?"))
}

/// The line of a syntax error, from 1, and its reason.
fn syntax(text: &str, error: &toml::de::Error) -> (usize, String) {
    let before = text.bytes().take(error.span().map_or(0, |span| span.start));
    (1 + before.filter(|&byte| byte == b'\n').count(), format!("not valid TOML: {}", error.message()))
}
