//! A run's files: claiming its output, saving checkpoints, and deciding what to resume from.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::metadata::Metadata;
use super::state::{State, shards};
use crate::analysis::Pool;
use crate::comm::{Comm, Dataset, Shards, Team};
use crate::error::{Error, Result};
use crate::io::checkpoint::{self, Checkpoint};
use crate::io::durable::{OutputLock, with_suffix};
use crate::io::result_reader::read_result;
use crate::job::{Identity, Job};
use crate::sampler::Ensemble;

pub(super) enum Opening {
    Fresh,
    Resumed(Box<State>),
    /// This very run's result is there.
    Finished,
}

/// What stands at the output's path.
#[derive(PartialEq, Serialize, Deserialize)]
enum Existing {
    Nothing,
    ThisRun,
    /// The same particles, taken to another length.
    SamePath,
    Other,
}

pub(super) struct Store {
    out: PathBuf,
    /// The newest checkpoint, and the one before.
    checkpoints: [PathBuf; 2],
    _lock: Option<OutputLock>,
}

pub(super) fn claim_output(out: &Path) -> Result<OutputLock> {
    if fs::metadata(out).is_ok_and(|found| !found.is_file()) || out.file_name().is_none() {
        return Err(Error::in_file(out, "is a folder or a device; give --out a file's name"));
    }
    OutputLock::acquire(out)
}

pub(super) fn refuse_input(job: &Job, out: &Path) -> Result<()> {
    match job.record.reads(out) {
        true => Err(Error::in_file(out, "is one of this job's inputs; choose another output with --out")),
        false => Ok(()),
    }
}

pub(super) fn occupied(out: &Path) -> Error {
    Error::in_file(out, "already exists; add --force to replace it, or choose another output with --out")
}

impl Store {
    pub(super) fn claim(comm: &Comm, job: &Job, out: &Path) -> Result<Self> {
        let claim = || refuse_input(job, out).and_then(|()| claim_output(out));
        let lock = comm.agree(comm.is_root().then(claim).transpose())?;
        Ok(Self {
            out: out.into(),
            checkpoints: [".ckpt", ".ckpt.prev"].map(|suffix| with_suffix(out, suffix)),
            _lock: lock,
        })
    }

    pub(super) fn open(
        &self,
        comm: &Comm,
        job: &mut Job,
        identity: &Identity,
        resume: bool,
        force: bool,
    ) -> Result<Opening> {
        let (existing, present) = comm.on_root(|| {
            Ok((self.existing(job, identity, resume), self.checkpoints.each_ref().map(|path| path.exists())))
        })?;
        let saved: Vec<&PathBuf> = self
            .checkpoints
            .iter()
            .zip(present)
            .filter_map(|(path, is_there)| is_there.then_some(path))
            .collect();
        if resume && existing == Existing::ThisRun && !force {
            return Ok(Opening::Finished);
        }
        if resume && !saved.is_empty() {
            let state = self.resume(comm, job, identity, &saved)?;
            let may_replace = existing != Existing::Other || force || state.metadata.may_replace;
            return if may_replace {
                Ok(Opening::Resumed(Box::new(state)))
            } else {
                Err(occupied(&self.out))
            };
        }
        if existing != Existing::Nothing && !force {
            return Err(occupied(&self.out));
        }
        if let Some(path) = saved.first().filter(|_| !force)
            && !matches!(read_metadata(comm, path), Ok(Ok((_, Metadata { is_complete: true, .. }))))
        {
            return Err(Error::in_file(
                path,
                "holds an unfinished run; add --resume to carry it on, or --force to start again",
            ));
        }
        let remove = |path: &&PathBuf| {
            fs::remove_file(path).map_err(|error| {
                Error::in_file(path, format!("cannot be removed ({error}); choose another output with --out"))
            })
        };
        comm.on_root(|| saved.iter().rev().try_for_each(remove))?;
        Ok(Opening::Fresh)
    }

    /// Only a resumption needs to know whose result it is.
    fn existing(&self, job: &Job, identity: &Identity, resume: bool) -> Existing {
        let compare = || -> Result<Existing> {
            let file = read_result(&self.out, |_| 0)?;
            let settings: toml::Table = file.text("job").parse().unwrap_or_default();
            let length = |settings: &toml::Table| {
                (
                    settings.get("sampler").and_then(|sampler| sampler.get("iterations")).cloned(),
                    settings.get("refine").cloned(),
                )
            };
            let is_same = |earlier: Identity| identity.changes_since(&earlier).is_empty();
            Ok(match file.json("identity").is_some_and(is_same) {
                true if length(&settings) == length(&job.record.settings) => Existing::ThisRun,
                true => Existing::SamePath,
                false => Existing::Other,
            })
        };
        match self.out.exists() {
            true => resume.then(compare).and_then(Result::ok).unwrap_or(Existing::Other),
            false => Existing::Nothing,
        }
    }

    /// From the first of `saved` that is sound.
    fn resume(&self, comm: &Comm, job: &mut Job, identity: &Identity, saved: &[&PathBuf]) -> Result<State> {
        let mut damage: Option<Error> = None;
        for &path in saved {
            let loaded = match read_metadata(comm, path)? {
                Ok((file, mut metadata)) => {
                    metadata.fit_to_job(&job.plan, identity).map_err(|reason| {
                        Error::in_file(path, format!("cannot be resumed: {reason}; undo that, or start again with --force and no --resume"))
                    })?;
                    load(comm, &file, metadata, job)
                }
                Err(error) => Err(error),
            };
            match loaded {
                Ok(state) => {
                    if let Some(damage) = damage {
                        job.record.warn(format!("{damage}; falling back to the one before"));
                        // Left in place, it would displace the sound one at the next save.
                        comm.on_root(|| Ok(fs::rename(saved[0], with_suffix(saved[0], ".damaged")).is_ok()))?;
                    }
                    let Metadata { estimation, iterations, sweeps, .. } = &state.metadata;
                    let done = match estimation {
                        Some(estimation) => format!("{} rounds of estimation", estimation.rounds),
                        None => format!("{iterations} iterations and {sweeps} sweeps"),
                    };
                    tracing::info!("resuming from {} after {done}", path.display());
                    return Ok(state);
                }
                Err(error) => damage = damage.or(Some(error)),
            }
        }
        let damage = damage.expect("there was a checkpoint");
        Err(Error::input(format!(
            "{damage}, and no earlier one is sound; restore a copy, or start again with --force and no --resume"
        )))
    }

    pub(super) fn save(&self, comm: &Comm, state: &mut State, job: &Job) -> Result<&Path> {
        state.metadata.is_complete = state.is_complete(&job.plan);
        let State { metadata, ensemble, flow_sds, pool, value_pool, .. } = state;
        metadata.blocks =
            ensemble.as_ref().map(|ensemble| ensemble.blocks.iter().map(|(name, _)| name.clone()).collect());
        metadata.pool = pool.as_ref().map(Pool::metadata);
        metadata.value_pool = value_pool.as_ref().map(Pool::metadata);

        let shards = &shards(comm, metadata, job);
        let mut datasets = Vec::new();
        if let Some(Ensemble { x, blocks }) = ensemble {
            datasets.push(Dataset::new("x", shards, x));
            datasets.extend(blocks.iter().map(|(name, block)| Dataset::new(name, shards, block)));
        }
        datasets.extend(flow_sds.iter().map(|sds| Dataset::on_root("flow_sds", comm, sds)));
        datasets.extend(pool.iter_mut().flat_map(|pool| pool.datasets(Team { comm, shards })));
        let of_values = value_pool.iter_mut().flat_map(|pool| pool.datasets(Team { comm, shards }));
        datasets.extend(of_values.map(|dataset| Dataset { name: of_value_pool(&dataset.name), ..dataset }));
        let [newest, previous] = &self.checkpoints;
        let metadata = serde_json::to_string(metadata).expect("plain data");
        checkpoint::write(comm, newest, previous, &metadata, &datasets).map(|()| newest.as_path())
    }

    /// A checkpoint that cannot be written is no reason to throw away the run that is in memory.
    pub(super) fn save_or_warn(&self, comm: &Comm, state: &mut State, job: &Job) {
        if let Err(error) = self.save(comm, state, job) {
            tracing::warn!("{error}. The run goes on, and earlier checkpoints are intact");
        }
    }
}

/// The inner error is for a damaged file.
fn read_metadata<'a>(comm: &'a Comm, path: &Path) -> Result<Result<(Checkpoint<'a>, Metadata)>> {
    let (stored, file) = match Checkpoint::open(comm, path).and_then(|file| Ok((file.metadata()?, file))) {
        Ok(opened) => opened,
        Err(damage) => return Ok(Err(damage)),
    };
    let (version, text) = stored?;
    let damaged = |error| Error::in_file(path, format!("the checkpoint is damaged ({error})"));
    Ok(Metadata::parse(version, &text).map(|metadata| (file, metadata)).map_err(damaged))
}

fn of_value_pool(dataset: &str) -> String {
    format!("value_{dataset}")
}

fn load(comm: &Comm, file: &Checkpoint, metadata: Metadata, job: &Job) -> Result<State> {
    let shards = &shards(comm, &metadata, job);
    let read = |name: &str, shards: Option<&Shards>| file.matrix(name, shards);
    let ensemble = metadata.blocks.as_ref().map(|names| {
        let blocks = names.iter().map(|name| Ok((name.clone(), read(name, Some(shards))?)));
        Ok::<_, Error>(Ensemble { x: read("x", Some(shards))?, blocks: blocks.collect::<Result<_>>()? })
    });
    let pool = metadata.pool.as_ref().zip(job.plan.refinement.as_ref());
    let pool =
        pool.map(|(pool, refinement)| Pool::restore(&refinement.pool, pool, Team { comm, shards }, &read));
    let saved =
        metadata.value_pool.as_ref().zip(job.plan.refinement.as_ref().zip(job.problem.hierarchy.as_ref()));
    let value_pool = saved.map(|(pool, (refinement, hierarchy))| {
        let plan = refinement.value_pool(job.plan.particles, hierarchy);
        Pool::restore(&plan, pool, Team { comm, shards }, &|name, shards| read(&of_value_pool(name), shards))
    });
    Ok(State {
        value_pool: value_pool.transpose()?,
        ensemble: ensemble.transpose()?,
        pool: pool.transpose()?,
        flow_sds: (metadata.sweeps > 0).then(|| read("flow_sds", None)).transpose()?,
        moving: Duration::ZERO,
        metadata,
    })
}
