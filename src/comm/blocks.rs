//! Moves whole rows between ranks, a block at a time.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};

use super::{Comm, Meanwhile, Poll, Shards, Team};

/// Values in a block of rows on its way to or from a file.
const FILE_BLOCK: usize = 1 << 20;
/// Values in a block that all ranks receive. Two such are in memory at once.
const SHARED_BLOCK: usize = 1 << 21;

impl Comm {
    /// Every rank's rows, in order. For narrow rows only: each rank ends up with all of them.
    pub(crate) fn gather_rows(&self, shards: &Shards, local: &[f64], width: usize) -> Vec<f64> {
        let mut all = vec![0.0; shards.total() * width];
        self.all_gather(local, &mut all, &shards.counts(width), &mut |_| {});
        all
    }

    /// The chosen columns of all rows that `shards` covers.
    pub(crate) fn gather_columns(
        &self,
        shards: &Shards,
        local: ArrayView2<f64>,
        columns: &[usize],
    ) -> Array2<f64> {
        let rows = local.outer_iter().take(shards.range(self.rank()).len());
        let picked: Vec<f64> = rows.flat_map(|row| columns.iter().map(move |&column| row[column])).collect();
        let all = self.gather_rows(shards, &picked, columns.len());
        Array2::from_shape_vec((shards.total(), columns.len()), all).expect("one row a particle")
    }

    /// Passes all rows through rank 0, in order. `take` runs there alone, with a block's first row number.
    pub(crate) fn stream_to_root(
        &self,
        shards: &Shards,
        local: &[f64],
        width: usize,
        mut take: impl FnMut(usize, &[f64]),
    ) {
        let mut block = Vec::new();
        for window in shards.windows((FILE_BLOCK / width.max(1)).max(1)) {
            let own = &local[scaled(shards.local_part(self.rank(), &window), width)];
            let (mine, roots) = self.root_counts(shards, &window, width);
            block.resize(roots.iter().sum(), 0.0);
            self.all_to_all((own, &mine), (&mut block, &roots), window.len() * width, &mut |_| {});
            if self.is_root() {
                take(window.start, &block);
            }
        }
    }

    /// The reverse of [`Self::stream_to_root`]: `give` fills each block on rank 0.
    pub(crate) fn stream_from_root(
        &self,
        shards: &Shards,
        local: &mut [f64],
        width: usize,
        mut give: impl FnMut(usize, &mut [f64]),
    ) {
        let mut block = Vec::new();
        for window in shards.windows((FILE_BLOCK / width.max(1)).max(1)) {
            let own = &mut local[scaled(shards.local_part(self.rank(), &window), width)];
            let (mine, roots) = self.root_counts(shards, &window, width);
            block.resize(roots.iter().sum(), 0.0);
            if self.is_root() {
                give(window.start, &mut block);
            }
            self.all_to_all((&block, &roots), (own, &mine), window.len() * width, &mut |_| {});
        }
    }

    /// Counts by peer for this rank's own rows of the window, and for the whole window that rank 0 handles.
    fn root_counts(&self, shards: &Shards, window: &Range<usize>, width: usize) -> (Vec<usize>, Vec<usize>) {
        let held = shards.counts_within(window, width);
        let mut mine = vec![0; self.size()];
        mine[0] = held[self.rank()];
        (mine, if self.is_root() { held } else { vec![0; self.size()] })
    }
}

impl Team<'_> {
    /// Shows every rank all rows of each of `locals`, in blocks of at most `most_rows`. The next block travels
    /// while `work` runs, which gets the block's first row number.
    pub(crate) fn for_each_block<const K: usize>(
        self,
        locals: [ArrayView2<f64>; K],
        most_rows: usize,
        mut work: impl FnMut(usize, [ArrayView2<f64>; K], Poll),
    ) {
        let Self { comm, shards } = self;
        if comm.size() == 1 {
            for window in shards.windows(most_rows) {
                work(window.start, locals.map(|local| local.slice_move(s![window.clone(), ..])), &mut || {});
            }
            return;
        }
        let width: usize = locals.iter().map(|local| local.ncols()).sum();
        let rows = most_rows.min(SHARED_BLOCK / width).min(shards.total().div_ceil(4)).max(1);
        let fetch = |window: &Range<usize>, blocks: &mut [Array2<f64>; K], meanwhile: Meanwhile| {
            for (index, (local, block)) in locals.iter().zip(blocks).enumerate() {
                let own = local.slice(s![shards.local_part(comm.rank(), window), ..]);
                let own = own.as_slice().expect("rows are contiguous");
                let counts = shards.counts_within(window, local.ncols());
                let block = &mut block.as_slice_mut().expect("a new array")[..window.len() * local.ncols()];
                comm.all_gather(own, block, &counts, &mut |poll| {
                    if index == 0 {
                        meanwhile(poll);
                    }
                });
            }
        };
        let buffers = || locals.map(|local| Array2::zeros((rows, local.ncols())));
        let windows = shards.windows(rows);
        let mut current = buffers();
        let mut next = buffers();
        fetch(&windows[0], &mut current, &mut |_| {});
        for (index, window) in windows.iter().enumerate() {
            let blocks = current.each_ref().map(|block| block.slice(s![..window.len(), ..]));
            match windows.get(index + 1) {
                Some(coming) => fetch(coming, &mut next, &mut |poll| work(window.start, blocks, poll)),
                None => work(window.start, blocks, &mut || {}),
            }
            std::mem::swap(&mut current, &mut next);
        }
    }
}

fn scaled(rows: Range<usize>, width: usize) -> Range<usize> {
    rows.start * width..rows.end * width
}
