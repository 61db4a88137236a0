//! Buffers that are unaligned, dirty, and fenced by canaries.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use kron_core::{Element, MemStack, StackReq};

/// In every precision, bytes of all ones are a NaN: a stray read spoils the result too.
const DIRT: u8 = 0xff;
/// Another pattern, so that dirt that is copied over a canary shows.
const CANARY: u8 = 0xfe;
const FENCE: usize = 256;

/// Values at an odd offset from a cache line, between canaries that are checked on drop.
pub(crate) struct Guarded<E: Element> {
    all: Vec<E>,
    start: usize,
    len: usize,
}

/// A NaN that no arithmetic on dirt produces.
fn canary<E: Element>() -> E {
    let mut value = E::zeroed();
    bytemuck::bytes_of_mut(&mut value).fill(DIRT);
    bytemuck::bytes_of_mut(&mut value)[0] = CANARY;
    value
}

impl<E: Element> Guarded<E> {
    pub(crate) fn dirty(len: usize) -> Self {
        let mut all = vec![canary::<E>(); len + 3 * FENCE];
        let start = FENCE + all.as_ptr().align_offset(64) + 1 + 2 * (len % 4);
        bytemuck::cast_slice_mut::<E, u8>(&mut all[start..][..len]).fill(DIRT);
        Self { all, start, len }
    }

    pub(crate) fn new(values: &[E]) -> Self {
        let mut guarded = Self::dirty(values.len());
        guarded.get_mut().copy_from_slice(values);
        guarded
    }

    pub(crate) fn get(&self) -> &[E] {
        &self.all[self.start..][..self.len]
    }

    pub(crate) fn get_mut(&mut self) -> &mut [E] {
        &mut self.all[self.start..][..self.len]
    }
}

impl<E: Element> Drop for Guarded<E> {
    fn drop(&mut self) {
        let canary = canary::<E>();
        let mut fences = self.all[..self.start].iter().chain(&self.all[self.start + self.len..]);
        let is_intact = fences.all(|value| bytemuck::bytes_of(value) == bytemuck::bytes_of(&canary));
        assert!(is_intact || std::thread::panicking(), "a value outside the tensor was overwritten");
    }
}

/// Runs `call` on dirty scratch with not a byte to spare, and checks the canaries around it.
pub(crate) fn with_scratch<R>(request: StackReq, call: impl FnOnce(&mut MemStack) -> R) -> R {
    let (len, align) = (request.unaligned_bytes_required(), request.align_bytes());
    let mut bytes = vec![MaybeUninit::new(CANARY); len + align + 2 * FENCE + 1];
    let start = FENCE + bytes[FENCE..].as_ptr().align_offset(align) + 1;
    bytes[start..][..len].fill(MaybeUninit::new(DIRT));
    let result = call(MemStack::new(&mut bytes[start..][..len]));
    let mut fences = bytes[..start].iter().chain(&bytes[start + len..]);
    // SAFETY: the fences were initialised above, and were not lent out.
    assert!(fences.all(|byte| unsafe { byte.assume_init() } == CANARY), "the scratch was overrun");
    result
}
