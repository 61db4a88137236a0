//! How many threads a piece of work gets, and how it is handed to them.

use std::mem::MaybeUninit;
use std::sync::{Mutex, PoisonError};

use faer::Par;
use faer::dyn_stack::{MemStack, StackReq};

use crate::kernel::Scratch;
use crate::kernel::tuning::{ALIGNMENT, THREAD_PIECES, THREAD_WORK};

/// The threads that `multiply_adds` operations on `T` are worth.
pub(super) fn worth<T>(multiply_adds: f64, par: Par) -> usize {
    ((multiply_adds * size_of::<T>() as f64 / THREAD_WORK) as usize).clamp(1, par.degree())
}

/// Threads, each with its share of the scratch.
pub(super) struct Team<'a> {
    pub(super) threads: usize,
    pub(super) scratch: &'a mut Scratch,
}

impl<'a> Team<'a> {
    /// The scratch for `threads` threads of `bytes` each.
    pub(super) fn request(threads: usize, bytes: usize) -> StackReq {
        StackReq::new_aligned::<u8>(bytes.div_ceil(ALIGNMENT).saturating_mul(ALIGNMENT), ALIGNMENT)
            .array(threads)
    }

    /// Takes [`request`](Self::request) from `stack`, which must hold it, and passes on the rest.
    pub(super) fn with<R>(
        threads: usize,
        bytes: usize,
        stack: &mut MemStack,
        body: impl FnOnce(Team<'_>, &mut MemStack) -> R,
    ) -> R {
        match Self::request(threads, bytes).size_bytes() {
            0 => body(Team { threads, scratch: &mut [] }, stack),
            total => {
                let (scratch, rest): (&mut [MaybeUninit<u8>], _) =
                    stack.make_aligned_uninit(total, ALIGNMENT);
                body(Team { threads, scratch }, rest)
            }
        }
    }

    pub(super) fn reborrow(&mut self) -> Team<'_> {
        Team { threads: self.threads, scratch: self.scratch }
    }

    /// Runs `body` on a worker of the pool, so that each later fork costs no trip through its queue.
    pub(super) fn enter(self, body: impl FnOnce(Team<'a>) + Send) {
        if self.threads == 1 || rayon::current_thread_index().is_some() {
            body(self);
        } else {
            rayon::join(|| body(self), || ());
        }
    }

    /// Runs `work` in pieces, which the threads take as they finish. `split(work, left, total)` cuts it as `left` is
    /// to `total`, and `most` pieces are worth making, or one for each thread.
    pub(super) fn share<W: Send>(
        self,
        (work, most): (W, usize),
        split: &(impl Fn(W, usize, usize) -> (W, W) + Sync),
        run: &(impl Fn(W, &mut Scratch) + Sync),
    ) {
        if self.threads == 1 {
            return run(work, self.scratch);
        }
        let rest = Mutex::new(Some((work, (most / self.threads).clamp(1, THREAD_PIECES) * self.threads)));
        let next = || {
            let mut rest = rest.lock().unwrap_or_else(PoisonError::into_inner);
            let (work, pieces) = rest.take()?;
            if pieces == 1 {
                return Some(work);
            }
            let (piece, later) = split(work, 1, pieces);
            *rest = Some((later, pieces - 1));
            Some(piece)
        };
        self.each(&|scratch| std::iter::from_fn(next).for_each(|piece| run(piece, scratch)));
    }

    /// Calls `body` once for each thread, with its scratch.
    fn each(self, body: &(dyn Fn(&mut Scratch) + Sync)) {
        let Self { threads, scratch } = self;
        if threads == 1 {
            return body(scratch);
        }
        let left = threads / 2;
        let (ours, theirs) = scratch.split_at_mut(scratch.len() / threads * left);
        rayon::join(
            || Team { threads: left, scratch: ours }.each(body),
            || Team { threads: threads - left, scratch: theirs }.each(body),
        );
    }
}
