//! How a problem is to be sampled, with every default settled.

use super::decisions::Decisions;
use super::parts::Problem;
use crate::analysis::PoolPlan;
use crate::comm::Exchange;
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::model::Modes;
use crate::sampler::exact::{Refiner, Solver};
use crate::sampler::hierarchy::Hierarchy;
use crate::sampler::start::Start;
use crate::sampler::{Flow, FlowOptions, Target};
use crate::spec::{CheckpointSpec, KernelKind, RefineSpec, SamplerSpec, StartSpec};

pub(crate) struct Plan {
    pub seed: u64,
    pub method: &'static str,
    pub flow: Box<dyn Flow>,
    /// If the method has one.
    pub kernel: Option<Kernel>,
    pub particles: usize,
    pub iterations: usize,
    /// Whether it stops sooner, once the held-out error no longer falls.
    pub stops_early: bool,
    step: Option<f64>,
    pub start: StartSpec,
    /// Present if the job refines, or leaves some value to the data.
    pub refiner: Option<Refiner>,
    pub refinement: Option<Refinement>,
    pub checkpoint: CheckpointSpec,
}

pub(crate) struct Refinement {
    /// The warm-up is among them.
    pub sweeps: usize,
    /// Whether it stops sooner once it has converged.
    pub is_auto: bool,
    pub warmup: usize,
    pub pool: PoolPlan,
    /// If the user has fixed it.
    pub effort: Option<usize>,
}

impl Refinement {
    /// For the values that a hierarchy samples, which are stored at the same sweeps as the coefficients.
    pub(crate) fn value_pool(&self, chains: usize, hierarchy: &Hierarchy) -> PoolPlan {
        PoolPlan::new(chains, hierarchy.names().len(), Some(self.pool.draws), self.pool.judges_stored)
    }
}

impl Plan {
    pub(super) fn new(
        problem: &Problem,
        sampler: SamplerSpec,
        refine: Option<RefineSpec>,
        checkpoint: CheckpointSpec,
        seed: u64,
        ranks: usize,
        decisions: &mut Decisions,
    ) -> Result<Self> {
        let target = &problem.target;
        // An ensemble of fits wants few particles, trained for long.
        let (usual_particles, usual_iterations) =
            if target.model.modes() == Modes::Countless { (20, 4000) } else { (100, 100) };
        let particles = particles(&sampler, problem, usual_particles, decisions)?;
        let kernel = sampler
            .method
            .has_kernel
            .then(|| kernel(&sampler, target, particles, ranks, decisions))
            .transpose()?;
        let options =
            FlowOptions { kernel: kernel.unwrap_or(Kernel::Joint), gamma: sampler.gamma, tau: sampler.tau };
        let culprit = if kernel.is_some() { "sampler.kernel" } else { "sampler.method" };
        let flow = (sampler.method.make)(target, options).map_err(|reason| Error::in_key(culprit, reason))?;
        let refiner = (refine.is_some() || problem.unknowns.any())
            .then(|| refiner(problem, refine.as_ref()))
            .transpose()?;
        let refinement = refine.map(|RefineSpec { sweeps, is_auto, warmup, draws, effort, .. }| {
            let judges_stored = is_auto && problem.image().is_none();
            let pool = PoolPlan::new(particles, problem.units.space.len(), draws, judges_stored);
            decisions.record("refine.draws", pool.draws);
            Refinement { sweeps, is_auto, warmup, pool, effort }
        });
        let is_horseshoe = problem.hierarchy.as_ref().is_some_and(Hierarchy::is_horseshoe);
        let iterations = sampler.iterations.unwrap_or(if is_horseshoe { 0 } else { usual_iterations });
        if !sampler.stops_early {
            decisions.record("sampler.iterations", iterations);
        } else if target.model.minibatches().is_none_or(|model| model.folds() == 0) {
            let fault = "is \"auto\", which needs a network with model.folds to stop by; give a number";
            return Err(Error::in_key("sampler.iterations", fault));
        }
        Ok(Self {
            seed,
            method: sampler.method.name,
            flow,
            kernel,
            particles,
            iterations,
            stops_early: sampler.stops_early,
            step: sampler.step,
            start: start(sampler.start, problem, refinement.is_some(), iterations > 0),
            refiner,
            refinement,
            checkpoint,
        })
    }

    pub(crate) fn step(&self, target: &Target) -> f64 {
        self.step.unwrap_or_else(|| target.automatic_step())
    }

    /// Of the exact sweep, if the job has one.
    pub(crate) fn sweep_name(&self, problem: &Problem) -> Option<&'static str> {
        let refiner = self.refiner.as_ref().filter(|_| self.refinement.is_some())?;
        Some(problem.hierarchy.as_ref().map_or(refiner.name(), |_| Hierarchy::NAME))
    }

    pub(crate) fn sweeps(&self) -> usize {
        self.refinement.as_ref().map_or(0, |refinement| refinement.sweeps)
    }

    pub(crate) fn stops_by_itself(&self) -> bool {
        self.refinement.as_ref().is_some_and(|refinement| refinement.is_auto)
    }

    pub(crate) fn warmup(&self) -> usize {
        self.refinement.as_ref().map_or(0, |refinement| refinement.warmup)
    }
}

/// Exact sweeps soon leave a rough start, but the flow alone would take thousands of iterations.
fn start(given: StartSpec, problem: &Problem, is_refined: bool, flows: bool) -> StartSpec {
    let target = &problem.target;
    let needs_no_mode = !flows && problem.hierarchy.is_some() && target.prior.bounds().is_none();
    match given {
        StartSpec::About { centre: Start::Auto, sd } if needs_no_mode => {
            StartSpec::About { centre: Start::Data, sd }
        }
        StartSpec::About { centre: Start::Auto, sd } if !is_refined && !target.prior.is_convex() => {
            StartSpec::About { centre: Start::Mode, sd }
        }
        StartSpec::About { centre: Start::Auto, sd } if is_refined && !flows && problem.image().is_some() => {
            StartSpec::About { centre: Start::RoughMode, sd }
        }
        given => given,
    }
}

fn particles(
    sampler: &SamplerSpec,
    problem: &Problem,
    usual: usize,
    decisions: &mut Decisions,
) -> Result<usize> {
    let StartSpec::Given(points) = &sampler.start else {
        return Ok(decisions.settle("sampler.particles", sampler.particles, usual));
    };
    let shape = points.shape();
    let unknown = problem.units.space.user_shape();
    if shape[1..] != unknown && !(shape.len() == 1 && unknown == [1]) {
        let wanted = unknown.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        return Err(Error::in_key(
            "sampler.init",
            format!("has shape {shape:?}, but must be (particles, {wanted})"),
        ));
    }
    let particles = decisions.settle("sampler.particles", sampler.particles, shape[0]);
    if particles != shape[0] {
        let fault =
            format!("holds {} particles, but sampler.particles is {particles}; make them agree", shape[0]);
        return Err(Error::in_key("sampler.init", fault));
    }
    Ok(particles)
}

fn kernel(
    sampler: &SamplerSpec,
    target: &Target,
    particles: usize,
    ranks: usize,
    decisions: &mut Decisions,
) -> Result<Kernel> {
    let kind = sampler.kernel.unwrap_or_else(|| {
        let splits = target.prior.separable().is_some() || target.prior.graph().is_some();
        let is_separable = splits && target.model.modes() != Modes::Countless;
        decisions.record("sampler.kernel", if is_separable { "separable" } else { "joint" });
        if is_separable { KernelKind::Separable } else { KernelKind::Joint }
    });
    match (kind, sampler.exchange) {
        (KernelKind::Separable, exchange) => Ok(Kernel::Separable(exchange.unwrap_or(Exchange::cheapest(
            particles,
            target.dimension(),
            ranks,
        )))),
        (_, Some(Exchange::Transpose)) => Err(Error::in_key(
            "sampler.exchange",
            "is \"transpose\", which splits the coordinates, but this kernel needs whole particles; set it to \"auto\"",
        )),
        (KernelKind::Gaussian, _) => Ok(Kernel::Gaussian(sampler.bandwidth)),
        (KernelKind::Joint, _) => Ok(Kernel::Joint),
    }
}

fn refiner(
    Problem { target, unknowns, units, .. }: &Problem,
    refine: Option<&RefineSpec>,
) -> Result<Refiner> {
    let solver = refine.map_or(Solver::Auto, |refine| refine.solver);
    let effort = refine.and_then(|refine| refine.effort).map(|effort| effort as f64);
    let refiner = Refiner::new(target, solver, effort);
    refiner.map(|refiner| refiner.probing(units.scattered(Refiner::PROBES))).map_err(|reason| {
        if refine.is_some() {
            let cure = if solver == Solver::Auto { "the [refine] section" } else { "refine.solver" };
            return Error::in_key("refine", format!("is not possible: {reason}; remove {cure}"));
        }
        let key = match unknowns.hyperparameter {
            true => format!("prior.{}", target.prior.hyperparameter_name()),
            false => "model.noise_sd".into(),
        };
        Error::in_key(&key, format!("cannot be \"auto\": {reason}; give a number"))
    })
}
