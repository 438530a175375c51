//! The local precisions of a prior that is a Gaussian scale mixture, given x.

use super::update::{Chain, Context, Update};

pub(super) const PRECISIONS: &str = "precisions";

pub(super) struct Precisions {
    /// The repetitions that one draw serves for.
    pub steps_a_draw: usize,
}

impl Precisions {
    pub(super) const EACH_STEP: Self = Self { steps_a_draw: 1 };
}

impl Update for Precisions {
    fn apply(&self, Context { target, repetition, .. }: Context, chain: &mut Chain) {
        if repetition > 0 && repetition % self.steps_a_draw != 1 % self.steps_a_draw {
            return;
        }
        let mixture = target.prior.scale_mixture().expect("chosen for this ability");
        let precisions = chain.blocks.write(PRECISIONS, mixture.precision_count());
        mixture.draw_precisions(chain.x, target.beta, &mut chain.random, precisions);
    }
}
