//! A few numbers for each step, taken from the first particles so that their cost does not grow with the run.

use ndarray::{Array2, s};
use serde::{Deserialize, Serialize};

use crate::comm::Team;
use crate::math::stats::{mean, mean_and_variance, scattered_indices};
use crate::sampler::StepStatistics;

pub(super) const PARTICLES: usize = 256;
const PROBES: usize = 32;
/// When a trace is this long, every other point goes.
const MOST_POINTS: usize = 1 << 14;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct TracePoint {
    /// Iterations, then sweeps, counted from 0.
    pub step: usize,
    /// The mean and sd of f + g before the step.
    pub potential: f64,
    pub potential_sd: f64,
    /// The root mean square of some coordinates' sds after it.
    pub spread: f64,
    pub self_weight: Option<f64>,
    pub acceptance: Option<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Trace {
    pub points: Vec<TracePoint>,
    stride: usize,
}

impl Trace {
    pub(crate) fn new() -> Self {
        Self { points: Vec::new(), stride: 1 }
    }

    pub(crate) fn note(&mut self, step: usize, team: Team, x: &Array2<f64>, statistics: &StepStatistics) {
        if self.points.len() >= MOST_POINTS {
            self.stride *= 2;
            self.points.retain(|point| point.step.is_multiple_of(self.stride));
        }
        if step.is_multiple_of(self.stride) {
            self.points.push(measure(step, team, x, statistics));
        }
    }
}

fn measure(step: usize, team: Team, x: &Array2<f64>, statistics: &StepStatistics) -> TracePoint {
    let few = team.shards.first(PARTICLES);
    let probes = scattered_indices(x.ncols(), PROBES);
    let mut own = Vec::new();
    let width = 3 + probes.len();
    for (particle, x) in x.slice(s![..few.range(team.comm.rank()).len(), ..]).rows().into_iter().enumerate() {
        let optional = [&statistics.self_weights, &statistics.acceptances]
            .map(|values| values.as_ref().map_or(f64::NAN, |values| values[particle]));
        own.extend(
            [statistics.potentials[particle]]
                .into_iter()
                .chain(optional)
                .chain(probes.iter().map(|&probe| x[probe])),
        );
    }
    let all = team.comm.gather_rows(&few, &own, width);
    let column = |column: usize| -> Vec<f64> { all[column..].iter().step_by(width).copied().collect() };
    let (potential, variance) = mean_and_variance(&column(0));
    let variances: Vec<f64> = (3..width).map(|probe| mean_and_variance(&column(probe)).1).collect();
    let [self_weight, acceptance] =
        [1, 2].map(|which| Some(mean(&column(which))).filter(|mean| mean.is_finite()));
    // A diverging run may overflow these before its particles do, and a checkpoint's JSON has no infinity.
    let [potential, potential_sd, spread] =
        [potential, variance.sqrt(), mean(&variances).sqrt()].map(|value| value.min(f64::MAX));
    TracePoint { step, potential, potential_sd, spread, self_weight, acceptance }
}
