//! Every tile size, block size and threshold.

/// A cache line, and the widest vector.
pub(crate) const ALIGNMENT: usize = 64;

/// Rows of a factor that are packed side by side. AVX-512 and NEON hold this many rows of accumulators;
/// the other sets, with half the registers, take a block in two tiles.
pub(crate) const BLOCK_ROWS: usize = 8;

/// Vectors of fibres that a factor of one block takes at once, to share its loads and hide latency.
pub(crate) const SMALL_VECTORS: usize = 2;

/// The sizes of square factors whose tiles work on the tensor where it lies.
pub(crate) const SHORT_SIZES: std::ops::RangeInclusive<usize> = 5..=48;

/// Rows in such a tile. More would lengthen its substitution, which is most of its work.
pub(crate) const SHORT_TILE_ROWS: usize = 4;

/// Vectors in such a tile: with those rows, 12 registers.
pub(crate) const SHORT_VECTORS: usize = 3;

/// The most triples of vectors that such a tile goes through at a time.
pub(crate) const SHORT_GROUP: usize = 16;

/// Their bytes, which stay in L1 with a product's copy of them.
pub(crate) const SHORT_BYTES: usize = 12 << 10;

/// From this many vectors, a stretch repays one more that brings the rest to the edges of cache lines.
pub(crate) const ALIGNED_VECTORS: usize = 12;

/// Rows of a tensor that lie this many bytes apart are prefetched: the hardware does not follow so many streams.
pub(crate) const FAR_ROW_BYTES: usize = 2048;

/// Bytes in one row of the widest panel.
pub(crate) const PANEL_ROW_BYTES: usize = super::machine::MAX_VECTORS * ALIGNMENT;

/// A factor of more columns than this is applied in slices of at most as many, to several panels at once.
pub(crate) const UNSLICED_COLUMNS: usize = 512;

/// Blocks of a slice that stay in L2 while the panels go by.
pub(crate) const BAND_BLOCKS: usize = 8;

/// Panels that share one pass over a large factor.
pub(crate) const GROUP_PANELS: usize = 18;

/// The most scratch that the panels of a group may fill. One panel is always allowed.
pub(crate) const GROUP_BYTES: usize = 8 << 20;

/// Up to this many fibres of a sliced factor are few: threads share a product by its rows.
pub(crate) const FEW_FIBRES: usize = 96;

/// The least size at which lanes along the factor repay moving values one by one, for half a vector of fibres or less.
pub(crate) const FEW_SIZE: usize = 48;

/// Fibres in such a tile: with two vectors of rows, 12 of 16 registers.
pub(crate) const FEW_GROUP: usize = 6;

/// The most fibres of all such tiles. They fit one panel's scratch, and with more, panels win even with idle lanes.
pub(crate) const FEW_MOST: usize = 21;

/// Columns of its blocks that stay in L1 while the groups go by.
pub(crate) const FEW_COLUMNS: usize = 192;

/// How far ahead a single group reads the factor, since the hardware stops at the edge of a page.
pub(crate) const FEW_AHEAD_BYTES: usize = 1024;

/// Later modes are applied to a piece of the tensor of this size while it is in L2.
pub(crate) const PIECE_BYTES: usize = 256 << 10;

/// The fewest fibres in such a piece, so that its last, partly filled panel costs little.
pub(crate) const PIECE_FIBRES: usize = 768;

/// The last modes are turned across the lanes until a row of the mode before them has this many bytes.
pub(crate) const TAIL_ROW_BYTES: usize = 512;

/// The most values in a slab of such modes.
pub(crate) const TAIL_VALUES: usize = 768;

/// The fewest such slabs, so that few lanes are idle.
pub(crate) const TAIL_SLABS: usize = 24;

/// The turned slabs fill about this much of L1, and at least one panel.
pub(crate) const TAIL_BYTES: usize = 16 << 10;

/// Threads divide fibres at multiples of this: whole vectors and whole cache lines.
pub(crate) const SPLIT_BYTES: usize = ALIGNMENT;

/// The least work that pays for waking a thread, in multiply-adds times bytes per number.
pub(crate) const THREAD_WORK: f64 = 1e7;

/// The most pieces of one step for each thread. A thread that is late or slow then leaves its last ones to the others.
pub(crate) const THREAD_PIECES: usize = 4;

/// Moving a value through the cache costs about this many multiply-adds.
pub(crate) const TOUCH_WORK: f64 = 8.0;

/// The side of one block of a Gram matrix: whole panels on every instruction set.
pub(crate) const GRAM_SIDE: usize = 240;

/// Fibres that are packed at a time for a Gram block.
pub(crate) const GRAM_DEPTH: usize = 128;

/// Vectors of fibres that a recurrence takes at once: three chains of dependent steps hide each other's latency.
pub(crate) const RECURRENCE_VECTORS: usize = 3;

/// The most groups of such vectors that take their points side by side.
pub(crate) const RECURRENCE_GROUPS: usize = 16;

/// Points of a recurrence that are in scratch at a time, which then stays in L1.
pub(crate) const RECURRENCE_ROWS: usize = 128;

/// Rows of a Cholesky factor, or columns of its inverse, that are found together: whole panels and whole blocks
/// on every instruction set.
pub(crate) const SHEET: usize = 24;

/// The most sheets that share one pass over a factor.
pub(crate) const GROUP_SHEETS: usize = 8;

/// A pass takes one sheet for so many rows of each thread, which leaves the threads jobs enough to share evenly.
pub(crate) const SHEET_ROWS: usize = 160;

/// A smaller matrix is factorised and inverted on one thread.
pub(crate) const THREAD_ROWS: usize = 256;

/// Fibres that are filtered side by side: whole vectors on every instruction set.
pub(crate) const FILTER_FIBRES: usize = 8;

/// Points between a filter's checkpoints. Their records stay in L2.
pub(crate) const FILTER_POINTS: usize = 64;

/// Values that are worth a thread of filters.
pub(crate) const FILTER_THREAD_VALUES: usize = 1 << 14;

/// A smaller factor is diagonalised, whatever its fibres.
pub(crate) const TRIDIAGONAL_SIZE: usize = 32;

/// With more fibres than this for each row, the eigenvectors repay their cost.
pub(crate) const TRIDIAGONAL_FIBRES: usize = 3;

/// A step of the reduction is cut into one piece for so many rows, whatever the threads, so that its sums are the same.
pub(crate) const REDUCTION_ROWS: usize = 256;

/// How far ahead a step of it reads the matrix.
pub(crate) const REDUCTION_AHEAD_BYTES: usize = 2048;

/// A step of it only reads the matrix, until it has one update due for so many rows, or the most that may be.
pub(crate) const UPDATE_ROWS: usize = 160;
pub(crate) const DUE_UPDATES: usize = 12;

/// Reflections that are applied at once, as matrix products.
pub(crate) const REFLECTIONS: usize = 48;

/// The rows or columns that one such product takes.
pub(crate) const REFLECTED_ROWS: usize = 96;

/// The fewest rows of the tridiagonal inverses that are summed by a matrix product.
pub(crate) const INVERSE_ROWS: usize = 4;
