//! x given the auxiliary point, under a prior with one term a coordinate: each coordinate moves by itself.

use super::auxiliary::{AUXILIARY, auxiliary_variance};
use super::update::{Chain, Context, Move, Update};

pub(super) struct Separable(pub Move);

impl Update for Separable {
    fn apply(&self, Context { target, .. }: Context, chain: &mut Chain) {
        let prior = target.prior.separable().expect("chosen for this ability");
        let centres = chain.blocks.read(AUXILIARY);
        let variance = auxiliary_variance(target, &chain.blocks);
        let stream = &mut chain.random.stream;
        match self.0 {
            Move::Draw => prior.draw_tilted(centres, variance, target.beta, stream, chain.x),
            Move::Mirror => prior.reflect_tilted(centres, variance, target.beta, stream, chain.x),
        }
    }
}
