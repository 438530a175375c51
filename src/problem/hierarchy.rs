//! The priors on a regression's noise sd and prior scale, for the sweeps that sample them.

use super::parts::Scales;
use crate::error::{Error, Result};
use crate::sampler::Target;
use crate::sampler::hierarchy::{HalfT, Hierarchy, Shrinkage};

/// The effects that the horseshoe expects, before it has seen the data.
const EXPECTED_EFFECTS: f64 = 10.0;

/// What the job says of the prior.
pub(super) struct Request {
    /// λ, or the horseshoe's scale.
    pub given: Option<f64>,
    pub hyperprior: Option<f64>,
    pub is_horseshoe: bool,
    pub slab: Option<f64>,
}

/// `None` where the plain sweeps serve.
pub(super) fn build(
    target: &Target,
    scales: Option<Scales>,
    is_refined: bool,
    request: Request,
) -> Result<Option<Hierarchy>> {
    let Request { given, hyperprior, is_horseshoe, slab } = request;
    let refusal = match scales {
        None => (
            "prior.kind",
            "is \"horseshoe\", which is for linear, logistic and poisson models; use \"l1\" here",
        ),
        Some(_) if !is_refined => {
            ("refine.sweeps", "is 0, but only the exact sweeps can sample the horseshoe; set it to \"auto\"")
        }
        Some(_) if target.beta != 1.0 => ("sampler.beta", "must be 1 under the horseshoe; remove it"),
        Some(_) => ("prior.scale", "is 0, which leaves no effects; give a positive number, or \"auto\""),
    };
    let scales = scales.filter(|_| is_refined && target.beta == 1.0);
    if is_horseshoe && (scales.is_none() || given == Some(0.0)) {
        return Err(Error::in_key(refusal.0, refusal.1));
    }
    let Some(Scales { noise, coefficient, resolution }) = scales else { return Ok(None) };
    let slab = is_horseshoe.then(|| slab.unwrap_or(2.0 * coefficient.width));
    let Some(shrinkage) = Shrinkage::of(&*target.prior, target.dimension(), slab) else { return Ok(None) };
    let is_fixed = noise.is_none() && given.is_some() && !is_horseshoe;
    if is_fixed && (target.model.least_squares().is_some() || shrinkage.is_bounded()) {
        return Ok(None);
    }
    let count = shrinkage.penalised().max(1) as f64;
    let effects = EXPECTED_EFFECTS.min(count / 2.0);
    let usual = match is_horseshoe {
        true => HalfT { degrees: 1.0, width: effects / (count - effects) * resolution, floor: 0.0 },
        false => coefficient,
    };
    let prior = HalfT { width: hyperprior.unwrap_or(usual.width), ..usual };
    let first_scale = match given {
        Some(scale) if is_horseshoe => scale,
        Some(lambda) if lambda > 0.0 => 1.0 / lambda,
        None if !is_horseshoe => prior.width / count.sqrt(),
        _ => prior.width,
    };
    Ok(Some(Hierarchy { shrinkage, noise, scale: given.is_none().then_some(prior), first_scale }))
}
