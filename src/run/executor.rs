//! Takes a job from its start or its checkpoint to its posterior.

use std::path::Path;
use std::time::Instant;

use super::conclusion::Conclusion;
use super::layout::{self, RunFacts};
use super::progress::{Phase, Progress};
use super::resources;
use super::state::State;
use super::stop::{Stop, Watch};
use super::store::{Opening, Store};
use crate::comm::{Comm, Shards, Team};
use crate::error::{Error, Result};
use crate::io::result_writer::write_result;
use crate::job::Job;
use crate::posterior::Posterior;

#[derive(Clone, Copy, Default)]
pub(crate) struct Options<'a> {
    /// With none, the run writes no files.
    pub out: Option<&'a Path>,
    pub resume: bool,
    pub force: bool,
    pub watch: Option<&'a Watch>,
}

/// Runs a job on all ranks. Returns nothing if `resume` found its result already written.
pub(crate) fn execute(
    comm: &Comm,
    mut job: Job,
    options: Options,
    show: &mut dyn FnMut(Progress),
) -> Result<Option<Posterior>> {
    let Options { out, resume, force, watch } = options;
    resources::admit(comm, &job, out, resume)?;
    let identity = comm.on_root(|| job.record.identity())?;
    let store = out.map(|out| Store::claim(comm, &job, out)).transpose()?;
    let opening = store.as_ref().map(|store| store.open(comm, &mut job, &identity, resume, force));
    let mut state = match opening.transpose()? {
        Some(Opening::Finished) => return Ok(None),
        Some(Opening::Resumed(state)) => *state,
        Some(Opening::Fresh) | None => State::new(comm, &job, identity)?,
    };
    state.metadata.may_replace |= force;
    job.problem.hierarchy.take_if(|_| !state.metadata.may_sample_values);
    job.problem.target.set_parameters(&state.metadata.parameters);
    let facts = Executor { comm, store: store.as_ref(), watch, saved_at: Instant::now() }
        .run(&mut job, &mut state, show)?;

    let shards = Shards::even(job.plan.particles, comm.size());
    let conclusion = Conclusion::reach(Team { comm, shards: &shards }, &job, state)?;
    let draw_shards = shards.times(conclusion.draws.each);
    let posterior = layout::posterior(&job, conclusion, &facts);
    if let Some(out) = out {
        let cure =
            |error| Error::failed(format!("{error}, then add --resume to carry on from the last checkpoint"));
        write_result(Team { comm, shards: &draw_shards }, out, &posterior).map_err(cure)?;
    }
    Ok(Some(posterior))
}

struct Executor<'a> {
    comm: &'a Comm,
    store: Option<&'a Store>,
    watch: Option<&'a Watch>,
    saved_at: Instant,
}

impl Executor<'_> {
    fn run(mut self, job: &mut Job, state: &mut State, show: &mut dyn FnMut(Progress)) -> Result<RunFacts> {
        let comm = self.comm;
        let first_step = state.steps();
        let mut started = Instant::now();
        let mut received = comm.bytes_received();
        let mut is_saved = false;
        while !state.is_complete(&job.plan) {
            if state.ensemble.is_none() {
                self.place(job, state)?;
                // The facts are those of sampling alone.
                started = Instant::now();
                received = comm.bytes_received();
                is_saved = false;
            } else {
                is_saved = self.step(job, state, show)?;
            }
        }
        let facts = RunFacts {
            ranks: comm.size(),
            threads: rayon::current_num_threads(),
            steps: state.steps() - first_step,
            seconds: started.elapsed().as_secs_f64(),
            moving_seconds: state.moving.as_secs_f64(),
            bytes_received: comm.bytes_received() - received,
        };
        if let Some(store) = self.store.filter(|_| job.plan.checkpoint.at_end && !is_saved) {
            store.save_or_warn(comm, state, job);
        }
        Ok(facts)
    }

    fn reason(&self) -> Option<Stop> {
        self.watch.and_then(Watch::reason)
    }

    /// The search for the mode may be long, so a signal cuts it short. The time limit does not, or a run with a short
    /// one would never begin.
    fn place(&self, job: &mut Job, state: &mut State) -> Result<()> {
        state.place(self.comm, job, &|| self.reason() == Some(Stop::Signal))?;
        match state.ensemble {
            Some(_) => Ok(()),
            None => self.stop(Stop::Signal, "while placing its particles", job, state),
        }
    }

    /// Returns whether it has saved a checkpoint.
    fn step(&mut self, job: &mut Job, state: &mut State, show: &mut dyn FnMut(Progress)) -> Result<bool> {
        let (progress, is_finite) = state.advance(self.comm, job)?;
        show(progress);
        let checkpoint = job.plan.checkpoint;
        let step = state.metadata.estimation.as_ref().map_or(state.steps(), |estimation| estimation.rounds);
        let is_due = checkpoint.every.is_some_and(|every| step.is_multiple_of(every))
            || (checkpoint.minutes > 0.0
                && self.saved_at.elapsed().as_secs_f64() >= 60.0 * checkpoint.minutes);
        // One vote a step makes all ranks act at the same one.
        let reason = self.reason();
        let [is_broken, is_due, is_signalled, is_late] =
            self.comm.any([!is_finite, is_due, reason == Some(Stop::Signal), reason == Some(Stop::Time)]);
        if is_broken {
            return Err(non_finite(job, progress));
        }
        if (is_signalled || is_late) && !state.is_complete(&job.plan) {
            let reason = if is_signalled { Stop::Signal } else { Stop::Time };
            self.stop(reason, &format!("after {progress}"), job, state)?;
        }
        let Some(store) = self.store.filter(|_| is_due) else { return Ok(false) };
        store.save_or_warn(self.comm, state, job);
        self.saved_at = Instant::now();
        Ok(true)
    }

    /// Always an error, which says where the run is saved.
    fn stop(&self, reason: Stop, when: &str, job: &Job, state: &mut State) -> Result<()> {
        let Some(store) = self.store else {
            return Err(Error::failed(format!("stopped by {reason} {when}")));
        };
        let path = store.save(self.comm, state, job)?.display();
        Err(Error::stopped(format!(
            "stopped by {reason} {when}, and saved to {path}; add --resume to carry on"
        )))
    }
}

fn non_finite(job: &Job, progress: Progress) -> Error {
    let target = &job.problem.target;
    let h = job.plan.step(target);
    let automatic = target.automatic_step();
    let cure = match progress.phase {
        Phase::Flow if h > automatic => {
            format!(
                "the step {h} is probably too large; lower sampler.step, or use \"auto\" ({automatic:.3e})"
            )
        }
        Phase::Flow => {
            format!("lower sampler.step from {h:.3e}, and check the scale of the data and of the start")
        }
        Phase::Estimation | Phase::Refinement => {
            "check the scale of the data and of the start, and that f is finite there".into()
        }
    };
    Error::failed(format!("a particle or its potential is not finite at {progress}: {cure}"))
}
