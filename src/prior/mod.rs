//! g: the nonsmooth part of the potential, known through its prox.

mod elementwise;
mod group;
mod term;
#[cfg(test)]
mod tests;
mod tilted;
mod total_variation;

use std::any::Any;

pub(crate) use elementwise::Elementwise;
pub(crate) use group::GroupLasso;
pub(crate) use term::Term;
pub(crate) use tilted::Tilted;
pub(crate) use total_variation::TotalVariation;

use crate::math::vector::distance_squared;

pub(crate) trait Prior: Any + Send + Sync {
    /// g(x), leaving out any bounds.
    fn value(&self, x: &[f64]) -> f64;

    /// out ← argmin g(t) + ‖t − y‖²/2h.
    fn prox(&self, y: &[f64], h: f64, out: &mut [f64]);

    fn add_subgradient(&self, x: &[f64], gradient: &mut [f64]);

    /// Moves x to the nearest point within the bounds.
    fn project(&self, _x: &mut [f64]) {}

    /// The precision that g alone gives its narrowest coordinate, over β: its counterpart of f's curvature.
    fn stiffness(&self, beta: f64) -> f64;

    fn lambda(&self) -> f64;

    fn set_lambda(&mut self, lambda: f64);

    /// The k for which ∫exp(−g) is proportional to λ⁻ᵏ, if there is one.
    fn degrees_of_freedom(&self) -> Option<usize>;
}

impl dyn Prior {
    pub(crate) fn downcast<T: Prior>(&self) -> Option<&T> {
        (self as &dyn Any).downcast_ref()
    }

    /// The Moreau envelope g_h(y). It leaves prox(y) in `prox`.
    pub(crate) fn envelope(&self, y: &[f64], h: f64, prox: &mut [f64]) -> f64 {
        self.prox(y, h, prox);
        self.value(prox) + distance_squared(prox, y) / (2.0 * h)
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.downcast::<Elementwise>().is_some_and(|prior| prior.terms().iter().any(Term::is_bounded))
    }
}
