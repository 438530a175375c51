//! Exact Markov kernels, which make each particle a chain of its own.

mod auxiliary;
mod hamiltonian;
mod lasso;
mod lines;
mod metric;
mod tuning;

use ndarray::Array2;
use rayon::prelude::*;

pub(crate) use tuning::Tuning;

use super::{Seen, Step, Target};
use crate::math::random::{Purpose, Stream};
use crate::math::rows::flat_mut;
use crate::model::{LeastSquares, LessGradientNorm, Linear};
use crate::prior::{Elementwise, TotalVariation};

/// What one chain's sweep saw.
#[derive(Clone, Copy, Default)]
struct Outcome {
    /// f + g before the sweep.
    potential: f64,
    acceptance: Option<f64>,
}

trait Exact: Sync {
    fn name(&self) -> &'static str;

    /// The lag-1 autocorrelation that a sweep should not exceed, and the most effort to spend on that.
    fn ambition(&self, dimension: usize) -> (f64, f64);

    /// Moves a batch of chains. `luck` is uniform on [0, 1), and the same for all chains of this sweep.
    fn sweep(
        &self,
        target: &Target,
        tuning: &Tuning,
        luck: f64,
        chains: &mut [f64],
        streams: &mut [Stream],
    ) -> Vec<Outcome>;

    /// Learns from a warm-up sweep whatever the kernel needs beside the effort.
    fn adapt(&self, _step: Step, _warmup: usize, _x: &Array2<f64>, _seen: &Seen, _tuning: &mut Tuning) {}
}

/// A kernel that never rejects and has nothing to tune. A sweep takes about as many steps as the effort says.
trait Gibbs: Sync {
    const NAME: &'static str;
    const AMBITION: (f64, f64);

    /// Returns f before the steps.
    fn update(&self, target: &Target, steps: usize, x: &mut [f64], stream: &mut Stream) -> f64;
}

impl<G: Gibbs> Exact for G {
    fn name(&self) -> &'static str {
        G::NAME
    }

    fn ambition(&self, _: usize) -> (f64, f64) {
        G::AMBITION
    }

    fn sweep(
        &self,
        target: &Target,
        tuning: &Tuning,
        luck: f64,
        chains: &mut [f64],
        streams: &mut [Stream],
    ) -> Vec<Outcome> {
        // A fixed number of reflections could bring some direction back to where it began.
        let steps = (1.0 + (tuning.effort - 1.0) * (0.5 + luck)).round() as usize;
        let sweep = |(x, stream): (&mut [f64], &mut Stream)| {
            let potential = target.prior.value(x) + self.update(target, steps, x, stream);
            Outcome { potential, acceptance: None }
        };
        chains.chunks_mut(target.dimension()).zip(streams).map(sweep).collect()
    }
}

/// The kernel that suits a target, and its tuning during warm-up.
pub(crate) struct Refiner {
    kernel: Box<dyn Exact>,
    /// If the user has fixed it.
    effort: Option<f64>,
}

impl Refiner {
    /// Fails with the reason if no exact kernel applies.
    pub(crate) fn new(target: &Target, effort: Option<f64>) -> Result<Self, String> {
        let (model, elementwise) = (&target.model, target.prior.downcast::<Elementwise>());
        if model.minibatches().is_some() {
            return Err("a network's posterior has far too many modes for an exact kernel to explore".into());
        }
        if model.downcast::<LessGradientNorm>().is_some() {
            return Err(
                "the l1-2 prior is not log-concave, and no exact kernel for it mixes at image size".into()
            );
        }
        let kernel: Box<dyn Exact> =
            match (model.downcast::<LeastSquares>(), model.downcast::<Linear>(), elementwise) {
                (Some(_), _, Some(_)) => Box::new(auxiliary::Auxiliary),
                (Some(_), ..) if target.prior.downcast::<TotalVariation>().is_some() => {
                    Box::new(lines::Lines)
                }
                (_, Some(linear), Some(prior)) if !target.prior.is_bounded() => {
                    Box::new(lasso::Lasso::new(linear, prior)?)
                }
                _ => Box::new(hamiltonian::Hamiltonian),
            };
        Ok(Self { kernel, effort })
    }

    pub(crate) fn name(&self) -> &'static str {
        self.kernel.name()
    }

    /// Moves every chain once. The first `warmup` sweeps also tune.
    pub(crate) fn sweep(&self, step: Step, warmup: usize, tuning: &mut Tuning, x: &mut Array2<f64>) -> Seen {
        let is_warming = step.iteration < warmup;
        let before = (is_warming && self.effort.is_none()).then(|| tuning::probe(step.team, x));
        tuning.effort = self.effort.unwrap_or(tuning.effort);

        let (target, stream, batch) = (step.target, step.streams(Purpose::Refine), step.target.batch());
        let luck = Stream::new(step.seed, Purpose::Sweep, step.iteration, 0).uniform();
        let batches = flat_mut(x).par_chunks_mut(batch * target.dimension()).enumerate();
        let outcomes = batches.flat_map_iter(|(index, chains)| {
            let mut streams: Vec<Stream> =
                (index * batch..).take(chains.len() / target.dimension()).map(&stream).collect();
            self.kernel.sweep(target, tuning, luck, chains, &mut streams)
        });
        let outcomes: Vec<Outcome> = outcomes.collect();
        let potentials = outcomes.iter().map(|outcome| outcome.potential).collect();
        let seen = Seen {
            potentials,
            acceptances: outcomes.iter().map(|outcome| outcome.acceptance).collect(),
            self_weights: None,
        };

        if let Some(before) = before {
            tuning.note_moves(&before, &tuning::probe(step.team, x));
            if tuning::ends_window(step.iteration, warmup) && step.iteration >= 7 {
                tuning.revise_effort(self.kernel.ambition(target.dimension()));
            }
        }
        if is_warming {
            self.kernel.adapt(step, warmup, x, &seen, tuning);
        }
        seen
    }
}

/// Given x, the precision of the Gaussian that stands in for exp(−rate·|x|): an inverse Gaussian draw
/// (Michael, Schucany and Haas 1976), arranged to hold at x = 0 too.
#[inline(always)]
fn draw_precision(rate: f64, x: f64, normal: f64, uniform: f64) -> f64 {
    let (size, offset) = (x.abs(), normal * normal * (0.5 / rate));
    let root = size + offset + (offset * (offset + 2.0 * size)).sqrt();
    let is_smaller = uniform * (root + size) <= root;
    rate * if is_smaller { 1.0 } else { root } / if is_smaller { root } else { size * size }
}
