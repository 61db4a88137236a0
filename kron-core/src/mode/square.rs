//! Square factors, applied in place and in pieces that stay in cache.

use super::Factor;
use super::shape::Batch;
use super::tail::Tail;
use super::threads::Team;
use crate::kernel::tuning::{PIECE_BYTES, PIECE_FIBRES};
use crate::kernel::{Action, Scratch};
use crate::{Element, Structure};

/// Whole slabs of a tensor. The first factor that does anything reads `source`, if there is one.
struct Slabs<'a, E> {
    count: usize,
    source: Option<&'a [E]>,
    target: &'a mut [E],
}

impl<E: Element> Slabs<'_, E> {
    fn split_at(self, count: usize) -> (Self, Self) {
        let middle = self.target.len() / self.count * count;
        let (first, second) = self.target.split_at_mut(middle);
        let (left, right) = self.source.map(|source| source.split_at(middle)).unzip();
        let rest = Self { count: self.count - count, source: right, target: second };
        (Self { count, source: left, target: first }, rest)
    }

    /// Applies `factor` along the first mode of each slab, whose rows then become the slabs.
    fn advance(&mut self, action: Action, factor: &Factor<E::Real>, team: Team<'_>) {
        self.count *= factor.nrows();
        if factor.structure() != Structure::Identity {
            let inner = self.target.len() / self.count;
            factor.apply(action, self.source.take(), self.target, inner, team);
        }
    }
}

/// Applies `factors` to the leading modes of `outer` slabs. No size may be zero.
pub(super) fn apply<E: Element>(
    action: Action,
    factors: &[Factor<E::Real>],
    Batch { outer, inner }: Batch,
    source: Option<&[E]>,
    target: &mut [E],
    mut team: Team<'_>,
) {
    let (mut factors, tail) = Tail::split(factors, inner, target.len());
    let mut slabs = Slabs { count: outer, source, target };
    // Threads share each mode's fibres until there are slabs enough to share evenly, with no more waiting.
    let (len, threads) = (slabs.target.len(), team.threads);
    let by_rows = |factor: &Factor<E::Real>| threads > 1 && factor.is_shared_by_rows(len / factor.nrows());
    while let Some((factor, later)) = factors.split_first()
        && (!slabs.count.is_multiple_of(threads) && slabs.count < 32 * threads || factors.iter().any(by_rows))
    {
        slabs.advance(action, factor, team.reborrow());
        factors = later;
    }
    if factors.is_empty() && tail.is_none() {
        return in_pieces(action, factors, tail, slabs, team.scratch);
    }
    let widest = factors.iter().map(Factor::nrows).max().unwrap_or(1);
    let most = slabs.count.min(slabs.target.len() / widest / PIECE_FIBRES);
    team.share(
        (slabs, most),
        &|slabs, left, total| {
            let count = slabs.count / total * left + slabs.count % total * left / total;
            slabs.split_at(count)
        },
        &|slabs, scratch| in_pieces(action, factors, tail, slabs, scratch),
    );
}

/// On one thread, takes each piece through all its modes before it starts on the next.
fn in_pieces<E: Element>(
    action: Action,
    factors: &[Factor<E::Real>],
    tail: Option<Tail<'_, E::Real>>,
    mut slabs: Slabs<'_, E>,
    scratch: &mut Scratch,
) {
    for (index, factor) in factors.iter().enumerate() {
        let slab = slabs.target.len() / slabs.count;
        let piece = (PIECE_BYTES / size_of::<E>() / slab).max(PIECE_FIBRES.div_ceil(slab / factor.nrows()));
        while (index + 1 < factors.len() || tail.is_some()) && slabs.count >= 2 * piece {
            let (first, rest) = slabs.split_at(piece);
            in_pieces(action, &factors[index..], tail, first, scratch);
            slabs = rest;
        }
        slabs.advance(action, factor, Team { threads: 1, scratch });
    }
    if let Some(tail) = tail {
        tail.apply(action, slabs.source, slabs.target, scratch);
    } else if let Some(source) = slabs.source {
        slabs.target.copy_from_slice(source);
    }
}
