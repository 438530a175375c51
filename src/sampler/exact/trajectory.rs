//! An image under any smooth f: the auxiliary gradient sampler of Titsias and Papaspiliopoulos (2018), with its two
//! blocks mirrored in turn to make a long trajectory.
//!
//! The auxiliary point is v ~ N(x − ∇f(x)/D, 1/D) for a diagonal D. Moving the pixels as if f were ‖x − v‖²D/2 treats
//! the prior and its bounds without error, and leaves out R = f(x) + (v − x)·∇f(x) + ‖∇f(x)‖²/2D. One test on the sum of
//! R's changes makes the whole exact (Nilmeier, Crooks, Minh and Chodera 2011), since the trajectory reads the same both
//! ways and its direction is a coin's toss.

use ndarray::Array2;

use super::field::{LINKS, Links};
use super::sites::Tethers;
use super::tuning::Tuning;
use super::update::{Chain, Context, Move, Update};
use crate::math::scratch::{Scratch, scratch, scratch_copy};
use crate::math::vector::{all_finite, scale, sum_pairs, vectorized};
use crate::sampler::{Step, StepStatistics, Target};

/// Steps for each unit of effort, and for each draw of the prior's precisions.
const STRETCH: usize = 4;
/// The test would hold back chains that are still far from the posterior, so warm-up begins with this many sweeps
/// that skip it, and take long steps.
const UNTESTED_SWEEPS: usize = 24;
const UNTESTED_STEP: f64 = 0.4;

/// Shorter steps than those are made up for by more of them, up to this factor.
const MOST_LENGTHENING: f64 = 8.0;

pub(super) struct Trajectory {
    /// D at a step of 1, over the family's precision.
    stiffness: Vec<f64>,
}

/// βf and its gradient at the chain's x.
struct Slope {
    value: f64,
    gradient: Scratch,
}

impl Slope {
    fn at(target: &Target, x: &[f64]) -> Self {
        let mut gradient = scratch(x.len());
        let value = target.beta * target.model.value_and_gradient(x, &mut gradient);
        scale(&mut gradient, target.beta);
        Self { value, gradient }
    }

    /// R.
    fn remainder(&self, x: &[f64], Tethers { precisions, centres }: Tethers) -> f64 {
        let mut reach = scratch(x.len());
        let each = centres.iter().zip(x).zip(self.gradient.iter().zip(precisions));
        vectorized!({
            for (reach, ((v, x), (gradient, precision))) in reach.iter_mut().zip(each) {
                *reach = v - x + 0.5 * gradient / precision;
            }
            self.value + sum_pairs(&reach, &self.gradient, |reach, gradient| reach * gradient)
        })
    }

    fn mirror(&self, x: &[f64], precisions: &[f64], auxiliary: &mut [f64]) {
        let each = x.iter().zip(self.gradient.iter().zip(precisions));
        vectorized!(for (v, (x, (gradient, precision))) in auxiliary.iter_mut().zip(each) {
            *v = 2.0 * (x - gradient / precision) - *v;
        });
    }

    fn draw(&self, chain: &mut Chain, precisions: &[f64]) -> Scratch {
        let mut auxiliary = scratch(precisions.len());
        chain.random.bulk().fill_normal(&mut auxiliary);
        let each = chain.x.iter().zip(self.gradient.iter().zip(precisions));
        for (v, (x, (gradient, precision))) in auxiliary.iter_mut().zip(each) {
            *v = x - gradient / precision + *v / precision.sqrt();
        }
        auxiliary
    }
}

impl Trajectory {
    pub(super) fn new(target: &Target) -> Self {
        Self { stiffness: target.model.measurement().expect("chosen for this ability").local_stiffness() }
    }
}

impl Update for Trajectory {
    fn apply(&self, context: Context, chain: &mut Chain) {
        let Context { target, tuning, jitter, is_warming, .. } = context;
        let is_tested = !is_warming || tuning.age >= UNTESTED_SWEEPS;
        let step_size = if is_tested { tuning.step_size } else { UNTESTED_STEP };
        let steps = STRETCH
            * (1.0
                + tuning.effort * (0.5 + jitter) * (UNTESTED_STEP / step_size).clamp(1.0, MOST_LENGTHENING))
                as usize;
        let family = target.model.measurement().expect("chosen for this ability").family();
        let mut precisions = scratch_copy(&self.stiffness);
        scale(&mut precisions, target.beta * family.precision() / (step_size * step_size));

        let start = scratch_copy(chain.x);
        let is_reversed = chain.random.stream.uniform() < 0.5;
        let mut slope = Slope::at(target, chain.x);
        chain.potential = Some(slope.value / target.beta + target.prior.value(chain.x));
        let mut auxiliary = slope.draw(chain, &precisions);
        let mut work = 0.0;
        for step in 0..steps {
            if step > 0 {
                slope.mirror(chain.x, &precisions, &mut auxiliary);
            }
            if step % STRETCH == 0 {
                Links.apply(context, chain);
            }
            let tethers = Tethers { precisions: &precisions, centres: &auxiliary };
            let how = if step == 0 || step + 1 == steps { Move::Draw } else { Move::Mirror };
            work -= slope.remainder(chain.x, tethers);
            tethers.move_sites(
                target,
                chain.blocks.read(LINKS),
                how,
                is_reversed,
                &mut chain.random,
                chain.x,
            );
            slope = Slope::at(target, chain.x);
            work += slope.remainder(chain.x, tethers);
        }

        let is_sound = work.is_finite() && all_finite(chain.x);
        let acceptance = if is_sound { (-work).exp().min(1.0) } else { 0.0 };
        if !is_sound || (is_tested && chain.random.stream.uniform() >= acceptance) {
            chain.x.copy_from_slice(&start);
        }
        chain.acceptance = Some(acceptance);
    }

    fn adapt(
        &self,
        step: Step,
        _warmup: usize,
        _x: &Array2<f64>,
        statistics: &StepStatistics,
        tuning: &mut Tuning,
    ) {
        if tuning.age < UNTESTED_SWEEPS {
            tuning.age += 1;
        } else {
            tuning.adapt_step_size(step.team, statistics);
        }
    }
}
