//! Every tile size, block size and threshold.

/// A cache line, and the widest vector.
pub(crate) const ALIGNMENT: usize = 64;

/// Rows of a factor that are packed side by side. AVX-512 holds this many rows of accumulators;
/// the other sets, with half the registers, take a block in two tiles.
pub(crate) const BLOCK_ROWS: usize = 8;

/// Vectors of fibres in a panel. With 8 rows that is 24 of 32 registers, and with 4 rows 12 of 16.
pub(crate) const PANEL_VECTORS: usize = 3;

/// Bytes in one row of the widest panel.
pub(crate) const PANEL_ROW_BYTES: usize = PANEL_VECTORS * ALIGNMENT;

/// A factor of more columns than this is applied in slices, to several panels at once.
pub(crate) const UNSLICED_COLUMNS: usize = 320;

/// Columns in such a slice: one block of it stays in L1, and the panels' share of it in L2.
pub(crate) const SLICE_COLUMNS: usize = 256;

/// Panels that share one pass over a large factor.
pub(crate) const GROUP_PANELS: usize = 9;

/// The most scratch that the panels of a group may fill. One panel is always allowed.
pub(crate) const GROUP_BYTES: usize = 8 << 20;

/// Later modes are applied to a piece of the tensor of this size while it is in L2.
pub(crate) const PIECE_BYTES: usize = 256 << 10;

/// The fewest fibres in such a piece, so that its last, partly filled panel costs little.
pub(crate) const PIECE_FIBRES: usize = 768;

/// Threads divide fibres at multiples of this: whole vectors and whole cache lines.
pub(crate) const SPLIT_BYTES: usize = ALIGNMENT;

/// The least work that pays for waking a thread, in multiply-adds times bytes per number.
pub(crate) const THREAD_WORK: f64 = 2.4e7;

/// Moving a value through the cache costs about this many multiply-adds.
pub(crate) const TOUCH_WORK: f64 = 8.0;

/// The side of one block of a Gram matrix: whole panels on every instruction set.
pub(crate) const GRAM_SIDE: usize = 240;

/// Fibres that are packed at a time for a Gram block.
pub(crate) const GRAM_DEPTH: usize = 128;
