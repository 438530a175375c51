//! The settings of the flow, the exact sweeps and the checkpoints.

use std::ops::Range;

use crate::comm::Exchange;
use crate::error::Result;
use crate::sampler::Method;
use crate::sampler::exact::Solver;
use crate::sampler::start::Start;

pub(crate) struct SamplerSpec {
    pub method: Method,
    pub kernel: Option<KernelKind>,
    pub exchange: Option<Exchange>,
    pub bandwidth: Option<f64>,
    pub gamma: Option<f64>,
    pub tau: Option<f64>,
    pub particles: Option<usize>,
    pub iterations: Option<usize>,
    /// Whether it stops sooner, once the held-out error no longer falls.
    pub stops_early: bool,
    pub step: Option<f64>,
    pub beta: f64,
    pub start: StartSpec,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum KernelKind {
    Separable,
    Joint,
    Gaussian,
}

pub(crate) enum StartSpec {
    About { centre: Start, sd: Option<f64> },
    Given(Box<dyn StartingPoints>),
}

/// Particles in the user's units. They may be more than one rank can hold, so each asks for its own.
pub(crate) trait StartingPoints {
    /// (particles, *unknown).
    fn shape(&self) -> &[usize];

    fn rows(&self, particles: Range<usize>) -> Result<Vec<f64>>;
}

pub(crate) struct RefineSpec {
    /// The warm-up is among them.
    pub sweeps: usize,
    /// Whether it stops sooner once it has converged.
    pub is_auto: bool,
    pub warmup: usize,
    pub draws: Option<usize>,
    pub effort: Option<usize>,
    pub solver: Solver,
}

#[derive(Clone, Copy)]
pub(crate) struct CheckpointSpec {
    /// Rounds of estimation, iterations and sweeps count alike.
    pub every: Option<usize>,
    /// 0 for never.
    pub minutes: f64,
    pub at_end: bool,
}
