//! Moves of one coefficient at a time, for the horseshoe and for bounds.
//!
//! Each is reversible under the surrogate, so a test on what the surrogate leaves out makes it exact.

use std::f64::consts::FRAC_PI_2;

use ndarray::aview1;

use super::walker::Walker;
use crate::math::random::Stream;
use crate::math::vector::{add_scaled, dot};
use crate::prior::{Term, Tilted};

/// What the surrogate says of one coefficient, given the others: exp(pull·x − precision·x²/2).
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    pub precision: f64,
    pub pull: f64,
}

impl Walker<'_> {
    pub(super) fn move_coordinates(&mut self, passes: usize) {
        let Self { surrogate, glm, .. } = *self;
        let sd = self.carried.sd;
        let mut x = std::mem::take(&mut self.point.x);
        let mut loss = self.point.loss;
        let mut residuals = surrogate.residuals(&surrogate.targets, &x);
        let mut products = (!surrogate.is_exact).then(|| glm.columns().t().dot(&aview1(&x)).to_vec());
        for index in (0..passes).flat_map(|_| 0..surrogate.squared_norms.len()) {
            let precision = surrogate.squared_norms[index] / (sd * sd);
            let slope = dot(surrogate.column(index), &residuals) / (sd * sd);
            let Some((value, local)) =
                self.propose(index, Evidence { precision, pull: slope + precision * x[index] })
            else {
                continue;
            };
            let change = value - x[index];
            if let Some(products) = &mut products {
                let column =
                    glm.columns().index_axis_move(ndarray::Axis(0), index).to_slice().expect("contiguous");
                let mut moved = products.clone();
                add_scaled(&mut moved, change, column);
                let moved_loss = glm.loss_of_products(&moved, sd);
                let foreseen = change * (0.5 * precision * change - slope);
                if !self.accepts(foreseen - (moved_loss - loss)) {
                    continue;
                }
                (*products, loss) = (moved, moved_loss);
            }
            add_scaled(&mut residuals, -change, surrogate.column(index));
            (x[index], self.locals[index]) = (value, local);
        }
        self.point = self.evaluate(x, sd);
    }

    /// A coefficient and its local precision.
    fn propose(&mut self, index: usize, evidence: Evidence) -> Option<(f64, f64)> {
        let shrinkage = &self.hierarchy.shrinkage;
        let weight = shrinkage.weights[index];
        let scale = self.carried.scale;
        if shrinkage.slab.is_none() {
            let variance = 1.0 / evidence.precision.max(1e-12 * (weight / scale).powi(2)).max(1e-100);
            let term = Term { slope: weight / scale, ..shrinkage.terms[index] };
            return Some((
                Tilted::new(term, variance, 1.0).draw(evidence.pull * variance, &mut self.stream),
                0.0,
            ));
        }
        if weight == 0.0 {
            return None;
        }
        let spike = Spike { width: scale / weight, slab: self.carried.slab, evidence };
        let sd = spike.moved(scale / self.locals[index].sqrt(), &mut self.stream);
        Some(spike.drawn(sd, scale, &mut self.stream))
    }
}

/// The law of one coefficient's prior sd under the horseshoe, with the coefficient integrated out.
pub(super) struct Spike {
    /// Of its half-Cauchy prior.
    pub width: f64,
    pub slab: f64,
    pub evidence: Evidence,
}

fn half_cauchy(value: f64, width: f64) -> f64 {
    width / (width * width + value * value)
}

impl Spike {
    fn variance(&self, sd: f64) -> f64 {
        1.0 / (1.0 / (sd * sd) + 1.0 / (self.slab * self.slab))
    }

    /// The density, as a factor and an exponent.
    fn density(&self, sd: f64) -> (f64, f64) {
        let Evidence { precision, pull } = self.evidence;
        let variance = self.variance(sd);
        let widening = 1.0 + variance * precision;
        (half_cauchy(sd, self.width) / widening.sqrt(), 0.5 * pull * pull * variance / widening)
    }

    /// The coefficient given this prior sd, and its local precision.
    pub(super) fn drawn(&self, sd: f64, scale: f64, stream: &mut Stream) -> (f64, f64) {
        let precision = self.evidence.precision + 1.0 / self.variance(sd);
        (self.evidence.pull / precision + stream.normal() / precision.sqrt(), (scale / sd).powi(2))
    }

    /// A Metropolis step to an sd that was drawn from the prior.
    pub(super) fn offered(&self, sd: f64, offered: f64, stream: &mut Stream) -> f64 {
        let [now, next] = [sd, offered].map(|sd| {
            let (factor, exponent) = self.density(sd);
            (factor / half_cauchy(sd, self.width), exponent)
        });
        if offered > 0.0 && stream.uniform() * now.0 < next.0 * (next.1 - now.1).exp() { offered } else { sd }
    }

    /// Two Metropolis steps. Each is a random walk, or a leap to the prior's size or to the size that the data could see.
    pub(super) fn moved(&self, mut sd: f64, stream: &mut Stream) -> f64 {
        let visible = (3.0 / self.evidence.precision.sqrt()).min(self.slab);
        let leap_density = |sd: f64| half_cauchy(sd, self.width) + half_cauchy(sd, visible);
        let mut density = self.density(sd);
        for _ in 0..2 {
            let kind = stream.uniform();
            let (proposed, correction) = if kind < 0.3 {
                let factor = (1.5 * stream.normal()).exp();
                (sd * factor, factor)
            } else {
                let proposed =
                    if kind < 0.65 { self.width } else { visible } * (FRAC_PI_2 * stream.uniform()).tan();
                (proposed, leap_density(sd) / leap_density(proposed))
            };
            let next = self.density(proposed);
            if proposed > 0.0
                && stream.uniform() * density.0 < correction * next.0 * (next.1 - density.1).exp()
            {
                (sd, density) = (proposed, next);
            }
        }
        sd
    }
}
