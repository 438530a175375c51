//! The local precisions of a prior that is a Gaussian scale mixture, given x.

use super::update::{Chain, Context, Update};

pub(super) const PRECISIONS: &str = "precisions";

pub(super) struct Precisions;

impl Update for Precisions {
    fn apply(&self, Context { target, .. }: Context, chain: &mut Chain) {
        let mixture = target.prior.scale_mixture().expect("chosen for this ability");
        let precisions = chain.blocks.write(PRECISIONS, mixture.precision_count());
        mixture.draw_precisions(chain.x, target.beta, &mut chain.random, precisions);
    }
}
