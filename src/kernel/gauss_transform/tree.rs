//! The path for any input: sort, then halve the targets while trimming the sources they can see.
//!
//! As a target moves up, higher sources only gain on lower ones. So a source below the heaviest that
//! is [negligible](Column::negligible_logit) for one target is negligible for all higher targets, and
//! likewise downwards. Trimming moves a mean by less than 5e-12 widths.
//!
//! Halving stops at a few targets, which are summed directly, or when one [`series`] serves them all.
//! A source that stays in sight over a long run of targets confines the others in sight to a short
//! interval, where the series converges. Hence the cost is that of the sort, N log N, and not N².

use std::ops::Range;

use pulp::Simd;

use super::column::{Column, Extent};
use super::lanes::{MAX_LANES, Scratch};
use super::{direct, series};

/// Up to this many targets, the direct sum costs no more than a series.
const FEW_TARGETS: usize = 8;

#[derive(Default)]
pub(super) struct Tree {
    /// Each value with its place in the column, sorted.
    order: Vec<(f64, usize)>,
    sorted: Scratch,
    logits: Scratch,
}

impl Tree {
    pub fn reserve(&mut self, len: usize) {
        self.order.reserve(len.saturating_sub(self.order.len()));
        self.sorted.reserve(3 * len);
        self.logits.reserve(series::scratch_len(len));
    }

    pub fn means<S: Simd>(
        &mut self,
        simd: S,
        column: Column,
        extent: Extent,
        targets: Range<usize>,
        means: &mut [f64],
    ) {
        let len = column.len();
        self.order.clear();
        self.order.extend(column.values.iter().copied().zip(0..));
        self.order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (values, rest) = self.sorted.take(3 * len).split_at_mut(len);
        let (log_weights, sorted_means) = rest.split_at_mut(len);
        for (rank, &(value, place)) in self.order.iter().enumerate() {
            (values[rank], log_weights[rank]) = (value, column.log_weights[place]);
        }

        let mut descent = Descent {
            simd,
            wanted: &targets,
            negligible: column.negligible_logit(extent),
            logits: &mut self.logits,
        };
        descent.solve(Column { values, log_weights, ..column }, values, &self.order, sorted_means);

        for (&(_, place), &mean) in self.order.iter().zip(&*sorted_means) {
            if targets.contains(&place) {
                means[place - targets.start] = mean;
            }
        }
    }
}

struct Descent<'a, S> {
    simd: S,
    /// Used only to skip whole subtrees, so that the tree's shape and a mean's bits ignore it.
    wanted: &'a Range<usize>,
    negligible: f64,
    logits: &'a mut Scratch,
}

impl<S: Simd> Descent<'_, S> {
    /// `targets`, `order` and `means` are the same run of the sorted column.
    fn solve(&mut self, sources: Column, targets: &[f64], order: &[(f64, usize)], means: &mut [f64]) {
        if !order.iter().any(|(_, place)| self.wanted.contains(place)) {
            return;
        }
        #[cfg(test)]
        super::tests::record(|tally| tally.tree_visits += sources.len());
        if targets.len() <= FEW_TARGETS {
            return direct::means(self.simd, sources, targets, means);
        }
        if series::converges(sources, targets) {
            #[cfg(test)]
            super::tests::record(|tally| tally.series += 1);
            return series::means(self.simd, sources, targets, means, self.logits);
        }
        let half = (targets.len() / 2).next_multiple_of(FEW_TARGETS);
        let seen = self.in_sight(sources, targets[half]);
        let (low_means, high_means) = means.split_at_mut(half);
        self.solve(sources.slice(0..seen.end), &targets[..half], &order[..half], low_means);
        self.solve(sources.slice(seen.start..sources.len()), &targets[half..], &order[half..], high_means);
    }

    /// The shortest run of `sources` that holds all that are not negligible for `target`. Never empty.
    fn in_sight(&mut self, sources: Column, target: f64) -> Range<usize> {
        let logits = self.logits.take(sources.len().next_multiple_of(MAX_LANES));
        direct::logits(self.simd, sources, target, logits);
        let counts = |logit: &f64| *logit >= -self.negligible;
        let logits = &logits[..sources.len()];
        logits.iter().position(counts).unwrap_or(0)..logits.iter().rposition(counts).unwrap_or(0) + 1
    }
}
