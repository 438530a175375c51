//! Priors that are Gaussian once some local precisions are given (Andrews and Mallows 1974, "Scale mixtures of normal
//! distributions").

use super::Graph;
use crate::math::random::Random;

/// Given its precisions, exp(−βg) is exp(−xᵀQx/2).
pub(crate) trait ScaleMixture: Sync {
    fn precision_count(&self) -> usize;

    /// Draws the precisions from their law given x.
    fn draw_precisions(&self, x: &[f64], beta: f64, random: &mut Random, precisions: &mut [f64]);

    /// out ← out + Qx.
    fn add_product(&self, precisions: &[f64], x: &[f64], out: &mut [f64]);

    /// out ← out + the diagonal of Q.
    fn add_diagonal(&self, precisions: &[f64], out: &mut [f64]);

    /// Adds Gaussian noise of covariance Q.
    fn add_noise(&self, precisions: &[f64], random: &mut Random, out: &mut [f64]);

    fn graph(&self) -> Option<&dyn Graph> {
        None
    }
}

/// Given x, the precision of the Gaussian that stands in for exp(−rate·|x|): an inverse Gaussian draw
/// (Michael, Schucany and Haas 1976), arranged to hold at x = 0 too.
#[inline(always)]
pub(crate) fn laplace_precision(rate: f64, x: f64, normal: f64, uniform: f64) -> f64 {
    let size = x.abs();
    let offset = normal * normal * (0.5 / rate);
    let root = size + offset + (offset * (offset + 2.0 * size)).sqrt();
    let is_smaller = uniform * (root + size) <= root;
    let numerator = if is_smaller { 1.0 } else { root };
    let denominator = if is_smaller { root } else { size * size };
    rate * numerator / denominator
}
