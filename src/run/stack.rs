//! A stack of slices. Each is a run of its own, with its result and checkpoints in a folder beside the stack's result.
//! The ranks share them out, and several take one slice if there are more ranks than slices.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tracing::subscriber::{NoSubscriber, with_default};

use super::executor::{Options, execute};
use super::progress::Progress;
use super::stop::Watch;
use super::store::{claim_output, occupied, refuse_input};
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::io::array::Geometry;
use crate::io::durable::{OutputLock, with_suffix};
use crate::io::result_reader::read_result;
use crate::io::result_writer::write_whole_result;
use crate::job::Job;
use crate::posterior::{Posterior, Stack};

/// The values of refined draws that a stack's result holds, unless the job says how many draws to keep.
const BUDGET: usize = 1 << 24;

/// A slice that did not finish.
#[derive(Serialize, Deserialize)]
struct Setback {
    slice: usize,
    status: u8,
    message: String,
}

/// The stack's result, on rank 0 alone; and an error if some slices are missing from it.
pub(crate) struct Outcome {
    pub posterior: Option<Posterior>,
    pub verdict: Result<()>,
}

fn folder_for(out: &Path) -> PathBuf {
    with_suffix(out, ".slices")
}

fn path_of(out: &Path, slice: usize) -> PathBuf {
    folder_for(out).join(format!("{slice}.h5"))
}

/// `read` gives a slice's job for so many ranks.
pub(crate) fn execute_stack(
    comm: &Comm,
    slices: &[usize],
    read: &dyn Fn(usize, usize) -> Result<Job>,
    options: Options,
    show: &mut dyn FnMut(Progress),
) -> Result<Outcome> {
    let Some(out) = options.out else { return execute_in_memory(comm, slices, read, options, show) };
    let _lock = comm.agree(comm.is_root().then(|| prepare(out, options)).transpose())?;
    let groups = comm.size().min(slices.len());
    let group = comm.split(comm.rank() % groups);
    let own: Vec<usize> = slices.iter().copied().skip(comm.rank() % groups).step_by(groups).collect();
    tracing::info!(
        "{} slices, {groups} at a time; ranks: {}, threads each: {}",
        slices.len(),
        comm.size(),
        rayon::current_num_threads()
    );

    let mut setbacks = Vec::new();
    let mut has_worked = false;
    for (done, &slice) in own.iter().enumerate() {
        let [must_stop] = group.any([has_worked && options.watch.and_then(Watch::reason).is_some()]);
        let mut run = || {
            let job = group.agree(read(slice, group.size()))?;
            refuse_input(&job, out)?;
            execute(&group, job, Options { out: Some(&path_of(out, slice)), ..options }, &mut |progress| {
                if done == 0 {
                    show(progress)
                }
            })
        };
        // The first slice shows what all are like, and the rest have their say in the result.
        let outcome = match (must_stop, done) {
            (true, _) => Err(Error::stopped("")),
            (_, 0) => run(),
            _ => with_default(NoSubscriber::default(), run),
        };
        match outcome {
            Ok(posterior) => {
                has_worked |= posterior.is_some();
                tracing::info!("slice {slice} is finished: {} of this rank's {}", done + 1, own.len());
            }
            Err(error) => {
                has_worked |= error.is_stop();
                setbacks.push(Setback { slice, status: error.exit_status(), message: error.to_string() });
            }
        }
    }
    setbacks.retain(|_| group.is_root());
    let mut setbacks = comm.gather(&setbacks);
    setbacks.sort_by_key(|setback| setback.slice);
    refuse_to_merge(slices, &setbacks, out)?;
    let write = || {
        let load = |slice, draws| read_result(&path_of(out, slice), |_| draws);
        let posterior = merge(slices, &setbacks, load)?;
        write_whole_result(out, &posterior).map(|()| posterior)
    };
    let posterior = comm.agree(comm.is_root().then(write).transpose())?;
    let failed: Vec<usize> = setbacks.iter().map(|setback| setback.slice).collect();
    let verdict = match failed[..] {
        [] => Ok(()),
        _ => Err(Error::failed(format!(
            "slices {failed:?} failed, and are NaN in {}; the rest are whole. Mend them or leave them out of model.slices, and add --resume",
            out.display()
        ))),
    };
    Ok(Outcome { posterior, verdict })
}

/// For one process. A slice that fails leaves only a warning.
fn execute_in_memory(
    comm: &Comm,
    slices: &[usize],
    read: &dyn Fn(usize, usize) -> Result<Job>,
    options: Options,
    show: &mut dyn FnMut(Progress),
) -> Result<Outcome> {
    let mut finished = BTreeMap::new();
    let mut setbacks = Vec::new();
    for &slice in slices {
        match read(slice, 1).and_then(|job| execute(comm, job, options, show)) {
            Ok(posterior) => finished.extend(posterior.map(|posterior| (slice, posterior))),
            Err(error) if options.watch.and_then(Watch::reason).is_some() => return Err(error),
            Err(error) => {
                setbacks.push(Setback { slice, status: error.exit_status(), message: error.to_string() })
            }
        }
    }
    refuse_to_merge(slices, &setbacks, Path::new(""))?;
    let posterior = merge(slices, &setbacks, |slice, _| Ok(finished[&slice].clone()))?;
    Ok(Outcome { posterior: Some(posterior), verdict: Ok(()) })
}

/// Claims the output, and leaves the folder with no files but those that may be resumed.
fn prepare(out: &Path, Options { resume, force, .. }: Options) -> Result<OutputLock> {
    let lock = claim_output(out)?;
    let folder = folder_for(out);
    let is_ours = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        path.is_file() && name.split_once(".h5").is_some_and(|(slice, _)| slice.parse::<usize>().is_ok())
    };
    let earlier: Vec<PathBuf> = fs::read_dir(&folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .filter(is_ours)
        .collect();
    let is_stack = || read_result(out, |_| 0).is_ok_and(|posterior| posterior.axes.contains_key(Stack::AXIS));
    if out.exists() && !force && !(resume && !earlier.is_empty() && is_stack()) {
        return Err(occupied(out));
    }
    if !earlier.is_empty() && !resume && !force {
        return Err(Error::in_file(
            &folder,
            "holds an unfinished run; add --resume to carry it on, or --force to start again",
        ));
    }
    let stale = earlier.iter().filter(|_| !resume);
    let cleared = stale.into_iter().try_for_each(fs::remove_file).and_then(|()| fs::create_dir_all(&folder));
    cleared.map_err(|error| {
        Error::in_file(&folder, format!("cannot be written ({error}); choose another output with --out"))
    })?;
    Ok(lock)
}

fn refuse_to_merge(slices: &[usize], setbacks: &[Setback], out: &Path) -> Result<()> {
    let error = |setback: &Setback| Error::with_status(setback.status, &setback.message);
    if setbacks.iter().any(|setback| error(setback).is_stop()) {
        return Err(Error::stopped(format!(
            "stopped with {} of {} slices finished, and saved to {}; add --resume to carry on",
            slices.len() - setbacks.len(),
            slices.len(),
            folder_for(out).display()
        )));
    }
    if setbacks.len() == slices.len() { Err(error(&setbacks[0])) } else { Ok(()) }
}

/// `load` gives a slice's result with at least so many draws.
fn merge(
    slices: &[usize],
    setbacks: &[Setback],
    load: impl Fn(usize, usize) -> Result<Posterior>,
) -> Result<Posterior> {
    let setback = |slice: usize| setbacks.iter().find(|setback| setback.slice == slice);
    let finished: Vec<usize> = slices.iter().copied().filter(|&slice| setback(slice).is_none()).collect();
    let mut draws = usize::MAX;
    for &slice in &finished {
        let posterior = load(slice, 0)?;
        let [chains, each] = posterior.extents(&["chain", "draw"])[..] else {
            unreachable!("two were asked for")
        };
        let is_thinned = chains > 1 && chains * each * posterior.mean().len() <= BUDGET / 4;
        let affordable = (BUDGET / (slices.len() * chains * posterior.mean().len())).max(1);
        draws = draws.min(if is_thinned { each.min(affordable) } else { each });
    }
    let mut stack = Stack::new(slices, draws);
    for (place, &slice) in slices.iter().enumerate() {
        match setback(slice) {
            Some(setback) => stack.fail(place, &setback.message),
            None => stack.add(place, load(slice, usize::MAX)?),
        }
    }
    let mut posterior = stack.finish();
    let geometry: Option<Geometry> = posterior.json("geometry");
    posterior.texts.remove("geometry");
    let offset = finished[0].saturating_sub(slices[0]);
    geometry
        .and_then(|geometry| geometry.of_stack(slices))
        .iter()
        .for_each(|geometry| posterior.set_json("geometry", &geometry.clone().back_by(offset)));
    Ok(posterior)
}
