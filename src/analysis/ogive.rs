//! Quantiles in five values a coordinate: its frame, and how many draws fell below each of nine levels. They are read
//! off on normal probability paper, where a Gaussian is a straight line and little else bends much between the levels.
//!
//! Counts are whole numbers, so their sums are the same on any number of ranks. Three share an f64.

use std::ops::Range;

use ndarray::{Array2, Axis, ShapeBuilder};
use rayon::prelude::*;

use super::QUANTILES;
use super::histogram::Histogram;
use crate::math::normal;
use crate::math::rows::{flat, flat_mut};
use crate::math::vector::vectorized;

/// In sds from the mean of the first sweeps.
const LEVELS: [f64; 9] = [-2.7, -1.9, -1.3, -0.65, 0.0, 0.65, 1.3, 1.9, 2.7];
const BITS: usize = 17;
pub(super) const MOST_DRAWS: usize = (1 << BITS) - 1;
/// Values that hold a coordinate's counts.
pub(super) const WIDTH: usize = 3;
/// The sweeps that the frames come from, and that are not counted.
pub(super) const FRAMING_SWEEPS: usize = 16;
/// With fewer, a Gaussian is the better guess.
const FEWEST_DRAWS: usize = 60;
const BLOCK: usize = 4096;

/// `draws` lie end to end.
pub(super) fn add(Histogram { frames, counts }: &mut Histogram, draws: &[f64]) {
    let dimension = frames.nrows();
    let blocks = flat_mut(counts).par_chunks_mut(BLOCK * WIDTH).zip(flat(frames).par_chunks(BLOCK * 2));
    blocks.enumerate().for_each(|(block, (counts, frames))| {
        for draw in draws.chunks(dimension) {
            let each = counts.as_chunks_mut::<WIDTH>().0.iter_mut().zip(frames.as_chunks::<2>().0);
            vectorized!(for ((counts, [centre, sharpness]), value) in each.zip(&draw[block * BLOCK..]) {
                let z = (value - centre) * sharpness;
                let below = |level: usize| {
                    if z >= LEVELS[level] { 0.0 } else { (1_u64 << (BITS * (level % 3))) as f64 }
                };
                for (word, count) in counts.iter_mut().enumerate() {
                    *count += below(3 * word) + below(3 * word + 1) + below(3 * word + 2);
                }
            });
        }
    });
}

/// Of some coordinates, one a row but stored level by level. `histogram` holds all ranks' counts of so many draws.
pub(super) fn quantiles(
    histogram: Option<(&Histogram, usize)>,
    coordinates: Range<usize>,
    means: &[f64],
    sds: &[f64],
) -> Array2<f64> {
    let histogram = histogram.filter(|&(_, draws)| draws >= FEWEST_DRAWS);
    let draws = histogram.map_or(0, |(_, draws)| draws);
    let scores: Vec<f64> =
        (0..draws).map(|count| normal::quantile(count.max(1) as f64 / draws as f64)).collect();
    let wanted = QUANTILES.map(normal::quantile);
    let mut quantiles = Array2::zeros((coordinates.len(), QUANTILES.len()).f());
    quantiles.axis_chunks_iter_mut(Axis(0), BLOCK).into_par_iter().enumerate().for_each(
        |(block, mut quantiles)| {
            let mut known = Vec::new();
            for (index, mut quantiles) in (block * BLOCK..).zip(quantiles.rows_mut()) {
                known.clear();
                if let Some((Histogram { frames, counts }, _)) = histogram {
                    let at = coordinates.start + index;
                    let count =
                        |level: usize| counts[[at, level / 3]] as usize >> (BITS * (level % 3)) & MOST_DRAWS;
                    let inner = (0..LEVELS.len()).filter(|&level| (1..draws).contains(&count(level)));
                    known.extend(inner.map(|level| {
                        (scores[count(level)], frames[[at, 0]] + LEVELS[level] / frames[[at, 1]])
                    }));
                }
                if known.is_empty() {
                    known.push((0.0, means[index]));
                }
                quantiles
                    .iter_mut()
                    .zip(wanted)
                    .for_each(|(quantile, score)| *quantile = read_off(&known, score, sds[index]));
            }
        },
    );
    quantiles
}

/// The value at a normal `score`, from ascending (score, value) pairs. Past their ends the line has the slope `sd`.
fn read_off(known: &[(f64, f64)], score: f64, sd: f64) -> f64 {
    let next = known.partition_point(|point| point.0 < score);
    let (from, value) = known[next.saturating_sub(1)];
    let slope = known.get(next).filter(|_| next > 0).map_or(sd, |after| (after.1 - value) / (after.0 - from));
    value + slope * (score - from)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::test_normals;
    use crate::math::stats::{mean_and_variance, quantile};

    #[test]
    fn quantiles_match_the_sorted_draws_of_skewed_and_heavy_laws_even_when_the_frame_is_off() {
        let laws: [fn(f64) -> f64; 4] =
            [|z| 5.0 + 2.0 * z, |z| (0.4 * z).exp(), |z| z * (1.0 + 0.15 * z * z), |z| z];
        let normals = test_normals(1, 20_000);
        let (means, variances): (Vec<f64>, Vec<f64>) = laws
            .iter()
            .map(|law| mean_and_variance(&normals.iter().map(|&z| law(z)).collect::<Vec<_>>()))
            .unzip();
        let sds: Vec<f64> = variances.into_iter().map(f64::sqrt).collect();
        let mut histogram = Histogram::new([vec![5.0, 1.1, 0.2, 0.8], vec![2.0, 0.45, 1.4, 0.4]], WIDTH);
        add(&mut histogram, &normals.iter().flat_map(|&z| laws.map(|law| law(z))).collect::<Vec<_>>());
        for ((law, level), found) in
            quantiles(Some((&histogram, normals.len())), 0..4, &means, &sds).indexed_iter()
        {
            let exact = quantile(normals.iter().map(|&z| laws[law](z)), QUANTILES[level]);
            assert!((found - exact).abs() < 0.07 * sds[law], "{law} {level}: {found} {exact}");
        }
    }
}
