//! All that a run carries from one step to the next, and so all that a checkpoint holds.

use std::time::{Duration, Instant};

use ndarray::Array2;
use rayon::prelude::*;

use super::conclusion::{disagreement, judged};
use super::metadata::Metadata;
use super::progress::{Phase, Progress};
use crate::analysis::convergence::{Convergence, MANY_CHAINS};
use crate::analysis::derived::Derived;
use crate::analysis::trace::Trace;
use crate::analysis::{MOST_MONITORED, Pool, health, in_user_units, means_and_sds};
use crate::comm::{Comm, Shards, Team};
use crate::error::Result;
use crate::job::{Identity, Job};
use crate::math::rows::{flat, rows, rows_mut};
use crate::math::scratch::release_spares;
use crate::math::vector::all_finite;
use crate::model::Units;
use crate::problem::{Plan, Problem};
use crate::sampler::empirical_bayes::{Estimation, MOST_ROUNDS, Verdict};
use crate::sampler::exact::Tuning;
use crate::sampler::hierarchy::{Anchors, Hierarchy};
use crate::sampler::training::Training;
use crate::sampler::{Ensemble, Step, StepStatistics};
use crate::spec::{StartSpec, StartingPoints};

/// With fewer sweeps after warm-up, slow drifts could pass unseen. Many chains need only a quarter of them.
const FEWEST_POOLED: usize = 128;

pub(super) struct State {
    pub metadata: Metadata,
    /// Absent before the estimation's chains are placed, and again before the run's own particles are.
    pub ensemble: Option<Ensemble>,
    /// From the first sweep on, one row: the sds that the flow ended with, or a 0 if there was none. Only rank 0's count.
    pub flow_sds: Option<Array2<f64>>,
    /// From the end of warm-up on.
    pub pool: Option<Pool>,
    /// The same, for the values that a hierarchy samples.
    pub value_pool: Option<Pool>,
    /// The time that this process has spent moving particles.
    pub moving: Duration,
}

/// Who holds which rows of the ensemble.
pub(super) fn shards(comm: &Comm, metadata: &Metadata, Job { problem, plan, .. }: &Job) -> Shards {
    let rows = match metadata.estimation {
        Some(_) => Estimation::chains(problem.target.dimension()),
        None => plan.particles,
    };
    Shards::even(rows, comm.size())
}

impl State {
    pub(super) fn new(comm: &Comm, Job { problem, plan, .. }: &Job, identity: Identity) -> Result<Self> {
        let metadata = Metadata {
            identity,
            // Another processor may have rounded the first guesses differently.
            parameters: comm.on_root(|| Ok(problem.target.parameters()))?,
            estimation: (problem.unknowns.any() && (plan.iterations > 0 || problem.hierarchy.is_none()))
                .then(Estimation::default),
            iterations: 0,
            sweeps: 0,
            warmup: plan.warmup(),
            has_converged: false,
            tuning: None,
            may_sample_values: true,
            anchors: Anchors::default(),
            training: plan.stops_early.then(Training::default),
            trace: Trace::new(),
            warnings: Vec::new(),
            may_replace: false,
            is_complete: false,
            blocks: None,
            pool: None,
            value_pool: None,
        };
        Ok(Self {
            metadata,
            ensemble: None,
            flow_sds: None,
            pool: None,
            value_pool: None,
            moving: Duration::ZERO,
        })
    }

    /// Iterations and sweeps.
    pub(super) fn steps(&self) -> usize {
        self.metadata.iterations + self.metadata.sweeps
    }

    pub(super) fn is_complete(&self, plan: &Plan) -> bool {
        let Metadata { estimation, iterations, sweeps, has_converged, training, .. } = &self.metadata;
        estimation.is_none()
            && self.ensemble.is_some()
            && (*iterations == plan.iterations
                || training.as_ref().is_some_and(|training| training.has_stopped))
            && (*sweeps == plan.sweeps() || *has_converged)
    }

    fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings {
            tracing::warn!("{warning}");
            self.metadata.warnings.push(warning);
        }
    }

    /// Makes the ensemble that the next step needs, unless some rank is cancelled meanwhile.
    pub(super) fn place(
        &mut self,
        comm: &Comm,
        job: &mut Job,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<()> {
        let shards = shards(comm, &self.metadata, job);
        let team = Team { comm, shards: &shards };
        let Job { problem, plan, .. } = job;
        let is_estimating = self.metadata.estimation.is_some();
        let x = match &plan.start {
            _ if is_estimating => {
                tracing::info!("estimating the \"auto\" values by empirical Bayes");
                Estimation::start(team, &mut problem.target, plan.seed, is_cancelled)
            }
            StartSpec::Given(points) => comm.agree(read_start(&**points, team, problem))?,
            StartSpec::About { centre, sd } => centre.particles(
                Step { team, target: &problem.target, seed: plan.seed, iteration: 0 },
                *sd,
                is_cancelled,
            ),
        };
        if comm.any([is_cancelled()]) == [true] {
            return Ok(());
        }
        let mut blocks = Vec::new();
        if !is_estimating {
            let h = plan.step(&problem.target);
            let interacts = plan.flow.interacts();
            if plan.iterations > 0 {
                self.warn(health::step_warning(&problem.target, h, interacts));
            }
            if plan.iterations > 0 && interacts && plan.refinement.is_none() {
                self.warn(health::start_warning(team, &problem.target, &x));
            }
            blocks = plan.flow.begin(&problem.target, h, &x);
            blocks.extend(plan.stops_early.then(|| Training::blocks(&x)).into_iter().flatten());
        }
        self.ensemble = Some(Ensemble { x, blocks });
        Ok(())
    }

    /// One round of estimation, one iteration of the flow or one exact sweep, whichever is next. Also says whether this
    /// rank's numbers are still finite.
    pub(super) fn advance(&mut self, comm: &Comm, job: &mut Job) -> Result<(Progress, bool)> {
        let shards = shards(comm, &self.metadata, job);
        let team = Team { comm, shards: &shards };
        let Job { problem, plan, .. } = job;
        if self.metadata.estimation.is_some() {
            return self.estimate(team, problem, plan);
        }
        let number = self.steps();
        let step = |iteration| Step { team, target: &problem.target, seed: plan.seed, iteration };
        let (progress, statistics) = if self.metadata.iterations < plan.iterations {
            let step = step(self.metadata.iterations);
            let h = plan.step(step.target);
            let ensemble = self.ensemble.as_mut().expect("it is placed");
            let statistics = timed(&mut self.moving, || plan.flow.step(step, h, ensemble));
            self.metadata.iterations += 1;
            let done = self.metadata.iterations;
            let mut total = plan.iterations;
            if let Some(training) = &mut self.metadata.training {
                training.follow(team, &mut problem.target, problem.relaxes_lambda, [done, total], ensemble);
                self.metadata.parameters = problem.target.parameters();
                total = if training.has_stopped { done } else { total };
            }
            (Progress { phase: Phase::Flow, done, total, may_end_sooner: plan.stops_early }, statistics)
        } else {
            let statistics = self.sweep(step(self.metadata.sweeps), problem, plan);
            self.metadata.sweeps += 1;
            self.metadata.has_converged = plan.stops_by_itself() && self.is_found_converged(team, problem);
            let done = self.metadata.sweeps;
            let total = if self.metadata.has_converged { done } else { plan.sweeps() };
            (
                Progress { phase: Phase::Refinement, done, total, may_end_sooner: plan.stops_by_itself() },
                statistics,
            )
        };
        let x = &self.ensemble.as_ref().expect("it is placed").x;
        self.metadata.trace.note(number, team, x, &statistics);
        Ok((progress, all_finite(&statistics.potentials) && all_finite(flat(x))))
    }

    /// Looks now and then, and judges as the conclusion would if the run ended here. All ranks judge the same bits.
    fn is_found_converged(&mut self, team: Team, problem: &Problem) -> bool {
        let pooled = self.metadata.sweeps.saturating_sub(self.metadata.warmup);
        let fewest = FEWEST_POOLED / if team.shards.total() >= MANY_CHAINS { 4 } else { 1 };
        // For a small table a look costs as much as the sweeps, so it looks less often.
        let looks_a_doubling = if problem.target.dimension() > MOST_MONITORED { 8 } else { 4 };
        let is_due = pooled >= fewest && pooled.is_multiple_of((1 << pooled.ilog2()) / looks_a_doubling);
        let Some((pool, ensemble)) = self.pool.as_mut().zip(self.ensemble.as_ref()).filter(|_| is_due) else {
            return false;
        };
        let potentials = potentials(problem, ensemble);
        let convergence =
            pool.convergence(team, &in_user_units(ensemble.x.clone(), &problem.units), &potentials);
        let of_values = self.value_pool.as_mut().zip(sampled_values(problem, ensemble));
        let of_values =
            of_values.map_or(Vec::new(), |(pool, values)| pool.convergence(team, &values, &potentials));
        let judged = judged(problem, &convergence, &of_values, disagreement(team, problem, pool));
        Convergence::doubt(&judged, self.metadata.sweeps).is_none()
    }

    fn estimate(&mut self, team: Team, problem: &mut Problem, plan: &Plan) -> Result<(Progress, bool)> {
        let Problem { target, unknowns, .. } = problem;
        let estimation = self.metadata.estimation.as_mut().expect("it is under way");
        let refiner = plan.refiner.as_ref().expect("a job with unknown values has one");
        let x = &mut self.ensemble.as_mut().expect("it is placed").x;
        let verdict = estimation.round(team, target, *unknowns, refiner, plan.seed, x)?;
        let is_finite = all_finite(flat(x));
        let done = estimation.rounds;
        self.metadata.parameters = target.parameters();
        if let Some(verdict) = verdict {
            self.metadata.estimation = None;
            self.ensemble = None;
            let name = target.prior.hyperparameter_name();
            for (name, values) in
                target.prior.named_hyperparameters().iter().filter(|_| unknowns.hyperparameter)
            {
                let values: Vec<String> = values.iter().map(|value| format!("{value:.5e}")).collect();
                tracing::info!("prior.{name} = {}", values.join(", "));
            }
            if let Some(noise) = target.model.noise().filter(|_| unknowns.noise_sd) {
                tracing::info!("model.noise_sd = {:.5e}", noise.sd);
            }
            self.warn((verdict == Verdict::Unsettled).then(|| {
                format!("the \"auto\" values had not settled, so the data say little about them; give numbers for prior.{name} and model.noise_sd")
            }));
        }
        let total = if verdict.is_some() { done } else { MOST_ROUNDS };
        Ok((Progress { phase: Phase::Estimation, done, total, may_end_sooner: true }, is_finite))
    }

    fn sweep(&mut self, step: Step, problem: &Problem, plan: &Plan) -> StepStatistics {
        let Problem { target, units, .. } = problem;
        let (refiner, refinement) =
            plan.refiner.as_ref().zip(plan.refinement.as_ref()).expect("the job refines");
        let Self { metadata, ensemble, flow_sds, pool, value_pool, moving } = self;
        let ensemble = ensemble.as_mut().expect("it is placed");
        let warmup = metadata.warmup;
        if step.iteration == 0 {
            let Ensemble { x, blocks } = ensemble;
            blocks.clear();
            release_spares();
            target.project(x);
            let of_flow = || means_and_sds(step.team, in_user_units(x.clone(), units).view());
            let [_, sds] = if plan.iterations > 0 { of_flow() } else { [vec![0.0], vec![0.0]] };
            *flow_sds = Some(Array2::from_shape_vec((1, sds.len()), sds).expect("one row"));
            blocks.extend(
                problem.hierarchy.iter().map(|hierarchy| (Hierarchy::BLOCK.into(), hierarchy.begin(step))),
            );
        }
        let values = sampled_values(problem, ensemble).zip(problem.hierarchy.as_ref());
        let Ensemble { x, blocks } = ensemble;
        let mut sweep = |x: &mut Array2<f64>| {
            timed(moving, || match &problem.hierarchy {
                Some(hierarchy) => hierarchy.sweep(
                    step,
                    [warmup, refinement.effort.unwrap_or(1)],
                    &mut metadata.anchors,
                    x,
                    &mut blocks[0].1,
                ),
                None => {
                    refiner.sweep(step, warmup, metadata.tuning.get_or_insert_with(|| Tuning::new(target)), x)
                }
            })
        };
        if step.iteration <= warmup {
            return sweep(x);
        }
        let pool = pool.get_or_insert_with(|| Pool::new(&refinement.pool, step.team, x, problem.derived()));
        let Some((mut values, hierarchy)) = values else {
            return pool.observe(step.team, x, problem.derived(), sweep);
        };
        let units = Units::plain(values.ncols());
        let derived = Derived::nothing(&units);
        value_pool
            .get_or_insert_with(|| {
                Pool::new(&refinement.value_pool(plan.particles, hierarchy), step.team, &values, derived)
            })
            .observe(step.team, &mut values, derived, |_| {
                pool.observe(step.team, x, problem.derived(), sweep)
            })
    }
}

/// Of each particle, as a sweep reports them.
pub(super) fn potentials(
    Problem { target, hierarchy, .. }: &Problem,
    Ensemble { x, blocks }: &Ensemble,
) -> Vec<f64> {
    match hierarchy {
        Some(_) => Hierarchy::losses(target, x, &blocks[0].1),
        None => rows(x).map(|x| target.potential(x)).collect(),
    }
}

/// Each chain's noise sd and the like, if any is sampled.
pub(super) fn sampled_values(problem: &Problem, ensemble: &Ensemble) -> Option<Array2<f64>> {
    Some(problem.hierarchy.as_ref()?.values(&ensemble.blocks[0].1)).filter(|values| values.ncols() > 0)
}

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let outcome = work();
    *total += started.elapsed();
    outcome
}

fn read_start(points: &dyn StartingPoints, team: Team, problem: &Problem) -> Result<Array2<f64>> {
    let own = team.own();
    let dimension = problem.target.dimension();
    let values = if own.is_empty() { Vec::new() } else { points.rows(own.clone())? };
    let mut x = Array2::zeros((own.len(), dimension));
    rows_mut(&mut x)
        .zip(values.par_chunks(problem.units.space.len()))
        .for_each(|(x, user)| problem.units.to_sampled(user, x));
    Ok(x)
}
