//! A named matrix whose rows are spread over the ranks.

use ndarray::Array2;

use super::{Comm, Shards};

/// A matrix to save. This rank holds the rows that `shards` gives it, at the top of `local`.
pub(crate) struct Dataset<'a> {
    pub name: String,
    pub shards: Shards,
    pub local: &'a Array2<f64>,
    /// How many of the leading columns are saved.
    pub width: usize,
}

impl<'a> Dataset<'a> {
    pub(crate) fn new(name: impl Into<String>, shards: &Shards, local: &'a Array2<f64>) -> Self {
        Self { name: name.into(), shards: shards.clone(), local, width: local.ncols() }
    }

    /// Rank 0's copy of a matrix.
    pub(crate) fn on_root(name: impl Into<String>, comm: &Comm, local: &'a Array2<f64>) -> Self {
        Self::new(name, &Shards::on_root(local.nrows(), comm.size()), local)
    }

    pub(crate) fn narrowed(self, width: usize) -> Self {
        Self { width, ..self }
    }
}
