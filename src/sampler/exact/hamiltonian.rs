//! Hamiltonian Monte Carlo, for any f and g. Leapfrog steps follow a subgradient and bounce off bounds; the
//! acceptance test makes the result exact, kinks and all.

use ndarray::{Array2, s};

use super::metric::{LARGEST_DENSE, Metric};
use super::tuning::{Tuning, ends_window};
use super::{Exact, Outcome};
use crate::math::random::Stream;
use crate::math::rows::flat;
use crate::math::scratch::{scratch, scratch_copy};
use crate::math::stats::mean;
use crate::math::vector::{add_scaled, dot};
use crate::prior::Elementwise;
use crate::sampler::{Seen, Step, Target};

/// In the metric's units. A quarter turn would make a Gaussian's draws independent; heavier tails need more.
const TRAJECTORY: f64 = 2.0;
const MOST_STEPS: f64 = 1024.0;
const ACCEPTANCE: f64 = 0.75;

pub(super) struct Hamiltonian;

impl Exact for Hamiltonian {
    fn name(&self) -> &'static str {
        "Hamiltonian Monte Carlo"
    }

    fn ambition(&self, dimension: usize) -> (f64, f64) {
        (0.5, if dimension <= LARGEST_DENSE { 4.0 } else { 32.0 })
    }

    fn sweep(
        &self,
        target: &Target,
        tuning: &Tuning,
        luck: f64,
        chains: &mut [f64],
        streams: &mut [Stream],
    ) -> Vec<Outcome> {
        let (d, metric) = (target.dimension(), &tuning.metric);
        let steps =
            (TRAJECTORY * tuning.effort * (0.7 + 0.6 * luck) / tuning.step_size).ceil().min(MOST_STEPS);
        let walls = target.prior.downcast::<Elementwise>().filter(|_| target.prior.is_bounded());
        let (mut x, mut momenta, mut slopes) =
            (scratch_copy(chains), scratch(chains.len()), scratch(chains.len()));
        let (mut values, mut velocity) = (vec![0.0; streams.len()], scratch(d));
        // Now and then a much shorter step frees a chain from a corner that the usual one cannot leave.
        let jitter = |luck: f64| if luck < 0.03 { 0.1 } else { 0.7 + 0.6 * luck };
        let sizes: Vec<f64> =
            streams.iter_mut().map(|stream| tuning.step_size * jitter(stream.uniform())).collect();
        momenta
            .chunks_mut(d)
            .zip(&mut *streams)
            .for_each(|(momentum, stream)| metric.draw_momentum(stream, momentum));

        let (mut outcomes, mut energies) = (vec![Outcome::default(); sizes.len()], vec![0.0; sizes.len()]);
        for step in 0..=steps as usize {
            target.model.values_and_gradients(&x, &mut values, &mut slopes);
            let each = x.chunks_mut(d).zip(momenta.chunks_mut(d)).zip(slopes.chunks_mut(d));
            for (chain, ((x, momentum), slope)) in each.enumerate() {
                let mut energy = |x: &[f64], momentum: &[f64]| {
                    let potential = values[chain] + target.prior.value(x);
                    metric.velocity(momentum, &mut velocity);
                    (potential, target.beta * potential + dot(momentum, &velocity) / 2.0)
                };
                let (is_first, is_last) = (step == 0, step == steps as usize);
                if is_first {
                    (outcomes[chain].potential, energies[chain]) = energy(x, momentum);
                }
                target.prior.add_subgradient(x, slope);
                add_scaled(
                    momentum,
                    -target.beta * sizes[chain] * if is_first || is_last { 0.5 } else { 1.0 },
                    slope,
                );
                if is_last {
                    energies[chain] -= energy(x, momentum).1;
                } else {
                    metric.velocity(momentum, &mut velocity);
                    drift(metric, walls, sizes[chain], x, momentum, &mut velocity);
                }
            }
        }
        for (chain, (old, new)) in chains.chunks_mut(d).zip(x.chunks(d)).enumerate() {
            let acceptance = if energies[chain].is_finite() { energies[chain].exp().min(1.0) } else { 0.0 };
            if streams[chain].uniform() < acceptance {
                old.copy_from_slice(new);
            }
            outcomes[chain].acceptance = Some(acceptance);
        }
        outcomes
    }

    fn adapt(&self, step: Step, warmup: usize, x: &Array2<f64>, seen: &Seen, tuning: &mut Tuning) {
        let (comm, shards, d) = (step.team.comm, step.team.shards, x.ncols());
        let acceptances = comm.gather_rows(shards, seen.acceptances.as_deref().unwrap_or_default(), 1);
        tuning.age += 1;
        let gain = (acceptances.len() as f64 / 4.0).min(1.5) / (tuning.age as f64).sqrt();
        tuning.step_size =
            (tuning.step_size * (gain * (mean(&acceptances) - ACCEPTANCE)).exp()).clamp(1e-9, 1.5);

        let few = shards.first(((1 << 19) / d).clamp(2, 256));
        let own = x.slice(s![..few.range(comm.rank()).len(), ..]).to_owned();
        let slopes = &*step.potentials_and_slopes(&own).1 * step.target.beta;
        let [positions, slopes] = [own, slopes].map(|own| {
            Array2::from_shape_vec((few.total(), d), comm.gather_rows(&few, flat(&own), d))
                .expect("one row a chain")
        });
        let moments = tuning.moments.get_or_insert_default();
        moments.add(&positions, &slopes);
        if let Some(metric) =
            ends_window(step.iteration, warmup).then(|| moments.metric(&tuning.metric)).flatten()
        {
            (tuning.metric, tuning.moments, tuning.age) = (metric, None, 0);
        }
    }
}

/// Moves at constant velocity for `time`, bouncing off each bound that it meets.
fn drift(
    metric: &Metric,
    walls: Option<&Elementwise>,
    mut time: f64,
    x: &mut [f64],
    momentum: &mut [f64],
    velocity: &mut [f64],
) {
    let Some(walls) = walls else { return add_scaled(x, time, velocity) };
    for _ in 0..20 * x.len() {
        let arrival = |coordinate: usize| {
            let (term, speed) = (walls.term(coordinate), velocity[coordinate]);
            (((if speed > 0.0 { term.upper } else { term.lower } - x[coordinate]) / speed).abs(), coordinate)
        };
        let (until, coordinate) =
            (0..x.len()).map(arrival).min_by(|a, b| a.0.total_cmp(&b.0)).expect("d > 0");
        add_scaled(x, until.min(time), velocity);
        crate::prior::Prior::project(walls, x);
        if until.is_nan() || until >= time {
            return;
        }
        time -= until;
        metric.reflect(coordinate, momentum, velocity);
    }
    // So many bounces mean a wild step. The reverse path has as many, so rejecting it keeps the balance.
    momentum.fill(f64::NAN);
}
