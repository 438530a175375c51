//! The library's front door: a [`Run`] on a [`World`] gives a [`Posterior`].

use std::path::PathBuf;

use crate::analysis::QUANTILES;
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::io::result_reader::ResultFile;
use crate::job::{Document, Job};
use crate::model::Potential;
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

    /// All ranks of the MPI job. It starts MPI unless the program has, and from then on a panic on any rank ends
    /// them all. Every rank must make the same calls.
    #[cfg(feature = "mpi")]
    pub fn mpi() -> std::result::Result<Self, Error> {
        let comm = Comm::mpi()?;
        comm.end_all_on_panic();
        Ok(Self { comm })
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
    /// It works in rayon's global pool, which it sizes to this rank's CPUs unless the program has built it.
    pub fn sample(self, World { comm }: &World) -> std::result::Result<Posterior, Error> {
        run::threads::start(comm, None);
        let document = Document::parse(&self.settings, "the settings", PathBuf::new());
        let job = comm.agree(
            document.and_then(|document| Job::with_potential(document, self.potential, comm.size())),
        )?;
        let options =
            Options { out: self.out.as_deref(), resume: self.resume, force: self.force, watch: None };
        match run::execute(comm, job, options, &mut |_| {})? {
            Some(run::Conclusion { summary, warnings, .. }) => {
                let quantiles = summary.quantiles.t().iter().copied().collect();
                Ok(Posterior { mean: summary.mean, sd: summary.sd, quantiles, warnings })
            }
            None => {
                let read = || -> Result<_> {
                    let file = ResultFile::open(options.out.expect("a finished run has an output"))?;
                    Ok((
                        file.values("summary/mean")?,
                        file.values("summary/sd")?,
                        file.values("summary/quantiles")?,
                        file.json("warnings")?,
                    ))
                };
                comm.on_root(read).map(|(mean, sd, quantiles, warnings)| Posterior {
                    mean,
                    sd,
                    quantiles,
                    warnings,
                })
            }
        }
    }
}

/// Summaries of each coordinate. The draws themselves are in the result file.
#[derive(Debug, Clone)]
pub struct Posterior {
    mean: Vec<f64>,
    sd: Vec<f64>,
    /// Level by level.
    quantiles: Vec<f64>,
    warnings: Vec<String>,
}

impl Posterior {
    /// The posterior means.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The posterior sds. They are approximate unless the settings have a `[refine]` section.
    pub fn sd(&self) -> &[f64] {
        &self.sd
    }

    /// The quantiles at `level`, if that is one of 0.025, 0.05, 0.25, 0.5, 0.75, 0.95 and 0.975.
    pub fn quantile(&self, level: f64) -> Option<&[f64]> {
        self.quantiles
            .chunks(self.mean.len())
            .nth(QUANTILES.iter().position(|known| (known - level).abs() < 1e-9)?)
    }

    /// Reasons to doubt the answer, such as chains that have not converged. Check that there are none.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
