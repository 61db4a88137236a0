//! The conformance suite on the CPU. kron-cuda's tests include the same `suite` and `plans`.

mod large;
mod minimal;
mod plans;
mod suite;

use std::sync::Arc;

use kron_core::backend::{Backend, Cpu};
use kron_core::{Element, Isa, Par, Real};

/// Every instruction set, and a back end that has only the required methods.
fn on_each_shared_backend<T: Real>(check: fn(&Arc<dyn Backend<T>>)) {
    Isa::available().for_each(|isa| check(&(Arc::new(Cpu::new().with_isa(isa).unwrap()) as _)));
    check(&(Arc::new(minimal::Minimal) as _));
}

/// Every instruction set on one thread, and the widest on several.
fn on_each_backend<E: Element>(check: fn(&dyn Backend<E>)) {
    let single = Isa::available().map(|isa| Cpu::new().with_isa(isa).unwrap().with_par(Par::Seq));
    for cpu in single.chain([Cpu::new().with_par(Par::rayon(3))]) {
        println!("on {cpu:?}");
        check(&cpu);
    }
}
