//! The [sampler], [refine] and [checkpoint] sections.

use super::section::{Numbers, Section};
use super::{Document, Problem};
use crate::analysis::PoolPlan;
use crate::comm::Exchange;
use crate::error::Result;
use crate::io::array::{Source, read_leading_rows};
use crate::kernel::Kernel;
use crate::prior::GroupLasso;
use crate::sampler::calibrate::Unknowns;
use crate::sampler::exact::Refiner;
use crate::sampler::start::Start;
use crate::sampler::{METHODS, Options, Sampler, Target};

pub(super) const KEYS: [(&str, &[&str]); 3] = [
    (
        "sampler",
        &[
            "method",
            "kernel",
            "bandwidth",
            "particles",
            "iterations",
            "step",
            "beta",
            "init",
            "start",
            "start_sd",
            "exchange",
            "gamma",
            "tau",
        ],
    ),
    ("refine", &["sweeps", "warmup", "draws", "effort"]),
    ("checkpoint", &["every", "minutes", "at_end"]),
];

const MOST_PARTICLES: usize = 1_000_000_000_000;
const MOST_STEPS: usize = 1_000_000_000;

pub(crate) struct Plan {
    pub seed: u64,
    pub method: String,
    pub sampler: Box<dyn Sampler>,
    /// If the method has one.
    pub kernel: Option<Kernel>,
    pub particles: usize,
    pub iterations: usize,
    step: Option<f64>,
    pub init: Option<Source>,
    pub start: Start,
    pub start_sd: Option<f64>,
    /// Present if the job refines, or leaves λ or the noise to the data.
    pub refiner: Option<Refiner>,
    pub refinement: Option<Refinement>,
    /// Iterations and sweeps count alike.
    pub checkpoint_every: Option<usize>,
    /// 0 for never.
    pub checkpoint_minutes: f64,
    pub checkpoint_at_end: bool,
}

pub(crate) struct Refinement {
    /// The warm-up is among them.
    pub sweeps: usize,
    pub warmup: usize,
    pub pool: PoolPlan,
}

impl Plan {
    pub(crate) fn step(&self, target: &Target) -> f64 {
        self.step.unwrap_or_else(|| target.automatic_step())
    }

    pub(crate) fn sweeps(&self) -> usize {
        self.refinement.as_ref().map_or(0, |refinement| refinement.sweeps)
    }
}

pub(super) fn read(document: &Document, problem: &mut Problem, seed: u64, ranks: usize) -> Result<Plan> {
    let (section, refine, checkpoint) =
        (document.section("sampler")?, document.section("refine")?, document.section("checkpoint")?);
    problem.target.beta = section.number_or("beta", Numbers::Positive, 1.0)?;
    let (target, is_network) = (&problem.target, problem.target.model.minibatches().is_some());
    let methods = METHODS.map(|method| (method.0, method));
    let (method, make_sampler) = section.choice_or("method", &methods, "brwp")?;

    let init = section.source("init")?;
    let rows_given =
        init.as_ref().map(|source| starting_rows(section, source, &problem.units.shape)).transpose()?;
    let particles = section.count_or(
        "particles",
        1..=MOST_PARTICLES,
        rows_given.unwrap_or(if is_network { 20 } else { 100 }),
    )?;
    if let Some(rows) = rows_given.filter(|&rows| rows != particles) {
        return Err(section.fault(
            "init",
            format!("holds {rows} particles, but sampler.particles is {particles}; make them agree"),
        ));
    }
    let (start, start_sd) = match init {
        Some(_) => (Start::Auto, None),
        None => (
            section.choice_or("start", &Start::NAMES, "auto")?,
            section.number_or_auto("start_sd", Numbers::NonNegative)?,
        ),
    };

    let kernel = (method == "brwp").then(|| kernel(section, target, particles, ranks)).transpose()?;
    let mut options = Options { kernel: kernel.unwrap_or(Kernel::Joint), gamma: None, tau: None };
    if kernel.is_some() && target.prior.downcast::<crate::prior::TotalVariation>().is_some() {
        (options.gamma, options.tau) = (
            section.number_or_auto("gamma", Numbers::Positive)?,
            section.number_or_auto("tau", Numbers::Positive)?,
        );
    }
    let culprit = if kernel.is_some() { "kernel" } else { "method" };
    let sampler = make_sampler(target, options).map_err(|reason| section.fault(culprit, reason))?;

    let refinement = refinement(refine, particles, target.dimension())?;
    let effort = if refinement.is_some() { refine.count("effort", 1..=10_000)? } else { None };
    let refiner = (refinement.is_some() || problem.unknowns != Unknowns::default()).then(|| {
        Refiner::new(target, effort.map(|effort| effort as f64)).or_else(|reason| {
            Err(match (&refinement, problem.unknowns.lambda) {
                (Some(_), _) => document
                    .section("")?
                    .fault("refine", format!("is not possible: {reason}; remove the [refine] section")),
                (None, true) => document
                    .section("prior")?
                    .fault("lambda", format!("cannot be \"auto\": {reason}; give a number")),
                (None, false) => document
                    .section("model")?
                    .fault("noise_sd", format!("cannot be \"auto\": {reason}; give a number")),
            })
        })
    });
    Ok(Plan {
        seed,
        method: method.into(),
        sampler,
        kernel,
        particles,
        iterations: section.count_or("iterations", 0..=MOST_STEPS, if is_network { 4000 } else { 100 })?,
        step: section.number_or_auto("step", Numbers::Positive)?,
        init,
        start,
        start_sd,
        refiner: refiner.transpose()?,
        refinement,
        checkpoint_every: checkpoint.count("every", 0..=MOST_STEPS)?.filter(|&every| every > 0),
        checkpoint_minutes: checkpoint.number_or("minutes", Numbers::NonNegative, 5.0)?,
        checkpoint_at_end: checkpoint.flag_or("at_end", true)?,
    })
}

fn starting_rows(section: Section, source: &Source, unknown: &[usize]) -> Result<usize> {
    let shape = read_leading_rows(source, 0..1)?.0;
    if shape[1..] != *unknown && !(shape.len() == 1 && unknown == [1]) {
        let wanted = unknown.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        return Err(section
            .fault("init", format!("has shape {shape:?} in {source}, but must be (particles, {wanted})")));
    }
    Ok(shape[0])
}

fn kernel(section: Section, target: &Target, particles: usize, ranks: usize) -> Result<Kernel> {
    let kernels = [
        ("separable", Kernel::Separable(Exchange::AllGather)),
        ("joint", Kernel::Joint),
        ("gaussian", Kernel::Gaussian(None)),
    ];
    let wants_joint = target.model.minibatches().is_some() || target.prior.downcast::<GroupLasso>().is_some();
    let kernel = section.choice_or("kernel", &kernels, if wants_joint { "joint" } else { "separable" })?;
    let exchanges =
        [("auto", None), ("allgather", Some(Exchange::AllGather)), ("transpose", Some(Exchange::Transpose))];
    match (kernel, section.choice_or("exchange", &exchanges, "auto")?) {
        (Kernel::Separable(_), exchange) => Ok(Kernel::Separable(exchange.unwrap_or(Exchange::cheapest(particles, target.dimension(), ranks)))),
        (_, Some(Exchange::Transpose)) => Err(section.fault(
            "exchange",
            "is \"transpose\", which splits the coordinates, but this kernel needs whole particles; set it to \"auto\"",
        )),
        (Kernel::Gaussian(_), _) => Ok(Kernel::Gaussian(section.number_or_auto("bandwidth", Numbers::Positive)?)),
        (Kernel::Joint, _) => Ok(kernel),
    }
}

fn refinement(section: Section, chains: usize, dimension: usize) -> Result<Option<Refinement>> {
    let sweeps = if section.table.is_some() { section.count_or("sweeps", 0..=MOST_STEPS, 200)? } else { 0 };
    if sweeps == 0 {
        return Ok(None);
    }
    let warmup = section.count_or("warmup", 0..=sweeps - 1, (sweeps / 2).min(100).max(sweeps / 4))?;
    let pool = PoolPlan::new(chains, dimension, section.count("draws", 1..=MOST_STEPS)?);
    section.fill("draws", pool.draws as i64);
    Ok(Some(Refinement { sweeps, warmup, pool }))
}
