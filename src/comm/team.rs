//! The ranks, together with the rows that each holds.

use std::ops::Range;

use super::{Comm, Shards};

#[derive(Clone, Copy)]
pub(crate) struct Team<'a> {
    pub comm: &'a Comm,
    pub shards: &'a Shards,
}

impl Team<'_> {
    /// The rows that this rank holds.
    pub(crate) fn own(self) -> Range<usize> {
        self.shards.range(self.comm.rank())
    }
}

/// Does `work` as a team of one that holds all of `rows`.
#[cfg(test)]
pub(crate) fn alone<T>(rows: usize, work: impl FnOnce(Team) -> T) -> T {
    work(Team { comm: &Comm::solo(), shards: &Shards::even(rows, 1) })
}
