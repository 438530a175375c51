//! Signs that the particle flow will go wrong, or has.

use ndarray::{Array2, s};

use super::means_and_sds;
use super::trace::{PARTICLES, TracePoint};
use crate::comm::Team;
use crate::math::rows::flat;
use crate::math::stats::{mean, median};
use crate::model::Modes;
use crate::sampler::{Step, Target};

pub(crate) fn step_warning(target: &Target, h: f64, interacts: bool) -> Option<String> {
    let product = h * target.model.curvature();
    let automatic = target.automatic_step();
    let effect = match product {
        _ if target.model.modes() == Modes::Countless => return None,
        2.0.. => "past 2, where the particles may diverge",
        _ if interacts && product >= 1.0 / 3.0 => {
            "at or past 1/3, where the ensemble collapses along the stiffest direction"
        }
        _ => return None,
    };
    Some(format!("sampler.step = {h} makes hL = {product:.3}, {effect}; use {automatic:.3e} or \"auto\""))
}

/// For interacting particles, which have no noise to part them.
pub(crate) fn start_warning(team: Team, target: &Target, x: &Array2<f64>) -> Option<String> {
    let cure = "start them apart, or leave the start at its default";
    let natural = target.narrowest_sd();
    let spread = median(means_and_sds(team, x.view())[1].iter().copied());
    let fingerprint = |row: &[f64]| {
        f64::from(u32::from_le_bytes(
            *blake3::hash(bytemuck::cast_slice(row)).as_bytes().first_chunk().expect("32 bytes"),
        ))
    };
    let few = team.shards.first(PARTICLES);
    let own: Vec<f64> =
        flat(x).chunks(x.ncols()).take(few.range(team.comm.rank()).len()).map(fingerprint).collect();
    let mut distinct = team.comm.gather_rows(&few, &own, 1);
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    if few.total() == 1 {
        Some("a single particle has nothing to repel it, and collapses to a point with no spread; raise sampler.particles".into())
    } else if distinct.len() < few.total() {
        Some(format!(
            "some starting particles are identical and will never part, so the ensemble is collapsed; {cure}"
        ))
    } else if spread < 1e-3 * natural && target.model.modes() != Modes::Countless {
        Some(format!(
            "the starting particles are collapsed: their sd is {spread:.1e}, where the posterior's is about {natural:.1e} or more; {cure}"
        ))
    } else {
        None
    }
}

/// For a run that ends with no refinement.
pub(crate) fn flow_warnings(step: Step, x: &Array2<f64>, trace: &[TracePoint]) -> Vec<String> {
    let mut warnings = Vec::new();
    let recent = &trace[trace.len() - trace.len().div_ceil(5)..];
    // None of these signs means anything for particles that lie in separate modes.
    if step.target.model.modes() == Modes::Countless {
        return warnings;
    }
    let share = spread_share(step, x);
    if share < 0.4 {
        warnings.push(format!(
            "the ensemble has collapsed: it has about {:.0} % of the variance that the posterior needs; add [refine], or use the separable kernel with step = \"auto\" and more particles",
            100.0 * share.max(0.0)
        ));
    }
    if let Some(weight) = recent.last().and_then(|point| point.self_weight).filter(|&weight| weight > 0.95) {
        warnings.push(format!(
            "the softmax has become the identity (each particle gives itself {weight:.3}), so nothing repels the particles; use the separable kernel, or add [refine]"
        ));
    }
    let acceptance = mean(&recent.iter().filter_map(|point| point.acceptance).collect::<Vec<_>>());
    if acceptance < 0.05 {
        warnings.push(format!(
            "only {:.1} % of the proposals are accepted; lower sampler.step",
            100.0 * acceptance
        ));
    }
    warnings.extend(drift(step, trace));
    warnings
}

/// Under the target, β·E[(x − mean)·∇(f + g)] is the dimension. Returns the particles' value over that.
fn spread_share(step: Step, x: &Array2<f64>) -> f64 {
    let team = step.team;
    let target = step.target;
    let [centre, sds] = means_and_sds(team, x.view());
    // The identity gains a term at a bound. There only a collapse far below the narrowest sd can be told.
    if target.prior.bounds().is_some() {
        return (5.0 * median(sds) / target.narrowest_sd()).powi(2);
    }
    let few = team.shards.first(((1 << 21) / x.ncols()).clamp(8, 4096));
    let own = x.slice(s![..few.range(team.comm.rank()).len(), ..]).to_owned();
    let gradients = step.potentials_and_gradients(&own).1;
    let virials = ((own - ndarray::aview1(&centre)) * &*gradients).sum_axis(ndarray::Axis(1));
    target.beta * mean(&team.comm.gather_rows(&few, &virials.to_vec(), 1)) / x.ncols() as f64
}

/// Compares the last fifth of the trace with the fifth before it.
fn drift(step: Step, trace: &[TracePoint]) -> Option<String> {
    let cure = "raise sampler.iterations, or add [refine]";
    if trace.len() < 5 {
        return Some(format!(
            "{} iterations are too few for the particles to settle, so they are still drifting; {cure}",
            trace.len()
        ));
    }
    let mut fifths = trace.rchunks(trace.len() / 5);
    let late = fifths.next()?;
    let early = fifths.next()?;
    let [potential, sd, spread] = [
        |point: &TracePoint| point.potential,
        |point: &TracePoint| point.potential_sd,
        |point: &TracePoint| point.spread,
    ]
    .map(|of| [early, late].map(|points| mean(&points.iter().map(of).collect::<Vec<_>>())));
    let count = step.team.shards.total().min(PARTICLES) as f64;
    let dimension = step.target.dimension() as f64;
    let allowed = 0.5 * (dimension / 2.0).sqrt() / step.target.beta + 3.0 * sd[1] / count.sqrt();
    let moved = potential[1] - potential[0];
    let grown = spread[1] / spread[0] - 1.0;
    (moved.abs() > allowed || grown.abs() > 0.03 + 1.0 / (count * dimension.min(32.0)).sqrt()).then(|| {
        format!("the ensemble is still drifting: over the last fifth of the run its mean potential moved by {moved:.3e} and its spread by {:.0} %; {cure}", 100.0 * grown)
    })
}
