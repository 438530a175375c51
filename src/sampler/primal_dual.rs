//! BRWP-splitting for total variation: the paper's Algorithm 2.
//!
//! It samples f(u) + λ‖p‖₁ + γ‖p − Du‖₁, and carries p and the dual variable q.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Ensemble, Flow, FlowOptions, Step, StepStatistics, Target};
use crate::kernel::Kernel;
use crate::math::rows::{rows, rows_mut};
use crate::math::scratch::scratch;
use crate::math::vector::add_scaled;
use crate::operator::{Differences, Operator};
use crate::prior::{Elementwise, Term, TotalVariation};

pub(super) struct PrimalDual {
    options: FlowOptions,
    differences: Differences,
    /// Whether the kernel can use f's envelope, pixel by pixel. If not, u takes a gradient step on f.
    is_pixelwise: bool,
    /// The bounds, if there are any.
    walls: Elementwise,
}

impl PrimalDual {
    pub(super) fn new(target: &Target, prior: &TotalVariation, options: FlowOptions) -> Self {
        let is_pixelwise = !matches!(options.kernel, Kernel::Gaussian(_))
            && target
                .model
                .measurement()
                .is_some_and(|model| model.is_gaussian() && model.operator().is_pointwise());
        let walls = Elementwise::new(target.prior.walls(target.dimension()), 0.0, target.dimension());
        Self { options, differences: prior.differences.clone(), is_pixelwise, walls }
    }
}

/// f pixel by pixel, up to a constant, with the bounds. The noise sd is not known until the flow begins.
fn pixelwise(target: &Target) -> Elementwise {
    let model = target.model.measurement().expect("chosen for this ability");
    let [weights, centres] = model.pixelwise();
    let mut terms = target.prior.walls(weights.len());
    for ((term, weight), centre) in terms.iter_mut().zip(&weights).zip(centres) {
        *term = Term { ridge: weight * model.family().precision(), centre, ..*term };
    }
    Elementwise::new(terms, 0.0, weights.len())
}

impl Flow for PrimalDual {
    /// p = Du and q = 0.
    fn begin(&self, _: &Target, _: f64, u: &Array2<f64>) -> Vec<(String, Array2<f64>)> {
        let q = Array2::zeros((u.nrows(), self.differences.output_len()));
        let mut p = q.clone();
        rows(u).zip(rows_mut(&mut p)).for_each(|(u, p)| self.differences.apply(u, p));
        vec![("differences".into(), p), ("dual".into(), q)]
    }

    fn step(&self, step: Step, h: f64, Ensemble { x: u, blocks }: &mut Ensemble) -> StepStatistics {
        let [(_, p), (_, q)] = blocks.as_mut_array().expect("p and q");
        let Step { team, target, .. } = step;
        let differences = &self.differences;
        let kernel = self.options.kernel;
        let lambda = target.prior.l1_of_differences().expect("chosen for this ability").lambda;
        let gamma = self.options.gamma.unwrap_or(2.0 * lambda);
        // The default keeps 9hτγ² at 0.9.
        let tau = self.options.tau.unwrap_or(0.1 / (h * gamma * gamma));

        // u½ = u + hγDᵀq and p½ = p − hγq. The old u and p enter q now, so that neither need be kept.
        let first_half = rows_mut(u).zip(rows_mut(p)).zip(rows_mut(q)).map(|((u, p), q)| {
            let mut gradient = scratch(u.len());
            let mut pull = scratch(u.len());
            let mut gap = scratch(p.len());
            let potential = target.model.value_and_gradient(u, &mut gradient) + target.prior.value(u);
            differences.apply(u, &mut gap);
            add_scaled(&mut gap, -1.0, p);
            differences.adjoint(q, &mut pull);
            add_scaled(u, h * gamma, &pull);
            if !self.is_pixelwise {
                add_scaled(u, -h, &gradient);
            }
            add_scaled(p, -h * gamma, q);
            add_scaled(q, tau * gamma, &gap);
            potential
        });
        let potentials = first_half.collect();

        let fidelity = self.is_pixelwise.then(|| pixelwise(target));
        let self_weights =
            kernel.half_step(team, u, fidelity.as_ref().unwrap_or(&self.walls), h, target.beta);
        kernel.half_step(team, p, &Elementwise::l1(lambda, differences.output_len()), h, target.beta);

        // q⁺ = clip(q + τγ((2p⁺ − p) − D(2u⁺ − u))).
        rows(u).zip(rows(p)).zip(rows_mut(q)).for_each(|((u, p), q)| {
            let mut of_u = scratch(p.len());
            differences.apply(u, &mut of_u);
            for ((q, p), difference) in q.iter_mut().zip(p).zip(of_u.iter()) {
                *q = (*q + 2.0 * tau * gamma * (p - difference)).clamp(-1.0, 1.0);
            }
        });
        StepStatistics { potentials, self_weights, ..StepStatistics::default() }
    }

    fn carried(&self) -> usize {
        4
    }

    fn copies(&self) -> usize {
        if matches!(self.options.kernel, Kernel::Separable(_)) { 5 } else { 11 }
    }
}
