//! g: the nonsmooth part of the potential, known through its prox.

mod adaptive;
mod bounded;
mod elementwise;
mod estimator;
mod graph;
mod group;
mod roughness;
mod scale_mixture;
mod stein;
mod term;
#[cfg(test)]
mod tests;
mod tilted;
mod total_variation;

pub(crate) use adaptive::{Adaptive, Imaginary};
pub(crate) use bounded::Bounded;
pub(crate) use elementwise::Elementwise;
pub(crate) use estimator::{Estimator, SETTLED};
pub(crate) use graph::{Graph, Lag, add_degrees};
pub(crate) use group::GroupLasso;
pub(crate) use scale_mixture::{ScaleMixture, laplace_precision};
pub(crate) use stein::{Sites, SteinKernel};
pub(crate) use term::Term;
pub(crate) use tilted::Tilted;
pub(crate) use total_variation::TotalVariation;

use crate::math::vector::distance_squared;

/// The methods with no default are all that the flow and Hamiltonian Monte Carlo need. The rest are abilities,
/// absent by default, by which kernels and faster updates are chosen.
pub(crate) trait Prior: Send + Sync {
    /// g(x), leaving out any bounds.
    fn value(&self, x: &[f64]) -> f64;

    /// out ← argmin g(t) + ‖t − y‖²/2h.
    fn prox(&self, y: &[f64], h: f64, out: &mut [f64]);

    /// The prox, but what passes a bound is reflected if the prior can do so.
    fn reflected_prox(&self, y: &[f64], h: f64, out: &mut [f64]) {
        self.prox(y, h, out);
    }

    fn add_subgradient(&self, x: &[f64], gradient: &mut [f64]);

    /// The precision that g alone gives its narrowest coordinate, over β: its counterpart of f's curvature.
    fn stiffness(&self, beta: f64) -> f64;

    /// The values that set its strength, such as λ.
    fn hyperparameter(&self) -> Vec<f64>;

    fn set_hyperparameter(&mut self, values: &[f64]);

    /// Their name as a job key and in the result.
    fn hyperparameter_name(&self) -> &'static str {
        "lambda"
    }

    /// The names of any that follow those, one each.
    fn further_hyperparameters(&self) -> &'static [&'static str] {
        &[]
    }

    /// Present if the hyperparameter can be left to the data.
    fn estimator(&self) -> Option<Box<dyn Estimator + '_>> {
        None
    }

    /// Whether the prox is itself an iteration, and so costs many gradients.
    fn has_iterative_prox(&self) -> bool {
        false
    }

    /// If not, its mode is far flatter than its draws, and f + g mixes more slowly than any pixel.
    fn is_convex(&self) -> bool {
        true
    }

    /// Present if some coordinate is bounded.
    fn bounds(&self) -> Option<&dyn Bounds> {
        None
    }

    /// Present if g is a sum of one term a coordinate.
    fn separable(&self) -> Option<&Elementwise> {
        None
    }

    /// Present if g is λ times a weighted sum of norms: each group's weight and coordinates.
    fn groups(&self) -> Option<&[(f64, Vec<usize>)]> {
        None
    }

    /// Present if g is λ‖Du‖₁ for the differences D of neighbours.
    fn l1_of_differences(&self) -> Option<&TotalVariation> {
        None
    }

    /// Present if exp(−βg) is a mixture of Gaussians about zero, apart from any bounds.
    fn scale_mixture(&self) -> Option<&dyn ScaleMixture> {
        None
    }

    /// Present if it can take the chance out of each coordinate of a draw.
    fn stein_kernel(&self) -> Option<&dyn SteinKernel> {
        None
    }
}

pub(crate) trait Bounds: Sync {
    /// The least and the greatest value of a coordinate; either may be infinite.
    fn interval(&self, coordinate: usize) -> (f64, f64);

    /// Moves x to the nearest point within the bounds.
    fn project(&self, x: &mut [f64]) {
        for (coordinate, x) in x.iter_mut().enumerate() {
            let (lower, upper) = self.interval(coordinate);
            *x = x.clamp(lower, upper);
        }
    }

    /// Brings x within the bounds too. Particles that were projected onto one would never part.
    fn reflect(&self, x: &mut [f64]) {
        for (coordinate, x) in x.iter_mut().enumerate() {
            let (lower, upper) = self.interval(coordinate);
            let nearest = x.clamp(lower, upper);
            *x = (nearest + (nearest - *x)).clamp(lower, upper);
        }
    }
}

impl dyn Prior + '_ {
    /// The Moreau envelope g_h(y). It leaves prox(y) in `prox`.
    pub(crate) fn envelope(&self, y: &[f64], h: f64, prox: &mut [f64]) -> f64 {
        self.prox(y, h, prox);
        self.value(prox) + distance_squared(prox, y) / (2.0 * h)
    }

    /// Each name, with its values.
    pub(crate) fn named_hyperparameters(&self) -> Vec<(&'static str, Vec<f64>)> {
        let further = self.further_hyperparameters();
        let mut first = self.hyperparameter();
        let rest = first.split_off(first.len() - further.len());
        let rest = further.iter().zip(rest).map(|(&name, value)| (name, vec![value]));
        [(self.hyperparameter_name(), first)].into_iter().chain(rest).collect()
    }

    /// The bounds alone, as terms with no slope.
    pub(crate) fn walls(&self, dimension: usize) -> Vec<Term> {
        let wall = |coordinate| match self.bounds().map(|bounds| bounds.interval(coordinate)) {
            Some((lower, upper)) => Term { lower, upper, ..Term::FLAT },
            None => Term::FLAT,
        };
        (0..dimension).map(wall).collect()
    }

    /// Present if it is a scale mixture whose precisions link neighbouring pixels.
    pub(crate) fn graph(&self) -> Option<&dyn Graph> {
        self.scale_mixture()?.graph()
    }

    /// Moves x to the nearest point within the bounds, if there are any.
    pub(crate) fn project(&self, x: &mut [f64]) {
        self.bounds().iter().for_each(|bounds| bounds.project(x));
    }
}
