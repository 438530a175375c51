//! Brings together all particles' values of a few coordinates at a time.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::{Comm, Meanwhile, Poll, Shards, Team};
use crate::math::scratch::scratch;

/// Tiles start at multiples of this many columns, so that SIMD panels are the same on any number of ranks.
const ALIGNMENT: usize = 8;
/// Values in one rank's tile.
const TILE: usize = 1 << 18;

/// How whole columns reach the rank that works on them.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Exchange {
    /// Every rank receives every column, and updates its own particles.
    AllGather,
    /// Each column goes to one rank, which updates all particles and sends them back.
    Transpose,
}

impl Exchange {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::AllGather => "allgather",
            Self::Transpose => "transpose",
        }
    }

    /// The faster exchange for the separable kernel, by [`Self::seconds`].
    pub(crate) fn cheapest(particles: usize, dimension: usize, ranks: usize) -> Self {
        let seconds = |exchange: Self| exchange.seconds(particles, dimension, ranks);
        if seconds(Self::Transpose) < seconds(Self::AllGather) { Self::Transpose } else { Self::AllGather }
    }

    /// The cost model: one pass of the separable kernel on the busiest rank.
    fn seconds(self, particles: usize, dimension: usize, ranks: usize) -> f64 {
        const LATENCY: f64 = 2e-6;
        const SECONDS_A_VALUE_SENT: f64 = 8.0 / 2e9;
        const SECONDS_A_SOURCE_OR_TARGET: f64 = 9.5e-9;
        let n = particles as f64;
        let d = dimension as f64;
        let p = ranks as f64;
        let rounds = self.rounds(particles, dimension, ranks).len() as f64;
        let slice = (dimension.div_ceil(ALIGNMENT).div_ceil(ranks) * ALIGNMENT).min(dimension) as f64;
        let (messages, received, computed) = match self {
            Self::AllGather => (rounds * (p - 1.0), n * d * (p - 1.0) / p, n * d * (1.0 + 1.0 / p)),
            Self::Transpose => {
                (2.0 * rounds * (p - 1.0), (n * slice + n * d / p) * (p - 1.0) / p, 2.0 * n * slice)
            }
        };
        messages * LATENCY + received * SECONDS_A_VALUE_SENT + computed * SECONDS_A_SOURCE_OR_TARGET
    }

    /// The columns of each round.
    fn rounds(self, rows: usize, columns: usize, ranks: usize) -> Vec<Range<usize>> {
        let tile = (TILE / rows / ALIGNMENT).max(1) * ALIGNMENT;
        Shards::even(columns, 1).windows(if self == Self::Transpose { tile * ranks } else { tile })
    }

    /// The columns of a round that `rank` receives.
    fn slice(self, round: &Range<usize>, rank: usize, ranks: usize) -> Range<usize> {
        if self == Self::AllGather {
            return round.clone();
        }
        let panels = round.len().div_ceil(ALIGNMENT);
        let edge = |rank: usize| (round.start + (panels * rank).div_ceil(ranks) * ALIGNMENT).min(round.end);
        edge(rank)..edge(rank + 1)
    }
}

/// The rounds of one exchange, as this rank sees them.
struct Route<'a> {
    comm: &'a Comm,
    shards: &'a Shards,
    exchange: Exchange,
}

impl Route<'_> {
    fn slice(&self, round: &Range<usize>, rank: usize) -> Range<usize> {
        self.exchange.slice(round, rank, self.comm.size())
    }

    /// The column ranges that this rank's rows are cut into for sending.
    fn parcels(&self, round: &Range<usize>) -> Vec<Range<usize>> {
        let count = if self.exchange == Exchange::Transpose { self.comm.size() } else { 1 };
        (0..count).map(|rank| self.slice(round, rank)).collect()
    }

    /// Counts by peer of the parcels and of the tile, and a bound on any one of them on any rank.
    fn counts(&self, round: &Range<usize>) -> (Vec<usize>, Vec<usize>, usize) {
        let own_rows = self.shards.range(self.comm.rank()).len();
        let parcels = self.parcels(round).iter().map(|columns| own_rows * columns.len()).collect();
        let tile = self.shards.counts(self.slice(round, self.comm.rank()).len());
        (parcels, tile, self.shards.range(0).len() * self.slice(round, 0).len())
    }

    fn fetch(&self, round: &Range<usize>, local: ArrayView2<f64>, tile: &mut Vec<f64>, meanwhile: Meanwhile) {
        let mut outgoing = scratch(local.nrows() * round.len());
        let mut filled = 0;
        for columns in self.parcels(round) {
            let parcel = local.slice(s![.., columns]);
            as_matrix(&mut outgoing[filled..], parcel.dim()).assign(&parcel);
            filled += parcel.len();
        }
        let (parcel_counts, tile_counts, longest) = self.counts(round);
        tile.resize(tile_counts.iter().sum(), 0.0);
        match self.exchange {
            Exchange::AllGather => self.comm.all_gather(&outgoing, tile, &tile_counts, meanwhile),
            Exchange::Transpose => {
                self.comm.all_to_all((&outgoing, &parcel_counts), (tile, &tile_counts), longest, meanwhile);
            }
        }
    }

    fn put_back(&self, round: &Range<usize>, tile: &mut [f64], mut local: ArrayViewMut2<f64>) {
        let mut returned = scratch(local.nrows() * round.len());
        let mut parcels = match self.exchange {
            Exchange::AllGather => &mut tile[self.shards.range(self.comm.rank()).start * round.len()..],
            Exchange::Transpose => {
                let (parcel_counts, tile_counts, longest) = self.counts(round);
                self.comm.all_to_all(
                    (tile, &tile_counts),
                    (&mut returned, &parcel_counts),
                    longest,
                    &mut |_| {},
                );
                &mut returned[..]
            }
        };
        for columns in self.parcels(round) {
            let mut place = local.slice_mut(s![.., columns]);
            let shape = place.dim();
            place.assign(&as_matrix(parcels, shape));
            parcels = &mut parcels[place.len()..];
        }
    }
}

fn as_matrix(values: &mut [f64], shape: (usize, usize)) -> ArrayViewMut2<'_, f64> {
    ArrayViewMut2::from_shape(shape, &mut values[..shape.0 * shape.1]).expect("the length was just set")
}

impl Team<'_> {
    /// Lets `update` change `local` in the light of whole columns. It gets a tile of all rows, the tile's first
    /// column, and the rows that it must update. The next tile travels meanwhile.
    pub(crate) fn update_columns(
        self,
        exchange: Exchange,
        mut local: ArrayViewMut2<f64>,
        mut update: impl FnMut(ArrayViewMut2<f64>, usize, Range<usize>),
    ) {
        let Self { comm, shards } = self;
        let all_rows = 0..shards.total();
        if comm.size() == 1 {
            return update(local, 0, all_rows);
        }
        let targets = if exchange == Exchange::Transpose { all_rows } else { shards.range(comm.rank()) };
        let route = Route { comm, shards, exchange };
        let rounds = exchange.rounds(shards.total(), local.ncols(), comm.size());
        let mut current = Vec::new();
        let mut next = Vec::new();
        route.fetch(&rounds[0], local.view(), &mut current, &mut |_| {});
        for (index, round) in rounds.iter().enumerate() {
            let columns = route.slice(round, comm.rank());
            let mut work = |poll: Poll| {
                let stride =
                    (columns.len() / 4).max(1).next_multiple_of(ALIGNMENT * rayon::current_num_threads());
                let mut tile = as_matrix(&mut current, (shards.total(), columns.len()));
                for (part, tile) in tile.axis_chunks_iter_mut(Axis(1), stride).enumerate() {
                    poll();
                    update(tile, columns.start + part * stride, targets.clone());
                }
            };
            match rounds.get(index + 1) {
                Some(coming) => route.fetch(coming, local.view(), &mut next, &mut work),
                None => work(&mut || {}),
            }
            route.put_back(round, &mut current, local.view_mut());
            std::mem::swap(&mut current, &mut next);
        }
    }

    /// `K` statistics of each whole column, on every rank, with bits that do not depend on the number of ranks.
    pub(crate) fn map_columns<const K: usize>(
        self,
        local: ArrayView2<f64>,
        statistics: impl Fn(&mut [f64]) -> [f64; K] + Sync,
    ) -> Array2<f64> {
        let Self { comm, shards } = self;
        let route = Route { comm, shards, exchange: Exchange::Transpose };
        let mut tile = Vec::new();
        let mut all = Vec::with_capacity(K * local.ncols());
        for round in route.exchange.rounds(shards.total(), local.ncols(), comm.size()) {
            route.fetch(&round, local, &mut tile, &mut |_| {});
            let widths: Vec<usize> = route.parcels(&round).iter().map(Range::len).collect();
            let width = widths[comm.rank()];
            let of_column = |column: usize| {
                let mut values = scratch(shards.total());
                values
                    .iter_mut()
                    .zip(tile[column..].iter().step_by(width))
                    .for_each(|(to, from)| *to = *from);
                statistics(&mut values)
            };
            let own: Vec<[f64; K]> = (0..width).into_par_iter().map(of_column).collect();
            all.extend(comm.gather_rows(&Shards::of_sizes(&widths), own.as_flattened(), K));
        }
        Array2::from_shape_vec((local.ncols(), K), all).expect("one row a column")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slices_cover_each_column_once_and_the_first_is_widest() {
        for (rows, columns, ranks) in [(100, 16_384, 16), (3, 11, 5), (100_000, 50, 3), (7, 1, 4)] {
            let mut seen = Vec::new();
            for round in Exchange::Transpose.rounds(rows, columns, ranks) {
                let slices: Vec<_> =
                    (0..ranks).map(|rank| Exchange::Transpose.slice(&round, rank, ranks)).collect();
                assert!(slices.iter().all(|slice| slice.len() <= slices[0].len()));
                seen.extend(slices.into_iter().flatten());
            }
            assert_eq!(seen, (0..columns).collect::<Vec<_>>());
        }
    }

    #[test]
    fn images_are_transposed_and_narrow_tables_are_gathered() {
        assert_eq!(Exchange::cheapest(2000, 16_384, 16), Exchange::Transpose);
        assert_eq!(Exchange::cheapest(100_000, 4, 64), Exchange::AllGather);
    }
}
