//! The library's front door: a [`Run`] on a [`World`] gives a [`Posterior`].

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::{Path, PathBuf};

use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::io::result_reader::read_result;
use crate::job::{Document, Job};
use crate::model::Potential;
use crate::posterior::Posterior;
use crate::run::workers::within_pool;
use crate::run::{self, Options};

/// The processes that share a run. Make one, and use it for all runs.
pub struct World {
    pub(crate) comm: Comm,
}

impl World {
    /// This process alone.
    pub fn single() -> Self {
        Self { comm: Comm::solo() }
    }

    /// All ranks of the MPI job. It starts MPI unless the program has. A panic on any rank, in a run or past the
    /// `World`, ends them all. Every rank must make the same calls.
    #[cfg(feature = "mpi")]
    pub fn mpi() -> std::result::Result<Self, Error> {
        Ok(Self { comm: Comm::mpi()? })
    }

    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.comm.rank()
    }
}

/// A potential, with the settings to sample it by.
pub struct Run {
    potential: Box<dyn Potential>,
    settings: String,
    out: Option<PathBuf>,
    resume: bool,
    force: bool,
}

impl Run {
    /// `settings` is a job file's text with no `[model]` section. Paths in it are relative to the working folder.
    pub fn new(potential: impl Potential, settings: &str) -> Self {
        Self {
            potential: Box::new(potential),
            settings: settings.into(),
            out: None,
            resume: false,
            force: false,
        }
    }

    /// Writes a result file there, and checkpoints beside it. Without this the run writes nothing.
    pub fn out(self, path: impl Into<PathBuf>) -> Self {
        Self { out: Some(path.into()), ..self }
    }

    /// As `--resume`: carries on from the output's checkpoint, if there is one. A changed setting is refused. So is
    /// a changed potential, but only if its dimension or its value at the guess shows the change.
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// As `--force`: replaces an existing result.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Runs to the end, and gives every rank the same answer or the same error.
    ///
    /// It may be called from any thread. It starts threads of its own, as many as this rank has CPUs or as
    /// `RAYON_NUM_THREADS` says, and ends them before it returns. Called within a rayon pool, it takes that pool's size.
    pub fn sample(self, World { comm }: &World) -> std::result::Result<Posterior, Error> {
        let of_host = rayon::current_thread_index().map(|_| rayon::current_num_threads());
        let threads = run::threads::count(comm, of_host);
        let outcome =
            catch_unwind(AssertUnwindSafe(|| within_pool(comm, threads, || self.sample_in_pool(comm))));
        outcome.unwrap_or_else(|panic| {
            comm.abandon();
            resume_unwind(panic)
        })
    }

    fn sample_in_pool(self, comm: &Comm) -> Result<Posterior> {
        let document = Document::parse(&self.settings, "the settings", PathBuf::new());
        let job = comm.agree(
            document.and_then(|document| Job::with_potential(document, self.potential, comm.size())),
        )?;
        let options =
            Options { out: self.out.as_deref(), resume: self.resume, force: self.force, watch: None };
        match run::execute(comm, job, options, &mut |_| {})? {
            Some(posterior) => Ok(posterior),
            None => read_finished(comm, options.out.expect("a finished run has an output")),
        }
    }
}

/// Rank 0 reads the result and keeps its draws, and the others get its summaries.
fn read_finished(comm: &Comm, path: &Path) -> Result<Posterior> {
    let read = comm.is_root().then(|| read_result(path, |_| usize::MAX));
    let mut posterior = comm.agree(read.transpose())?.unwrap_or_default();
    posterior.variables.retain(|path, _| path.starts_with("summary/"));
    (posterior.variables, posterior.warnings) =
        comm.on_root(|| Ok((posterior.variables.clone(), posterior.warnings.clone())))?;
    Ok(posterior)
}
