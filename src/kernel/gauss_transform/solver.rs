//! Picks the cheapest path whose error bound holds for a column.
//!
//! | path | taken when | error in widths |
//! |---|---|---|
//! | [`direct`] | there are few values | rounding |
//! | [`Gridding`] | the span is O(N) widths and the weights are not too steep | 8e-11 |
//! | [`Split`] | a gap parts the values into groups that cannot see each other | 5e-12 a cut |
//! | [`Tree`] | otherwise | 5e-12 |
//!
//! The choice never looks at the targets.

use std::ops::Range;

use pulp::Simd;

use super::column::Column;
use super::direct;
use super::grid::Gridding;
use super::split::{self, Split};
use super::tree::Tree;

/// Up to this many values, the direct sum costs less than setting up a grid.
const FEW_VALUES: usize = 12;

/// The most cuts above any group. It bounds both the error and the work spent before a sort.
const MAX_CUTS: usize = 4;

#[derive(Default)]
pub(super) struct Solver {
    paths: Paths,
    splits: [Split; MAX_CUTS],
}

#[derive(Default)]
struct Paths {
    grid: Gridding,
    tree: Tree,
}

impl Solver {
    /// Makes room for every path, so that a later change of path allocates nothing.
    pub fn reserve(&mut self, len: usize) {
        self.paths.grid.reserve(len);
        self.paths.tree.reserve(len);
        self.splits.iter_mut().for_each(|split| split.reserve(len));
    }

    pub fn means<S: Simd>(&mut self, simd: S, column: Column, targets: Range<usize>, means: &mut [f64]) {
        self.paths.means(simd, &mut self.splits, column, targets, means);
    }
}

impl Paths {
    fn means<S: Simd>(
        &mut self,
        simd: S,
        splits: &mut [Split],
        column: Column,
        targets: Range<usize>,
        means: &mut [f64],
    ) {
        let Some(extent) = column.extent(simd) else {
            return means.fill(f64::NAN);
        };
        if column.len() <= FEW_VALUES {
            direct::means(simd, column, &column.values[targets], means);
        } else if let Some(reach) = self.grid.plan(column, extent) {
            #[cfg(test)]
            super::tests::record(|tally| tally.grids += 1);
            self.grid.means(simd, column, extent, reach, targets, means);
        } else if let Some((split, deeper)) = splits.split_first_mut()
            && let Some(cut) = split::find_cut(simd, column, extent)
        {
            #[cfg(test)]
            super::tests::record(|tally| tally.cuts += 1);
            split.means(column, cut, targets, means, |group, targets, means| {
                self.means(simd, deeper, group, targets, means);
            });
        } else {
            self.tree.means(simd, column, extent, targets, means);
        }
    }
}
