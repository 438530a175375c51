//! A part of an array along its first axis.

use std::ops::Range;

use super::coding::Coded;

pub(super) struct Rows {
    pub full_shape: Vec<usize>,
    pub part: Coded,
}

pub(super) fn clipped(rows: &Range<usize>, length: usize) -> Range<usize> {
    let start = rows.start.min(length);
    start..rows.end.clamp(start, length)
}
