//! From a spec to a target, and to a plan for sampling it. A fault here names the job key that is to blame.

mod decisions;
mod hierarchy;
mod image;
mod mri;
mod network;
mod parts;
mod plain;
mod plan;
mod prior;
mod regression;
mod table;
mod values;

pub(crate) use decisions::Decisions;
pub(crate) use parts::{ImageData, Problem, Subject};
pub(crate) use plan::Plan;

use crate::error::Result;
use crate::spec::{ModelSpec, PriorKind, Spec};

/// The number of ranks settles how they exchange particles.
pub(crate) fn build(spec: Spec, ranks: usize, decisions: &mut Decisions) -> Result<(Problem, Plan)> {
    let Spec { seed, model, prior, sampler, refine, checkpoint } = spec;
    let keeps_texture = matches!(prior.kind, PriorKind::Adaptive { .. });
    let fit = match model {
        ModelSpec::Image(spec) => image::build(*spec, keeps_texture, seed, decisions),
        ModelSpec::Mri(spec) => mri::build(*spec, keeps_texture, seed, decisions),
        ModelSpec::Regression(spec) => regression::build(*spec, seed, decisions),
        ModelSpec::Network(spec) => network::build(*spec, sampler.stops_early, seed, decisions),
        ModelSpec::Mixture { centres, sd } => Ok(plain::mixture(centres, sd, seed)),
        ModelSpec::Custom(potential) => plain::custom(potential, decisions),
    }?;
    let problem = prior::complete(fit, prior, &sampler, refine.is_some(), decisions)?;
    let plan = Plan::new(&problem, sampler, refine, checkpoint, seed, ranks, decisions)?;
    Ok((problem, plan))
}
