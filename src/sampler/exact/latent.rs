//! Latent variables, given which f is a sum of squares: a weight for each measurement under Student-t noise (Geweke
//! 1993), or the unseen value of each clipped one (Chib 1992). They are drawn and mirrored with the auxiliary point.

use super::update::{Blocks, Chain};
use crate::math::normal::draw_between;
use crate::math::scratch::scratch;
use crate::math::vector::{add_scaled, largest};
use crate::model::Measurement;

/// Each over the largest, which is the stiffening.
const WEIGHTS: &str = "weights";
const STIFFENING: &str = "stiffening";
const UNSEEN: &str = "unseen values";

/// Whether f is a sum of squares, by itself or given such variables.
pub(super) fn serves(model: &Measurement, beta: f64) -> bool {
    match model.clipped() {
        [] => model.family().is_gaussian() || model.family().degrees().is_some(),
        _ => model.family().is_gaussian() && beta == 1.0,
    }
}

/// The factor by which the weights raise f's curvature.
pub(super) fn stiffening(blocks: &Blocks) -> f64 {
    blocks.find(STIFFENING).map_or(1.0, |block| block[0])
}

/// Draws them, and replaces each prediction by its weighted residual, plus the noise that makes up for its weight.
pub(super) fn draw(model: &Measurement, beta: f64, chain: &mut Chain, predicted: &mut [f64]) {
    let sd = model.family().noise_sd().expect("chosen for this ability");
    let residuals = predicted;
    add_scaled(residuals, -1.0, model.data());
    let Some(degrees) = model.family().degrees() else {
        let unseen = chain.blocks.write(UNSEEN, model.clipped().len());
        for (unseen, &(index, clip)) in unseen.iter_mut().zip(model.clipped()) {
            let shortfall = -clip.side() * residuals[index] / sd;
            let noise = clip.side() * sd * draw_between(shortfall, f64::INFINITY, &mut chain.random.stream);
            *unseen = residuals[index] + noise;
            residuals[index] = -noise;
        }
        return;
    };
    let weights = chain.blocks.write(WEIGHTS, residuals.len());
    chain.random.fill_gamma(beta * (degrees + 1.0) / 2.0, weights);
    for (weight, residual) in weights.iter_mut().zip(&*residuals) {
        *weight *= 2.0 / (beta * (degrees + (residual / sd).powi(2)));
    }
    let stiffening = largest(weights);
    let noise_sd = sd / (beta * stiffening).sqrt();
    let mut normals = scratch(residuals.len());
    chain.random.bulk().fill_single_normal(&mut normals);
    for ((residual, weight), normal) in residuals.iter_mut().zip(weights).zip(normals.iter()) {
        *weight /= stiffening;
        *residual = *weight * *residual + noise_sd * (1.0 - *weight).sqrt() * normal;
    }
    chain.blocks.write(STIFFENING, 1)[0] = stiffening;
}

/// Mirrors each unseen value that then stays past its level, and replaces each prediction by the mean of its weighted
/// residuals before and after. Unseen values are held as their excess over the level.
pub(super) fn mirror(model: &Measurement, blocks: &mut Blocks, predicted: &mut [f64]) {
    let residuals = predicted;
    add_scaled(residuals, -1.0, model.data());
    if let Some(weights) = blocks.find(WEIGHTS) {
        return residuals.iter_mut().zip(weights).for_each(|(residual, weight)| *residual *= weight);
    }
    for (unseen, &(index, clip)) in
        blocks.write(UNSEEN, model.clipped().len()).iter_mut().zip(model.clipped())
    {
        let mirrored = 2.0 * residuals[index] - *unseen;
        if clip.side() * mirrored > 0.0 {
            *unseen = mirrored;
            residuals[index] = 0.0;
        } else {
            residuals[index] -= *unseen;
        }
    }
}
