//! Which rank holds which rows.

use std::ops::Range;

/// Consecutive runs of rows, one for each rank. A run may be empty.
#[derive(Clone)]
pub(crate) struct Shards {
    bounds: Vec<usize>,
}

impl Shards {
    /// Sizes differ by at most one, the larger first.
    pub(crate) fn even(total: usize, ranks: usize) -> Self {
        Self { bounds: (0..=ranks).map(|rank| rank * (total / ranks) + rank.min(total % ranks)).collect() }
    }

    /// Rank 0 holds all.
    pub(crate) fn on_root(total: usize, ranks: usize) -> Self {
        Self { bounds: (0..=ranks).map(|rank| rank.min(1) * total).collect() }
    }

    pub(crate) fn of_sizes(sizes: &[usize]) -> Self {
        let mut bounds = vec![0];
        for size in sizes {
            bounds.push(bounds[bounds.len() - 1] + size);
        }
        Self { bounds }
    }

    /// The shards when each row becomes `factor` rows.
    pub(crate) fn times(&self, factor: usize) -> Self {
        Self { bounds: self.bounds.iter().map(|bound| bound * factor).collect() }
    }

    /// The shards when each `factor` rows become one.
    pub(crate) fn divided(&self, factor: usize) -> Self {
        Self { bounds: self.bounds.iter().map(|bound| bound / factor).collect() }
    }

    /// The shards of the first `total` rows.
    pub(crate) fn first(&self, total: usize) -> Self {
        Self { bounds: self.bounds.iter().map(|&bound| bound.min(total)).collect() }
    }

    pub(crate) fn total(&self) -> usize {
        self.bounds[self.bounds.len() - 1]
    }

    pub(crate) fn range(&self, rank: usize) -> Range<usize> {
        self.bounds[rank]..self.bounds[rank + 1]
    }

    /// The rank's rows that lie in `window`, counted from its own first.
    pub(crate) fn local_part(&self, rank: usize, window: &Range<usize>) -> Range<usize> {
        let own = self.range(rank);
        let local = |row: usize| row.clamp(own.start, own.end) - own.start;
        local(window.start)..local(window.end)
    }

    /// Each rank's number of values in `window`, for rows `width` wide.
    pub(crate) fn counts_within(&self, window: &Range<usize>, width: usize) -> Vec<usize> {
        (0..self.bounds.len() - 1).map(|rank| self.local_part(rank, window).len() * width).collect()
    }

    pub(crate) fn counts(&self, width: usize) -> Vec<usize> {
        self.counts_within(&(0..self.total()), width)
    }

    /// All rows, in windows of at most `rows`.
    pub(crate) fn windows(&self, rows: usize) -> Vec<Range<usize>> {
        (0..self.total())
            .step_by(rows)
            .map(|first| first..first.saturating_add(rows).min(self.total()))
            .collect()
    }
}
