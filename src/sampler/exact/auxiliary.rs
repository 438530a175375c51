//! Quadratic f with an elementwise prior: an auxiliary Gaussian point makes the coordinates independent.

use super::Gibbs;
use crate::math::random::Stream;
use crate::math::scratch::scratch;
use crate::model::LeastSquares;
use crate::prior::Elementwise;
use crate::sampler::Target;

pub(super) struct Auxiliary;

impl Gibbs for Auxiliary {
    const NAME: &'static str = "auxiliary Gibbs";
    const AMBITION: (f64, f64) = (0.75, 16.0);

    fn update(&self, target: &Target, x: &mut [f64], stream: &mut Stream) -> f64 {
        let model = target.model.downcast::<LeastSquares>().expect("chosen for this model");
        let prior = target.prior.downcast::<Elementwise>().expect("chosen for this prior");
        let mut auxiliary = scratch(x.len());
        let value = model.decouple(x, target.beta, stream, &mut auxiliary);
        prior.draw_tilted(&auxiliary, model.decoupled_variance(target.beta), target.beta, stream, x);
        value
    }
}
