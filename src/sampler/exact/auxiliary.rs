//! Quadratic f with an elementwise prior: an auxiliary Gaussian point makes the coordinates independent.
//!
//! Between the two Gibbs draws, the point and x are mirrored in turn. That over-relaxation carries a direction which
//! the data do not see as far in k steps as plain Gibbs would in k².

use super::Gibbs;
use crate::math::random::Stream;
use crate::math::scratch::scratch;
use crate::model::LeastSquares;
use crate::prior::Elementwise;
use crate::sampler::Target;

pub(super) struct Auxiliary;

impl Gibbs for Auxiliary {
    const NAME: &'static str = "auxiliary Gibbs";
    const AMBITION: (f64, f64) = (0.25, 48.0);

    fn update(&self, target: &Target, steps: usize, x: &mut [f64], stream: &mut Stream) -> f64 {
        let model = target.model.downcast::<LeastSquares>().expect("chosen for this model");
        let prior = target.prior.downcast::<Elementwise>().expect("chosen for this prior");
        let mut auxiliary = scratch(x.len());
        let value = model.decouple(x, target.beta, stream, &mut auxiliary);
        let variance = model.decoupled_variance(target.beta);
        for _ in 1..steps {
            prior.reflect_tilted(&auxiliary, variance, target.beta, stream, x);
            model.reflect_auxiliary(x, &mut auxiliary);
        }
        prior.draw_tilted(&auxiliary, variance, target.beta, stream, x);
        value
    }
}
