//! A run's files: claiming its output, saving checkpoints, and deciding what to resume from.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Options;
use super::state::{Book, State};
use crate::analysis::Pool;
use crate::comm::{Comm, Team};
use crate::error::{Error, Result};
use crate::io::checkpoint::{self, Checkpoint, Sheet};
use crate::io::durable::{OutputLock, with_suffix};
use crate::io::result_reader::ResultFile;
use crate::job::{Identity, Job, Plan};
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

impl Store {
    pub(super) fn claim(comm: &Comm, job: &Job, out: &Path) -> Result<Self> {
        let claim = || {
            if fs::metadata(out).is_ok_and(|found| !found.is_file()) || out.file_name().is_none() {
                return Err(Error::in_file(out, "is a folder or a device; give --out a file's name"));
            }
            if out.canonicalize().is_ok_and(|out| {
                job.record.input_files().any(|input| input.canonicalize().is_ok_and(|input| input == out))
            }) {
                return Err(Error::in_file(
                    out,
                    "is one of this job's inputs; choose another output with --out",
                ));
            }
            OutputLock::acquire(out)
        };
        let lock = comm.agree(comm.is_root().then(claim).transpose())?;
        Ok(Self {
            out: out.into(),
            checkpoints: [".ckpt", ".ckpt.prev"].map(|suffix| with_suffix(out, suffix)),
            _lock: lock,
        })
    }

    pub(super) fn open(
        &self,
        team: Team,
        job: &mut Job,
        identity: &Identity,
        Options { resume, force, .. }: Options,
    ) -> Result<Opening> {
        let (existing, present) = team.comm.on_root(|| {
            Ok((self.existing(job, identity), self.checkpoints.each_ref().map(|path| path.exists())))
        })?;
        let saved: Vec<&PathBuf> = self
            .checkpoints
            .iter()
            .zip(present)
            .filter_map(|(path, is_there)| is_there.then_some(path))
            .collect();
        let occupied = || {
            Error::in_file(
                &self.out,
                "already exists; add --force to replace it, or choose another output with --out",
            )
        };
        if resume && existing == Existing::ThisRun && !force {
            return Ok(Opening::Finished);
        }
        if resume && !saved.is_empty() {
            let state = self.resume(team, job, identity, &saved)?;
            let may_replace = existing != Existing::Other || force || state.book.may_replace;
            return if may_replace { Ok(Opening::Resumed(Box::new(state))) } else { Err(occupied()) };
        }
        if existing != Existing::Nothing && !force {
            return Err(occupied());
        }
        if let Some(path) = saved.first().filter(|_| !force)
            && !matches!(read_book(team.comm, path), Ok(Ok((_, Book { is_complete: true, .. }))))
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
        team.comm.on_root(|| saved.iter().rev().try_for_each(remove))?;
        Ok(Opening::Fresh)
    }

    fn existing(&self, job: &Job, identity: &Identity) -> Existing {
        let compare = || -> Result<Existing> {
            let file = ResultFile::open(&self.out)?;
            let settings: toml::Table = file.text("job")?.parse().unwrap_or_default();
            let length = |settings: &toml::Table| {
                (
                    settings.get("sampler").and_then(|sampler| sampler.get("iterations")).cloned(),
                    settings.get("refine").cloned(),
                )
            };
            Ok(match identity.changes_since(&file.json("identity")?, |_| true).is_empty() {
                true if length(&settings) == length(&job.record.settings) => Existing::ThisRun,
                true => Existing::SamePath,
                false => Existing::Other,
            })
        };
        if self.out.exists() { compare().unwrap_or(Existing::Other) } else { Existing::Nothing }
    }

    /// From the first of `saved` that is sound.
    fn resume(&self, team: Team, job: &mut Job, identity: &Identity, saved: &[&PathBuf]) -> Result<State> {
        let mut damage: Option<Error> = None;
        for &path in saved {
            let loaded = match read_book(team.comm, path)? {
                Ok((file, mut book)) => {
                    fit_to_job(&mut book, &job.plan, identity).map_err(|reason| {
                        Error::in_file(path, format!("cannot be resumed: {reason}; undo that, or start again with --force and no --resume"))
                    })?;
                    load(team, &file, book, &job.plan)
                }
                Err(error) => Err(error),
            };
            match loaded {
                Ok(state) => {
                    if let Some(damage) = damage {
                        job.record.warn(format!("{damage}; falling back to the one before"));
                        // Left in place, it would displace the sound one at the next save.
                        team.comm.on_root(|| {
                            Ok(fs::rename(saved[0], with_suffix(saved[0], ".damaged")).is_ok())
                        })?;
                    }
                    state.book.values.apply(&mut job.problem.target);
                    tracing::info!(
                        "resuming from {} after {} iterations and {} sweeps",
                        path.display(),
                        state.book.iterations,
                        state.book.sweeps
                    );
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

    pub(super) fn save(&self, team: Team, state: &mut State, plan: &Plan) -> Result<&Path> {
        let (is_complete, State { book, ensemble, flow_sds, pool, .. }) = (state.is_complete(plan), state);
        (book.is_complete, book.carried, book.pool) =
            (is_complete, ensemble.carried.len(), pool.as_ref().map(Pool::book));
        let mut sheets = vec![Sheet::new("x", team.shards, &ensemble.x)];
        for (index, matrix) in ensemble.carried.iter().enumerate() {
            sheets.push(Sheet::new(format!("carried_{index}"), team.shards, matrix));
        }
        sheets.extend(flow_sds.iter().map(|sds| Sheet::on_root("flow_sds", team.comm, sds)));
        sheets.extend(pool.iter_mut().flat_map(|pool| pool.sheets(team)));
        let ([newest, previous], book) =
            (&self.checkpoints, serde_json::to_string(book).expect("the book is plain data"));
        checkpoint::write(team.comm, newest, previous, &book, &sheets).map(|()| newest.as_path())
    }

    /// A checkpoint that cannot be written is no reason to throw away the run that is in memory.
    pub(super) fn save_or_warn(&self, team: Team, state: &mut State, plan: &Plan) {
        if let Err(error) = self.save(team, state, plan) {
            tracing::warn!("{error}. The run goes on, and earlier checkpoints are intact");
        }
    }
}

/// The inner error is for a damaged file.
fn read_book<'a>(comm: &'a Comm, path: &Path) -> Result<Result<(Checkpoint<'a>, Book)>> {
    match Checkpoint::open(comm, path).and_then(|file| Ok((file.book()?, file))) {
        Ok((text, file)) => {
            let book = serde_json::from_str(&text?)
                .map_err(|error| Error::in_file(path, format!("the checkpoint is damaged ({error})")));
            Ok(book.map(|book| (file, book)))
        }
        Err(error) => Ok(Err(error)),
    }
}

/// Says why the job cannot go on from this book, if it cannot.
fn fit_to_job(book: &mut Book, plan: &Plan, identity: &Identity) -> std::result::Result<(), String> {
    let changes = identity.changes_since(&book.identity, |_| true);
    if !changes.is_empty() {
        return Err(changes.join(", and "));
    }
    let (iterations, sweeps) = (plan.iterations, plan.sweeps());
    if book.iterations > iterations || (book.sweeps > 0 && book.iterations < iterations) {
        let refined = if book.sweeps > 0 { " and has begun to refine" } else { "" };
        return Err(format!(
            "sampler.iterations is now {iterations}, but it has done {}{refined}",
            book.iterations
        ));
    }
    if book.sweeps > sweeps {
        return Err(format!("refine.sweeps is now {sweeps}, but it has done {}", book.sweeps));
    }
    // Pooled sweeps cannot be taken out again, so a longer warm-up counts only if it discards them all.
    let warmup = plan.refinement.as_ref().map_or(0, |refinement| refinement.warmup);
    if warmup >= book.sweeps && warmup != book.warmup {
        (book.warmup, book.pool) = (warmup, None);
    }
    book.warmup = book.warmup.min(sweeps.saturating_sub(1));
    Ok(())
}

fn load(team: Team, file: &Checkpoint, book: Book, plan: &Plan) -> Result<State> {
    let by_particle = |name: &str| file.matrix(name, Some(team.shards));
    let carried = (0..book.carried).map(|index| by_particle(&format!("carried_{index}")));
    let ensemble = Ensemble { x: by_particle("x")?, carried: carried.collect::<Result<_>>()? };
    let pool = book.pool.as_ref().zip(plan.refinement.as_ref());
    let pool = pool.map(|(pool, refinement)| Pool::restore(&refinement.pool, pool, team, file));
    Ok(State {
        ensemble,
        moving: Duration::ZERO,
        pool: pool.transpose()?,
        flow_sds: (book.sweeps > 0).then(|| file.matrix("flow_sds", None)).transpose()?,
        book,
    })
}
