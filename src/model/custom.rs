//! A library user's own f.

use super::Model;
use crate::math::dense::largest_eigenvalue;
use crate::math::random::{Purpose, Stream};
use crate::math::vector::{add_scaled, dot};

/// The smooth part f of a target exp(−β(f + g)): usually a negative log-likelihood.
///
/// ```
/// /// f(x) = ‖x − 1‖²/2.
/// struct Bowl;
///
/// impl brwp::Potential for Bowl {
///     fn dimension(&self) -> usize {
///         3
///     }
///
///     fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
///         for (derivative, x) in gradient.iter_mut().zip(x) {
///             *derivative = x - 1.0;
///         }
///         gradient.iter().map(|derivative| derivative * derivative / 2.0).sum()
///     }
/// }
/// ```
pub trait Potential: Send + Sync + 'static {
    /// The number of unknowns.
    fn dimension(&self) -> usize;

    /// Returns f(x) and overwrites `gradient` with ∇f(x). Many threads call it at once.
    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64;

    /// A point where f is finite, from which the search for the mode starts. The default is zero.
    fn guess(&self) -> Vec<f64> {
        vec![0.0; self.dimension()]
    }

    /// The largest eigenvalue of f's Hessian, which sets the automatic step. By default it is measured near
    /// the guess.
    fn curvature(&self) -> Option<f64> {
        None
    }

    /// Whether [`Self::values_and_gradients`] should get all particles in one call.
    #[doc(hidden)]
    fn takes_all_at_once(&self) -> bool {
        false
    }

    /// For points laid end to end.
    #[doc(hidden)]
    fn values_and_gradients(&self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        let pairs = points.chunks(self.dimension()).zip(gradients.chunks_mut(self.dimension()));
        pairs.zip(values).for_each(|((x, gradient), value)| *value = self.value_and_gradient(x, gradient));
    }
}

pub(crate) struct Custom {
    potential: Box<dyn Potential>,
    curvature: f64,
}

impl Custom {
    /// Fails, with the reason, if the potential is unusable at its own guess.
    pub(crate) fn new(potential: Box<dyn Potential>) -> Result<Self, String> {
        let mut model = Self { potential, curvature: 0.0 };
        let mut point = model.guess();
        let dimension = model.dimension();
        if dimension == 0 || point.len() != dimension {
            let len = point.len();
            return Err(format!(
                "dimension() is {dimension} and guess() has {len} values; make them equal and above 0"
            ));
        }
        let mut gradient = vec![0.0; dimension];
        if !(model.value_and_gradient(&point, &mut gradient) + dot(&gradient, &gradient)).is_finite() {
            return Err("f or its gradient is not finite at guess(); return a point where both are".into());
        }
        model.curvature = model.potential.curvature().unwrap_or_else(|| {
            // f may be flat just at the guess, as x⁴ is at zero.
            let at_guess = model.curvature_at(&point);
            Stream::new(0, Purpose::Probe, 1, 0).add_normal(&mut point, at_guess.max(1.0).sqrt().recip());
            at_guess.max(model.curvature_at(&point))
        });
        if !(model.curvature >= 0.0 && model.curvature.is_finite()) {
            return Err(format!(
                "f's curvature is {}; return a positive number from curvature()",
                model.curvature
            ));
        }
        Ok(model)
    }

    fn curvature_at(&self, point: &[f64]) -> f64 {
        let mut base = vec![0.0; point.len()];
        let reach = 1e-5 * (1.0 + dot(point, point).sqrt());
        self.value_and_gradient(point, &mut base);
        largest_eigenvalue(point.len(), |direction, image| {
            let mut moved = point.to_vec();
            add_scaled(&mut moved, reach, direction);
            self.value_and_gradient(&moved, image);
            image.iter_mut().zip(&base).for_each(|(image, base)| *image = (*image - base) / reach);
        })
    }
}

impl Model for Custom {
    fn dimension(&self) -> usize {
        self.potential.dimension()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        // A potential that adds its terms up must not see what the buffer last held.
        gradient.fill(0.0);
        self.potential.value_and_gradient(x, gradient)
    }

    fn values_and_gradients(&self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        gradients.fill(0.0);
        self.potential.values_and_gradients(points, values, gradients);
    }

    fn takes_all_at_once(&self) -> bool {
        self.potential.takes_all_at_once()
    }

    fn curvature(&self) -> f64 {
        self.curvature
    }

    fn guess(&self) -> Vec<f64> {
        self.potential.guess()
    }
}
