//! The conformance suite on the CPU. kron-cuda's tests include the same `suite`.

mod suite;

use kron_core::backend::{Backend, Cpu};
use kron_core::{Element, Isa, Par};

/// Every instruction set on one thread, and the widest on several.
fn on_each_backend<E: Element>(check: fn(&dyn Backend<E>)) {
    let single = Isa::available().map(|isa| Cpu::new().with_isa(isa).unwrap().with_par(Par::Seq));
    for cpu in single.chain([Cpu::new().with_par(Par::rayon(3))]) {
        println!("on {cpu:?}");
        check(&cpu);
    }
}
