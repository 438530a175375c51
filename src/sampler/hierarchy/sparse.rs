//! The horseshoe on a wide table with Gaussian noise, at a cost that hardly grows with its columns.
//!
//! Few coefficients are large enough for the data to see. Those with the widest priors are integrated out while σ and τ
//! move, and the rest grow with τ. τ can move only as fast as coefficients enter and leave that set, so a sweep has
//! many short rounds.

use std::f64::consts::FRAC_PI_2;

use ndarray::Axis;

use super::conditional::{Conditional, Precisions};
use super::coordinates::{Evidence, Spike};
use super::walker::{Carried, Tuned, Walker};
use crate::math::vector::{add_scaled, dot};

const ROUNDS: usize = 8;
/// A prior sd is negligible below this share of the sd to which the data could fix the coefficient.
const NEGLIGIBLE: f64 = 0.25;

impl Walker<'_> {
    pub(super) fn sweep_sparsely(&mut self) {
        let mut residuals = self.surrogate.residuals(&self.surrogate.targets, &self.point.x);
        for round in 0..ROUNDS {
            self.turn_over(round, &mut residuals);
            self.move_block(&mut residuals);
        }
        self.point.loss = dot(&residuals, &residuals) / (2.0 * self.carried.sd.powi(2));
    }

    /// Each coefficient has its full move in one of the rounds. In the others it is offered a prior sd from the prior,
    /// unless that and its own are both negligible.
    fn turn_over(&mut self, round: usize, residuals: &mut [f64]) {
        let Self { surrogate, hierarchy, carried: Carried { sd, scale, slab, .. }, .. } = *self;
        for (index, &weight) in
            hierarchy.shrinkage.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0)
        {
            let precision = surrogate.squared_norms[index] / (sd * sd);
            let is_visible = |prior_variance: f64| prior_variance * precision > NEGLIGIBLE * NEGLIGIBLE;
            let is_its_turn = index % ROUNDS == round;
            // The cotangent of this angle is half-Cauchy, and is below its reciprocal.
            let angle = FRAC_PI_2 * (1.0 - self.stream.uniform());
            let width = scale / weight;
            let variance = scale * scale / self.locals[index];
            if !is_its_turn && !is_visible(variance.max((width / angle).powi(2))) {
                continue;
            }
            let offered = width / angle.tan();
            if !is_its_turn && !is_visible(variance.max(offered * offered)) {
                continue;
            }
            let old = self.point.x[index];
            let pull = dot(surrogate.column(index), residuals) / (sd * sd) + precision * old;
            let spike = Spike { width, slab, evidence: Evidence { precision, pull } };
            let prior_sd = match is_its_turn {
                true => spike.moved(variance.sqrt(), &mut self.stream),
                false => spike.offered(variance.sqrt(), offered, &mut self.stream),
            };
            (self.point.x[index], self.locals[index]) = spike.drawn(prior_sd, scale, &mut self.stream);
            add_scaled(residuals, old - self.point.x[index], surrogate.column(index));
        }
    }

    /// The free coefficients, and those with the least local precisions. No move of τ changes which they are.
    fn widest(&self) -> Vec<usize> {
        let weights = &self.hierarchy.shrinkage.weights;
        let size =
            (self.surrogate.targets.len() / 2).max(self.surrogate.free.len() + 1).min(weights.len() - 1);
        let key = |index: usize| if weights[index] > 0.0 { self.locals[index] } else { 0.0 };
        let mut keys: Vec<u64> = (0..weights.len()).map(|index| key(index).to_bits()).collect();
        let limit = f64::from_bits(*keys.select_nth_unstable(size - 1).1);
        (0..weights.len()).filter(|&index| key(index) <= limit).collect()
    }

    fn move_block(&mut self, residuals: &mut [f64]) {
        let Self { surrogate, hierarchy, glm, carried: start, .. } = *self;
        let block = self.widest();
        let mut part = surrogate.part(surrogate.columns.select(Axis(0), &block));
        let of_block: Vec<f64> =
            block.iter().map(|&index| std::mem::take(&mut self.point.x[index])).collect();
        // What the rest add to the fit.
        let mut fitted = part.residuals(&surrogate.targets, &of_block);
        add_scaled(&mut fitted, -1.0, residuals);
        let rest = Rest::new(&self.point.x, &self.locals, &block, start.slab);

        let mut law_at = |walker: &mut Self, Carried { sd, scale, slab, .. }, draws: bool| {
            part.targets.copy_from_slice(&surrogate.targets);
            add_scaled(&mut part.targets, -scale / start.scale, &fitted);
            let precision =
                |&index: &usize| hierarchy.shrinkage.precision(index, walker.locals[index], scale, slab);
            let law =
                Conditional::new(&part, Precisions::new(&part, block.iter().map(precision).collect()), sd)?;
            if draws {
                return Some((0.0, law.draw(&law.fresh(&mut walker.stream))));
            }
            let of_values = hierarchy.log_density(sd, scale, glm.total_weight());
            Some((law.log_evidence() + of_values + rest.log_density(scale, start.scale), Vec::new()))
        };
        let mut current = law_at(self, start, false).map_or(f64::INFINITY, |law| law.0);
        let moves = [
            (hierarchy.scale, Tuned::Scale),
            (hierarchy.noise, Tuned::Noise),
            (hierarchy.scale, Tuned::Scale),
        ];
        for (_, which) in moves.into_iter().filter(|(prior, _)| prior.is_some()) {
            let next = self.proposed_values(which);
            let Some((proposed, _)) = law_at(self, next, false) else { continue };
            if self.accepts_and_tunes(which, proposed - current) {
                (self.carried, current) = (Carried { steps: self.carried.steps, ..next }, proposed);
            }
        }
        let drawn = law_at(self, self.carried, true).map_or(of_block, |law| law.1);
        crate::math::vector::scale(&mut self.point.x, self.carried.scale / start.scale);
        block.iter().zip(&drawn).for_each(|(&index, &value)| self.point.x[index] = value);
        residuals.copy_from_slice(&part.residuals(&part.targets, &drawn));
    }
}

/// The coefficients outside the block. Their prior would not change as they grow with τ, but for the slab.
struct Rest {
    /// Each one's prior variance without the slab, over the slab's, at τ = 1. In the block it is 0.
    ratios: Vec<f64>,
    /// Their sum of squares, over the slab's variance.
    squares: f64,
}

impl Rest {
    fn new(x: &[f64], locals: &[f64], block: &[usize], slab: f64) -> Self {
        let mut ratios: Vec<f64> = locals.iter().map(|local| 1.0 / (local * slab * slab)).collect();
        block.iter().for_each(|&index| ratios[index] = 0.0);
        Self { ratios, squares: dot(x, x) / (slab * slab) }
    }

    /// With the Jacobian of their growth since τ was `first_scale`.
    fn log_density(&self, scale: f64, first_scale: f64) -> f64 {
        let of_chunk =
            |chunk: &[f64]| chunk.iter().map(|ratio| 1.0 + scale * scale * ratio).product::<f64>().ln();
        let log_precisions = self.ratios.chunks(16).map(of_chunk).sum::<f64>();
        let log_density = 0.5 * (log_precisions - self.squares * (scale / first_scale).powi(2));
        if log_density.is_finite() { log_density } else { f64::NAN }
    }
}
