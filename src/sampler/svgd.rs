//! Stein variational gradient descent (Liu and Wang 2016), with the RBF kernel and the median bandwidth.

use ndarray::{Array2, Zip};
use rayon::prelude::*;

use super::{Ensemble, Flow, Step, StepStatistics};
use crate::comm::Team;
use crate::kernel::{Attention, centred};
use crate::math::dense::product;
use crate::math::rows::{flat, rows, rows_mut};
use crate::math::scratch::spare;
use crate::math::stats::{mean, median};

pub(super) struct Svgd;

impl Flow for Svgd {
    /// x_i ← x_i + (h/S) Σ_j k_ij(−∇V_j + (precision/β)(x_i − x_j)). S is the mean of Σ_j k_ij, in place of the
    /// usual N, so that h means what it does in the other methods at any N.
    fn step(&self, step: Step, h: f64, Ensemble { x, .. }: &mut Ensemble) -> StepStatistics {
        let Step { team, target, .. } = step;
        let (potentials, gradients) = step.potentials_and_gradients(x);
        let keys = centred(team, x);
        let bandwidth = median_distance_squared(team, &keys).max(1e-12 * target.narrowest_sd().powi(2));
        let precision = 2.0 * (team.shards.total() as f64).ln_1p() / bandwidth;
        let mut values = spare(x.dim());
        Zip::from(&mut *values)
            .and(&*keys)
            .and(&*gradients)
            .par_for_each(|value, key, gradient| *value = -precision / target.beta * key - gradient);
        let attention = Attention::new(team, &keys, Some(&values), &vec![0.0; x.nrows()], precision);
        let sums: Vec<f64> = attention.self_weights.iter().map(|weight| weight.recip()).collect();
        let mean_sum = mean(&team.comm.gather_rows(team.shards, &sums, 1));
        rows_mut(x).zip(rows(&gradients)).zip(rows(&attention.pulls)).zip(sums).for_each(
            |(((x, gradient), pull), sum)| {
                let rate = h * sum / mean_sum;
                x.iter_mut()
                    .zip(gradient)
                    .zip(pull)
                    .for_each(|((x, gradient), pull)| *x += rate * (pull - gradient));
            },
        );
        target.project(x);
        StepStatistics { potentials, ..StepStatistics::default() }
    }

    fn copies(&self) -> usize {
        5
    }
}

/// Among the first particles: as many as every rank can hold at no great cost.
fn median_distance_squared(team: Team, keys: &Array2<f64>) -> f64 {
    let width = keys.ncols();
    let few = team.shards.first(((1 << 18) / keys.ncols()).clamp(8, 256));
    let sample = team.comm.gather_rows(&few, &flat(keys)[..few.range(team.comm.rank()).len() * width], width);
    let sample = Array2::from_shape_vec((few.total(), width), sample).expect("one row a particle");
    let gram = product(sample.view(), sample.t());
    let pairs = (0..few.total()).flat_map(|i| (0..i).map(move |j| (i, j)));
    median(pairs.map(|(i, j)| gram[[i, i]] + gram[[j, j]] - 2.0 * gram[[i, j]]))
}
