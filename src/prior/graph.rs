//! Gaussian Markov random fields as weighted links between pixels: xᵀQx = Σ weight·(xᵢ − xⱼ)² (Rue and Held 2005,
//! chapter 3). Second differences make some weights negative.

use crate::math::blocks::blockwise;
use crate::math::vector::vectorized;
use crate::operator::{Space, Stride};

/// One kind of link, from each pixel to a later one.
#[derive(Clone, Copy)]
pub(crate) struct Lag {
    /// In row-major order.
    pub distance: usize,
    /// Whether both ends lie in one row.
    pub is_in_row: bool,
}

impl Lag {
    pub(super) fn along(stride: Stride, steps: usize, space: &Space) -> Self {
        Self { distance: steps * stride.step, is_in_row: stride.run == space.columns() }
    }
}

/// A scale mixture's Q, as links.
pub(crate) trait Graph: Sync {
    fn space(&self) -> &Space;

    /// None is longer than the image.
    fn lags(&self) -> Vec<Lag>;

    /// Whether the real and the imaginary part have the same weights.
    fn is_shared_by_parts(&self) -> bool;

    /// Of a part's weights, over those that are written.
    fn factor(&self, _part: usize) -> f64 {
        1.0
    }

    /// An image of weights for each lag, with 0 for a link that would cross a border.
    fn write_weights(&self, precisions: &[f64], part: usize, weights: &mut [f64]);
}

/// out ← out + Q's diagonal, for one part.
pub(crate) fn add_degrees(lags: &[Lag], weights: &[f64], out: &mut [f64]) {
    let points = out.len();
    blockwise!(out, |first, out| for (lag, weights) in lags.iter().zip(weights.chunks_exact(points)) {
        out.iter_mut().zip(&weights[first..]).for_each(|(out, weight)| *out += weight);
        let unreached = lag.distance.saturating_sub(first).min(out.len());
        let behind = &weights[first.saturating_sub(lag.distance)..];
        out[unreached..].iter_mut().zip(behind).for_each(|(out, weight)| *out += weight);
    });
}

/// out ← out + Qx, for one part.
pub(super) fn add_laplacian(lags: &[Lag], weights: &[f64], x: &[f64], out: &mut [f64]) {
    vectorized!(for (lag, weights) in lags.iter().zip(weights.chunks_exact(x.len())) {
        let flows = || weights.iter().zip(x).zip(&x[lag.distance..]);
        for (out, ((weight, earlier), later)) in out.iter_mut().zip(flows()) {
            *out += weight * (earlier - later);
        }
        for (out, ((weight, earlier), later)) in out[lag.distance..].iter_mut().zip(flows()) {
            *out += weight * (later - earlier);
        }
    });
}
