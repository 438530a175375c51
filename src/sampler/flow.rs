//! What the methods of the particle flow have in common.

use ndarray::Array2;

use super::{Step, StepStatistics, Target};
use crate::kernel::Kernel;

/// This rank's particles, one a row, and the named blocks that the method carries for each beside them.
pub(crate) struct Ensemble {
    pub x: Array2<f64>,
    pub blocks: Vec<(String, Array2<f64>)>,
}

pub(crate) trait Flow {
    /// Makes the blocks that the method carries.
    fn begin(&self, _target: &Target, _h: f64, _x: &Array2<f64>) -> Vec<(String, Array2<f64>)> {
        Vec::new()
    }

    fn step(&self, step: Step, h: f64, ensemble: &mut Ensemble) -> StepStatistics;

    /// The most values held at once for each coordinate of a particle.
    fn copies(&self) -> usize;

    /// How many of those are carried between steps, beside the particle itself.
    fn carried(&self) -> usize {
        0
    }

    /// Whether the particles interact. If not, each is a Markov chain.
    fn interacts(&self) -> bool {
        true
    }
}

/// The settings that only some methods use.
#[derive(Clone, Copy)]
pub(crate) struct FlowOptions {
    pub kernel: Kernel,
    pub gamma: Option<f64>,
    pub tau: Option<f64>,
}
