//! The bytes of a model file: safetensors, with one JSON record and a closing checksum.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use safetensors::tensor::{Metadata, View};
use safetensors::{Dtype, SafeTensorError};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The version that is written, and the latest that is read.
pub(super) const VERSION: u64 = 3;

/// The one key of the metadata. With more, their order in the file would vary between processes.
const KEY: &str = "fmtgp";

/// The last tensor, since safetensors puts narrow types after wide ones: the CRC-32 of every byte before it.
const CHECKSUM: &str = "checksum";

/// A tensor to be written.
struct Entry<'a> {
    shape: Vec<usize>,
    /// `None` for the checksum.
    values: Option<Cow<'a, [f64]>>,
}

impl View for Entry<'_> {
    fn dtype(&self) -> Dtype {
        if self.values.is_some() { Dtype::F64 } else { Dtype::U32 }
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn data(&self) -> Cow<'_, [u8]> {
        let Some(values) = &self.values else { return Cow::Borrowed(&[0; 4]) };
        values.iter().map(|value| value.to_le_bytes()).collect::<Vec<_>>().into_flattened().into()
    }

    fn data_len(&self) -> usize {
        self.values.as_ref().map_or(4, |values| 8 * values.len())
    }
}

/// Collects the tensors of a file.
#[derive(Default)]
pub(super) struct Writer<'a> {
    entries: Vec<(String, Entry<'a>)>,
    /// What the names of the tensors that follow start with.
    pub(super) prefix: &'static str,
}

impl<'a> Writer<'a> {
    pub(super) fn add(
        &mut self,
        name: impl Into<String>,
        shape: &[usize],
        values: impl Into<Cow<'a, [f64]>>,
    ) {
        let entry = Entry { shape: shape.to_vec(), values: Some(values.into()) };
        self.entries.push((self.prefix.to_owned() + &name.into(), entry));
    }

    pub(super) fn finish(mut self, record: &impl Serialize) -> Result<Vec<u8>, SafeTensorError> {
        self.entries.push((CHECKSUM.into(), Entry { shape: vec![1], values: None }));
        let metadata = HashMap::from([(KEY.to_owned(), serde_json::to_string(record)?)]);
        let mut bytes = safetensors::serialize(self.entries, Some(metadata))?;
        seal(&mut bytes);
        Ok(bytes)
    }
}

/// Sets the last four bytes to the checksum of the others.
pub(super) fn seal(bytes: &mut [u8]) {
    if let Some((content, checksum)) = bytes.split_last_chunk_mut() {
        *checksum = crc32fast::hash(content).to_le_bytes();
    }
}

/// What a tensor may hold.
#[derive(Clone, Copy)]
pub(super) enum Range {
    Finite,
    NotNegative,
    Positive,
    /// Finite, or NaN for a missing value.
    WithGaps,
}

/// Refuses a file that breaks this `rule`.
pub(super) fn require(holds: bool, rule: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::data(rule)) }
}

impl Range {
    /// Refuses `values` of the part `name` that are outside.
    pub(super) fn check(self, name: &str, values: &[f64]) -> Result<()> {
        let (holds, wanted): (fn(f64) -> bool, _) = match self {
            Self::Finite => (f64::is_finite, "finite"),
            Self::NotNegative => (|value| value.is_finite() && value >= 0.0, "finite and at least 0"),
            Self::Positive => (|value| value.is_finite() && value > 0.0, "finite and above 0"),
            Self::WithGaps => (|value| !value.is_infinite(), "finite or missing"),
        };
        match values.iter().find(|&&value| !holds(value)) {
            Some(value) => Err(Error::data(format!("`{name}` holds {value:?}, but must be {wanted}"))),
            None => Ok(()),
        }
    }
}

/// The tensors of a file that is whole and of a known version.
pub(super) struct Reader<'a> {
    header: Metadata,
    data: &'a [u8],
    /// Each tensor is given out once, so a record cannot claim more memory than the file has bytes.
    unread: HashSet<String>,
    /// What the names of the tensors that are asked for start with.
    pub(super) prefix: &'static str,
}

impl<'a> Reader<'a> {
    /// The error says whether the bytes are foreign, cut short, from a later release, or altered.
    pub(super) fn open(bytes: &'a [u8]) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u64,
        }
        const FOREIGN: &str = "this is not a model file; `fmtgp fit` writes one";
        let damaged = |fault: String| format!("the model file is damaged: {fault}; restore it or fit again");

        let (length, rest) =
            bytes.split_first_chunk().filter(|(_, rest)| rest.starts_with(b"{")).ok_or(FOREIGN)?;
        let length = usize::try_from(u64::from_le_bytes(*length)).unwrap_or(usize::MAX);
        let ours = rest.starts_with(format!(r#"{{"__metadata__":{{"{KEY}""#).as_bytes());
        let refuse = |fault: String| if ours { damaged(fault) } else { FOREIGN.to_owned() };
        let (header, data) = rest.split_at_checked(length).ok_or_else(|| refuse("it is cut short".into()))?;
        let header: Metadata = serde_json::from_slice(header)
            .map_err(|error| refuse(format!("its header is unreadable ({error})")))?;
        let record = record_text(&header).ok_or(FOREIGN)?;
        let Versioned { format_version } = serde_json::from_str(record)
            .map_err(|error| damaged(format!("its record is unreadable ({error})")))?;
        if format_version > VERSION {
            return Err(format!(
                "the model file has format version {format_version}, from a newer fmtgp; this one reads up to \
                 version {VERSION}, so upgrade it"
            ));
        }
        let (found, needed) = (data.len(), header.data_len());
        if found != needed {
            let fault = if found < needed { "it is cut short" } else { "it is too long" };
            return Err(damaged(format!("{fault}, with {found} bytes of tensors in place of {needed}")));
        }
        let sealed = |(content, sum): (&[u8], &[u8; 4])| crc32fast::hash(content).to_le_bytes() == *sum;
        if !bytes.split_last_chunk().is_some_and(sealed) {
            return Err(damaged("its checksum does not match, so it was altered after it was saved".into()));
        }
        let last =
            header.info(CHECKSUM).is_some_and(|info| info.data_offsets == (found.wrapping_sub(4), found));
        if format_version == 0 || !last {
            return Err(damaged("it lacks a format version or a closing checksum".into()));
        }
        let unread = header.offset_keys().into_iter().filter(|name| name != CHECKSUM).collect();
        Ok(Self { header, data, unread, prefix: "" })
    }

    pub(super) fn record<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_str(record_text(&self.header).unwrap_or_default())
            .map_err(|error| Error::data(format!("in its record, {error}")))
    }

    fn whole(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.unread.contains(&self.whole(name))
    }

    /// The shape of a tensor of `N` axes, none of them empty.
    pub(super) fn shape<const N: usize>(&self, name: &str) -> Result<[usize; N]> {
        let name = &self.whole(name);
        let shape = &self.header.info(name).ok_or_else(|| absent(name))?.shape;
        let axes = shape[..].try_into().ok().filter(|_| !shape.contains(&0));
        axes.ok_or_else(|| {
            Error::data(format!("`{name}` has the shape {shape:?}, but needs {N} axes with values"))
        })
    }

    /// The length of one axis of a tensor that is not empty.
    pub(super) fn length(&self, name: &str, axis: usize) -> Result<usize> {
        let name = &self.whole(name);
        let shape = &self.header.info(name).ok_or_else(|| absent(name))?.shape;
        let length = shape.get(axis).copied().filter(|_| !shape.contains(&0));
        length.ok_or_else(|| {
            Error::data(format!("`{name}` has the shape {shape:?}, but needs more axes with values"))
        })
    }

    /// The values of a tensor that must have this `shape` and `range`.
    pub(super) fn take(&mut self, name: &str, shape: &[usize], range: Range) -> Result<Vec<f64>> {
        let name = &self.whole(name);
        let info = self.header.info(name).filter(|_| self.unread.remove(name)).ok_or_else(|| absent(name))?;
        if info.dtype != Dtype::F64 || info.shape != shape {
            let (dtype, found) = (info.dtype, &info.shape);
            return Err(Error::data(format!("`{name}` is {dtype} {found:?}, but must be F64 {shape:?}")));
        }
        // The header's offsets were checked against its shapes, and their end against the data.
        let (start, end) = info.data_offsets;
        let values: Vec<_> =
            self.data[start..end].as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
        range.check(name, &values)?;
        Ok(values)
    }

    /// The same for one that may be absent.
    pub(super) fn take_any(&mut self, name: &str, shape: &[usize], range: Range) -> Result<Option<Vec<f64>>> {
        self.has(name).then(|| self.take(name, shape, range)).transpose()
    }

    /// Refuses a tensor that nothing took: a model without it might be another model.
    pub(super) fn finish(self) -> Result<()> {
        let surplus = self.unread.iter().min();
        surplus
            .map_or(Ok(()), |name| Err(Error::data(format!("the tensor `{name}` belongs to no part of it"))))
    }
}

fn record_text(header: &Metadata) -> Option<&str> {
    header.metadata().as_ref()?.get(KEY).map(String::as_str)
}

fn absent(name: &str) -> Error {
    Error::data(format!("the tensor `{name}` is missing"))
}
