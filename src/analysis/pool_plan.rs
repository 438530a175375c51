//! How much of the sweeps a pool keeps, within a budget of memory.

use super::{histogram, ogive};
use crate::math::stats::scattered_indices;

/// Values stored by default, over all ranks: once for the draws and once for the monitored coordinates.
const BUDGET: usize = 1 << 22;
pub(crate) const MOST_MONITORED: usize = 512;
/// With fewer stored draws than this, quantiles come from a histogram of all sweeps.
const ENOUGH_FOR_QUANTILES: usize = 8000;
/// Past this many coordinates that histogram would outweigh all else, and an ogive takes its place.
const MOST_FOR_HISTOGRAM: usize = 1 << 16;
/// Under four chains cannot frame a histogram. With fewer stored draws than this, they have an ogive too.
const FEW_DRAWS: usize = 400;

#[derive(Clone)]
pub(crate) struct PoolPlan {
    /// The most stored for each chain.
    pub draws: usize,
    /// The coordinates that the user sees.
    pub(super) dimension: usize,
    /// The coordinates that convergence is judged by, and the most draws of them kept for each chain.
    pub monitored: Vec<usize>,
    pub(super) monitor_length: usize,
    pub(super) quantiles: Quantiles,
    /// Whether it judges the very draws that it stores, so that ArviZ finds the same in the result.
    pub judges_stored: bool,
}

/// Where the quantiles come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantiles {
    StoredDraws,
    Histogram,
    Ogive,
}

impl PoolPlan {
    pub(crate) fn new(chains: usize, dimension: usize, draws: Option<usize>, prefers_stored: bool) -> Self {
        let share = BUDGET / chains;
        let usual_length = (share / 5).clamp(16, (40_000 / chains).clamp(200, 4000));
        let may_store = prefers_stored && dimension <= MOST_MONITORED;
        let draws =
            draws.unwrap_or((share / dimension).clamp(1, if may_store { usual_length } else { 1000 }));
        let judges_stored = may_store && draws >= usual_length.min(1000);
        let monitor_length = if judges_stored { draws } else { usual_length };
        let most = if dimension > MOST_MONITORED { 64 } else { MOST_MONITORED };
        let monitored = scattered_indices(dimension, (share / monitor_length).clamp(4, most));
        let quantiles = match chains.saturating_mul(draws) {
            ENOUGH_FOR_QUANTILES.. => Quantiles::StoredDraws,
            _ if dimension > MOST_FOR_HISTOGRAM => Quantiles::Ogive,
            _ if chains >= 4 => Quantiles::Histogram,
            FEW_DRAWS.. => Quantiles::StoredDraws,
            _ => Quantiles::Ogive,
        };
        Self { draws, dimension, monitored, monitor_length, quantiles, judges_stored }
    }

    /// Values held for each chain, and values held by each rank.
    pub(crate) fn footprint(&self, derived: usize, is_judged_midway: bool) -> (f64, f64) {
        let width = self.dimension + derived;
        let stored = if self.draws > 1 { self.draws as f64 * self.dimension as f64 } else { 0.0 };
        let monitor = (1 + usize::from(is_judged_midway)) * self.monitor_length * (self.monitored.len() + 1);
        let histogram = match self.quantiles {
            Quantiles::StoredDraws => 0,
            Quantiles::Histogram => (histogram::WIDTH + 2) * width,
            Quantiles::Ogive => (ogive::WIDTH + 2) * width,
        };
        (stored + (2 * width + monitor) as f64, histogram as f64)
    }
}
