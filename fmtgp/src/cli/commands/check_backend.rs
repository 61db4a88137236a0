//! `fmtgp check-backend`

use std::sync::Arc;

use kron_core::Isa;
use kron_core::backend::{Backend, Cpu};
use serde_json::json;

use super::{Context, Outcome};
use crate::cli::arguments::CheckBackend;
use crate::cli::failure::{Failure, Result};
use crate::cli::text::{Text, heads, some_of};
use crate::cli::trial::{PLANS, Trial};
use crate::digits::{count, quantity};
use crate::{Error, limits};

pub(super) fn run(&CheckBackend { shape }: &CheckBackend, context: &Context) -> Result<Outcome> {
    limits::check_memory(shape.bytes(), "a check of this `--shape`")?;
    let (device, threads, [tasks, runs, points]) = (&context.device, rayon::current_num_threads(), shape.0);
    // The CPU's vector kernels are held against its portable ones.
    let isa = if device.cuda.is_some() { Isa::best() } else { Isa::Portable };
    let reference: Arc<dyn Backend<f64>> = Arc::new(Cpu::new().with_isa(isa).map_err(Error::from)?);
    let (trial, tolerance, version) = (Trial::new(shape), shape.tolerance(), env!("CARGO_PKG_VERSION"));

    let mut rows = vec![heads(["plan", "question", "difference", "back end, ms", "reference, ms", ""])];
    let (mut checks, mut failed) = (Vec::new(), Vec::new());
    for (name, plan) in PLANS {
        let expected = trial.answers(plan, &reference).map_err(Error::from)?;
        let failure = |error| {
            Failure::flag("--backend", format!("{} fails at the plan `{name}`: {error}", device.name))
        };
        let found = trial.answers(plan, &context.backend).map_err(failure)?;
        for (found, expected) in found.iter().zip(&expected) {
            let (question, difference) = (found.question, found.difference(expected));
            let (agrees, seconds) =
                (difference <= tolerance, [found, expected].map(|own| own.time.as_secs_f64()));
            let [own, other] = seconds.map(|seconds| quantity(Some(1e3 * seconds)));
            let verdict = if agrees { "" } else { "differs" };
            rows.push(heads([name, question, &format!("{difference:.1e}"), &own, &other, verdict]));
            checks.push(json!({
                "plan": name, "question": question, "difference": difference, "agrees": agrees,
                "seconds": seconds[0], "reference_seconds": seconds[1],
            }));
            failed.extend((!agrees).then(|| format!("{name} ({question})")));
        }
    }

    let (mut text, reference) = (Text::default(), format!("CPU ({isa})"));
    let libraries =
        device.cuda.as_ref().map(|[driver, nvrtc]| format!(", CUDA driver {driver}, NVRTC {nvrtc}"));
    text.line(format!("Back end: {}. Reference: {reference}, {}.", device.name, count(threads, "thread")))
        .line(format!("fmtgp {version}{}.", libraries.unwrap_or_default()))
        .line(format!(
            "{tasks} × {runs} × {points} values in f64. Rounding allows a difference of {tolerance:.1e}."
        ))
        .table(2, rows);
    if failed.is_empty() {
        text.line("All plans agree.");
    } else {
        let reason = format!("{} differs from the reference in {}", device.name, some_of(&failed));
        context.terminal.fail_after_result(Failure::flag("--backend", reason));
    }
    let [driver, nvrtc] = [0, 1].map(|which| device.cuda.as_ref().map(|versions| &versions[which]));
    let json = json!({
        "device": device.name, "reference": reference, "threads": threads,
        "versions": { "fmtgp": version, "driver": driver, "nvrtc": nvrtc },
        "shape": shape.0, "tolerance": tolerance, "agrees": failed.is_empty(), "checks": checks,
    });
    Ok(Outcome { text, json })
}
