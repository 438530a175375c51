//! Quantiles of every coordinate from more draws than can be stored.
//!
//! Bins are even in z/(|z| + 2) for a standardised z: narrow in the middle, and with no value outside. Counts are
//! whole numbers, so their sums are the same on any number of ranks. Two share an f64, to halve the memory.

use std::array::from_fn;

use ndarray::Array2;
use rayon::prelude::*;

use super::QUANTILES;
use crate::comm::Comm;
use crate::math::rows::{flat, flat_mut, rows, rows_mut};
use crate::math::vector::{ROUNDER, vectorized};

const BINS: usize = 64;
/// The second count of a pair is in units of this, which is thus the most draws that may be counted.
pub(super) const MOST_DRAWS: usize = 1 << 26;
const UNITS: &[f64; 2] = &[1.0, MOST_DRAWS as f64];
/// Values kept for each coordinate.
pub(super) const WIDTH: usize = BINS / 2;
/// Coordinates whose counts stay in the first-level cache together.
const BLOCK: usize = 64;
/// Draws binned at a time.
const BATCH: usize = 32;

#[inline(always)]
fn bin_of(z: f64) -> u8 {
    let place = (z / (z.abs() + 2.0) + 1.0) * (WIDTH as f64 - 1e-9) - (0.5 - 1e-9);
    // Rounding into the low bits vectorises where a cast does not.
    (place + ROUNDER).to_bits() as u8
}

pub(super) struct Histogram {
    /// One row a coordinate: a centre, and the reciprocal of a scale.
    pub frames: Array2<f64>,
    pub counts: Array2<f64>,
}

impl Histogram {
    /// With so many values for each coordinate's counts.
    pub(super) fn new([centres, scales]: [Vec<f64>; 2], width: usize) -> Self {
        let frame = |(row, part): (usize, usize)| {
            [centres[row], scales[row].max(1e-15 * centres[row].abs() + 1e-150).recip()][part]
        };
        Self {
            frames: Array2::from_shape_fn((centres.len(), 2), frame),
            counts: Array2::zeros((centres.len(), width)),
        }
    }

    /// `draws` lie end to end.
    pub(super) fn add(&mut self, draws: &[f64]) {
        let dimension = self.frames.nrows();
        let blocks = flat_mut(&mut self.counts)
            .par_chunks_mut(BLOCK * WIDTH)
            .zip(flat(&self.frames).par_chunks(BLOCK * 2));
        blocks.enumerate().for_each(|(block, (counts, frames))| {
            let [centres, sharpness]: [[f64; BLOCK]; 2] =
                [0, 1].map(|part| from_fn(|at| frames.get(2 * at + part).copied().unwrap_or(0.0)));
            // Binning a batch before counting it lets the cache misses of each half overlap.
            vectorized!(for batch in draws.chunks(BATCH * dimension) {
                let mut bins = [[0; BLOCK]; BATCH];
                for (bins, draw) in bins.iter_mut().zip(batch.chunks(dimension)) {
                    for ((bin, value), (centre, sharpness)) in
                        bins.iter_mut().zip(&draw[block * BLOCK..]).zip(centres.iter().zip(&sharpness))
                    {
                        *bin = bin_of((value - centre) * sharpness);
                    }
                }
                let bins = &bins[..batch.len() / dimension];
                for (at, counts) in counts.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate().take(BLOCK) {
                    for bin in bins.iter().map(|bins| usize::from(bins[at])) {
                        counts[bin / 2 % WIDTH] += UNITS[bin % 2];
                    }
                }
            });
        });
    }

    /// Moves all ranks' counts to rank 0.
    pub(super) fn collect(&mut self, comm: &Comm) {
        comm.sum(flat_mut(&mut self.counts));
        if !comm.is_root() {
            self.counts.fill(0.0);
        }
    }

    /// One row a coordinate.
    pub(super) fn quantiles(mut self, comm: &Comm) -> Array2<f64> {
        comm.sum(flat_mut(&mut self.counts));
        let mut quantiles = Array2::zeros((self.frames.nrows(), QUANTILES.len()));
        rows_mut(&mut quantiles).zip(rows(&self.counts)).zip(rows(&self.frames)).for_each(
            |((quantiles, pairs), frame)| {
                let mut below = [0.0; BINS + 1];
                for bin in 0..BINS {
                    let pair = pairs[bin / 2] as usize;
                    below[bin + 1] = below[bin] + [pair % MOST_DRAWS, pair / MOST_DRAWS][bin % 2] as f64;
                }
                for (quantile, p) in quantiles.iter_mut().zip(QUANTILES) {
                    let rank = p * below[BINS];
                    let bin = below.partition_point(|&count| count < rank) - 1;
                    let place = (bin as f64 + (rank - below[bin]) / (below[bin + 1] - below[bin]))
                        / WIDTH as f64
                        - 1.0;
                    *quantile = frame[0] + 2.0 * place / (1.0 - place.abs()).max(1e-9) / frame[1];
                }
            },
        );
        quantiles
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::test_normals;
    use crate::math::stats::quantile;

    #[test]
    fn quantiles_match_the_sorted_draws_even_when_the_frame_is_off() {
        let draws: Vec<f64> =
            test_normals(1, 50_000).iter().flat_map(|z| [5.0 + 2.0 * z, z.abs(), *z]).collect();
        let mut histogram = Histogram::new([vec![5.0, 0.8, 0.5], vec![2.0, 0.6, 0.7]], WIDTH);
        histogram.add(&draws);
        for ((coordinate, level), found) in histogram.quantiles(&Comm::solo()).indexed_iter() {
            let exact = quantile(draws[coordinate..].iter().step_by(3).copied(), QUANTILES[level]);
            assert!(
                (found - exact).abs() < 0.04 * [2.0, 1.0, 1.0][coordinate],
                "{coordinate} {level}: {found} {exact}"
            );
        }
    }
}
