//! How many grid nodes each value must reach for the grid's error bound to hold.
//!
//! Suppose that no log-weight exceeds another by more than `jump + slope·distance`. A window that
//! reaches R widths drops only terms exp(−a² − b²) with a ≥ R or b ≥ R, from a source at most a + b
//! from the target. Against the target's own weight they add up to at most
//! 1.4 N exp(jump + slope²/2 − (R − slope/2)²), and they pull from about 4R away at most.
//! R is chosen to keep the product under 5e-11 widths.

use super::super::column::{Column, Extent};
use super::super::lanes::Scratch;

/// The longest reach, in widths. Beyond it the grid's factors could overflow.
pub(super) const MAX_REACH: f64 = 16.0;

/// ln(1.4 · 4 `MAX_REACH` / 5e-11), rounded up.
const LOG_ACCURACY: f64 = 28.3;

/// Below this range of log-weights, measuring their slope costs more than a shorter window saves.
const GENTLE_RANGE: f64 = 36.0;

/// The size, in widths, of the bins over which the slope is measured.
const BIN: f64 = 2.0;

/// The reach, in widths, that the column's weights call for.
pub(super) fn reach(column: Column, extent: Extent, bins: &mut Scratch) -> f64 {
    let budget = LOG_ACCURACY + (column.len() as f64).ln();
    let reach = |jump: f64, slope: f64| slope / 2.0 + (budget + jump + slope * slope / 2.0).sqrt();
    let global = reach(extent.weight_range, 0.0);
    if extent.weight_range <= GENTLE_RANGE {
        return global;
    }
    let (jump, slope) = steepness(column, extent, bins);
    global.min(reach(jump, slope))
}

/// The scratch entries needed for a span of this many widths.
fn scratch_len(span: f64) -> usize {
    2 * ((span / BIN) as usize + 2)
}

/// A valid `(jump, slope)`, from the extreme log-weights of each bin.
fn steepness(column: Column, extent: Extent, bins: &mut Scratch) -> (f64, f64) {
    const EMPTY: [f64; 2] = [f64::NEG_INFINITY; 2];
    let bins = bins.take(scratch_len(extent.span)).as_chunks_mut().0;
    bins.fill(EMPTY);
    let per_bin = (BIN * column.width).recip();
    for (&value, &log_weight) in column.values.iter().zip(column.log_weights) {
        let [top, minus_bottom] = &mut bins[((value - extent.lowest) * per_bin) as u32 as usize];
        (*top, *minus_bottom) = (larger(*top, log_weight), larger(*minus_bottom, -log_weight));
    }
    let mut within_bin = 0.0;
    let mut slope = 0.0;
    let mut previous_top = bins[0][0];
    let mut previous_bin = 0;
    for (bin, &[top, minus_bottom]) in bins.iter().enumerate() {
        if top > f64::NEG_INFINITY {
            within_bin = larger(within_bin, top + minus_bottom);
            slope = larger(slope, (top - previous_top).abs() / (BIN * (bin - previous_bin).max(1) as f64));
            (previous_top, previous_bin) = (top, bin);
        }
    }
    // Two values' bins can be up to one bin further apart than the values are.
    (within_bin + slope * BIN, slope)
}

/// `f64::max` without its care for NaN, and so one instruction.
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
