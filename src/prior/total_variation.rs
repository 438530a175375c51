//! Anisotropic total variation: λ‖Du‖₁.

use super::estimator::Rates;
use super::scale_mixture::laplace_precision;
use super::{Estimator, Graph, Lag, Prior, ScaleMixture, SteinKernel, Term};
use crate::math::blocks::copy;
use crate::math::random::Random;
use crate::math::scratch::{Scratch, scratch};
use crate::math::vector::{add_scaled, sum_pairs, vectorized};
use crate::operator::{Differences, Operator, Space};

/// The prox has no closed form. Its dual iteration stops after this many rounds, or sooner once a round moves
/// no difference by more than `SETTLED` of λh.
const PROX_ROUNDS: usize = 30;
const SETTLED: f64 = 1e-3;
/// Precisions drawn at a time, so that their random numbers stay in cache.
const CHUNK: usize = 1024;

pub(crate) struct TotalVariation {
    pub differences: Differences,
    pub lambda: f64,
}

impl TotalVariation {
    fn differences_of(&self, u: &[f64]) -> Scratch {
        let mut differences = scratch(self.differences.output_len());
        self.differences.apply(u, &mut differences);
        differences
    }

    /// out ← out + Dᵀvalues.
    fn add_adjoint(&self, values: &[f64], out: &mut [f64]) {
        let mut spread = scratch(out.len());
        self.differences.adjoint(values, &mut spread);
        add_scaled(out, 1.0, &spread);
    }
}

impl Prior for TotalVariation {
    fn value(&self, x: &[f64]) -> f64 {
        let differences = self.differences_of(x);
        self.lambda * vectorized!(sum_pairs(&differences, &differences, |difference, _| difference.abs()))
    }

    /// Accelerated projected gradient on the dual (Beck and Teboulle 2009).
    fn prox(&self, y: &[f64], h: f64, out: &mut [f64]) {
        let reach = self.lambda * h;
        let len = self.differences.output_len();
        let mut dual = scratch(len);
        let mut ahead = scratch(len);
        dual.fill(0.0);
        ahead.fill(0.0);
        let primal = |dual: &[f64], out: &mut [f64]| {
            self.differences.adjoint(dual, out);
            out.iter_mut().zip(y).for_each(|(out, y)| *out = y - *out);
        };
        for round in 0..PROX_ROUNDS {
            primal(&ahead, out);
            let differences = self.differences_of(out);
            let momentum = round as f64 / (round + 3) as f64;
            let step = self.differences.norm_bound().recip();
            let moving = vectorized!([reach, momentum, step] {
                let mut moving = false;
                for ((dual, ahead), difference) in dual.iter_mut().zip(ahead.iter_mut()).zip(differences.iter()) {
                    let next = (*ahead + step * difference).max(-reach).min(reach);
                    moving |= (next - *ahead).abs() > SETTLED * reach;
                    (*dual, *ahead) = (next, next + momentum * (next - *dual));
                }
                moving
            });
            if !moving {
                break;
            }
        }
        primal(&dual, out);
    }

    fn add_subgradient(&self, x: &[f64], gradient: &mut [f64]) {
        let mut signs = self.differences_of(x);
        signs.iter_mut().for_each(|sign| *sign = Term::l1(self.lambda).subgradient(*sign));
        self.add_adjoint(&signs, gradient);
    }

    /// Each pixel has two neighbours along each axis.
    fn stiffness(&self, beta: f64) -> f64 {
        self.differences.space().extents().len() as f64 * beta * self.lambda * self.lambda
    }

    fn hyperparameter(&self) -> Vec<f64> {
        vec![self.lambda]
    }

    fn set_hyperparameter(&mut self, values: &[f64]) {
        self.lambda = values[0];
    }

    fn estimator(&self) -> Option<Box<dyn Estimator + '_>> {
        // The prior says nothing of a part's mean.
        let space = self.differences.space();
        let counts = vec![space.len() - space.parts()];
        Rates { lambdas: vec![self.lambda], counts, penalties: |x: &[f64]| vec![self.value(x)] }.boxed()
    }

    fn has_iterative_prox(&self) -> bool {
        true
    }

    fn l1_of_differences(&self) -> Option<&TotalVariation> {
        Some(self)
    }

    fn scale_mixture(&self) -> Option<&dyn ScaleMixture> {
        Some(self)
    }

    fn stein_kernel(&self) -> Option<&dyn SteinKernel> {
        Some(self)
    }
}

/// Q = Dᵀ diag(precisions) D, with a precision for each difference.
impl ScaleMixture for TotalVariation {
    fn precision_count(&self) -> usize {
        self.differences.output_len()
    }

    fn draw_precisions(&self, x: &[f64], beta: f64, random: &mut Random, precisions: &mut [f64]) {
        self.differences.apply(x, precisions);
        let rate = beta * self.lambda;
        random.in_blocks(precisions, |_, block, random| {
        let bulk = random.bulk();
        let mut normals = [0.0; CHUNK];
        let mut uniforms = [0.0; CHUNK];
        for chunk in block.chunks_mut(CHUNK) {
            bulk.fill_single_normal(&mut normals[..chunk.len()]);
            bulk.fill_uniform(&mut uniforms[..chunk.len()]);
            vectorized!([rate] for ((value, &normal), &uniform) in chunk.iter_mut().zip(&normals).zip(&uniforms) {
                *value = laplace_precision(rate, *value, normal, uniform);
            });
        }
        });
    }

    fn add_product(&self, precisions: &[f64], x: &[f64], out: &mut [f64]) {
        let mut differences = self.differences_of(x);
        vectorized!(for (difference, precision) in differences.iter_mut().zip(precisions) {
            *difference *= precision;
        });
        self.add_adjoint(&differences, out);
    }

    fn add_diagonal(&self, precisions: &[f64], out: &mut [f64]) {
        self.differences.add_to_both_ends(precisions, out);
    }

    fn add_noise(&self, precisions: &[f64], random: &mut Random, out: &mut [f64]) {
        let mut noise = scratch(precisions.len());
        random.bulk().fill_single_normal(&mut noise);
        noise.iter_mut().zip(precisions).for_each(|(noise, precision)| *noise *= precision.sqrt());
        self.add_adjoint(&noise, out);
    }

    fn graph(&self) -> Option<&dyn Graph> {
        Some(self)
    }
}

impl Graph for TotalVariation {
    fn space(&self) -> &Space {
        self.differences.space()
    }

    fn lags(&self) -> Vec<Lag> {
        self.space().strides().iter().map(|stride| Lag::along(*stride, 1, self.space())).collect()
    }

    fn is_shared_by_parts(&self) -> bool {
        false
    }

    fn write_weights(&self, precisions: &[f64], part: usize, weights: &mut [f64]) {
        let space = self.space();
        let mut rest = &precisions[part * precisions.len() / space.parts()..];
        for (stride, weights) in space.strides().iter().zip(weights.chunks_exact_mut(space.points())) {
            for run in weights.chunks_exact_mut(stride.run) {
                let (inner, last) = run.split_at_mut(stride.run - stride.step);
                copy(inner, rest.split_off(..inner.len()).expect("one for each difference"));
                last.fill(0.0);
            }
        }
    }
}
