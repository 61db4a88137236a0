//! Results as JSON lines, or as a table.

use std::io::{self, Write};

use serde::Serialize;

use crate::operation::Shape;

/// What every line of one run shares.
#[derive(Clone, Debug, Serialize)]
pub struct Setting {
    /// The type of the tensor.
    pub dtype: String,
    /// The number of threads.
    pub threads: usize,
    /// The instruction set of kron-core and of the peak. faer always takes the widest.
    pub isa: String,
}

/// One contender's time.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Timing {
    /// The operation.
    pub op: String,
    /// The sizes of the factors.
    pub shape: String,
    /// Who did it.
    pub peer: &'static str,
    /// The best time, or none if it was not run.
    pub seconds: Option<f64>,
    /// The flops that the operation counts, where that makes sense.
    #[serde(skip)]
    pub flops: Option<u64>,
    /// Which variant ran, or why none did.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub note: String,
    /// The [fingerprint](crate::line::fingerprint) of the result, where a peer in another program must agree with it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub check: Option<[f64; 2]>,
    /// The value whose gradient that result is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss: Option<f64>,
}

impl Timing {
    /// A line that has no time yet.
    pub fn of(op: &str, shape: &Shape, peer: &'static str, flops: Option<u64>) -> Self {
        Self { op: op.into(), shape: shape.to_string(), peer, flops, ..Self::default() }
    }
}

#[derive(Serialize)]
struct Line<'a, R> {
    #[serde(flatten)]
    result: R,
    #[serde(flatten)]
    setting: &'a Setting,
}

/// Prints each result as it arrives.
pub struct Report {
    setting: Setting,
    is_json: bool,
    peak: f64,
}

impl Report {
    /// Starts with the `peak` in GFLOP/s.
    pub fn start(setting: Setting, is_json: bool, peak: f64) -> io::Result<Self> {
        let report = Self { setting, is_json, peak };
        if is_json {
            report.json(serde_json::json!({"op": "peak", "gflops": peak}))?;
        } else {
            let Setting { dtype, threads, isa } = &report.setting;
            writeln!(io::stdout(), "{dtype}, {isa}, {threads} thread(s): the peak is {peak:.1} GFLOP/s\n")?;
            row(["op", "shape", "peer", "µs", "GFLOP/s", "of peak", ""])?;
        }
        Ok(report)
    }

    /// Prints one result.
    pub fn add(&self, timing: &Timing) -> io::Result<()> {
        if self.is_json {
            return self.json(timing);
        }
        let micros = timing.seconds.map_or("not run".into(), |seconds| format!("{:.1}", seconds * 1e6));
        let rate = timing.flops.zip(timing.seconds).map(|(flops, seconds)| flops as f64 / seconds / 1e9);
        let (rate, share) = rate
            .map(|rate| (format!("{rate:.1}"), format!("{:.0}%", 100.0 * rate / self.peak)))
            .unwrap_or_default();
        row([&timing.op, &timing.shape, timing.peer, &micros, &rate, &share, &timing.note])
    }

    fn json(&self, result: impl Serialize) -> io::Result<()> {
        writeln!(io::stdout(), "{}", serde_json::to_string(&Line { result, setting: &self.setting })?)
    }
}

fn row([op, shape, peer, micros, rate, share, note]: [&str; 7]) -> io::Result<()> {
    let line = format!("{op:<7} {shape:<14} {peer:<10} {micros:>11} {rate:>8} {share:>8}  {note}");
    writeln!(io::stdout(), "{}", line.trim_end())
}
