//! Hamiltonian Monte Carlo, for any f and g (Neal 2011, "MCMC using Hamiltonian dynamics"). Leapfrog steps follow a
//! subgradient and reflect off bounds, as in his section 5.5.1 and in Afshar and Domke (2015); the acceptance test makes
//! the result exact, kinks and all.

use ndarray::{Array2, s};

use super::metric::Metric;
use super::tuning::{Tuning, ends_window};
use super::update::{Chain, Context, Update};
use crate::math::rows::flat;
use crate::math::scratch::scratch;
use crate::math::vector::{add_scaled, dot};
use crate::prior::Bounds;
use crate::sampler::{Step, StepStatistics};

/// In the metric's units. A quarter turn would make a Gaussian's draws independent; heavier tails need more.
const TRAJECTORY: f64 = 2.0;
const MOST_STEPS: f64 = 1024.0;

pub(super) struct Hamiltonian;

/// Now and then a much shorter step frees a chain from a corner that the usual one cannot leave.
fn step_jitter(uniform: f64) -> f64 {
    if uniform < 0.03 { 0.1 } else { 0.7 + 0.6 * uniform }
}

impl Update for Hamiltonian {
    fn apply(&self, context: Context, chain: &mut Chain) {
        self.apply_to_batch(context, std::slice::from_mut(chain));
    }

    fn apply_to_batch(&self, Context { target, tuning, jitter, .. }: Context, chains: &mut [Chain]) {
        let d = target.dimension();
        let metric = &tuning.metric;
        let length = TRAJECTORY * tuning.effort * (0.7 + 0.6 * jitter);
        let steps = (length / tuning.step_size).ceil().min(MOST_STEPS) as usize;
        let mut points = scratch(chains.len() * d);
        let mut momenta = scratch(chains.len() * d);
        let mut step_sizes = Vec::with_capacity(chains.len());
        for ((chain, x), momentum) in chains.iter_mut().zip(points.chunks_mut(d)).zip(momenta.chunks_mut(d)) {
            x.copy_from_slice(chain.x);
            step_sizes.push(tuning.step_size * step_jitter(chain.random.stream.uniform()));
            metric.draw_momentum(&mut chain.random.stream, momentum);
        }

        let mut values = vec![0.0; chains.len()];
        let mut gradients = scratch(points.len());
        let mut velocity = scratch(d);
        // The energy at the start, and in the end that less the energy at the finish.
        let mut log_ratios = vec![0.0; chains.len()];
        for step in 0..=steps {
            target.model.values_and_gradients(&points, &mut values, &mut gradients);
            let each = points.chunks_mut(d).zip(momenta.chunks_mut(d)).zip(gradients.chunks_mut(d));
            for (index, ((x, momentum), gradient)) in each.enumerate() {
                let mut kinetic = |momentum: &[f64]| {
                    metric.velocity(momentum, &mut velocity);
                    dot(momentum, &velocity) / 2.0
                };
                if step == 0 {
                    let potential = values[index] + target.prior.value(x);
                    chains[index].potential.get_or_insert(potential);
                    log_ratios[index] = target.beta * potential + kinetic(momentum);
                }
                target.prior.add_subgradient(x, gradient);
                let share = if step == 0 || step == steps { 0.5 } else { 1.0 };
                add_scaled(momentum, -target.beta * step_sizes[index] * share, gradient);
                if step == steps {
                    log_ratios[index] -=
                        target.beta * (values[index] + target.prior.value(x)) + kinetic(momentum);
                    continue;
                }
                metric.velocity(momentum, &mut velocity);
                match target.prior.bounds() {
                    Some(bounds) => {
                        drift_within(bounds, metric, step_sizes[index], x, momentum, &mut velocity)
                    }
                    None => add_scaled(x, step_sizes[index], &velocity),
                }
            }
        }

        for ((chain, proposal), log_ratio) in chains.iter_mut().zip(points.chunks(d)).zip(log_ratios) {
            let acceptance = if log_ratio.is_finite() { log_ratio.exp().min(1.0) } else { 0.0 };
            if chain.random.stream.uniform() < acceptance {
                chain.x.copy_from_slice(proposal);
            }
            chain.acceptance = Some(acceptance);
        }
    }

    fn adapt(
        &self,
        step: Step,
        warmup: usize,
        x: &Array2<f64>,
        statistics: &StepStatistics,
        tuning: &mut Tuning,
    ) {
        tuning.adapt_step_size(step.team, statistics);
        adapt_metric(step, warmup, x, tuning);
    }
}

/// From the first chains' positions and gradients, at the end of each window.
fn adapt_metric(step: Step, warmup: usize, x: &Array2<f64>, tuning: &mut Tuning) {
    let comm = step.team.comm;
    let d = x.ncols();
    let few = step.team.shards.first(((1 << 19) / d).clamp(2, 256));
    let gathered = |own: &Array2<f64>| {
        Array2::from_shape_vec((few.total(), d), comm.gather_rows(&few, flat(own), d))
            .expect("one row a chain")
    };
    let positions = x.slice(s![..few.range(comm.rank()).len(), ..]).to_owned();
    let gradients = &*step.potentials_and_gradients(&positions).1 * step.target.beta;
    let moments = tuning.moments.get_or_insert_default();
    moments.add(&gathered(&positions), &gathered(&gradients));
    if ends_window(step.iteration, warmup)
        && let Some(metric) = moments.metric(&tuning.metric)
    {
        tuning.metric = metric;
        tuning.moments = None;
        tuning.age = 0;
    }
}

/// Moves at constant velocity for `time`, bouncing off each bound that it meets.
fn drift_within(
    bounds: &dyn Bounds,
    metric: &Metric,
    mut time: f64,
    x: &mut [f64],
    momentum: &mut [f64],
    velocity: &mut [f64],
) {
    for _ in 0..20 * x.len() {
        let arrival = |coordinate: usize| {
            let (lower, upper) = bounds.interval(coordinate);
            let ahead = if velocity[coordinate] > 0.0 { upper } else { lower };
            (((ahead - x[coordinate]) / velocity[coordinate]).abs(), coordinate)
        };
        let (until, coordinate) =
            (0..x.len()).map(arrival).min_by(|a, b| a.0.total_cmp(&b.0)).expect("d > 0");
        add_scaled(x, until.min(time), velocity);
        bounds.project(x);
        if until.is_nan() || until >= time {
            return;
        }
        time -= until;
        metric.reflect(coordinate, momentum, velocity);
    }
    // So many bounces mean a wild step. The reverse path has as many, so rejecting it keeps the balance.
    momentum.fill(f64::NAN);
}
