//! One chain during one sweep.

use std::f64::consts::FRAC_PI_2;

use ndarray::aview1;

use super::conditional::{Conditional, Innovations, Precisions};
use super::hyperprior::slice;
use super::shrinkage::log_gaussian;
use super::surrogate::Surrogate;
use super::{Hierarchy, Shrinkage};
use crate::math::random::Stream;
use crate::math::vector::{add_scaled, dot, log_positive, sum_pairs, vectorized};
use crate::model::Glm;
use crate::sampler::Target;

const WALK_ACCEPTANCE: f64 = 0.4;
const TRAJECTORY_ACCEPTANCE: f64 = 0.8;
const MOST_LEAPS: f64 = 64.0;
/// With more information than this for each coefficient, the coefficients hardly depend on a Laplace prior's scale.
const WELL_INFORMED: f64 = 100.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Settling,
    Tuning { gain: f64 },
    Sampling,
}

/// The moves whose step a chain tunes for itself.
#[derive(Clone, Copy)]
pub(super) enum Tuned {
    Noise,
    Scale,
    Stretch,
    Trajectory,
}

/// What a chain keeps between sweeps, before the horseshoe's local precisions.
#[derive(Clone, Copy)]
pub(super) struct Carried {
    pub sd: f64,
    pub scale: f64,
    pub slab: f64,
    pub steps: [f64; 4],
}

impl Carried {
    pub(super) const LEN: usize = 7;
    pub(super) const SD: usize = 0;

    pub(super) fn new(sd: f64, scale: f64, slab: f64) -> Self {
        Self { sd, scale, slab, steps: [0.3, 0.5, 0.3, 0.8] }
    }

    pub(super) fn read(row: &[f64]) -> Self {
        Self {
            sd: row[Self::SD],
            scale: row[1],
            slab: row[2],
            steps: std::array::from_fn(|step| row[3 + step]),
        }
    }

    pub(super) fn write(self, row: &mut [f64]) {
        row[..3].copy_from_slice(&[self.sd, self.scale, self.slab]);
        row[3..Self::LEN].copy_from_slice(&self.steps);
    }
}

/// Coefficients with their loss; and what the surrogate leaves out of that, with its gradient.
#[derive(Clone, Default)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub loss: f64,
    remainder: f64,
    gradient: Vec<f64>,
    loss_gradient: Vec<f64>,
}

pub(super) struct Walker<'a> {
    pub hierarchy: &'a Hierarchy,
    pub glm: &'a dyn Glm,
    pub surrogate: &'a Surrogate,
    phase: Phase,
    pub stream: Stream,
    pub point: Point,
    pub carried: Carried,
    pub locals: Vec<f64>,
}

impl<'a> Walker<'a> {
    pub(super) fn new(
        hierarchy: &'a Hierarchy,
        target: &'a Target,
        surrogate: &'a Surrogate,
        phase: Phase,
        stream: Stream,
        x: &[f64],
        row: &[f64],
    ) -> Self {
        let glm = target.model.glm().expect("a hierarchy has one");
        let kept = &row[Carried::LEN..];
        let locals = if hierarchy.is_horseshoe() { kept.to_vec() } else { vec![0.0; x.len()] };
        let carried = Carried::read(row);
        let mut walker =
            Self { hierarchy, glm, surrogate, phase, stream, point: Point::default(), carried, locals };
        walker.point =
            match kept.split_first().filter(|(loss, _)| !hierarchy.is_horseshoe() && !loss.is_nan()) {
                Some((&loss, gradient)) => walker.with_loss(x.to_vec(), carried.sd, loss, gradient.to_vec()),
                None => walker.evaluate(x.to_vec(), carried.sd),
            };
        walker
    }

    pub(super) fn finish(self, x: &mut [f64], row: &mut [f64]) {
        x.copy_from_slice(&self.point.x);
        self.carried.write(row);
        let Point { loss, loss_gradient, .. } = self.point;
        let kept =
            if self.hierarchy.is_horseshoe() { self.locals } else { [vec![loss], loss_gradient].concat() };
        row[Carried::LEN..].iter_mut().zip(kept).for_each(|(place, value)| *place = value);
    }

    pub(super) fn evaluate(&self, x: Vec<f64>, sd: f64) -> Point {
        if self.surrogate.is_exact {
            let residuals = self.surrogate.residuals(&self.surrogate.targets, &x);
            return Point { x, loss: dot(&residuals, &residuals) / (2.0 * sd * sd), ..Point::default() };
        }
        let mut gradient = vec![0.0; x.len()];
        let loss = self.glm.loss_and_gradient(&x, sd, &mut gradient);
        self.with_loss(x, sd, loss, gradient)
    }

    fn with_loss(&self, x: Vec<f64>, sd: f64, loss: f64, loss_gradient: Vec<f64>) -> Point {
        let residuals = self.surrogate.residuals(&self.surrogate.targets, &x);
        let pulls = self.surrogate.correlations(&residuals);
        let gradient =
            loss_gradient.iter().zip(pulls).map(|(gradient, pull)| gradient + pull / (sd * sd)).collect();
        Point {
            x,
            loss,
            remainder: loss - dot(&residuals, &residuals) / (2.0 * sd * sd),
            gradient,
            loss_gradient,
        }
    }

    pub(super) fn accepts(&mut self, log_ratio: f64) -> bool {
        log_ratio > -self.stream.exponential()
    }

    /// Also tunes the move's step, during warm-up.
    pub(super) fn accepts_and_tunes(&mut self, which: Tuned, log_ratio: f64) -> bool {
        if let Phase::Tuning { gain } = self.phase {
            let (goal, longest) = match which {
                Tuned::Trajectory => (TRAJECTORY_ACCEPTANCE, 2.0 * FRAC_PI_2),
                _ => (WALK_ACCEPTANCE, 3.0),
            };
            let chance = if log_ratio.is_nan() { 0.0 } else { log_ratio.exp().min(1.0) };
            let step = &mut self.carried.steps[which as usize];
            *step = (*step * (gain * (chance - goal)).exp()).clamp(1e-3, longest);
        }
        self.accepts(log_ratio)
    }

    fn random_factor(&mut self, which: Tuned) -> f64 {
        (self.carried.steps[which as usize] * self.stream.normal()).exp()
    }

    /// With the noise sd or the scale moved by a random walk.
    pub(super) fn proposed_values(&mut self, which: Tuned) -> Carried {
        let mut next = self.carried;
        *if matches!(which, Tuned::Noise) { &mut next.sd } else { &mut next.scale } *=
            self.random_factor(which);
        next
    }

    /// A chain's first point says nothing of the noise or the scale.
    pub(super) fn sweep(&mut self, is_first: bool) {
        let Hierarchy { shrinkage, noise, scale, .. } = self.hierarchy;
        let is_sparse = shrinkage.slab.is_some() && self.surrogate.is_exact && self.surrogate.gram.is_none();
        if !is_first {
            if !is_sparse {
                self.draw_noise();
            }
            self.draw_scales();
        }
        if shrinkage.is_bounded() {
            return self.move_coordinates(8);
        }
        match shrinkage.slab {
            Some(_) if is_sparse => {
                return self.sweep_sparsely();
            }
            Some(_) => self.move_coordinates(if self.surrogate.is_exact { 3 } else { 1 }),
            None => {
                shrinkage.draw_locals(&self.point.x, self.carried.scale, &mut self.stream, &mut self.locals)
            }
        }
        let precisions = Precisions::new(self.surrogate, self.precisions(self.carried.scale));
        // A matrix singular to rounding leaves the chain where it is, which the diagnostics will show.
        let Some(mut law) = Conditional::new(self.surrogate, precisions, self.carried.sd) else { return };
        if self.phase == Phase::Settling && !self.surrogate.is_exact {
            return self.settle(&law);
        }
        let is_loose = self.surrogate.information < WELL_INFORMED;
        let moves_scale =
            scale.is_some() && (is_loose || self.surrogate.is_exact || shrinkage.slab.is_some());
        let moves_noise = noise.is_some() && (is_loose || self.surrogate.is_exact);
        let moves = [(moves_noise, Tuned::Noise), (moves_scale, Tuned::Scale), (moves_noise, Tuned::Noise)];
        let moves: Vec<Tuned> =
            moves.into_iter().filter_map(|(applies, which)| applies.then_some(which)).collect();
        if !moves.is_empty() {
            law = self.walk_collapsed(law, &moves);
        }
        if self.surrogate.is_exact {
            let drawn = law.draw(&law.fresh(&mut self.stream));
            self.point = self.evaluate(drawn, self.carried.sd);
            return;
        }
        self.follow_trajectory(&law);
        if is_loose && noise.is_none() {
            self.stretch();
        }
    }

    fn precisions(&self, scale: f64) -> Vec<f64> {
        self.hierarchy.shrinkage.precisions(&self.locals, scale, self.carried.slab)
    }

    /// Given the coefficients.
    fn draw_noise(&mut self) {
        if self.hierarchy.noise.is_none() {
            return;
        }
        let glm = self.glm;
        let squares = self.point.loss * self.carried.sd.powi(2);
        let products =
            (!self.surrogate.is_exact).then(|| glm.columns().t().dot(&aview1(&self.point.x)).to_vec());
        self.slice_noise(|sd| {
            products.as_ref().map_or(squares / (sd * sd), |products| glm.loss_of_products(products, sd))
        });
        let x = std::mem::take(&mut self.point.x);
        self.point = self.evaluate(x, self.carried.sd);
    }

    /// Given the `loss` at each noise sd. It leaves the point's loss stale.
    pub(super) fn slice_noise(&mut self, loss: impl Fn(f64) -> f64) {
        let Some(prior) = self.hierarchy.noise else { return };
        let rows = self.glm.total_weight();
        let log_density = |sd: f64| prior.log_density(sd) - rows * sd.ln() - loss(sd);
        self.carried.sd =
            slice(self.carried.sd, (3.0 / rows.sqrt()).max(0.05), &mut self.stream, log_density);
    }

    /// Given the coefficients, and under the horseshoe each one's prior sd.
    fn draw_scales(&mut self) {
        let Hierarchy { shrinkage, scale: prior, .. } = self.hierarchy;
        let Self { stream, point, carried, locals, .. } = self;
        let count = shrinkage.penalised() as f64;
        let old = carried.scale;
        let width = 3.0 / count.sqrt();
        let Some(slab) = shrinkage.slab else {
            let penalty = shrinkage.penalty(&point.x);
            if let Some(prior) = prior {
                carried.scale = slice(old, width, stream, |scale| {
                    prior.log_density(scale) - count * scale.ln() - penalty / scale
                });
            }
            return;
        };
        if let Some(prior) = prior {
            let tails = |scale: f64| {
                let tail = |local: f64, weight: f64| {
                    log_positive(1.0 + (weight * (old / scale)).powi(2) / local.max(1e-200))
                };
                vectorized!(sum_pairs(locals, &shrinkage.weights, tail))
            };
            carried.scale = slice(old, width, stream, |scale| {
                prior.log_density(scale) - count * scale.ln() - tails(scale)
            });
            crate::math::vector::scale(locals, (carried.scale / old).powi(2));
        }
        let scale = carried.scale;
        carried.slab = slice(carried.slab, 1.5, stream, |width| {
            let of_prior = -Shrinkage::SLAB_DEGREES * (width.ln() + 0.5 * (slab / width).powi(2));
            of_prior + log_gaussian(&shrinkage.precisions(locals, scale, width), &point.x)
        });
    }

    /// Random walks with the coefficients integrated out of the surrogate. If that is not exact, they follow their
    /// innovations.
    fn walk_collapsed(&mut self, mut law: Conditional<'a>, moves: &[Tuned]) -> Conditional<'a> {
        let Self { hierarchy, surrogate, glm, .. } = *self;
        let log_density = |law: &Conditional, Carried { sd, scale, .. }| {
            law.log_evidence() + hierarchy.log_density(sd, scale, glm.total_weight())
        };
        let innovations: Option<Innovations> =
            (!surrogate.is_exact).then(|| law.behind(&self.point.x, &mut self.stream));
        let mut current = log_density(&law, self.carried) - self.point.remainder;
        for &which in moves {
            let next = self.proposed_values(which);
            let precisions = if matches!(which, Tuned::Noise) {
                law.precisions.clone()
            } else {
                Precisions::new(surrogate, self.precisions(next.scale))
            };
            let Some(next_law) = Conditional::new(surrogate, precisions, next.sd) else { continue };
            let point =
                innovations.as_ref().map(|innovations| self.evaluate(next_law.draw(innovations), next.sd));
            let proposed = log_density(&next_law, next) - point.as_ref().map_or(0.0, |point| point.remainder);
            if self.accepts_and_tunes(which, proposed - current) {
                self.carried = Carried { steps: self.carried.steps, ..next };
                point.into_iter().for_each(|point| self.point = point);
                (law, current) = (next_law, proposed);
            }
        }
        law
    }

    /// Split Hamiltonian Monte Carlo (Shahbaba, Lan, Johnson and Neal 2014): the Gaussian part turns exactly, and the
    /// remainder kicks.
    fn follow_trajectory(&mut self, law: &Conditional) {
        let mean = law.mean();
        let mut velocity = law.draw(&law.fresh(&mut self.stream));
        add_scaled(&mut velocity, -1.0, &mean);
        // Now and then a much shorter step frees a chain from a steep place.
        let shortening = if self.stream.uniform() < 0.05 { 0.2 } else { 1.0 };
        let longest = self.carried.steps[Tuned::Trajectory as usize];
        let leaps = (FRAC_PI_2 / longest).ceil().min(MOST_LEAPS);
        let step = (FRAC_PI_2 / leaps).min(longest) * shortening * (0.85 + 0.3 * self.stream.uniform());
        let (sine, cosine) = step.sin_cos();
        let mut point = self.point.clone();
        let mut work = -point.remainder;
        for leap in 0..=leaps as usize {
            let time = if leap == 0 || leap == leaps as usize { step / 2.0 } else { step };
            let force = law.solve(point.gradient.clone());
            work += time * (0.5 * time * dot(&point.gradient, &force) - dot(&point.gradient, &velocity));
            if leap == leaps as usize {
                break;
            }
            add_scaled(&mut velocity, -time, &force);
            for ((x, velocity), mean) in point.x.iter_mut().zip(&mut velocity).zip(&mean) {
                let offset = *x - mean;
                *x = mean + cosine * offset + sine * *velocity;
                *velocity = cosine * *velocity - sine * offset;
            }
            point = self.evaluate(point.x, self.carried.sd);
        }
        if self.accepts_and_tunes(Tuned::Trajectory, -work - point.remainder) {
            self.point = point;
        }
    }

    /// Multiplies the scale and all coefficients alike, which classes that are nearly separated hardly resist.
    fn stretch(&mut self) {
        let Some(prior) = self.hierarchy.scale else { return };
        let factor = self.random_factor(Tuned::Stretch);
        let scale = self.carried.scale;
        let stretched = self.evaluate(self.point.x.iter().map(|x| x * factor).collect(), self.carried.sd);
        let log_density = |point: &Point, scale: f64| {
            prior.log_density(scale) + log_gaussian(&self.precisions(scale), &point.x) - point.loss
        };
        let log_jacobian = stretched.x.len() as f64 * factor.ln();
        let log_ratio =
            log_density(&stretched, scale * factor) - log_density(&self.point, scale) + log_jacobian;
        if self.accepts_and_tunes(Tuned::Stretch, log_ratio) {
            self.point = stretched;
            self.carried.scale *= factor;
        }
    }

    /// A Newton step with noise, halved until it does not climb much.
    fn settle(&mut self, law: &Conditional) {
        let energy = |point: &Point| point.loss - log_gaussian(&law.precisions.values, &point.x);
        let ceiling = energy(&self.point) + self.point.x.len() as f64;
        let mut x = law.draw(&law.fresh(&mut self.stream));
        for _ in 0..30 {
            let point = self.evaluate(x, self.carried.sd);
            if energy(&point) <= ceiling {
                self.point = point;
                return;
            }
            x = point.x.iter().zip(&self.point.x).map(|(far, near)| (far + near) / 2.0).collect();
        }
    }
}
