//! `brwp run`.

use std::path::Path;

use super::arguments::RunArguments;
use super::export::write_nifti_pair;
use super::output::{print, refuse_same_file, repeat_warnings};
use super::progress::Meter;
use crate::comm::Comm;
use crate::error::Result;
use crate::io::durable::write_whole;
use crate::job::{Job, Request};
use crate::report::{Findings, picture, summary};
use crate::run::stop::Watch;
use crate::run::{Options, execute, execute_stack};

pub(super) fn run(comm: &Comm, arguments: &RunArguments, quiet: bool, mut watch: Watch) -> Result<()> {
    let RunArguments { job: given, resume, force, max_time, .. } = arguments;
    let request = comm.agree(Request::read(&given.job, &given.set, comm.size()))?;
    let out = given.out();
    comm.on_root(|| refuse_same_file(&out, &given.job))?;
    watch.limit = *max_time;
    let options = Options { out: Some(&out), resume: *resume, force: *force, watch: Some(&watch) };
    let mut meter = None;
    let show = &mut |progress| {
        if comm.is_root() && !quiet {
            Meter::show(&mut meter, progress);
        }
    };
    let slices = match request {
        Request::Stack(slices) => slices,
        Request::One(job) => {
            announce(comm, &job);
            let posterior = execute(comm, *job, options, show)?;
            return comm.on_root(|| match posterior {
                Some(posterior) => present(&Findings::new(posterior, &out)?, &out),
                None => present_finished(&out),
            });
        }
    };
    let read = |slice, ranks| {
        Job::read(&given.job, &[&given.set[..], &[format!("model.slices={slice}")]].concat(), ranks)
    };
    let outcome = execute_stack(comm, &slices, &read, options, show)?;
    comm.on_root(|| {
        let findings = Findings::new(outcome.posterior.expect("rank 0 has it"), &out)?;
        repeat_warnings(&findings.posterior);
        present(&findings, &out)
    })?;
    outcome.verdict
}

fn announce(comm: &Comm, job: &Job) {
    let particles = job.plan.particles;
    let dimension = job.problem.target.dimension();
    let threads = rayon::current_num_threads();
    tracing::info!(
        "{particles} particles of {dimension} unknowns; ranks: {}, threads each: {threads}",
        comm.size()
    );
}

fn present_finished(out: &Path) -> Result<()> {
    let findings = Findings::read(out, |_| 0)?;
    tracing::info!("{} is finished already", out.display());
    repeat_warnings(&findings.posterior);
    present(&findings, out)
}

/// Prints the summary, and writes an image's pictures beside its result.
fn present(findings: &Findings, out: &Path) -> Result<()> {
    let mut beside = Vec::new();
    for (name, png) in findings.is_image().then(|| picture::mean_and_sd(findings)).into_iter().flatten() {
        let path = out.with_extension(format!("{name}.png"));
        beside.push(write_whole(&path, &png).map(|()| path));
    }
    if findings.geometry().is_some() && findings.extents().len() == 3 {
        beside.extend(write_nifti_pair(findings, &out.with_extension("")));
    }
    let mut written = out.display().to_string();
    for outcome in beside {
        match outcome {
            Ok(path) => written += &format!(", {}", path.display()),
            Err(error) => tracing::warn!("{error}"),
        }
    }
    print(&format!("{:<10} {written}\n{}", "result", summary::text(findings, summary::COEFFICIENTS_SHOWN)))
}
