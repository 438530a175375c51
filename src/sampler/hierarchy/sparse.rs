//! The horseshoe on a wide table with Gaussian noise, at a cost that hardly grows with its columns.
//!
//! Few coefficients are large enough for the data to see, and τ can move only as fast as coefficients enter and leave
//! that set. So a sweep has many short rounds, which visit a coefficient about as often as its prior is wide.

use std::f64::consts::FRAC_PI_2;

use ndarray::Axis;

use super::conditional::{Conditional, Precisions};
use super::coordinates::{Evidence, Spike};
use super::walker::{Carried, Tuned, Walker};
use crate::math::scratch::scratch;
use crate::math::vector::{add_scaled, dot, scale, vectorized};

const ROUNDS: usize = 32;
/// Correlated columns, and a noise sd near 0, need the block's joint move, which costs several rounds.
const ROUNDS_A_BLOCK: usize = 8;
/// Over the sd to which the data could fix a coefficient: the prior sd from which every round visits it.
const VISIBLE: f64 = 0.5;
const SCALE_MOVES: usize = 3;

impl Walker<'_> {
    pub(super) fn sweep_sparsely(&mut self) {
        let mut residuals = self.surrogate.residuals(&self.surrogate.targets, &self.point.x);
        for round in 0..ROUNDS {
            // Every second round goes down to half the width, every fourth to a quarter, and the first to all.
            let least_width = (round > 0).then(|| VISIBLE / f64::from(1 << round.trailing_zeros()));
            self.turn_over(least_width, &mut residuals);
            self.redraw_visible_locals();
            if round % ROUNDS_A_BLOCK == 0 {
                self.move_block(&mut residuals);
            } else {
                self.move_scale(&mut residuals);
            }
            let squares = dot(&residuals, &residuals);
            self.slice_noise(|sd| squares / (2.0 * sd * sd));
        }
        self.point.loss = dot(&residuals, &residuals) / (2.0 * self.carried.sd.powi(2));
    }

    /// Offers each coefficient a prior sd from the prior, unless that and its own are both under `least_width`. With
    /// none, each has its full move.
    fn turn_over(&mut self, least_width: Option<f64>, residuals: &mut [f64]) {
        let Self { surrogate, hierarchy, carried: Carried { sd, scale, slab, .. }, .. } = *self;
        let least_square = least_width.map_or(-1.0, |width| (width * sd / scale).powi(2));
        let mut uniforms = scratch(self.locals.len());
        self.stream.bulk().fill_uniform(&mut uniforms);
        let columns = hierarchy.shrinkage.weights.iter().zip(&surrogate.squared_norms).zip(uniforms.iter());
        for (index, ((&weight, &squared_norm), uniform)) in columns.enumerate() {
            let is_visible = |local: f64| squared_norm > least_square * local;
            let local = self.locals[index];
            // The tangent of this angle is half-Cauchy, and is above it.
            let angle = FRAC_PI_2 * uniform;
            if !is_visible(local.min((weight * angle).powi(2))) || weight == 0.0 {
                continue;
            }
            let offered = weight * angle.tan();
            if !is_visible(local.min(offered * offered)) {
                continue;
            }
            let old = self.point.x[index];
            let precision = squared_norm / (sd * sd);
            let pull = dot(surrogate.column(index), residuals) / (sd * sd) + precision * old;
            let spike = Spike { width: scale / weight, slab, evidence: Evidence { precision, pull } };
            let prior_sd = match least_width {
                None => spike.moved(scale / local.sqrt(), &mut self.stream),
                Some(_) => spike.offered(scale / local.sqrt(), scale / offered, &mut self.stream),
            };
            (self.point.x[index], self.locals[index]) = spike.drawn(prior_sd, scale, &mut self.stream);
            add_scaled(residuals, old - self.point.x[index], surrogate.column(index));
        }
    }

    /// Given the coefficients. Offers from the prior seldom suit a large one, whose stale local precision would pin τ.
    fn redraw_visible_locals(&mut self) {
        let Self { surrogate, hierarchy, carried: Carried { sd, scale, slab, .. }, .. } = *self;
        let least_square = (0.5 * VISIBLE * sd).powi(2);
        let of_slab = |local: f64| 1.0 + (scale / slab).powi(2) / local;
        let columns = hierarchy.shrinkage.weights.iter().zip(&surrogate.squared_norms);
        for ((local, x), (&weight, squared_norm)) in self.locals.iter_mut().zip(&self.point.x).zip(columns) {
            if x * x * squared_norm <= least_square || weight == 0.0 {
                continue;
            }
            for _ in 0..2 {
                // Makalic and Schmidt's (2016) Gibbs step for the plain horseshoe, and a test for the slab.
                let rate = self.stream.exponential() / (weight * weight + *local) + 0.5 * (x / scale).powi(2);
                let proposed = self.stream.exponential() / rate;
                if proposed > 0.0 && self.stream.uniform().powi(2) * of_slab(*local) < of_slab(proposed) {
                    *local = proposed;
                }
            }
        }
    }

    /// Moves τ with no matrix. Each coefficient grows with it as far as the data leave it free to.
    fn move_scale(&mut self, residuals: &mut [f64]) {
        let Self { surrogate, hierarchy, carried: start, .. } = *self;
        let Some(prior) = hierarchy.scale else { return };
        let block = self.widest();
        let of_block: Vec<f64> =
            block.iter().map(|&index| std::mem::take(&mut self.point.x[index])).collect();
        let misfit = |mut residuals: Vec<f64>, values: &[f64]| {
            for (&index, value) in block.iter().zip(values) {
                add_scaled(&mut residuals, -value, surrogate.column(index));
            }
            residuals
        };
        // What the rest add to the fit.
        let mut fitted = misfit(surrogate.targets.clone(), &of_block);
        add_scaled(&mut fitted, -1.0, residuals);
        let rest = Rest::new(&self.point.x, &self.locals, &block, start.slab);

        let state_at = |locals: &[f64], scale: f64| {
            let mut log_density = prior.log_density(scale) + rest.log_density(scale, start.scale);
            let mut values = of_block.clone();
            for (&index, value) in block.iter().zip(&mut values) {
                let [before, after] = [start.scale, scale]
                    .map(|scale| hierarchy.shrinkage.precision(index, locals[index], scale, start.slab));
                if before > 0.0 {
                    // Half of the data's precision makes the density change least with τ.
                    let of_data = 0.5 * surrogate.squared_norms[index] / start.sd.powi(2);
                    let squared_growth = (before + of_data) / (after + of_data);
                    *value *= squared_growth.sqrt();
                    log_density += 0.5 * ((squared_growth * after).ln() - after * *value * *value);
                }
            }
            let mut targets = surrogate.targets.clone();
            add_scaled(&mut targets, -scale / start.scale, &fitted);
            let residuals = misfit(targets, &values);
            (log_density - dot(&residuals, &residuals) / (2.0 * start.sd.powi(2)), values, residuals)
        };
        let mut current = state_at(&self.locals, start.scale);
        for _ in 0..SCALE_MOVES {
            let next = self.proposed_values(Tuned::Stretch).scale;
            let proposed = state_at(&self.locals, next);
            if self.accepts_and_tunes(Tuned::Stretch, proposed.0 - current.0) {
                (self.carried.scale, current) = (next, proposed);
            }
        }
        self.regrow(start.scale, &block, &current.1);
        residuals.copy_from_slice(&current.2);
    }

    /// The `block` takes these `values`, and the rest grow as τ has since it was `first_scale`.
    fn regrow(&mut self, first_scale: f64, block: &[usize], values: &[f64]) {
        scale(&mut self.point.x, self.carried.scale / first_scale);
        block.iter().zip(values).for_each(|(&index, &value)| self.point.x[index] = value);
    }

    /// The free coefficients, and those with the least local precisions. No move of τ changes which they are.
    fn widest(&self) -> Vec<usize> {
        let weights = &self.hierarchy.shrinkage.weights;
        let size =
            (self.surrogate.targets.len() / 2).max(self.surrogate.free.len() + 1).min(weights.len() - 1);
        let key = |index: usize| if weights[index] > 0.0 { self.locals[index] } else { 0.0 };
        // Under the prior, twice as many as are wanted lie below this. It spares a selection among all.
        let limit = (2.0 * FRAC_PI_2 * size as f64 / weights.len() as f64).powi(2);
        let mut widest: Vec<usize> = (0..weights.len()).filter(|&index| key(index) <= limit).collect();
        if widest.len() < size {
            widest = (0..weights.len()).collect();
        }
        widest.select_nth_unstable_by_key(size - 1, |&index| (key(index).to_bits(), index));
        widest.truncate(size);
        widest
    }

    /// Integrates the widest out while σ and τ move.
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
        self.regrow(start.scale, &block, &drawn);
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
        let mut ratios = locals.to_vec();
        vectorized!([slab] ratios.iter_mut().for_each(|local| *local = 1.0 / (*local * slab * slab)));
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
