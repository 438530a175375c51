//! The one loop: stepping, traces, checkpoints, signals and stop reasons.

mod conclusion;
mod output;
pub(crate) mod resources;
mod state;
pub(crate) mod stop;
mod store;
pub(crate) mod threads;

use std::path::Path;
use std::time::Instant;

pub(crate) use conclusion::Conclusion;

use crate::comm::{Comm, Shards, Team};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::math::rows::flat;
use crate::math::vector::all_finite;
use output::RunFacts;
use state::State;
use stop::{Stop, Watch};
use store::{Opening, Store};

#[derive(Clone, Copy, Default)]
pub(crate) struct Options<'a> {
    /// With none, the run writes no files.
    pub out: Option<&'a Path>,
    pub resume: bool,
    pub force: bool,
    pub watch: Option<&'a Watch>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    Flow,
    Refinement,
}

#[derive(Clone, Copy)]
pub(crate) struct Progress {
    pub phase: Phase,
    pub done: usize,
    pub total: usize,
}

/// Runs a job on all ranks. Returns nothing if `resume` found its result already written.
pub(crate) fn execute(
    comm: &Comm,
    mut job: Job,
    options: Options,
    show: &mut dyn FnMut(Progress),
) -> Result<Option<Conclusion>> {
    let shards = Shards::even(job.plan.particles, comm.size());
    let team = Team { comm, shards: &shards };
    resources::admit(comm, &job, options)?;
    let identity = comm.on_root(|| job.record.identity())?;
    let store = options.out.map(|out| Store::claim(comm, &job, out)).transpose()?;
    let mut state =
        match store.as_ref().map(|store| store.open(team, &mut job, &identity, options)).transpose()? {
            Some(Opening::Finished) => return Ok(None),
            Some(Opening::Resumed(state)) => *state,
            Some(Opening::Fresh) | None => State::start(team, &mut job, identity)?,
        };
    state.book.may_replace |= options.force;

    let (started, received, first_step) = (Instant::now(), comm.bytes_received(), state.steps());
    let (mut saved_at, mut saved_step) = (started, None);
    while !state.is_complete(&job.plan) {
        let (progress, seen) = state.advance(team, &job);
        show(progress);
        let (plan, step) = (&job.plan, state.steps());
        let is_due = plan.checkpoint_every.is_some_and(|every| step.is_multiple_of(every))
            || (plan.checkpoint_minutes > 0.0
                && saved_at.elapsed().as_secs_f64() >= 60.0 * plan.checkpoint_minutes);
        let is_broken = !all_finite(&seen.potentials) || !all_finite(flat(&state.ensemble.x));
        // One vote a step makes all ranks act at the same one.
        let wish = options.watch.and_then(Watch::reason);
        let mut votes =
            [is_broken, is_due, wish == Some(Stop::Signal), wish == Some(Stop::Time)].map(f64::from);
        comm.sum(&mut votes);
        let [is_broken, is_due, is_signalled, is_late] = votes.map(|count| count > 0.0);
        if is_broken {
            return Err(non_finite(&job, progress));
        }
        let Some(store) = &store else { continue };
        if let Some(stop) = is_signalled.then_some(Stop::Signal).or(is_late.then_some(Stop::Time))
            && !state.is_complete(plan)
        {
            let path = store.save(team, &mut state, plan)?;
            let (place, path) = (progress.place(), path.display());
            return Err(Error::stopped(format!(
                "stopped by {stop} after {place}, and saved to {path}; add --resume to carry on"
            )));
        }
        if is_due {
            store.save_or_warn(team, &mut state, plan);
            (saved_at, saved_step) = (Instant::now(), Some(step));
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
    if let Some(store) =
        store.as_ref().filter(|_| job.plan.checkpoint_at_end && saved_step != Some(state.steps()))
    {
        store.save_or_warn(team, &mut state, &job.plan);
    }
    let conclusion = Conclusion::reach(team, &job, state)?;
    if let Some(out) = options.out {
        let cure =
            |error| Error::failed(format!("{error}, then add --resume to carry on from the last checkpoint"));
        output::write(team, out, &job, &conclusion, &facts).map_err(cure)?;
    }
    Ok(Some(conclusion))
}

impl Progress {
    pub(crate) fn unit(&self) -> &'static str {
        if self.phase == Phase::Flow { "iteration" } else { "sweep" }
    }

    fn place(&self) -> String {
        format!("{} {} of {}", self.unit(), self.done, self.total)
    }
}

fn non_finite(job: &Job, progress: Progress) -> Error {
    let target = &job.problem.target;
    let (h, automatic) = (job.plan.step(target), target.automatic_step());
    let cure = match progress.phase {
        Phase::Flow if h > automatic => format!(
            "the step {h} is probably too large; lower sampler.step, or use \"auto\" ({automatic:.3e})"
        ),
        Phase::Flow => {
            format!("lower sampler.step from {h:.3e}, and check the scale of the data and of the start")
        }
        Phase::Refinement => {
            "check the scale of the data and of the start, and that f is finite there".into()
        }
    };
    Error::failed(format!("a particle or its potential is not finite at {}: {cure}", progress.place()))
}
