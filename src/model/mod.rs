//! f: the smooth part of the potential, in the coordinates that the prior acts on.

mod custom;
mod gradient_norm;
mod least_squares;
mod linear;
mod logistic;
mod mixture;
pub(crate) mod mri;
mod network;
mod panels;
mod response;
#[cfg(test)]
mod tests;
mod units;

use std::any::Any;

pub(crate) use custom::Custom;
pub use custom::Potential;
pub(crate) use gradient_norm::LessGradientNorm;
pub(crate) use least_squares::LeastSquares;
pub(crate) use linear::Linear;
pub(crate) use logistic::Logistic;
pub(crate) use mixture::Mixture;
pub(crate) use network::{Layers, Network};
pub(crate) use response::Response;
pub(crate) use units::{Scaling, Units};

use crate::math::random::Stream;
use crate::math::scratch::scratch;

pub(crate) trait Model: Any + Send + Sync {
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

    /// Present if the flow should follow gradients of minibatches.
    fn minibatches(&self) -> Option<&dyn Minibatches> {
        None
    }

    /// A cheap estimate, from which the search for the mode starts.
    fn guess(&self) -> Vec<f64> {
        vec![0.0; self.dimension()]
    }

    /// Writes a starting particle and returns true, if f has so many modes that one is no place to start.
    fn draw_start(&self, _stream: &mut Stream, _x: &mut [f64]) -> bool {
        false
    }

    fn noise(&mut self) -> Option<&mut Noise> {
        None
    }
}

pub(crate) trait Minibatches: Sync {
    /// Unbiased estimates of f(x) and ∇f(x).
    fn estimate(&self, x: &[f64], stream: &mut Stream, gradient: &mut [f64]) -> f64;
}

/// For f = ‖residual‖²/2sd².
#[derive(Clone, Copy)]
pub(crate) struct Noise {
    pub sd: f64,
    pub observations: usize,
}

impl Noise {
    pub(crate) fn precision(&self) -> f64 {
        1.0 / (self.sd * self.sd)
    }
}

impl dyn Model {
    pub(crate) fn downcast<T: Model>(&self) -> Option<&T> {
        (self as &dyn Any).downcast_ref()
    }
}
