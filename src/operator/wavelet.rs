//! Orthonormal periodic wavelet pyramids, as the map from coefficients to pixels.
//!
//! Even lengths match PyWavelets' `periodization` mode. Of an odd length the last sample joins the coarse band
//! unchanged, which keeps the basis orthonormal at any size.
//!
//! Filters only ever run along the first axis, where they vectorise, and a transpose brings the next axis there. So each
//! level leaves its coarse band contiguous at the front, with its last axis first.

use std::f64::consts::FRAC_1_SQRT_2;

use super::{AuxiliaryNoise, Isometry, Operator, Space, haar};
use crate::math::blocks::{copy, in_blocks, transpose};
use crate::math::scratch::{Scratch, scratch, scratch_copy};
use crate::math::vector::vectorized;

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
    /// The extents that each level splits, finest first.
    levels: Vec<Vec<usize>>,
}

impl Wavelet {
    /// Each level halves all sides, which must be at least 2 before it.
    pub(crate) fn most_levels(space: &Space) -> usize {
        space.extents().into_iter().min().unwrap_or(1).next_power_of_two().ilog2() as usize
    }

    pub(crate) fn new(space: &Space, family: WaveletFamily, levels: usize) -> Self {
        assert!(levels <= Self::most_levels(space));
        let halve = |extents: &Vec<usize>| {
            let mut halves: Vec<usize> = extents.iter().map(|len| len.div_ceil(2)).collect();
            halves.rotate_right(1);
            Some(halves)
        };
        let levels = std::iter::successors(Some(space.extents()), halve).take(levels).collect();
        Self { space: space.clone(), family, levels }
    }

    /// The number of coefficients in each band of one part, in their order: the coarse band, then three for each
    /// level from the coarsest, or seven in a volume.
    pub(crate) fn band_lens(&self) -> Vec<usize> {
        let mut lens = vec![self.space.points()];
        for extents in &self.levels {
            let split = |bands: Vec<usize>, len: &usize| {
                bands.into_iter().flat_map(|band| [band * len.div_ceil(2), band * (len / 2)]).collect()
            };
            lens.splice(..1, extents.iter().fold(vec![1], split));
        }
        lens
    }

    pub(crate) fn is_haar(&self) -> bool {
        self.family == WaveletFamily::Haar
    }

    /// If Haar coefficients are independent and have these variances. Longer filters overlap, and their squares would
    /// not cascade.
    pub(crate) fn pixel_variances(&self, variances: &[f64]) -> Scratch {
        assert!(self.is_haar());
        let mut pixels = scratch(variances.len());
        Filters { low: [0.5; 2], high: [0.5; 2] }.pyramids(
            Direction::Synthesis,
            self,
            variances,
            &mut pixels,
        );
        pixels
    }

    fn transform(&self, direction: Direction, from: &[f64], to: &mut [f64]) {
        match self.family {
            WaveletFamily::Haar => Filters::new(HAAR).pyramids(direction, self, from, to),
            WaveletFamily::Db2 => Filters::new(DB2).pyramids(direction, self, from, to),
            WaveletFamily::Db4 => Filters::new(DB4).pyramids(direction, self, from, to),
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

    fn pyramids(&self, direction: Direction, wavelet: &Wavelet, from: &[f64], to: &mut [f64]) {
        let points = wavelet.space.points();
        for (from, to) in from.chunks_exact(points).zip(to.chunks_exact_mut(points)) {
            match direction {
                Direction::Analysis => self.descend(&wavelet.levels, from, to),
                Direction::Synthesis => self.ascend(&wavelet.levels, from, to),
            }
        }
    }

    fn descend(&self, levels: &[Vec<usize>], image: &[f64], bands: &mut [f64]) {
        let [extents, coarser @ ..] = levels else { return copy(bands, image) };
        if !haar::analyse(&self.low, &self.high, extents, image, bands) {
            self.analyse(extents, &mut scratch_copy(image), bands);
        }
        if let Some(next) = coarser.first() {
            let coarse = &mut bands[..next.iter().product()];
            self.descend(coarser, &scratch_copy(coarse), coarse);
        }
    }

    fn ascend(&self, levels: &[Vec<usize>], bands: &[f64], image: &mut [f64]) {
        let [extents, coarser @ ..] = levels else { return copy(image, bands) };
        let (deeper, details) = bands.split_at(extents.iter().map(|len| len.div_ceil(2)).product());
        let mut room = scratch(bands.len());
        let (coarse, rest) = room.split_at_mut(deeper.len());
        self.ascend(coarser, deeper, coarse);
        if !haar::synthesise(&self.low, &self.high, extents, [coarse, details], image) {
            copy(rest, details);
            self.synthesise(extents, &mut room, image);
        }
    }

    /// The lengths of the two bands that a split of the first axis makes.
    fn halves(extents: &[usize], len: usize) -> [std::ops::Range<usize>; 2] {
        let split = extents[0].div_ceil(2) * (len / extents[0]);
        [0..split, split..len]
    }

    /// Splits the leading axes, of these extents, in turn. It spoils the `image`.
    fn analyse(&self, extents: &[usize], image: &mut [f64], bands: &mut [f64]) {
        let width = image.len() / extents[0];
        self.split(image, width, bands);
        for half in Self::halves(extents, image.len()).into_iter().filter(|_| extents.len() > 1) {
            transpose(&bands[half.clone()], width, &mut image[half.clone()]);
            self.analyse(&extents[1..], &mut image[half.clone()], &mut bands[half]);
        }
    }

    /// The inverse of [`Self::analyse`]. It spoils the `bands`.
    fn synthesise(&self, extents: &[usize], bands: &mut [f64], image: &mut [f64]) {
        let width = image.len() / extents[0];
        for half in Self::halves(extents, image.len()).into_iter().filter(|_| extents.len() > 1) {
            self.synthesise(&extents[1..], &mut bands[half.clone()], &mut image[half.clone()]);
            transpose(&image[half.clone()], half.len() / width, &mut bands[half]);
        }
        self.merge(bands, width, image);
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
        for (band, taps) in [(&mut coarse[..pairs * width], self.low), (details, self.high)] {
            in_blocks(band, width, |first, band| {
                let mut top = Self::first_row(first / width, pairs);
                vectorized!([width, pairs, taps] for out in band.chunks_exact_mut(width) {
                    let mut rows = [from; TAPS];
                    let mut row = top;
                    top = if top + 2 >= 2 * pairs { top + 2 - 2 * pairs } else { top + 2 };
                    for slot in &mut rows {
                        *slot = &from[row * width..];
                        row = if row + 1 == 2 * pairs { 0 } else { row + 1 };
                    }
                    combine(rows, taps, out);
                });
            });
        }
    }

    /// The inverse of [`Self::split`].
    fn merge(&self, from: &[f64], width: usize, to: &mut [f64]) {
        let pairs = from.len() / width / 2;
        let (coarse, details) = from.split_at(from.len() - pairs * width);
        to[2 * pairs * width..from.len()].copy_from_slice(&coarse[pairs * width..]);
        let taps = |phase: usize| std::array::from_fn(|k| [&self.low, &self.high][k % 2][k / 2 * 2 + phase]);
        let taps: [[f64; TAPS]; 2] = [taps(0), taps(1)];
        let lead = 2 * pairs - Self::first_row(0, pairs);
        in_blocks(&mut to[..2 * pairs * width], width, |first, to| {
            let mut place = (first / width + lead) % (2 * pairs);
            vectorized!([width, pairs, taps] for out in to.chunks_exact_mut(width) {
                let mut rows = [from; TAPS];
                let mut source = place / 2;
                for lag in 0..TAPS / 2 {
                    (rows[2 * lag], rows[2 * lag + 1]) =
                        (&coarse[source * width..], &details[source * width..]);
                    source = if source == 0 { pairs - 1 } else { source - 1 };
                }
                combine(rows, taps[place % 2], out);
                place = if place + 1 == 2 * pairs { 0 } else { place + 1 };
            });
        });
    }
}

/// out ← Σ taps[k]·rows[k].
#[inline(always)]
fn combine<const TAPS: usize>(mut rows: [&[f64]; TAPS], taps: [f64; TAPS], out: &mut [f64]) {
    const LANES: usize = 8;
    for row in &mut rows {
        *row = &row[..out.len()];
    }
    // Rows are short, and in fixed chunks they need no test for overlap.
    let (chunks, rest) = out.as_chunks_mut::<LANES>();
    for (index, out) in chunks.iter_mut().enumerate() {
        let mut sums = [0.0; LANES];
        for tap in 0..TAPS {
            let values = &rows[tap].as_chunks::<LANES>().0[index];
            for lane in 0..LANES {
                sums[lane] =
                    if tap == 0 { taps[0] * values[lane] } else { sums[lane] + taps[tap] * values[lane] };
            }
        }
        *out = sums;
    }
    for (place, out) in (chunks.len() * LANES..).zip(rest) {
        *out = (1..TAPS).fold(taps[0] * rows[0][place], |sum, tap| sum + taps[tap] * rows[tap][place]);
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

    fn is_even(&self) -> bool {
        true
    }

    fn norm_bound(&self) -> f64 {
        1.0
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(&Isometry)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::test_normals;

    #[test]
    fn the_single_pass_has_the_bits_of_the_general_ones() {
        let filters = Filters::new(HAAR);
        for extents in [[8, 4], [24, 36], [64, 20], [400, 332]] {
            let wavelet = Wavelet::new(&Space::spatial(&extents), WaveletFamily::Haar, 1);
            let values = test_normals(1, wavelet.input_len());
            let [mut found, mut general] = [(); 2].map(|()| vec![0.0; values.len()]);
            wavelet.adjoint(&values, &mut found);
            filters.analyse(&extents, &mut values.clone(), &mut general);
            assert_eq!(found, general);
            wavelet.apply(&values, &mut found);
            filters.synthesise(&extents, &mut values.clone(), &mut general);
            assert_eq!(found, general);
        }
    }

    #[test]
    fn pixel_variances_are_the_squared_atoms_weighted() {
        for extents in [&[16, 8][..], &[7, 10], &[4, 5, 6]] {
            let wavelet = Wavelet::new(&Space::spatial(extents), WaveletFamily::Haar, 2);
            let len = wavelet.input_len();
            let variances: Vec<f64> = test_normals(2, len).into_iter().map(f64::exp).collect();
            for (pixel, found) in wavelet.pixel_variances(&variances).iter().enumerate() {
                let [mut point, mut atoms] = [(); 2].map(|()| vec![0.0; len]);
                point[pixel] = 1.0;
                wavelet.adjoint(&point, &mut atoms);
                let exact: f64 =
                    atoms.iter().zip(&variances).map(|(atom, variance)| atom * atom * variance).sum();
                assert!((found - exact).abs() < 1e-12);
            }
        }
    }
}
