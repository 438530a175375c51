//! The auxiliary point of Marnissi, Chouzenoux, Benazza-Benyahia and Pesquet (2018), "An auxiliary variable method for
//! Markov chain Monte Carlo algorithms in high dimension".
//!
//! For f = ‖Ax − z‖²/2σ² and AᵀA ≤ B·I, the point is x − Aᵀ(Ax − z)/B plus noise of covariance σ²(B·I − AᵀA)/βB².
//! Given it, exp(−βf) is a Gaussian about it of variance σ²/βB in each coordinate by itself.

use super::latent;
use super::update::{Blocks, Chain, Context, Move, Update};
use crate::math::blocks::blockwise;
use crate::math::scratch::{scratch, scratch_copy};
use crate::model::Measurement;
use crate::operator::Operator;
use crate::sampler::Target;

pub(super) const AUXILIARY: &str = "auxiliary point";

pub(super) struct AuxiliaryPoint(pub Move);

fn measurement(target: &Target) -> &Measurement {
    target.model.measurement().expect("chosen for this ability")
}

/// Of each coordinate about the auxiliary point, before the prior has its say.
pub(super) fn auxiliary_variance(target: &Target, blocks: &Blocks) -> f64 {
    let model = measurement(target);
    1.0 / (target.beta
        * model.family().precision()
        * model.operator().norm_bound()
        * latent::stiffening(blocks))
}

impl Update for AuxiliaryPoint {
    fn apply(&self, Context { target, .. }: Context, chain: &mut Chain) {
        let model = measurement(target);
        let shrink = 1.0 / model.operator().norm_bound();
        if self.0 == Move::Mirror
            && let Some(gradient) = model.fast_gradient(chain.x)
        {
            return mirror(chain, shrink, &gradient);
        }
        let mut residual = model.predict(chain.x);
        let value = match (model.is_gaussian(), self.0) {
            (true, _) => Some(model.value_at(&mut residual)),
            (false, Move::Draw) => {
                let value = model.value_at(&mut scratch_copy(&residual));
                latent::draw(model, target.beta, chain, &mut residual);
                Some(value)
            }
            (false, Move::Mirror) => {
                latent::mirror(model, &mut chain.blocks, &mut residual);
                None
            }
        };
        if self.0 == Move::Mirror {
            let mut gradient = scratch(chain.x.len());
            model.operator().adjoint(&residual, &mut gradient);
            return mirror(chain, shrink, &gradient);
        }
        let x = &*chain.x;
        let stiffening = latent::stiffening(&chain.blocks);
        let sd =
            model.family().noise_sd().expect("chosen for this ability") / (target.beta * stiffening).sqrt();
        let auxiliary = chain.blocks.write(AUXILIARY, x.len());
        model.operator().noisy_adjoint(&residual, sd, &mut chain.random.stream, auxiliary);
        blockwise!(auxiliary, |first, auxiliary| [shrink] {
            auxiliary.iter_mut().zip(&x[first..]).for_each(|(auxiliary, x)| *auxiliary = x - shrink * *auxiliary);
        });
        chain.potential = chain.potential.or_else(|| Some(target.prior.value(x) + value?));
    }
}

fn mirror(chain: &mut Chain, shrink: f64, gradient: &[f64]) {
    let x = &*chain.x;
    blockwise!(chain.blocks.write(AUXILIARY, x.len()), |first, auxiliary| [shrink] {
        for ((auxiliary, x), gradient) in auxiliary.iter_mut().zip(&x[first..]).zip(&gradient[first..]) {
            *auxiliary = 2.0 * (x - shrink * gradient) - *auxiliary;
        }
    });
}
