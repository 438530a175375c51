//! The [sampler], [refine] and [checkpoint] sections.

use std::ops::Range;

use super::section::{Numbers, Section};
use crate::comm::Exchange;
use crate::error::Result;
use crate::io::array::{Source, read_leading_rows};
use crate::sampler::METHODS;
use crate::sampler::exact::Solver;
use crate::sampler::start::Start;
use crate::spec::{
    CheckpointSpec, KernelKind, PriorKind, RefineSpec, SamplerSpec, StartSpec, StartingPoints,
};

const MOST_PARTICLES: usize = 1_000_000_000_000;
const MOST_STEPS: usize = 1_000_000_000;

const KERNELS: [(&str, KernelKind); 3] =
    [("separable", KernelKind::Separable), ("joint", KernelKind::Joint), ("gaussian", KernelKind::Gaussian)];
const EXCHANGES: [(&str, Option<Exchange>); 3] =
    [("auto", None), ("allgather", Some(Exchange::AllGather)), ("transpose", Some(Exchange::Transpose))];
const SOLVERS: [(&str, Solver); 2] = [("auto", Solver::Auto), ("cg", Solver::ConjugateGradient)];

pub(super) fn read_sampler(section: Section, prior: &PriorKind) -> Result<SamplerSpec> {
    let method = section.choice_or("method", &METHODS.map(|method| (method.name, method)), "brwp")?;
    let positive_if =
        |applies: bool, key| if applies { section.number_or_auto(key, Numbers::Positive) } else { Ok(None) };
    let kernel = if method.has_kernel { section.choice("kernel", &KERNELS)? } else { None };
    let is_primal_dual =
        method.has_kernel && matches!(prior, PriorKind::TotalVariation(_) | PriorKind::L1LessL2(_));
    let stops_early = is_auto(section, "iterations");
    let iterations = match stops_early {
        true => Some(section.count_or("max_iterations", 1..=MOST_STEPS, 60_000)?),
        false => section.count("iterations", 0..=MOST_STEPS)?,
    };
    Ok(SamplerSpec {
        method,
        kernel,
        exchange: if method.has_kernel { section.choice_or("exchange", &EXCHANGES, "auto")? } else { None },
        bandwidth: positive_if(kernel == Some(KernelKind::Gaussian), "bandwidth")?,
        gamma: positive_if(is_primal_dual, "gamma")?,
        tau: positive_if(is_primal_dual, "tau")?,
        particles: section.count("particles", 1..=MOST_PARTICLES)?,
        iterations,
        stops_early,
        step: section.number_or_auto("step", Numbers::Positive)?,
        beta: section.number_or("beta", Numbers::Positive, 1.0)?,
        start: read_start(section)?,
    })
}

fn is_auto(section: Section, key: &str) -> bool {
    let is_auto = section.raw(key).and_then(|value| value.as_str()) == Some("auto");
    if is_auto {
        section.fill(key, "auto");
    }
    is_auto
}

struct StartingFile {
    source: Source,
    shape: Vec<usize>,
}

impl StartingPoints for StartingFile {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn rows(&self, particles: Range<usize>) -> Result<Vec<f64>> {
        Ok(read_leading_rows(&self.source, particles)?.1)
    }
}

fn read_start(section: Section) -> Result<StartSpec> {
    if let Some(source) = section.source("init")? {
        let shape = read_leading_rows(&source, 0..1)?.0;
        return Ok(StartSpec::Given(Box::new(StartingFile { source, shape })));
    }
    Ok(StartSpec::About {
        centre: section.choice_or("start", &Start::NAMES, "auto")?,
        sd: section.number_or_auto("start_sd", Numbers::NonNegative)?,
    })
}

pub(super) fn read_refine(section: Section, prior: &PriorKind) -> Result<Option<RefineSpec>> {
    // The horseshoe has no prox, so the flow alone cannot sample it.
    let is_implied = matches!(prior, PriorKind::Horseshoe { .. }) && section.raw("sweeps").is_none();
    let is_auto = is_implied || is_auto(section, "sweeps");
    let sweeps = match (is_auto, section.is_present()) {
        (true, _) => {
            section.fill("sweeps", "auto");
            section.count_or("max_sweeps", 1..=MOST_STEPS, 10_000)?
        }
        (_, true) => section.count_or("sweeps", 0..=MOST_STEPS, 200)?,
        _ => 0,
    };
    if sweeps == 0 {
        return Ok(None);
    }
    let usual_warmup = if is_auto { (sweeps / 2).min(80) } else { (sweeps / 2).min(100).max(sweeps / 4) };
    Ok(Some(RefineSpec {
        sweeps,
        is_auto,
        warmup: section.count_or("warmup", 0..=sweeps - 1, usual_warmup)?,
        draws: section.count("draws", 1..=MOST_STEPS)?,
        effort: section.count("effort", 1..=10_000)?,
        solver: section.choice("solver", &SOLVERS)?.unwrap_or(Solver::Auto),
    }))
}

pub(super) fn read_checkpoint(section: Section) -> Result<CheckpointSpec> {
    Ok(CheckpointSpec {
        every: section.count("every", 0..=MOST_STEPS)?.filter(|&every| every > 0),
        minutes: section.number_or("minutes", Numbers::NonNegative, 5.0)?,
        at_end: section.flag_or("at_end", true)?,
    })
}
