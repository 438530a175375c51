//! `brwp run`.

use std::path::Path;

use super::arguments::RunArguments;
use super::progress::Meter;
use super::{print, results};
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::io::durable::write_whole;
use crate::job::Job;
use crate::report::{Findings, picture, summary};
use crate::run::stop::Watch;
use crate::run::{Options, execute};

const COEFFICIENTS_SHOWN: usize = 40;

pub(super) fn run(comm: &Comm, arguments: &RunArguments, quiet: bool, mut watch: Watch) -> Result<()> {
    let RunArguments { job: given, resume, force, max_time, .. } = arguments;
    let (job, out) = (comm.agree(Job::read(&given.job, &given.set, comm.size()))?, given.out());
    comm.on_root(|| refuse_same_file(&out, &given.job))?;
    let (particles, dimension, threads) =
        (job.plan.particles, job.problem.target.dimension(), rayon::current_num_threads());
    tracing::info!(
        "{particles} particles of {dimension} unknowns; ranks: {}, threads each: {threads}",
        comm.size()
    );

    watch.limit = *max_time;
    let (options, mut meter) =
        (Options { out: Some(&out), resume: *resume, force: *force, watch: Some(&watch) }, None);
    let was_finished = execute(comm, job, options, &mut |progress| {
        if comm.is_root() && !quiet {
            Meter::show(&mut meter, progress);
        }
    })?
    .is_none();
    comm.on_root(|| {
        let findings = Findings::read(&out)?;
        if was_finished {
            tracing::info!("{} is finished already", out.display());
            results::repeat_warnings(&findings);
        }
        let mut written = out.display().to_string();
        for (name, png) in findings.is_image().then(|| picture::mean_and_sd(&findings)).into_iter().flatten()
        {
            let path = out.with_extension(format!("{name}.png"));
            match write_whole(&path, &png) {
                Ok(()) => written += &format!(", {}", path.display()),
                Err(error) => tracing::warn!("{error}"),
            }
        }
        print(&format!("{:<10} {written}\n{}", "result", summary::text(&findings, COEFFICIENTS_SHOWN)?))
    })
}

pub(super) fn refuse_same_file(out: &Path, input: &Path) -> Result<()> {
    let is_same = out.canonicalize().is_ok_and(|out| input.canonicalize().is_ok_and(|input| input == out));
    if is_same {
        Err(Error::in_file(out, "is the file being read; choose another output with --out"))
    } else {
        Ok(())
    }
}
