//! BRWP-splitting for total variation: the paper's Algorithm 2.
//!
//! It samples f(u) + λ‖p‖₁ + γ‖p − Du‖₁, and carries p and the dual variable q.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Ensemble, Options, Sampler, Seen, Step, Target};
use crate::kernel::Kernel;
use crate::math::rows::{rows, rows_mut};
use crate::math::scratch::scratch;
use crate::math::vector::add_scaled;
use crate::model::LeastSquares;
use crate::operator::{Differences, Operator};
use crate::prior::{Elementwise, TotalVariation};

pub(super) struct PrimalDual {
    options: Options,
    differences: Differences,
    /// f pixel by pixel, if the kernel can use its envelope. If not, u takes a gradient step on f.
    fidelity: Option<Elementwise>,
}

impl PrimalDual {
    pub(super) fn new(target: &Target, options: Options) -> Self {
        let prior = target.prior.downcast::<TotalVariation>().expect("chosen for this prior");
        let fidelity = target.model.downcast::<LeastSquares>().and_then(LeastSquares::as_elementwise);
        let fidelity = fidelity.filter(|_| !matches!(options.kernel, Kernel::Gaussian(_)));
        Self { options, differences: prior.differences, fidelity }
    }
}

impl Sampler for PrimalDual {
    /// p = Du and q = 0.
    fn begin(&self, _: &Target, _: f64, u: &Array2<f64>) -> Vec<Array2<f64>> {
        let mut carried = vec![Array2::zeros((u.nrows(), self.differences.output_len())); 2];
        rows(u).zip(rows_mut(&mut carried[0])).for_each(|(u, p)| self.differences.apply(u, p));
        carried
    }

    fn step(&self, step: Step, h: f64, Ensemble { x: u, carried }: &mut Ensemble) -> Seen {
        let ([p, q], Step { team, target, .. }) = (carried.as_mut_array().expect("p and q"), step);
        let (differences, kernel, lambda) = (self.differences, self.options.kernel, target.prior.lambda());
        let gamma = self.options.gamma.unwrap_or(2.0 * lambda);
        // The default keeps 9hτγ² at 0.9.
        let tau = self.options.tau.unwrap_or(0.1 / (h * gamma * gamma));

        // u½ = u + hγDᵀq and p½ = p − hγq. The old u and p enter q now, so that neither need be kept.
        let first_half = rows_mut(u).zip(rows_mut(p)).zip(rows_mut(q)).map(|((u, p), q)| {
            let (mut gradient, mut pull, mut gap) = (scratch(u.len()), scratch(u.len()), scratch(p.len()));
            let potential = target.model.value_and_gradient(u, &mut gradient) + target.prior.value(u);
            differences.apply(u, &mut gap);
            add_scaled(&mut gap, -1.0, p);
            differences.adjoint(q, &mut pull);
            add_scaled(u, h * gamma, &pull);
            if self.fidelity.is_none() {
                add_scaled(u, -h, &gradient);
            }
            add_scaled(p, -h * gamma, q);
            add_scaled(q, tau * gamma, &gap);
            potential
        });
        let potentials = first_half.collect();

        let flat = Elementwise::l1(0.0, u.ncols());
        let self_weights = kernel.half_step(team, u, self.fidelity.as_ref().unwrap_or(&flat), h, target.beta);
        kernel.half_step(team, p, &Elementwise::l1(lambda, differences.output_len()), h, target.beta);

        // q⁺ = clip(q + τγ((2p⁺ − p) − D(2u⁺ − u))).
        rows(u).zip(rows(p)).zip(rows_mut(q)).for_each(|((u, p), q)| {
            let mut slopes = scratch(p.len());
            differences.apply(u, &mut slopes);
            for ((q, p), slope) in q.iter_mut().zip(p).zip(slopes.iter()) {
                *q = (*q + 2.0 * tau * gamma * (p - slope)).clamp(-1.0, 1.0);
            }
        });
        Seen { potentials, self_weights, ..Seen::default() }
    }

    fn carried(&self) -> usize {
        4
    }

    fn copies(&self) -> usize {
        if matches!(self.options.kernel, Kernel::Separable(_)) { 5 } else { 11 }
    }
}
