//! The real host code and kernel sources, under the stand-in or on the device `KRON_CUDA_DEVICE`.

#![cfg(target_os = "linux")]

mod cache;
mod entries;
mod factors;
mod failures;
mod launches;
mod libraries;
#[path = "../../../kron-core/tests/conformance/plans/mod.rs"]
mod plans;
mod sharing;
#[path = "../stand_in/mod.rs"]
mod stand_in;
#[path = "../../../kron-core/tests/conformance/suite/mod.rs"]
mod suite;
mod transfers;

use std::sync::Arc;

use kron_core::backend::Backend;
use kron_core::{Element, Real};
use kron_cuda::Cuda;

/// What the conformance suite runs on.
fn on_each_backend<E: Element>(check: fn(&dyn Backend<E>)) {
    stand_in::on_device(|ordinal| check(&open(ordinal)));
}

/// What the plans run on.
fn on_each_shared_backend<T: Real>(check: fn(&Arc<dyn Backend<T>>)) {
    stand_in::on_device(|ordinal| check(&(Arc::new(open(ordinal)) as _)));
}

fn open(ordinal: usize) -> Cuda {
    Cuda::new(ordinal).unwrap_or_else(|error| panic!("{error}"))
}
