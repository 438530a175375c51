//! How large an input may be. docs/inputs.md states the same figures.

/// Bytes of a text file, or of a workbook once unpacked.
pub(crate) const MAX_TEXT_BYTES: u64 = 1 << 30;
pub(crate) const MAX_CELLS: usize = 1 << 27;
pub(crate) const MAX_ROWS: usize = 1 << 24;
pub(crate) const MAX_COLUMNS: usize = 1 << 20;
/// Levels of one text predictor.
pub(crate) const MAX_LEVELS: usize = 1000;
/// Real numbers held at once from one array (2 GiB); a complex value counts twice.
pub(crate) const MAX_VALUES: usize = 1 << 28;
/// Stored entries of a sparse matrix, and the length of each of its sides.
pub(crate) const MAX_ENTRIES: usize = 1 << 27;
pub(crate) const MAX_PIXELS: usize = 1 << 26;
pub(crate) const MAX_PICTURE_BYTES: u64 = 1 << 30;
/// A NIfTI volume, unpacked. Only one slice of it is held.
pub(crate) const MAX_VOLUME_BYTES: u64 = 1 << 34;
pub(crate) const MAX_AXES: usize = 32;
/// Arrays or other parts in one container file.
pub(crate) const MAX_MEMBERS: usize = 10_000;
/// Deflate cannot expand by more than this, so a larger claim is false.
pub(crate) const MAX_DEFLATE_RATIO: u64 = 1032;
/// LZW expands a little further.
pub(crate) const MAX_LZW_RATIO: u64 = 4 * MAX_DEFLATE_RATIO;
