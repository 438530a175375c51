//! All that a run carries from one step to the next, and so all that a checkpoint holds.

use std::time::{Duration, Instant};

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Phase, Progress};
use crate::analysis::trace::Trace;
use crate::analysis::{Pool, PoolBook, health, in_user_units, means_and_sds};
use crate::comm::Team;
use crate::error::Result;
use crate::io::array::{Source, read_leading_rows};
use crate::job::{Identity, Job, Plan, Problem};
use crate::math::rows::rows_mut;
use crate::math::scratch::release_spares;
use crate::sampler::calibrate::{Unknowns, calibrate};
use crate::sampler::exact::{Refiner, Tuning};
use crate::sampler::{Ensemble, Seen, Step, Target};

/// The values that a job may leave to the data.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Values {
    pub lambda: f64,
    pub noise_sd: Option<f64>,
}

impl Values {
    pub(crate) fn of(target: &mut Target) -> Self {
        Self { lambda: target.prior.lambda(), noise_sd: target.model.noise().map(|noise| noise.sd) }
    }

    pub(crate) fn apply(self, target: &mut Target) {
        target.prior.set_lambda(self.lambda);
        if let Some((noise, sd)) = target.model.noise().zip(self.noise_sd) {
            noise.sd = sd;
        }
    }
}

/// The part of the state that is the same on every rank. It is saved as JSON.
#[derive(Serialize, Deserialize)]
pub(super) struct Book {
    pub identity: Identity,
    pub values: Values,
    pub iterations: usize,
    pub sweeps: usize,
    pub warmup: usize,
    pub tuning: Option<Tuning>,
    pub trace: Trace,
    pub warnings: Vec<String>,
    /// The run was started with --force, which holds for its resumptions too.
    pub may_replace: bool,
    /// These three are brought up to date for saving.
    pub is_complete: bool,
    pub carried: usize,
    pub pool: Option<PoolBook>,
}

pub(super) struct State {
    pub book: Book,
    pub ensemble: Ensemble,
    /// From the first sweep on, one row: the sds that the flow ended with. Only rank 0's count.
    pub flow_sds: Option<Array2<f64>>,
    /// From the end of warm-up on.
    pub pool: Option<Pool>,
    /// The time that this process has spent moving particles.
    pub moving: Duration,
}

impl State {
    pub(super) fn start(team: Team, job: &mut Job, identity: Identity) -> Result<Self> {
        let (Job { problem, plan, .. }, mut warnings) = (job, Vec::new());
        if let Some(refiner) = plan.refiner.as_ref().filter(|_| problem.unknowns != Unknowns::default()) {
            warnings.extend(estimate_unknowns(problem, refiner, plan.seed));
        }
        let values = Values::of(&mut problem.target);
        let (target, h, interacts) = (&problem.target, plan.step(&problem.target), plan.sampler.interacts());
        let x = match &plan.init {
            Some(source) => team.comm.agree(read_start(source, team, problem))?,
            None => plan.start.particles(Step { team, target, seed: plan.seed, iteration: 0 }, plan.start_sd),
        };
        if plan.iterations > 0 {
            warnings.extend(health::step_warning(target, h, interacts));
            warnings.extend(
                (interacts && plan.refinement.is_none())
                    .then(|| health::start_warning(team, target, &x))
                    .flatten(),
            );
        }
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let book = Book {
            identity,
            values,
            iterations: 0,
            sweeps: 0,
            warmup: plan.refinement.as_ref().map_or(0, |refinement| refinement.warmup),
            tuning: None,
            trace: Trace::new(),
            warnings,
            may_replace: false,
            is_complete: false,
            carried: 0,
            pool: None,
        };
        let ensemble = Ensemble { carried: plan.sampler.begin(target, h, &x), x };
        Ok(Self { book, ensemble, flow_sds: None, pool: None, moving: Duration::ZERO })
    }

    pub(super) fn steps(&self) -> usize {
        self.book.iterations + self.book.sweeps
    }

    pub(super) fn is_complete(&self, plan: &Plan) -> bool {
        self.book.iterations == plan.iterations && self.book.sweeps == plan.sweeps()
    }

    /// One iteration of the flow or, once those are done, one exact sweep.
    pub(super) fn advance(&mut self, team: Team, Job { problem, plan, .. }: &Job) -> (Progress, Seen) {
        let (number, target) = (self.steps(), &problem.target);
        let step = |iteration| Step { team, target, seed: plan.seed, iteration };
        let (progress, seen) = if self.book.iterations < plan.iterations {
            let (step, h) = (step(self.book.iterations), plan.step(target));
            let seen = timed(&mut self.moving, || plan.sampler.step(step, h, &mut self.ensemble));
            self.book.iterations += 1;
            (Progress { phase: Phase::Flow, done: self.book.iterations, total: plan.iterations }, seen)
        } else {
            let seen = self.sweep(step(self.book.sweeps), problem, plan);
            self.book.sweeps += 1;
            (Progress { phase: Phase::Refinement, done: self.book.sweeps, total: plan.sweeps() }, seen)
        };
        self.book.trace.note(number, team, &self.ensemble.x, &seen);
        (progress, seen)
    }

    fn sweep(&mut self, step: Step, Problem { target, units, .. }: &Problem, plan: &Plan) -> Seen {
        let (refiner, refinement) =
            plan.refiner.as_ref().zip(plan.refinement.as_ref()).expect("the job refines");
        let (Ensemble { x, carried }, warmup) = (&mut self.ensemble, self.book.warmup);
        if step.iteration == 0 {
            carried.clear();
            release_spares();
            target.project(x);
            let [_, sds] = means_and_sds(step.team, in_user_units(x.clone(), units).view());
            self.flow_sds = Some(Array2::from_shape_vec((1, sds.len()), sds).expect("one row"));
        }
        let tuning = self.book.tuning.get_or_insert_with(|| Tuning::new(target));
        let mut sweep =
            |x: &mut Array2<f64>| timed(&mut self.moving, || refiner.sweep(step, warmup, tuning, x));
        if step.iteration <= warmup {
            return sweep(x);
        }
        self.pool
            .get_or_insert_with(|| Pool::new(&refinement.pool, step.team, x, units))
            .observe(step.team, x, units, sweep)
    }
}

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let (started, outcome) = (Instant::now(), work());
    *total += started.elapsed();
    outcome
}

/// Returns a warning if the estimates did not settle.
fn estimate_unknowns(problem: &mut Problem, refiner: &Refiner, seed: u64) -> Option<String> {
    let Unknowns { lambda: needs_lambda, noise_sd: needs_noise } = problem.unknowns;
    tracing::info!("estimating the \"auto\" values by empirical Bayes");
    let has_settled = calibrate(&mut problem.target, problem.unknowns, refiner, seed);
    let Values { lambda, noise_sd } = Values::of(&mut problem.target);
    if needs_lambda {
        tracing::info!("prior.lambda = {lambda:.5e}");
    }
    if let Some(sd) = noise_sd.filter(|_| needs_noise) {
        tracing::info!("model.noise_sd = {sd:.5e}");
    }
    let warning = "the \"auto\" values had not settled, so the data say little about them; give numbers for prior.lambda and model.noise_sd";
    (!has_settled).then(|| warning.into())
}

fn read_start(source: &Source, team: Team, problem: &Problem) -> Result<Array2<f64>> {
    let (own, dimension) = (team.own(), problem.target.dimension());
    let values = if own.is_empty() { Vec::new() } else { read_leading_rows(source, own.clone())?.1 };
    let mut x = Array2::zeros((own.len(), dimension));
    rows_mut(&mut x)
        .zip(values.par_chunks(dimension))
        .for_each(|(x, user)| problem.units.to_sampled(user, x));
    Ok(x)
}
