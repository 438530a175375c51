//! What warm-up learns. Every rank computes it from the same gathered numbers, so all agree to the bit.

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::metric::{Metric, Moments};
use crate::comm::Team;
use crate::math::stats::{mean, quantile};
use crate::sampler::{StepStatistics, Target};

const ACCEPTANCE: f64 = 0.75;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Tuning {
    /// The work in a sweep: steps of a Gibbs sweep, or the length of a trajectory. The least is 1.
    pub effort: f64,
    /// For each probed coordinate over this window: half the mean squared move, and the variance among chains.
    moves: Vec<[f64; 2]>,
    pub(super) step_size: f64,
    /// Sweeps since the metric last changed.
    pub(super) age: usize,
    pub(super) metric: Metric,
    pub(super) moments: Option<Moments>,
}

/// What the effort is tuned for.
#[derive(Clone, Copy)]
pub(super) struct EffortGoal {
    /// At lag 1, which a sweep should not exceed.
    pub autocorrelation: f64,
    pub most_effort: f64,
}

/// Windows double up to 32 sweeps. None ends in the last fifth of the warm-up, which is left to the step size.
pub(super) fn ends_window(sweep: usize, warmup: usize) -> bool {
    ((sweep + 1).is_power_of_two() || (sweep + 1).is_multiple_of(32)) && sweep < warmup - warmup / 5
}

/// Some coordinates of the first chains.
pub(super) fn probe(team: Team, x: &Array2<f64>, coordinates: &[usize]) -> Array2<f64> {
    team.comm.gather_columns(&team.shards.first(128), x.view(), coordinates)
}

impl Tuning {
    pub(crate) fn new(target: &Target) -> Self {
        let step_size = (target.dimension() as f64).powf(-0.25);
        let metric = Metric::Isotropic(target.narrowest_sd().powi(2));
        Self { effort: 1.0, moves: Vec::new(), step_size, age: 0, metric, moments: None }
    }

    /// By stochastic approximation, towards the wanted acceptance rate.
    pub(super) fn adapt_step_size(&mut self, team: Team, statistics: &StepStatistics) {
        let acceptances =
            team.comm.gather_rows(team.shards, statistics.acceptances.as_deref().unwrap_or_default(), 1);
        self.age += 1;
        let gain = (acceptances.len() as f64 / 4.0).min(1.5) / (self.age as f64).sqrt();
        self.step_size = (self.step_size * (gain * (mean(&acceptances) - ACCEPTANCE)).exp()).clamp(1e-9, 1.5);
    }

    pub(super) fn note_moves(&mut self, before: &Array2<f64>, after: &Array2<f64>) {
        if after.nrows() < 2 {
            return;
        }
        let squares = (after - before).pow2().sum_axis(Axis(0));
        let variances = after.var_axis(Axis(0), 1.0);
        self.moves.resize(after.ncols(), [0.0; 2]);
        for (([moved, spread], square), variance) in self.moves.iter_mut().zip(squares).zip(variances) {
            *moved += square / (2 * after.nrows()) as f64;
            *spread += variance;
        }
    }

    /// Scales the effort so that nine coordinates in ten meet the goal.
    pub(super) fn revise_effort(&mut self, goal: EffortGoal) {
        // Moves over variance is one less the autocorrelation.
        let shares = std::mem::take(&mut self.moves).into_iter().map(|[moved, spread]| moved / spread);
        let share = quantile(shares.filter(|share| share.is_finite()), 0.1);
        if share.is_finite() {
            let factor = goal.autocorrelation.ln() / (1.0 - share.clamp(1e-6, 0.95)).ln();
            // Trajectories move with the square of their length; for plain Gibbs the root only damps the change.
            self.effort = (self.effort * factor.sqrt().min(4.0)).clamp(1.0, goal.most_effort);
        }
    }
}
