//! Cuts a column at a gap that no weight can bridge, so that an outlier leaves the rest on the grid.
//!
//! A cut is made only if every source beyond it is [negligible](Column::negligible_logit) against a
//! target's own weight, so each cut moves a mean by less than 5e-12 widths.

use std::ops::Range;

use pulp::Simd;

use super::column::{Column, Extent};
use super::lanes::{Lanes, Scratch};

/// A value that parts the column into two non-empty groups out of each other's reach.
pub(super) fn find_cut<S: Simd>(simd: S, column: Column, extent: Extent) -> Option<f64> {
    let needed = extent.weight_range + column.negligible_logit(extent);
    // The middle can fall in the bulk when there are outliers on both sides.
    let mut cuts =
        [0.5, 0.25, 0.75].into_iter().map(|share| extent.lowest + share * (extent.highest - extent.lowest));
    cuts.find(|&cut| {
        let gap = gap_around(simd, column.values, extent, cut) / column.width;
        extent.lowest < cut && cut <= extent.highest && gap * gap / 2.0 > needed
    })
}

fn gap_around<S: Simd>(simd: S, values: &[f64], extent: Extent, cut: f64) -> f64 {
    simd.vectorize(
        #[inline(always)]
        || {
            let lowest = Lanes::splat(simd, extent.lowest);
            let highest = Lanes::splat(simd, extent.highest);
            let cut = Lanes::splat(simd, cut);
            let mut below = lowest;
            let mut above = highest;
            for at in (0..values.len()).step_by(S::F64_LANES) {
                let value = Lanes::load_or(simd, values, at, extent.lowest);
                below = below.max(value.if_below(cut, value, lowest));
                above = above.min(value.if_below(cut, highest, value));
            }
            above.smallest() - below.largest()
        },
    )
}

/// Room for the two groups of one cut.
#[derive(Default)]
pub(super) struct Split(Scratch);

impl Split {
    pub fn reserve(&mut self, len: usize) {
        self.0.reserve(3 * len);
    }

    /// Has `solve` find the means of each group that holds a target, and puts them back in order.
    pub fn means(
        &mut self,
        column: Column,
        cut: f64,
        targets: Range<usize>,
        means: &mut [f64],
        mut solve: impl FnMut(Column, Range<usize>, &mut [f64]),
    ) {
        let len = column.len();
        let (values, rest) = self.0.take(3 * len).split_at_mut(len);
        let (log_weights, group_means) = rest.split_at_mut(len);
        let count_below =
            |range: Range<usize>| column.values[range].iter().filter(|&&value| value < cut).count();
        let skipped_below = count_below(0..targets.start);
        let wanted_below = count_below(targets.clone());
        let below = skipped_below + wanted_below + count_below(targets.end..len);

        // Each group keeps its order, so its targets are still a range.
        for ((&value, &log_weight), place) in
            column.values.iter().zip(column.log_weights).zip(places(column.values, cut, below))
        {
            (values[place], log_weights[place]) = (value, log_weight);
        }
        let grouped = Column { values, log_weights, ..column };
        let (low_means, high_means) = group_means[..targets.len()].split_at_mut(wanted_below);
        for (group, skipped, means) in
            [(0..below, skipped_below, low_means), (below..len, targets.start - skipped_below, high_means)]
        {
            if !means.is_empty() {
                solve(grouped.slice(group), skipped..skipped + means.len(), means);
            }
        }
        for (mean, place) in means.iter_mut().zip(places(&column.values[targets], cut, wanted_below)) {
            *mean = group_means[place];
        }
    }
}

/// Where each value goes when the `below` values under `cut` move to the front.
fn places(values: &[f64], cut: f64, below: usize) -> impl Iterator<Item = usize> {
    let mut low = 0;
    let mut high = below;
    values.iter().map(move |&value| {
        let is_low = value < cut;
        let place = if is_low { low } else { high };
        (low, high) = (low + usize::from(is_low), high + usize::from(!is_low));
        place
    })
}
