//! The rows of a matrix as slices, shared among the threads.

use ndarray::Array2;
use rayon::prelude::*;
use rayon::slice::{Chunks, ChunksMut};

pub(crate) fn flat(matrix: &Array2<f64>) -> &[f64] {
    matrix.as_slice().expect("matrices are row-major")
}

pub(crate) fn flat_mut(matrix: &mut Array2<f64>) -> &mut [f64] {
    matrix.as_slice_mut().expect("matrices are row-major")
}

pub(crate) fn rows(matrix: &Array2<f64>) -> Chunks<'_, f64> {
    flat(matrix).par_chunks(matrix.ncols().max(1))
}

pub(crate) fn rows_mut(matrix: &mut Array2<f64>) -> ChunksMut<'_, f64> {
    let width = matrix.ncols().max(1);
    flat_mut(matrix).par_chunks_mut(width)
}
