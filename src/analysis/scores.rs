//! How good an image and its error bars are, by its truth or by held-out measurements. docs/results.md defines each.

use ndarray::Array2;

use super::Summary;
use super::derived::Predictions;
use crate::comm::Team;
use crate::math::stats::{mean, mean_and_variance, quantile};
use crate::math::vector::distance_squared;
use crate::operator::Space;

/// The places of the 90 % interval's ends among the quantiles.
const INTERVAL: [usize; 2] = [1, 5];
/// The stated covers at which the actual one is measured.
pub(crate) const LEVELS: [f64; 11] = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];

fn norm(parts: &[f64]) -> f64 {
    parts.iter().fold(0.0, |norm: f64, part| norm.hypot(*part))
}

fn share(flags: impl Iterator<Item = bool>) -> f64 {
    mean(&flags.map(f64::from).collect::<Vec<_>>())
}

/// In decibels. The peak is 1 if the truth looks scaled to [0, 1], and else its largest magnitude.
pub(crate) fn psnr(estimate: &[f64], truth: &[f64], parts: usize) -> f64 {
    let largest = truth.chunks(parts).map(norm).fold(0.0, f64::max);
    let peak = if (0.25..=1.0).contains(&largest) || largest == 0.0 { 1.0 } else { largest };
    let error = distance_squared(estimate, truth) / (truth.len() / parts) as f64;
    10.0 * (peak * peak / error.max(f64::MIN_POSITIVE)).log10().min(40.0)
}

/// Cover, edge cover, tracking, and the interval score of Gneiting and Raftery (2007).
pub(crate) fn of_intervals(summary: &Summary, truth: &[f64], space: &Space) -> Vec<(&'static str, f64)> {
    let parts = space.parts();
    let interval = |coordinate: usize| INTERVAL.map(|level| summary.quantiles[[coordinate, level]]);
    let miss = |coordinate: usize| {
        let [low, high] = interval(coordinate);
        (low - truth[coordinate]).max(truth[coordinate] - high).max(0.0)
    };
    let score =
        |coordinate: usize| interval(coordinate)[1] - interval(coordinate)[0] + 20.0 * miss(coordinate);
    let slopes = slopes(truth, space);
    let steep = quantile(slopes.iter().copied(), 0.9);
    let edges = (0..truth.len()).filter(|coordinate| slopes[coordinate / parts] >= steep);
    let errors: Vec<f64> = summary.mean.iter().zip(truth).map(|(mean, truth)| mean - truth).collect();
    let [sds, errors] =
        [&summary.sd, &errors].map(|values| values.chunks(parts).map(norm).collect::<Vec<_>>());
    let scores = [
        ("cover", share((0..truth.len()).map(|coordinate| miss(coordinate) == 0.0))),
        ("edge_cover", share(edges.map(|coordinate| miss(coordinate) == 0.0))),
        ("tracking", correlation(&sds, &errors)),
        ("interval_score", mean(&(0..truth.len()).map(score).collect::<Vec<_>>())),
    ];
    scores.into_iter().filter(|(_, value)| value.is_finite()).collect()
}

/// The squared gradient at each pixel, by forward differences.
fn slopes(image: &[f64], space: &Space) -> Vec<f64> {
    let pixel = |point: usize| &image[point * space.parts()..][..space.parts()];
    let strides = space.strides();
    let slope = |point: usize| {
        let onward = strides.iter().filter(|stride| point % stride.run + stride.step < stride.run);
        onward.map(|stride| distance_squared(pixel(point + stride.step), pixel(point))).sum()
    };
    (0..space.points()).map(slope).collect()
}

fn correlation(first: &[f64], second: &[f64]) -> f64 {
    let [(first_mean, first_variance), (second_mean, second_variance)] =
        [first, second].map(mean_and_variance);
    let products: f64 = first.iter().zip(second).map(|(a, b)| (a - first_mean) * (b - second_mean)).sum();
    products / (first.len().max(2) - 1) as f64 / (first_variance.sqrt() * second_variance.sqrt())
}

/// The actual cover at each of [`LEVELS`], from the truth's rank among the stored draws, which `team` shards.
pub(crate) fn cover_by_level(team: Team, draws: &Array2<f64>, truth: &[f64]) -> Vec<f64> {
    let mut ranks = vec![0.0; truth.len()];
    for draw in draws.rows() {
        let draw = draw.as_slice().expect("rows are contiguous");
        ranks
            .iter_mut()
            .zip(draw)
            .zip(truth)
            .for_each(|((rank, value), truth)| *rank += f64::from(value < truth));
    }
    team.comm.sum(&mut ranks);
    // Each rank stands for an even share of the chances, of which some part lies within the level.
    let width = 1.0 / (team.shards.total() + 1) as f64;
    let cover = |level: f64| {
        let overlap = |rank: &f64| {
            (((rank + 1.0) * width).min(0.5 + level / 2.0) - (rank * width).max(0.5 - level / 2.0)).max(0.0)
        };
        ranks.iter().map(overlap).sum::<f64>() / width / ranks.len() as f64
    };
    LEVELS.map(cover).into()
}

impl Predictions {
    /// The share of the held-out measurements that their central predictive intervals hold.
    pub(crate) fn cover(&self, level: f64) -> f64 {
        share(self.chances.iter().map(|chance| (chance - 0.5).abs() <= level / 2.0))
    }

    pub(crate) fn scores(&self, data: &[f64]) -> Vec<(&'static str, f64)> {
        let count = data.len() as f64;
        let rmse = (distance_squared(&self.values, data) / count).sqrt();
        vec![("test_cover", self.cover(0.9)), ("test_rmse", rmse), ("test_count", count)]
    }
}
