//! NumPy's format for one array.
//!
//! The header is parsed here because the crates for it allocate and multiply the sizes it declares unchecked.

use std::io::{self, Read, Write};

use crate::data::stamps::DAY;

const TICKS: [(&str, f64); 8] = [
    ("W", 7.0 * DAY),
    ("D", DAY),
    ("h", 3600.0),
    ("m", 60.0),
    ("s", 1.0),
    ("ms", 1e-3),
    ("us", 1e-6),
    ("ns", 1e-9),
];
const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: usize = 65_535;

fn invalid(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason.into())
}

/// The shape and type of an array, checked against the bytes that follow.
#[derive(Clone, Debug)]
pub(super) struct Header {
    pub(super) shape: Vec<usize>,
    pub(super) count: usize,
    fortran: bool,
    big_endian: bool,
    /// NumPy's letter for the type.
    kind: char,
    /// Bytes of one element.
    width: usize,
    /// The seconds in a unit of a date or a duration.
    tick: f64,
}

impl Header {
    /// Reads the start of a file of `size` bytes.
    pub(super) fn read(reader: &mut dyn Read, size: u64) -> io::Result<Self> {
        let mut start = [0; 8];
        reader.read_exact(&mut start)?;
        let length_bytes = match start.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err(invalid("it is not a NumPy array")),
        };
        let mut length = [0; 4];
        reader.read_exact(&mut length[..length_bytes])?;
        let mut text = vec![0; (u32::from_le_bytes(length) as usize).min(LONGEST_HEADER)];
        reader.read_exact(&mut text)?;
        let header = Self::parse(&String::from_utf8_lossy(&text))?;
        let expected = (header.count as u64).checked_mul(header.width as u64);
        let found = size.checked_sub((start.len() + length_bytes + text.len()) as u64);
        if expected.is_none() || expected != found {
            return Err(invalid(format!("its {size} bytes do not fit its shape {:?}", header.shape)));
        }
        Ok(header)
    }

    fn parse(text: &str) -> io::Result<Self> {
        let damaged = || invalid("its header is damaged");
        let field = |key| Some(text.split_once(key)?.1.split_once(':')?.1.trim_start());
        let [descr, order, shape] =
            ["descr", "fortran_order", "shape"].map(|key| field(key).ok_or_else(damaged));
        let quoted = descr?.strip_prefix(['\'', '"']).and_then(|rest| rest.split(['\'', '"']).next());
        let descr =
            quoted.ok_or_else(|| invalid("it has named fields; save each field as an array of its own"))?;
        let mut letters = descr.trim_start_matches(['<', '>', '|', '=']).chars();
        let (kind, (width, unit)) =
            (letters.next(), letters.as_str().split_once('[').unwrap_or((letters.as_str(), "s]")));
        let tick = TICKS.iter().find(|own| unit.strip_suffix(']') == Some(own.0)).map(|own| own.1);
        let cast =
            |fault: &str, types: &str| Err(invalid(format!("{fault}; save it with `.astype({types})`")));
        let (kind, width) = match (kind, width.parse::<u32>().map(|width| width as usize)) {
            (Some('c'), _) => {
                let remedy = "save `.real` and `.imag`, or magnitude and phase, as two arrays";
                return Err(invalid(format!("it holds complex numbers; {remedy}")));
            }
            (Some(kind @ ('M' | 'm')), _) if tick.is_none() => {
                let name = if kind == 'M' { "datetime64" } else { "timedelta64" };
                return cast("its unit of time is not supported", &format!("\"{name}[s]\""));
            }
            (Some('O'), _) => {
                let reason =
                    "it holds pickled Python objects; save it with `.astype(float)` or `.astype(str)`";
                return Err(invalid(reason));
            }
            (Some(kind @ 'f'), Ok(width @ (2 | 4 | 8)))
            | (Some(kind @ ('i' | 'u')), Ok(width @ (1 | 2 | 4 | 8)))
            | (Some(kind @ ('M' | 'm')), Ok(width @ 8))
            | (Some(kind @ 'b'), Ok(width @ 1))
            | (Some(kind @ 'S'), Ok(width @ 1..=LONGEST_HEADER)) => (kind, width),
            (Some(kind @ 'U'), Ok(letters @ 1..=LONGEST_HEADER)) => (kind, 4 * letters),
            _ => return cast(&format!("its type {descr:?} is not supported"), "float"),
        };
        let (sides, _) =
            shape?.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or_else(damaged)?;
        let sides =
            sides.split(',').map(|side| side.trim().trim_end_matches('L')).filter(|side| !side.is_empty());
        let shape: Vec<usize> = sides.map(str::parse).collect::<Result<_, _>>().map_err(|_| damaged())?;
        let count =
            shape.iter().try_fold(1usize, |count, &side| count.checked_mul(side)).ok_or_else(damaged)?;
        let (fortran, big_endian) = (order?.starts_with("True"), descr.starts_with('>'));
        Ok(Self { shape, count, fortran, big_endian, kind, width, tick: tick.unwrap_or(1.0) })
    }

    pub(super) fn is_dates(&self) -> bool {
        self.kind == 'M'
    }

    pub(super) fn is_text(&self) -> bool {
        matches!(self.kind, 'S' | 'U')
    }

    /// The elements of an array of one or two dimensions, row-major.
    pub(super) fn numbers(&self, reader: &mut dyn Read) -> io::Result<Vec<f64>> {
        if self.is_text() {
            return Err(invalid("it holds text where numbers are needed"));
        }
        let values = self.elements(reader, |bytes| Ok(self.number(bytes)))?;
        Ok(match self.shape[..] {
            [rows, columns] if self.fortran => {
                (0..values.len()).map(|at| values[at % columns * rows + at / columns]).collect()
            }
            _ => values,
        })
    }

    /// The elements as text, with every digit of an integer.
    pub(super) fn texts(&self, reader: &mut dyn Read) -> io::Result<Vec<String>> {
        self.elements(reader, |bytes| {
            let text = match self.kind {
                'U' => bytes.chunks(4).map(|letter| char::from_u32(self.bits(letter) as u32)).collect(),
                'S' => String::from_utf8(bytes.to_vec()).ok(),
                'M' => {
                    let nanos = i128::from(self.signed(bytes)) * (self.tick * 1e9).round() as i128;
                    let since = jiff::SignedDuration::try_from_nanos_i128(nanos)
                        .filter(|_| self.signed(bytes) != i64::MIN);
                    let instant = since.and_then(|since| jiff::Timestamp::from_duration(since).ok());
                    let instant =
                        instant.ok_or_else(|| invalid("one of its dates is missing or out of range"))?;
                    let pattern = if self.tick < DAY { "%Y-%m-%d %H:%M:%S%.f" } else { "%Y-%m-%d" };
                    Some(instant.strftime(pattern).to_string())
                }
                'i' => Some(self.signed(bytes).to_string()),
                'u' => Some(self.bits(bytes).to_string()),
                _ => Some(self.number(bytes).to_string()),
            };
            Ok(text.ok_or_else(|| invalid("its text is not Unicode"))?.trim_end_matches('\0').to_owned())
        })
    }

    /// Memory grows only as bytes arrive, whatever the header claims.
    fn elements<T>(
        &self,
        reader: &mut dyn Read,
        decode: impl Fn(&[u8]) -> io::Result<T>,
    ) -> io::Result<Vec<T>> {
        let batch = (1 << 16) / self.width + 1;
        let (mut elements, mut buffer) = (Vec::new(), Vec::new());
        while elements.len() < self.count {
            buffer.resize(batch.min(self.count - elements.len()) * self.width, 0);
            reader.read_exact(&mut buffer)?;
            for bytes in buffer.chunks_exact(self.width) {
                elements.push(decode(bytes)?);
            }
        }
        // An archive checks its checksum on reaching the end.
        if reader.read(&mut [0])? > 0 { Err(invalid("it is longer than it declares")) } else { Ok(elements) }
    }

    fn number(&self, bytes: &[u8]) -> f64 {
        match (self.kind, bytes.len()) {
            ('M' | 'm', _) => match self.signed(bytes) {
                i64::MIN => f64::NAN,
                // A division rounds once, where a product with a thousandth would twice.
                count if self.tick < 1.0 => count as f64 / self.tick.recip().round(),
                count => count as f64 * self.tick,
            },
            ('f', 2) => kron_core::f16::from_bits(self.bits(bytes) as u16).into(),
            ('f', 4) => f32::from_bits(self.bits(bytes) as u32).into(),
            ('f', _) => f64::from_bits(self.bits(bytes)),
            ('i', _) => self.signed(bytes) as f64,
            _ => self.bits(bytes) as f64,
        }
    }

    fn signed(&self, bytes: &[u8]) -> i64 {
        let unused = 64 - 8 * bytes.len();
        ((self.bits(bytes) << unused) as i64) >> unused
    }

    fn bits(&self, bytes: &[u8]) -> u64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
    }
}

/// Writes a row-major array of one or two dimensions.
pub(super) fn write_numbers(writer: &mut dyn Write, shape: &[usize], values: &[f64]) -> io::Result<()> {
    write_header(writer, "<f8", shape)?;
    values.chunks(1 << 13).try_for_each(|chunk| {
        writer.write_all(chunk.iter().map(|value| value.to_le_bytes()).collect::<Vec<_>>().as_flattened())
    })
}

pub(super) fn write_texts(writer: &mut dyn Write, shape: &[usize], texts: &[String]) -> io::Result<()> {
    let letters = texts.iter().map(|text| text.chars().count()).fold(1, usize::max);
    write_header(writer, &format!("<U{letters}"), shape)?;
    texts.iter().try_for_each(|text| {
        let padded = text.chars().chain(std::iter::repeat('\0')).take(letters);
        writer.write_all(&padded.flat_map(|letter| u32::from(letter).to_le_bytes()).collect::<Vec<_>>())
    })
}

fn write_header(writer: &mut dyn Write, descr: &str, shape: &[usize]) -> io::Result<()> {
    // With the ten bytes before it, this starts the data at 128, aligned as NumPy asks.
    const LENGTH: usize = 118;
    let sides: Vec<_> = shape.iter().map(|side| format!("{side},")).collect();
    let fields = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({})}}", sides.concat());
    writer.write_all(&[MAGIC, &[1, 0, LENGTH as u8, 0]].concat())?;
    writeln!(writer, "{fields:0$}", LENGTH - 1)
}
