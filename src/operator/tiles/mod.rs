//! Images in single precision, cut into strips of eight columns, for convolutions that run down all eight at once.

mod butterflies;
mod convolution;
mod lanes;

use std::ops::{Deref, DerefMut};

use bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;

pub(crate) use self::convolution::Convolution;
pub(super) use self::convolution::Pass;
pub(super) use self::lanes::{Lanes, WIDTH};
use crate::math::blocks::LARGE;
use crate::math::scratch::{Scratch, scratch};

/// A work buffer, holding whatever its last user left.
pub(super) struct Tiles(Scratch);

impl Tiles {
    pub(super) fn new(len: usize) -> Self {
        Self(scratch(len * WIDTH))
    }
}

impl Deref for Tiles {
    type Target = [Lanes];

    #[inline(always)]
    fn deref(&self) -> &[Lanes] {
        cast_slice(&self.0)
    }
}

impl DerefMut for Tiles {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Lanes] {
        cast_slice_mut(&mut self.0)
    }
}

/// Whether so many tiles are worth sharing among the threads.
fn is_large(len: usize) -> bool {
    len * WIDTH > LARGE / 2
}

/// Calls `work` with the number and the values of each piece.
pub(super) fn in_pieces<T: Send>(values: &mut [T], len: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    if is_large(size_of_val(values) / size_of::<Lanes>()) {
        values.par_chunks_mut(len).enumerate().for_each(|(index, piece)| work(index, piece));
    } else {
        values.chunks_mut(len).enumerate().for_each(|(index, piece)| work(index, piece));
    }
}

/// The values of a row from column `first` on, and zeros past its end.
#[inline(always)]
pub(super) fn narrowed(row: &[f64], first: usize) -> [f32; WIDTH] {
    let rest = &row[first.min(row.len())..];
    let mut lanes = [0.0; WIDTH];
    match rest.first_chunk::<WIDTH>() {
        Some(values) => (0..WIDTH).for_each(|lane| lanes[lane] = values[lane] as f32),
        None => lanes.iter_mut().zip(rest).for_each(|(lane, &value)| *lane = value as f32),
    }
    lanes
}

/// The inverse of [`narrowed`].
#[inline(always)]
pub(super) fn widen(lanes: [f32; WIDTH], row: &mut [f64], first: usize) {
    let rest = row.get_mut(first..).unwrap_or_default();
    match rest.first_chunk_mut::<WIDTH>() {
        Some(values) => (0..WIDTH).for_each(|lane| values[lane] = lanes[lane].into()),
        None => rest.iter_mut().zip(lanes).for_each(|(value, lane)| *value = lane.into()),
    }
}
