//! Work buffers that each thread reuses, so that inner loops allocate nothing.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use ndarray::Array2;

thread_local! {
    static FREE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
    static MATRICES: RefCell<Vec<Array2<f64>>> = const { RefCell::new(Vec::new()) };
}

/// A buffer that returns to its thread's pool when dropped.
pub(crate) struct Scratch {
    values: Vec<f64>,
    len: usize,
}

/// A buffer of `len` values, holding whatever its last user left.
pub(crate) fn scratch(len: usize) -> Scratch {
    let mut values = FREE.with_borrow_mut(Vec::pop).unwrap_or_default();
    if values.len() < len {
        values = vec![0.0; len];
    }
    Scratch { values, len }
}

pub(crate) fn scratch_copy(source: &[f64]) -> Scratch {
    let mut copy = scratch(source.len());
    copy.copy_from_slice(source);
    copy
}

impl Deref for Scratch {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.values[..self.len]
    }
}

impl DerefMut for Scratch {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[..self.len]
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        FREE.with_borrow_mut(|free| free.push(std::mem::take(&mut self.values)));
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

/// Frees this thread's spare matrices.
pub(crate) fn release_spares() {
    MATRICES.take();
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
