//! Work buffers that each thread reuses, so that inner loops allocate nothing.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, MutexGuard, PoisonError};

use ndarray::Array2;

use super::blocks::{LARGE, copy};

/// In values.
const CACHE_LINE: usize = 8;

thread_local! {
    static FREE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
    static MATRICES: RefCell<Vec<Array2<f64>>> = const { RefCell::new(Vec::new()) };
}

/// Large buffers are shared by all threads, and go by size, since each would otherwise grow to the largest.
fn large_buffers() -> MutexGuard<'static, Vec<Vec<f64>>> {
    static BUFFERS: Mutex<Vec<Vec<f64>>> = Mutex::new(Vec::new());
    BUFFERS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn take_large(len: usize) -> Option<Vec<f64>> {
    let mut buffers = large_buffers();
    let fitting = (0..buffers.len())
        .rev()
        .filter(|&index| (len + CACHE_LINE..=4 * len + CACHE_LINE).contains(&buffers[index].len()));
    let best = fitting.min_by_key(|&index| buffers[index].len())?;
    Some(buffers.remove(best))
}

/// A buffer that returns to its pool when dropped.
pub(crate) struct Scratch {
    values: Vec<f64>,
    /// Where a cache line begins.
    first: usize,
    len: usize,
}

/// A buffer of `len` values, holding whatever its last user left.
pub(crate) fn scratch(len: usize) -> Scratch {
    let mut values =
        if len > LARGE { take_large(len) } else { FREE.with_borrow_mut(Vec::pop) }.unwrap_or_default();
    if values.len() < len + CACHE_LINE {
        values = vec![0.0; len + CACHE_LINE];
    }
    Scratch { first: values.as_ptr().align_offset(8 * CACHE_LINE), values, len }
}

pub(crate) fn scratch_copy(source: &[f64]) -> Scratch {
    let mut values = scratch(source.len());
    copy(&mut values, source);
    values
}

impl Deref for Scratch {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.values[self.first..][..self.len]
    }
}

impl DerefMut for Scratch {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.first..][..self.len]
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let values = std::mem::take(&mut self.values);
        if self.len > LARGE {
            large_buffers().push(values)
        } else {
            FREE.with_borrow_mut(|free| free.push(values))
        }
    }
}

/// A work matrix as large as the ensemble. Fresh pages for one would cost a fifth of a step, so it is kept.
pub(crate) struct Spare(Array2<f64>);

/// A matrix holding whatever its last user left.
pub(crate) fn spare(shape: (usize, usize)) -> Spare {
    let kept = MATRICES.with_borrow_mut(|kept| {
        Some(kept.swap_remove(kept.iter().position(|matrix| matrix.dim() == shape)?))
    });
    Spare(kept.unwrap_or_else(|| Array2::zeros(shape)))
}

/// Frees this thread's spare matrices, and the large buffers that are idle.
pub(crate) fn release_spares() {
    MATRICES.take();
    large_buffers().clear();
}

/// Frees all that this thread has kept.
pub(crate) fn release_all() {
    release_spares();
    FREE.take();
}

impl Deref for Spare {
    type Target = Array2<f64>;

    fn deref(&self) -> &Array2<f64> {
        &self.0
    }
}

impl DerefMut for Spare {
    fn deref_mut(&mut self) -> &mut Array2<f64> {
        &mut self.0
    }
}

impl Drop for Spare {
    fn drop(&mut self) {
        MATRICES.with_borrow_mut(|kept| kept.push(std::mem::take(&mut self.0)));
    }
}
