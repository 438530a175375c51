//! The auxiliary point of Marnissi, Chouzenoux, Benazza-Benyahia and Pesquet (2018), "An auxiliary variable method for
//! Markov chain Monte Carlo algorithms in high dimension".
//!
//! For f = ‖Ax − z‖²/2σ² and AᵀA ≤ B·I, the point is x − Aᵀ(Ax − z)/B plus noise of covariance σ²(B·I − AᵀA)/βB².
//! Given it, exp(−βf) is a Gaussian about it of variance σ²/βB in each coordinate by itself.

use super::update::{Chain, Context, Move, Update};
use crate::math::scratch::scratch;
use crate::math::vector::vectorized;
use crate::model::Measurement;
use crate::operator::Operator;
use crate::sampler::Target;

pub(super) const AUXILIARY: &str = "auxiliary point";

pub(super) struct AuxiliaryPoint(pub Move);

fn measurement(target: &Target) -> &Measurement {
    target.model.measurement().expect("chosen for this ability")
}

/// Of each coordinate about the auxiliary point, before the prior has its say.
pub(super) fn auxiliary_variance(target: &Target) -> f64 {
    let model = measurement(target);
    1.0 / (target.beta * model.family().precision() * model.operator().norm_bound())
}

impl Update for AuxiliaryPoint {
    fn apply(&self, Context { target, .. }: Context, chain: &mut Chain) {
        let model = measurement(target);
        let x = &*chain.x;
        let (residual, value) = model.residual(x);
        let shrink = 1.0 / model.operator().norm_bound();
        let auxiliary = chain.blocks.write(AUXILIARY, x.len());
        match self.0 {
            Move::Draw => {
                let sd = model.family().noise_sd().expect("the noise is Gaussian") / target.beta.sqrt();
                model.operator().noisy_adjoint(&residual, sd, &mut chain.random.stream, auxiliary);
                auxiliary.iter_mut().zip(x).for_each(|(auxiliary, x)| *auxiliary = x - shrink * *auxiliary);
                chain.potential.get_or_insert_with(|| target.prior.value(x) + value);
            }
            Move::Mirror => {
                let mut gradient = scratch(x.len());
                model.operator().adjoint(&residual, &mut gradient);
                vectorized!([shrink] for ((auxiliary, x), gradient) in auxiliary.iter_mut().zip(x).zip(gradient.iter()) {
                    *auxiliary = 2.0 * (x - shrink * gradient) - *auxiliary;
                });
            }
        }
    }
}
