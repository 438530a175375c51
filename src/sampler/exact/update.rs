//! A chain's state in named blocks, and the updates that move some blocks given the rest.

use ndarray::Array2;

use super::tuning::Tuning;
use crate::math::random::{Random, Stream};
use crate::math::scratch::{Scratch, scratch};
use crate::sampler::{Step, StepStatistics, Target};

/// One chain during one sweep.
pub(super) struct Chain<'a> {
    pub x: &'a mut [f64],
    pub blocks: Blocks,
    pub random: Random,
    /// f + g before the sweep. An update that comes across it says so, and one that moves x first must.
    pub potential: Option<f64>,
    /// The chance that the last proposal had, if an update may reject.
    pub acceptance: Option<f64>,
}

impl<'a> Chain<'a> {
    pub(super) fn new(x: &'a mut [f64], stream: Stream) -> Self {
        Self { x, blocks: Blocks::default(), random: Random::new(stream), potential: None, acceptance: None }
    }
}

/// The latent variables beside x. Each sweep draws them given x before it uses them, so no checkpoint holds them.
#[derive(Default)]
pub(super) struct Blocks(Vec<(&'static str, Scratch)>);

impl Blocks {
    /// A block that an earlier update of the sweep has drawn.
    pub(super) fn read(&self, name: &str) -> &[f64] {
        self.find(name).expect("an earlier update draws it")
    }

    pub(super) fn find(&self, name: &str) -> Option<&[f64]> {
        self.0.iter().find(|(known, _)| *known == name).map(|(_, block)| &**block)
    }

    /// The block, or room for it if it is new.
    pub(super) fn write(&mut self, name: &'static str, len: usize) -> &mut [f64] {
        let place = self.0.iter().position(|(known, _)| *known == name).unwrap_or_else(|| {
            self.0.push((name, scratch(len)));
            self.0.len() - 1
        });
        &mut self.0[place].1
    }
}

/// What all chains of a sweep share.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub target: &'a Target,
    pub tuning: &'a Tuning,
    /// Uniform on [0, 1). It varies the length of a sweep, which might otherwise resonate with some direction.
    pub jitter: f64,
    /// Counts the repetitions within the sweep, from 1; 0 outside them.
    pub repetition: usize,
    pub is_warming: bool,
}

/// A Markov move that leaves the joint law of a chain's blocks exactly invariant.
pub(super) trait Update: Sync {
    fn apply(&self, context: Context, chain: &mut Chain);

    /// For an update that gains from moving several chains at once. A chain's bits never depend on its neighbours.
    fn apply_to_batch(&self, context: Context, chains: &mut [Chain]) {
        chains.iter_mut().for_each(|chain| self.apply(context, chain));
    }

    /// Learns from a warm-up sweep whatever the update needs beside the effort.
    fn adapt(
        &self,
        _step: Step,
        _warmup: usize,
        _x: &Array2<f64>,
        _statistics: &StepStatistics,
        _tuning: &mut Tuning,
    ) {
    }
}

/// How a Gibbs update moves its block.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Move {
    /// To an independent draw from its conditional law.
    Draw,
    /// To the far side of that law: over-relaxation (Adler 1981; Neal 1998, "Suppressing random walks in Markov
    /// chain Monte Carlo using ordered overrelaxation"). Mirroring two blocks in turn carries a direction as far in
    /// k steps as draws would in k².
    Mirror,
}
