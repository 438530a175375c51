//! Empirical Bayes: the hyperparameter and noise sd under which the data are likeliest, by Monte Carlo EM on a few
//! exact chains (Wei and Tanner 1990; for the lasso, Park and Casella 2008, section 3.1).
//!
//! It runs at β = 1, where the model is generative. The chains are shared among the ranks, and rank 0 alone takes the
//! M step, so that ranks whose processors round differently still end with the same values.

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::exact::{Refiner, Tuning};
use super::start::Start;
use super::{Parameters, Step, Target};
use crate::comm::Team;
use crate::error::Result;
use crate::math::rows::rows;
use crate::math::stats::mean;
use crate::prior::SETTLED;

const ROUNDS_A_WINDOW: usize = 40;
pub(crate) const MOST_ROUNDS: usize = 20 * ROUNDS_A_WINDOW;
/// The values move once a sweep, so many short sweeps settle sooner than a few long ones.
const MOST_EFFORT: f64 = 4.0;

/// Which values the job leaves to the data.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Unknowns {
    pub hyperparameter: bool,
    pub noise_sd: bool,
    /// Where the prior could take all of the noise for texture, this holds the sd up.
    pub least_noise_sd: f64,
}

impl Unknowns {
    pub(crate) fn any(self) -> bool {
        self.hyperparameter || self.noise_sd
    }

    /// The unknown ones among `parameters`.
    fn among(self, parameters: &mut Parameters) -> impl Iterator<Item = &mut f64> {
        let hyperparameter = parameters.hyperparameter.iter_mut().filter(move |_| self.hyperparameter);
        hyperparameter.chain(parameters.noise_sd.iter_mut().filter(move |_| self.noise_sd))
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Verdict {
    Settled,
    /// The last round has passed, and the values were still moving.
    Unsettled,
}

/// All that the estimation carries from round to round, beside its chains and the target's own values.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Estimation {
    pub rounds: usize,
    tuning: Option<Tuning>,
    windows: Windows,
}

/// The mean log of each unknown value.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Windows {
    current: Vec<f64>,
    last: Option<Vec<f64>>,
}

/// The sd to which the data fix their best-seen direction, apart from any that their measurements crowd on.
fn resolution(target: &Target) -> f64 {
    let crowding = target.model.data_term().map_or(1.0, |model| model.crowding());
    (target.model.curvature() / crowding).sqrt().recip()
}

/// Sets the hyperparameter that would be best if the model's cheap guess were the truth.
pub(crate) fn guess_hyperparameter(target: &mut Target) {
    let estimator = target.prior.estimator().expect("the job was checked");
    let guessed = estimator.first_guess(&target.model.guess(), resolution(target));
    drop(estimator);
    let usable: Vec<f64> =
        guessed.into_iter().map(|value| if value.is_normal() { value } else { 1.0 }).collect();
    target.prior.set_hyperparameter(&usable);
}

impl Estimation {
    /// A large problem averages over its own coordinates, and needs few chains.
    pub(crate) fn chains(dimension: usize) -> usize {
        ((1 << 13) / dimension).clamp(2, 64)
    }

    /// This rank's chains, about the mode.
    pub(crate) fn start(
        team: Team,
        target: &mut Target,
        seed: u64,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Array2<f64> {
        generatively(team, target, seed, 0, |step| Start::Auto.particles(step, None, is_cancelled))
    }

    /// One sweep of the chains `x` and one M step, which changes `target`. After the last there is a verdict.
    pub(crate) fn round(
        &mut self,
        team: Team,
        target: &mut Target,
        unknowns: Unknowns,
        refiner: &Refiner,
        seed: u64,
        x: &mut Array2<f64>,
    ) -> Result<Option<Verdict>> {
        generatively(team, target, seed, self.rounds, |step| {
            let tuning = self.tuning.get_or_insert_with(|| Tuning::new(step.target));
            refiner.sweep(step, usize::MAX, tuning, x);
            tuning.effort = tuning.effort.min(MOST_EFFORT);
        });
        self.rounds += 1;

        let statistics = mean_statistics(team, target, unknowns, x);
        let (parameters, windows, verdict) = team.comm.on_root(|| {
            let mut parameters = maximize(target, unknowns, &statistics);
            let mut windows = self.windows.clone();
            let estimator = target.prior.estimator().filter(|_| unknowns.hyperparameter);
            let of_prior = estimator
                .iter()
                .flat_map(|estimator| vec![estimator.tolerance(); parameters.hyperparameter.len()]);
            let tolerances: Vec<f64> = of_prior.chain([SETTLED]).collect();
            let verdict = windows.add(self.rounds, unknowns.among(&mut parameters).collect(), &tolerances);
            if let Some(estimator) = estimator.filter(|_| verdict.is_some()) {
                estimator.calibrate(&mut parameters.hyperparameter);
            }
            Ok((parameters, windows, verdict))
        })?;
        self.windows = windows;
        target.set_parameters(&parameters);
        Ok(verdict)
    }
}

/// Does `work` at β = 1, with random streams apart from those of the run's own particles.
fn generatively<T>(
    team: Team,
    target: &mut Target,
    seed: u64,
    round: usize,
    work: impl FnOnce(Step) -> T,
) -> T {
    let beta = std::mem::replace(&mut target.beta, 1.0);
    let outcome = work(Step { team, target, seed: !seed, iteration: round });
    target.beta = beta;
    outcome
}

/// Over all ranks' chains: the noise's statistic, then the statistics of the prior's estimator.
fn mean_statistics(team: Team, target: &Target, unknowns: Unknowns, x: &Array2<f64>) -> Vec<f64> {
    let estimator = target.prior.estimator().filter(|_| unknowns.hyperparameter);
    let of_chain = |x: &[f64]| {
        let mut statistics = vec![if unknowns.noise_sd { target.model.noise_statistic(x) } else { 0.0 }];
        statistics.extend(estimator.iter().flat_map(|estimator| estimator.statistics(x)));
        statistics
    };
    let own: Vec<f64> = rows(x).flat_map_iter(of_chain).collect();
    // Rank 0 always has a chain, and tells the width to those that have none.
    let mut width = [if team.comm.is_root() { (own.len() / x.nrows()) as f64 } else { 0.0 }];
    team.comm.sum(&mut width);
    let width = width[0] as usize;
    let all = team.comm.gather_rows(team.shards, &own, width);
    (0..width).map(|column| mean(&all[column..].iter().step_by(width).copied().collect::<Vec<_>>())).collect()
}

/// The M step. A value that would not be a usable number stays as it is.
fn maximize(target: &Target, unknowns: Unknowns, statistics: &[f64]) -> Parameters {
    let replace = |value: &mut f64, next: f64| *value = if next.is_normal() { next } else { *value };
    let mut parameters = target.parameters();
    if let Some(estimator) = target.prior.estimator().filter(|_| unknowns.hyperparameter) {
        let next = estimator.maximize(&statistics[1..], resolution(target));
        parameters.hyperparameter.iter_mut().zip(next).for_each(|(value, next)| replace(value, next));
    }
    if let Some((sd, noise)) =
        parameters.noise_sd.as_mut().zip(target.model.noise()).filter(|_| unknowns.noise_sd)
    {
        replace(
            sd,
            (noise.sd * (statistics[0] / noise.observations as f64).sqrt()).max(unknowns.least_noise_sd),
        );
    }
    parameters
}

impl Windows {
    /// Notes the values after `rounds` rounds. They have settled when the mean of each one's log moves by less than its
    /// tolerance from one window to the next. With a verdict, they are replaced by their means over the window.
    fn add(&mut self, rounds: usize, values: Vec<&mut f64>, tolerances: &[f64]) -> Option<Verdict> {
        self.current.resize(values.len(), 0.0);
        for (log, value) in self.current.iter_mut().zip(&values) {
            *log += value.ln() / ROUNDS_A_WINDOW as f64;
        }
        if !rounds.is_multiple_of(ROUNDS_A_WINDOW) {
            return None;
        }
        let logs = std::mem::take(&mut self.current);
        let is_near = |last: Vec<f64>| {
            logs.iter()
                .zip(last)
                .zip(tolerances)
                .all(|((now, then), tolerance)| (now - then).abs() < *tolerance)
        };
        let verdict = match self.last.replace(logs.clone()).is_some_and(is_near) {
            true => Verdict::Settled,
            false if rounds == MOST_ROUNDS => Verdict::Unsettled,
            false => return None,
        };
        values.into_iter().zip(logs).for_each(|(value, log)| *value = log.exp());
        Some(verdict)
    }
}
