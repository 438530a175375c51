//! Where the particles begin.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Step, Target};
use crate::math::random::Purpose;
use crate::math::rows::rows_mut;
use crate::math::vector::{distance_squared, sum_pairs};
use crate::model::Modes;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Start {
    /// The mode; the model's own draws if it has several, or its guess if the prior is not convex.
    Auto,
    Mode,
    /// Near enough the mode for exact sweeps, which soon leave it.
    RoughMode,
    Zero,
    /// The model's cheap guess, such as the zero-filled image.
    Data,
}

impl Start {
    pub(crate) const NAMES: [(&str, Self); 4] =
        [("auto", Self::Auto), ("mode", Self::Mode), ("zero", Self::Zero), ("data", Self::Data)];

    /// This rank's particles: a centre plus noise, by default as wide as the narrowest direction. Once
    /// `is_cancelled` is true it returns soon, with particles that must not be used.
    pub(crate) fn particles(
        self,
        step: Step,
        sd: Option<f64>,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Array2<f64> {
        let target = step.target;
        let stream = step.streams(Purpose::Start);
        let mut x = Array2::zeros((step.team.own().len(), target.dimension()));
        if x.is_empty() {
            return x;
        }
        if matches!(self, Self::Auto | Self::RoughMode) && target.model.modes() != Modes::One {
            rows_mut(&mut x)
                .enumerate()
                .for_each(|(particle, x)| target.model.draw_start(&mut stream(particle), x));
        } else {
            let centre = match self {
                Self::Auto | Self::RoughMode if !target.prior.is_convex() => target.model.guess(),
                Self::Auto | Self::Mode => mode(target, 1e-8, is_cancelled),
                Self::RoughMode => mode(target, 1e-2, is_cancelled),
                Self::Zero => vec![0.0; target.dimension()],
                Self::Data => target.model.guess(),
            };
            let sd = sd.unwrap_or_else(|| target.narrowest_sd());
            rows_mut(&mut x).enumerate().for_each(|(particle, x)| {
                x.copy_from_slice(&centre);
                stream(particle).add_normal(x, sd);
            });
        }
        if let Some(bounds) = target.prior.bounds() {
            rows_mut(&mut x).for_each(|x| bounds.reflect(x));
        }
        x
    }
}

/// Near enough the minimum of f + g to start from: FISTA with backtracking (Beck and Teboulle 2009), restarted when its
/// momentum overshoots (O'Donoghue and Candès 2015). It ends at a mean squared move of `tolerance` of the narrowest variance.
fn mode(target: &Target, tolerance: f64, is_cancelled: &dyn Fn() -> bool) -> Vec<f64> {
    let rounds = if target.prior.has_iterative_prox() { 60 } else { 200 };
    let mut x = target.model.guess();
    let mut h = 1.0 / target.stiffness();
    let mut since_restart = 0.0;
    let mut ahead = x.clone();
    let mut gradient = x.clone();
    let mut next = x.clone();
    let settled = tolerance * target.narrowest_sd().powi(2) * x.len() as f64;
    for _ in (0..rounds).take_while(|_| !is_cancelled()) {
        let value = target.model.value_and_gradient(&ahead, &mut gradient);
        let descended: Vec<f64> = ahead.iter().zip(&gradient).map(|(x, gradient)| x - h * gradient).collect();
        target.prior.prox(&descended, h, &mut next);
        let moved: Vec<f64> = next.iter().zip(&ahead).map(|(next, ahead)| next - ahead).collect();
        let promised =
            value + sum_pairs(&moved, &gradient, |moved, gradient| moved * (gradient + moved / (2.0 * h)));
        let is_descent = target.model.value(&next) <= promised + 1e-9 * value.abs();
        if !is_descent {
            h /= 2.0;
            since_restart = 0.0;
            ahead.copy_from_slice(&x);
            continue;
        }
        if distance_squared(&next, &x) < settled {
            return next;
        }
        let is_overshooting =
            moved.iter().zip(&next).zip(&x).map(|((moved, next), x)| moved * (next - x)).sum::<f64>() < 0.0;
        since_restart = if is_overshooting { 0.0 } else { since_restart + 1.0 };
        let momentum = since_restart / (since_restart + 3.0);
        for ((ahead, x), next) in ahead.iter_mut().zip(&mut x).zip(&next) {
            *ahead = next + momentum * (next - *x);
            *x = *next;
        }
    }
    x
}
