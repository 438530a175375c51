//! Shares the loops over one large array among the threads. Blocks never depend on the thread count, so no bit does.

use std::sync::OnceLock;

use rayon::prelude::*;

/// A longer array is worth sharing out.
pub(crate) const LARGE: usize = 1 << 17;
pub(crate) const BLOCK: usize = 1 << 14;

/// Calls `work` with the first index and the values of each block. A block holds whole `unit`s.
#[inline(always)]
pub(crate) fn in_blocks<T: Send>(values: &mut [T], unit: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    if values.len() <= LARGE {
        return work(0, values);
    }
    let len = BLOCK.next_multiple_of(unit);
    values.par_chunks_mut(len).enumerate().for_each(|(index, block)| work(index * len, block));
}

/// [`in_blocks`], with the work compiled for each SIMD level. Constants are named as for `vectorized!`.
macro_rules! blockwise {
    ($values:expr, |$first:pat_param, $block:ident| $($body:tt)+) => {
        $crate::math::blocks::in_blocks($values, 1, |$first, $block| $crate::math::vector::vectorized!($($body)+))
    };
}
pub(crate) use blockwise;

/// The values from `first` on, of which there may be none.
#[inline(always)]
pub(crate) fn from<T>(values: &[T], first: usize) -> &[T] {
    &values[first.min(values.len())..]
}

pub(crate) fn fill(values: &mut [f64], value: f64) {
    in_blocks(values, 1, |_, block| block.fill(value));
}

pub(crate) fn copy(target: &mut [f64], source: &[f64]) {
    assert_eq!(target.len(), source.len());
    in_blocks(target, 1, |first, block| block.copy_from_slice(&source[first..][..block.len()]));
}

/// Writes the transpose of a row-major matrix with `columns` columns.
pub(crate) fn transpose<T: bytemuck::Pod + Send + Sync>(source: &[T], columns: usize, target: &mut [T]) {
    let rows = source.len() / columns;
    // Eight columns at a time read whole cache lines.
    in_blocks(&mut target[..source.len()], 8 * rows, |first, block| {
        super::vector::vectorized!(super::vector::transpose_part(source, columns, first / rows, block));
    });
}

/// As `get_or_init`, for work that is shared out. While a thread waits for its blocks it may take up a task that asks for
/// the same value, so none may wait for another to compute it.
pub(crate) fn computed_once<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = compute();
        cell.get_or_init(|| value)
    })
}
