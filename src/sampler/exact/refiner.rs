//! Takes all of a rank's chains through a sweep, and tunes it during warm-up.

use ndarray::Array2;
use rayon::prelude::*;

use super::choice::{Solver, choose};
use super::sweep::Sweep;
use super::tuning::{self, Tuning};
use super::update::{Chain, Context};
use crate::math::random::{Purpose, Stream};
use crate::math::rows::flat_mut;
use crate::math::stats::scattered_indices;
use crate::sampler::{Step, StepStatistics, Target};

/// Earlier windows are too short to judge the effort by.
const FIRST_REVISION: usize = 7;

const THREADS_A_LARGE_CHAIN: usize = 8;

pub(crate) struct Refiner {
    pub(super) sweep: Sweep,
    /// If the user has fixed it.
    pub(super) effort: Option<f64>,
    /// The coordinates that the effort is tuned by.
    pub(super) probed: Vec<usize>,
}

impl Refiner {
    pub(crate) const PROBES: usize = 256;

    /// Fails with the reason if no exact sweep applies.
    pub(crate) fn new(target: &Target, solver: Solver, effort: Option<f64>) -> Result<Self, String> {
        Ok(Self {
            sweep: choose(target, solver)?,
            effort,
            probed: scattered_indices(target.dimension(), Self::PROBES),
        })
    }

    pub(crate) fn probing(self, probed: Vec<usize>) -> Self {
        Self { probed, ..self }
    }

    /// A limit for chains so large that their work buffers matter. Each then has several threads.
    pub(crate) fn chains_at_once(dimension: usize, threads: usize) -> Option<usize> {
        (dimension >= 1 << 20).then(|| threads.div_ceil(THREADS_A_LARGE_CHAIN))
    }

    pub(crate) fn name(&self) -> &'static str {
        self.sweep.name
    }

    /// Moves every chain once. The first `warmup` sweeps also tune.
    pub(crate) fn sweep(
        &self,
        step: Step,
        warmup: usize,
        tuning: &mut Tuning,
        x: &mut Array2<f64>,
    ) -> StepStatistics {
        let is_warming = step.iteration < warmup;
        let before = (is_warming && self.effort.is_none()).then(|| tuning::probe(step.team, x, &self.probed));
        tuning.effort = self.effort.unwrap_or(tuning.effort);
        let statistics = self.move_chains(step, tuning, is_warming, x);
        if let Some(before) = before {
            tuning.note_moves(&before, &tuning::probe(step.team, x, &self.probed));
            if tuning::ends_window(step.iteration, warmup) && step.iteration >= FIRST_REVISION {
                tuning.revise_effort(self.sweep.goal);
            }
        }
        if is_warming {
            self.sweep.updates().for_each(|update| update.adapt(step, warmup, x, &statistics, tuning));
        }
        statistics
    }

    fn move_chains(
        &self,
        step: Step,
        tuning: &Tuning,
        is_warming: bool,
        x: &mut Array2<f64>,
    ) -> StepStatistics {
        let target = step.target;
        let jitter = Stream::new(step.seed, Purpose::Sweep, step.iteration, 0).uniform();
        let context = Context { target, tuning, jitter, repetition: 0, is_warming };
        let stream = step.streams(Purpose::Refine);
        let batch = if self.sweep.is_batched { target.batch() } else { 1 };
        let together = Self::chains_at_once(target.dimension(), rayon::current_num_threads())
            .unwrap_or(x.nrows().max(1));
        let mut outcomes = Vec::with_capacity(x.nrows());
        for points in flat_mut(x).chunks_mut(together * target.dimension()) {
            let first = outcomes.len();
            let batches = points.par_chunks_mut(batch * target.dimension()).enumerate();
            outcomes.par_extend(batches.with_min_len(target.batch() / batch).flat_map_iter(
                |(index, points)| {
                    let numbered = points.chunks_mut(target.dimension()).zip(first + index * batch..);
                    let mut chains: Vec<Chain> =
                        numbered.map(|(x, number)| Chain::new(x, stream(number))).collect();
                    self.sweep.apply(context, &mut chains);
                    chains
                        .into_iter()
                        .map(|chain| (chain.potential.expect("a sweep sets it"), chain.acceptance))
                },
            ));
        }
        let (potentials, acceptances): (Vec<f64>, Vec<Option<f64>>) = outcomes.into_iter().unzip();
        StepStatistics { potentials, acceptances: acceptances.into_iter().collect(), self_weights: None }
    }
}
