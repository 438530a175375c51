//! Algorithm 1's own kernel: one softmax for each particle.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Attention, centred};
use crate::comm::Team;
use crate::math::rows::{rows, rows_mut};
use crate::math::scratch::scratch;
use crate::math::vector::vectorized;
use crate::prior::Prior;

pub(super) fn half_step(team: Team, y: &mut Array2<f64>, g: &dyn Prior, h: f64, beta: f64) -> Vec<f64> {
    let biases: Vec<f64> = rows(y).map(|y| beta * g.envelope(y, h, &mut scratch(y.len())) / 2.0).collect();
    let attention = Attention::new(team, &centred(team, y), None, &biases, beta / (2.0 * h));
    move_by(y, &attention.pulls, g, h);
    attention.self_weights
}

/// y ← y + ½(prox(y) − m), where `pulls` is m − y.
pub(super) fn move_by(y: &mut Array2<f64>, pulls: &Array2<f64>, g: &dyn Prior, h: f64) {
    rows_mut(y).zip(rows(pulls)).for_each(|(y, pull)| {
        let mut prox = scratch(y.len());
        g.prox(y, h, &mut prox);
        vectorized!(for ((y, prox), pull) in y.iter_mut().zip(prox.iter()).zip(pull) {
            *y += 0.5 * (prox - *y - pull);
        });
    });
}
