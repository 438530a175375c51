//! `brwp check`.

use super::arguments::CheckArguments;
use super::output::print;
use crate::analysis::health::step_warning;
use crate::error::Result;
use crate::job::Job;
use crate::kernel::Kernel;
use crate::report::number;
use crate::run::resources::{Needs, in_words};

pub(super) fn check(arguments: &CheckArguments, launched_ranks: usize, threads: usize) -> Result<String> {
    let ranks = arguments.ranks.map_or(launched_ranks, |ranks| ranks as usize);
    let job = Job::read(&arguments.job.job, &arguments.job.set, ranks)?;
    let ranks = job.record.stack.as_ref().map_or(ranks, |slices| (ranks / slices.len()).max(1));
    let needs = Needs::of(&job, ranks, threads);
    let Job { problem, plan, record } = &job;
    let target = &problem.target;
    let h = plan.step(&problem.target);
    step_warning(target, h, plan.flow.interacts()).iter().for_each(|warning| tracing::warn!("{warning}"));

    let shape = problem.units.space.user_shape().iter().map(usize::to_string).collect::<Vec<_>>().join(" × ");
    let kernel = match plan.kernel {
        Some(Kernel::Separable(exchange)) => format!(", separable kernel, {} exchange", exchange.name()),
        Some(Kernel::Joint) => ", joint kernel".into(),
        Some(Kernel::Gaussian(_)) => ", gaussian kernel".into(),
        None => String::new(),
    };
    let caveat =
        if !problem.unknowns.any() { "" } else { "; it changes once the \"auto\" values are estimated" };
    let refinement = plan.sweep_name(problem).zip(plan.refinement.as_ref()).map_or(
        "none, so the spreads will be approximate".into(),
        |(name, refinement)| {
            format!(
                "{}{} sweeps of {}, {} of them warm-up; up to {} draws stored a chain",
                if refinement.is_auto { "until converged, at most " } else { "" },
                refinement.sweeps,
                name,
                refinement.warmup,
                refinement.pool.draws
            )
        },
    );
    let bound = if plan.stops_early { "until the held-out error stops falling, at most " } else { "" };
    let result = in_words(needs.result);
    let checkpoint = in_words(needs.checkpoint);
    let most = in_words(needs.result + 3.0 * needs.checkpoint);
    let lines = [
        ("unknowns", format!("{} ({shape})", target.dimension())),
        (
            "particles",
            format!("{}, up to {} a rank (ranks: {ranks})", plan.particles, plan.particles.div_ceil(ranks)),
        ),
        ("flow", format!("{bound}{} iterations of {}{kernel}", plan.iterations, plan.method)),
        ("step", format!("{} (hL = {}){caveat}", number(h), number(h * target.model.curvature()))),
        ("refinement", refinement),
        (
            "memory",
            format!(
                "about {} a rank, whose shard of the particles is {}",
                in_words(needs.memory),
                in_words(needs.shard)
            ),
        ),
        ("disk", format!("{result} for the result, {checkpoint} for each checkpoint, {most} at most")),
    ];
    if let Some(slices) = &record.stack {
        print(&format!(
            "{:<10} {}, each a run like this one of slice {}\n",
            "slices",
            slices.len(),
            record.slice
        ))?;
    }
    print(&lines.map(|(label, line)| format!("{label:<10} {line}\n")).concat())?;
    // Ranks on other nodes may have other memory and disks, so for them this machine proves nothing.
    match needs.check_memory(1).and_then(|()| needs.check_disk(&arguments.job.out(), plan.checkpoint.at_end))
    {
        Err(error) if ranks > 1 => tracing::warn!("on this machine {error}"),
        fit => fit?,
    }
    Ok(String::new())
}
