//! f: the smooth part of the potential, in the coordinates that the prior acts on.

mod custom;
mod frame;
mod gradient_norm;
mod measurement;
mod mixture;
pub(crate) mod mri;
mod network;
mod panels;
mod regression;
mod response;
mod rows;
#[cfg(test)]
mod tests;
mod units;

use ndarray::{Array1, Array2};

pub(crate) use custom::Custom;
pub use custom::Potential;
pub(crate) use frame::Frame;
pub(crate) use gradient_norm::LessGradientNorm;
pub(crate) use measurement::{Measurement, Sighting};
pub(crate) use mixture::Mixture;
pub(crate) use network::{Layers, Network};
pub(crate) use regression::{Glm, Regression};
pub(crate) use response::Response;
pub(crate) use rows::Rows;
pub(crate) use units::{Scaling, Units};

use crate::math::random::Stream;
use crate::math::scratch::scratch;

/// The first three methods are all that the flow and Hamiltonian Monte Carlo need. The rest are abilities, absent by
/// default, by which faster updates are chosen.
pub(crate) trait Model: Send + Sync {
    fn dimension(&self) -> usize;

    /// Returns f(x) and writes ∇f(x).
    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64;

    /// L: the largest eigenvalue of f's Hessian, or a bound on it.
    fn curvature(&self) -> f64;

    fn value(&self, x: &[f64]) -> f64 {
        self.value_and_gradient(x, &mut scratch(x.len()))
    }

    /// The same for points laid end to end. A point's bits never depend on its neighbours.
    fn values_and_gradients(&self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        let pairs = points.chunks(self.dimension()).zip(gradients.chunks_mut(self.dimension()));
        pairs.zip(values).for_each(|((x, gradient), value)| *value = self.value_and_gradient(x, gradient));
    }

    /// Whether a call costs so much that it should have all particles.
    fn takes_all_at_once(&self) -> bool {
        false
    }

    /// A cheap estimate, from which the search for the mode starts.
    fn guess(&self) -> Vec<f64> {
        vec![0.0; self.dimension()]
    }

    fn modes(&self) -> Modes {
        Modes::One
    }

    /// Why no exact chain can explore this f, if none can.
    fn obstacle_to_refinement(&self) -> Option<&'static str> {
        None
    }

    /// Writes a starting particle. Only an f with more than one mode is asked to.
    fn draw_start(&self, _stream: &mut Stream, _x: &mut [f64]) {}

    /// Present if the flow should follow gradients of minibatches.
    fn minibatches(&self) -> Option<&dyn Minibatches> {
        None
    }

    fn noise(&self) -> Option<Noise> {
        None
    }

    /// The likeliest noise sd makes its mean the number of observations. For Gaussian noise it is ‖residual‖²/σ².
    fn noise_statistic(&self, x: &[f64]) -> f64 {
        2.0 * self.value(x)
    }

    /// Does nothing to a model that has no noise sd.
    fn set_noise_sd(&mut self, _sd: f64) {}

    /// Present if f is a family's loss on an operator's output.
    fn measurement(&self) -> Option<&Measurement> {
        None
    }

    /// The same, also if f has further terms.
    fn data_term(&self) -> Option<&Measurement> {
        self.measurement()
    }

    /// Present if f is a family's loss on a table's rows.
    fn glm(&self) -> Option<&dyn Glm> {
        None
    }

    /// X and y, if f is ‖y − Xθ‖²/2σ² for a matrix that is held whole.
    fn least_squares(&self) -> Option<(&Array2<f64>, &Array1<f64>)> {
        None
    }
}

/// How many modes exp(−f) has.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Modes {
    One,
    /// Chains seldom cross between them.
    Several,
    /// Each particle settles in one of its own, so the particles are an ensemble of fits.
    Countless,
}

pub(crate) trait Minibatches: Sync {
    /// Estimates of f(x) and ∇f(x), from the rows that this particle trains on.
    fn estimate(&self, particle: usize, x: &[f64], stream: &mut Stream, gradient: &mut [f64]) -> f64;

    /// The particles leave out one each, in turn. 0 if all train on every row.
    fn folds(&self) -> usize;

    /// The errors on rows that this particle leaves out. Every particle has as many.
    fn held_out_errors(&self, particle: usize, x: &[f64]) -> Vec<f64>;
}

/// σ, and the number of real measurements that have it.
#[derive(Clone, Copy)]
pub(crate) struct Noise {
    pub sd: f64,
    pub observations: usize,
}
