//! Orthonormal periodic wavelet pyramids, as the map from coefficients to pixels.
//!
//! Even lengths match PyWavelets' `periodization` mode. Of an odd length the last sample joins the coarse band
//! unchanged, which keeps the basis orthonormal at any size.
//!
//! Filters only ever run down columns, where they vectorise, with a transpose between the two directions.
//! So each level leaves its coarse band transposed, and contiguous at the front.

use std::f64::consts::FRAC_1_SQRT_2;

use super::{AuxiliaryNoise, Isometry, Operator, Space};
use crate::math::scratch::scratch;
use crate::math::vector::{transpose, vectorized};

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum WaveletFamily {
    Haar,
    Db2,
    Db4,
}

const HAAR: [f64; 2] = [FRAC_1_SQRT_2; 2];
const DB2: [f64; 4] = [0.48296291314453416, 0.8365163037378079, 0.2241438680420134, -0.12940952255126037];
const DB4: [f64; 8] = [
    0.2303778133088965,
    0.7148465705529157,
    0.6308807679298589,
    -0.027983769416859854,
    -0.18703481171909309,
    0.030841381835560764,
    0.0328830116668852,
    -0.010597401785069032,
];

#[derive(Clone)]
pub(crate) struct Wavelet {
    space: Space,
    family: WaveletFamily,
    /// The (rows, columns) that each level splits, finest first.
    levels: Vec<(usize, usize)>,
}

impl Wavelet {
    /// Each level halves both sides, which must be at least 2 before it.
    pub(crate) fn most_levels(space: &Space) -> usize {
        space.rows().min(space.columns()).next_power_of_two().ilog2() as usize
    }

    pub(crate) fn new(space: &Space, family: WaveletFamily, levels: usize) -> Self {
        assert!(levels <= Self::most_levels(space));
        let halve = |&(rows, columns): &(usize, usize)| Some((columns.div_ceil(2), rows.div_ceil(2)));
        Self {
            space: space.clone(),
            family,
            levels: std::iter::successors(Some((space.rows(), space.columns())), halve)
                .take(levels)
                .collect(),
        }
    }

    /// The number of coefficients in each band of one part, in their order: the coarse band, then three for each
    /// level from the coarsest.
    pub(crate) fn band_lens(&self) -> Vec<usize> {
        let mut lens = vec![self.space.points()];
        for &(rows, columns) in &self.levels {
            let halves = |len: usize| [len.div_ceil(2), len / 2];
            let quarters =
                halves(rows).into_iter().flat_map(|rows| halves(columns).map(|columns| rows * columns));
            lens.splice(..1, quarters);
        }
        lens
    }

    fn transform(&self, direction: Direction, from: &[f64], to: &mut [f64]) {
        to.copy_from_slice(from);
        for plane in to.chunks_exact_mut(self.space.points()) {
            match self.family {
                WaveletFamily::Haar => Filters::new(HAAR).pyramid(direction, &self.levels, plane),
                WaveletFamily::Db2 => Filters::new(DB2).pyramid(direction, &self.levels, plane),
                WaveletFamily::Db4 => Filters::new(DB4).pyramid(direction, &self.levels, plane),
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Analysis,
    Synthesis,
}

struct Filters<const TAPS: usize> {
    low: [f64; TAPS],
    high: [f64; TAPS],
}

impl<const TAPS: usize> Filters<TAPS> {
    fn new(low: [f64; TAPS]) -> Self {
        Self {
            low,
            high: std::array::from_fn(|tap| low[TAPS - 1 - tap] * if tap % 2 == 0 { 1.0 } else { -1.0 }),
        }
    }

    fn pyramid(&self, direction: Direction, levels: &[(usize, usize)], plane: &mut [f64]) {
        let mut halves = scratch(plane.len());
        let mut turned = scratch(plane.len());
        for index in 0..levels.len() {
            let (rows, columns) =
                levels[if direction == Direction::Analysis { index } else { levels.len() - 1 - index }];
            let len = rows * columns;
            let split = rows.div_ceil(2) * columns;
            if direction == Direction::Analysis {
                self.split(&plane[..len], columns, &mut halves);
            }
            for band in [0..split, split..len] {
                let height = band.len() / columns;
                let turned = &mut turned[..band.len()];
                if direction == Direction::Analysis {
                    vectorized!(transpose(&halves[band.clone()], columns, turned));
                    self.split(turned, height, &mut plane[band]);
                } else {
                    self.merge(&plane[band.clone()], height, turned);
                    vectorized!(transpose(turned, height, &mut halves[band]));
                }
            }
            if direction == Direction::Synthesis {
                self.merge(&halves[..len], columns, plane);
            }
        }
    }

    /// The row that a coefficient's first tap reads, out of `2 * pairs`.
    #[inline(always)]
    fn first_row(pair: usize, pairs: usize) -> usize {
        (2 * pair + TAPS * 2 * pairs + 1 - TAPS / 2) % (2 * pairs)
    }

    /// One level down the columns: the coarse rows, then the details.
    fn split(&self, from: &[f64], width: usize, to: &mut [f64]) {
        let pairs = from.len() / width / 2;
        let (coarse, details) = to[..from.len()].split_at_mut(from.len() - pairs * width);
        coarse[pairs * width..].copy_from_slice(&from[2 * pairs * width..]);
        vectorized!(for pair in 0..pairs {
            let mut rows = [from; TAPS];
            let mut row = Self::first_row(pair, pairs);
            for slot in &mut rows {
                *slot = &from[row * width..];
                row = if row + 1 == 2 * pairs { 0 } else { row + 1 };
            }
            combine(rows, self.low, &mut coarse[pair * width..][..width]);
            combine(rows, self.high, &mut details[pair * width..][..width]);
        });
    }

    /// The inverse of [`Self::split`].
    fn merge(&self, from: &[f64], width: usize, to: &mut [f64]) {
        let pairs = from.len() / width / 2;
        let (coarse, details) = from.split_at(from.len() - pairs * width);
        to[2 * pairs * width..from.len()].copy_from_slice(&coarse[pairs * width..]);
        let taps = |phase: usize| std::array::from_fn(|k| [&self.low, &self.high][k % 2][k / 2 * 2 + phase]);
        let taps: [[f64; TAPS]; 2] = [taps(0), taps(1)];
        vectorized!(for pair in 0..pairs {
            let mut rows = [from; TAPS];
            let mut source = pair;
            for lag in 0..TAPS / 2 {
                (rows[2 * lag], rows[2 * lag + 1]) = (&coarse[source * width..], &details[source * width..]);
                source = if source == 0 { pairs - 1 } else { source - 1 };
            }
            let first = Self::first_row(pair, pairs);
            let second = if first + 1 == 2 * pairs { 0 } else { first + 1 };
            combine(rows, taps[0], &mut to[first * width..][..width]);
            combine(rows, taps[1], &mut to[second * width..][..width]);
        });
    }
}

/// out ← Σ taps[k]·rows[k].
#[inline(always)]
fn combine<const TAPS: usize>(mut rows: [&[f64]; TAPS], taps: [f64; TAPS], out: &mut [f64]) {
    for row in &mut rows {
        *row = &row[..out.len()];
    }
    for (place, out) in out.iter_mut().enumerate() {
        let mut sum = taps[0] * rows[0][place];
        for tap in 1..TAPS {
            sum += taps[tap] * rows[tap][place];
        }
        *out = sum;
    }
}

impl Operator for Wavelet {
    fn input_len(&self) -> usize {
        self.space.len()
    }

    fn output_len(&self) -> usize {
        self.space.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.transform(Direction::Synthesis, x, y);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.transform(Direction::Analysis, y, x);
    }

    fn norm_bound(&self) -> f64 {
        1.0
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(&Isometry)
    }
}
