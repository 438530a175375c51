//! The part of each value's window on the grid that is its own.

use pulp::Simd;

use super::super::column::{Column, Extent};
use super::super::lanes::{Lanes, MAX_LANES, Scratch};
use super::SPACING;
use crate::math::vector::ROUNDER;

/// One entry a value, padded to whole vectors of any level with weightless values.
pub(super) struct Stencils<'a> {
    /// The window's first block, to be read with [`block_number`].
    pub blocks: &'a [f64],
    /// f, the value's offset from the middle of the window.
    pub offsets: &'a [f64],
    /// The weight, times exp(2df − f²) at the first node.
    pub amplitudes: &'a [f64],
    /// The ratio of exp(2df) from one node to the next.
    pub ratios: &'a [f64],
}

impl<'a> Stencils<'a> {
    pub fn scratch_len(len: usize) -> usize {
        4 * len.next_multiple_of(MAX_LANES)
    }

    /// `start` is the offset of a window's first node from its middle.
    pub fn new<S: Simd>(simd: S, column: Column, extent: Extent, start: f64, room: &'a mut Scratch) -> Self {
        let padded = column.len().next_multiple_of(MAX_LANES);
        let (places, exponents) = room.take(Self::scratch_len(column.len())).split_at_mut(2 * padded);
        let (blocks, offsets) = places.split_at_mut(padded);
        simd.vectorize(
            #[inline(always)]
            || {
                let ruler = Ruler::new(extent.lowest, S::F64_LANES as f64 * SPACING * column.width);
                let per_width = column.width.recip();
                let middle_weight = extent.lightest + extent.weight_range / 2.0;
                let (amplitudes, ratios) = exponents.split_at_mut(padded);
                // Two short loops overlap their iterations better than one long one.
                for at in (0..padded).step_by(S::F64_LANES) {
                    let (block, rest) = ruler.measure(Lanes::load_or(simd, column.values, at, extent.lowest));
                    let offset = rest * per_width;
                    let log_weight = Lanes::load_or(simd, column.log_weights, at, f64::NEG_INFINITY);
                    block.store(blocks, at);
                    offset.store(offsets, at);
                    (log_weight - middle_weight - offset * (offset - 2.0 * start)).store(amplitudes, at);
                    (offset * (2.0 * SPACING)).store(ratios, at);
                }
                for vector in S::as_mut_simd_f64s(exponents).0 {
                    *vector = Lanes::new(simd, *vector).exp().raw;
                }
            },
        );
        let (amplitudes, ratios) = exponents.split_at(padded);
        Self { blocks, offsets, amplitudes, ratios }
    }
}

#[inline(always)]
pub(super) fn block_number(entry: f64) -> usize {
    entry.to_bits() as u32 as usize
}

/// Even marks from an origin, against which a value is measured with no loss however far out it lies.
struct Ruler {
    origin: f64,
    per_step: f64,
    /// The step's leading bits, whose product with a mark's number is exact, and the rest.
    step: [f64; 2],
}

impl Ruler {
    #[inline(always)]
    fn new(origin: f64, step: f64) -> Self {
        let leading = f64::from_bits(step.to_bits() >> 32 << 32);
        Self { origin, per_step: step.recip(), step: [leading, step - leading] }
    }

    /// The nearest mark's number, in the low bits, and the value less that mark.
    #[inline(always)]
    fn measure<S: Simd>(&self, value: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        // Knuth's two-sum recovers what the subtraction rounds away.
        let distance = value - self.origin;
        let origin_seen = value - distance;
        let lost = (value - (distance + origin_seen)) + (origin_seen - self.origin);
        let tagged = distance * self.per_step + ROUNDER;
        let mark = tagged - ROUNDER;
        (tagged, (distance - mark * self.step[0]) + (lost - mark * self.step[1]))
    }
}
