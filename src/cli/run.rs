//! `brwp run`.

use super::arguments::RunArguments;
use super::output::{print, refuse_same_file, repeat_warnings};
use super::progress::Meter;
use crate::comm::Comm;
use crate::error::Result;
use crate::io::durable::write_whole;
use crate::job::Job;
use crate::report::{Findings, picture, summary};
use crate::run::stop::Watch;
use crate::run::{Options, execute};

const COEFFICIENTS_SHOWN: usize = 40;

pub(super) fn run(comm: &Comm, arguments: &RunArguments, quiet: bool, mut watch: Watch) -> Result<()> {
    let RunArguments { job: given, resume, force, max_time, .. } = arguments;
    let job = comm.agree(Job::read(&given.job, &given.set, comm.size()))?;
    let out = given.out();
    comm.on_root(|| refuse_same_file(&out, &given.job))?;
    let particles = job.plan.particles;
    let dimension = job.problem.target.dimension();
    let threads = rayon::current_num_threads();
    tracing::info!(
        "{particles} particles of {dimension} unknowns; ranks: {}, threads each: {threads}",
        comm.size()
    );

    watch.limit = *max_time;
    let options = Options { out: Some(&out), resume: *resume, force: *force, watch: Some(&watch) };
    let mut meter = None;
    let posterior = execute(comm, job, options, &mut |progress| {
        if comm.is_root() && !quiet {
            Meter::show(&mut meter, progress);
        }
    })?;
    comm.on_root(|| {
        let findings = match posterior {
            Some(posterior) => Findings::new(posterior, &out)?,
            None => {
                let findings = Findings::read(&out, |_| 0)?;
                tracing::info!("{} is finished already", out.display());
                repeat_warnings(&findings.posterior);
                findings
            }
        };
        let mut written = out.display().to_string();
        for (name, png) in findings.is_image().then(|| picture::mean_and_sd(&findings)).into_iter().flatten()
        {
            let path = out.with_extension(format!("{name}.png"));
            match write_whole(&path, &png) {
                Ok(()) => written += &format!(", {}", path.display()),
                Err(error) => tracing::warn!("{error}"),
            }
        }
        print(&format!("{:<10} {written}\n{}", "result", summary::text(&findings, COEFFICIENTS_SHOWN)))
    })
}
