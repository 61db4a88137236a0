//! How a solve is cut up so that it fills the device.

use crate::program::{Kernel, NARROW_FIBRES, NARROW_ROWS, SOLVE_NARROW, SOLVE_PANEL, TILE};

/// The tiles of a solve that goes down the factor a panel at a time, with one launch for each.
pub(super) struct Panels {
    pub(super) kernel: Kernel<8>,
    /// The rows of a tile and of a panel.
    pub(super) height: usize,
    /// The tiles that lie side by side.
    across: usize,
    size: usize,
}

impl Panels {
    /// Nothing if the fibres alone give each multiprocessor a block, and one launch will do.
    pub(super) fn new(size: usize, fibres: usize, multiprocessors: usize) -> Option<Self> {
        let wide = Self { kernel: SOLVE_PANEL, height: TILE, across: fibres.div_ceil(TILE), size };
        let narrow =
            Self { kernel: SOLVE_NARROW, height: NARROW_ROWS, across: fibres.div_ceil(NARROW_FIBRES), size };
        // The rows below a panel run out, so the average launch has half of all the tiles.
        let fills = wide.across * size.div_ceil(TILE) >= 2 * multiprocessors;
        (wide.across < multiprocessors).then_some(if fills { wide } else { narrow })
    }

    /// The first row of each panel, and the blocks of its launch. The first has nothing to take out of the rest.
    pub(super) fn steps(&self) -> impl Iterator<Item = (usize, usize)> {
        let down = |begin: usize| if begin == 0 { 1 } else { (self.size - begin).div_ceil(self.height) };
        (0..self.size).step_by(self.height).map(move |begin| (begin, self.across * down(begin)))
    }
}
