//! Where the particles begin.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Step, Target};
use crate::math::random::Purpose;
use crate::math::rows::rows_mut;
use crate::math::vector::{distance_squared, sum_pairs};
use crate::prior::TotalVariation;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Start {
    /// The model's own draw if it has one, or else the mode.
    Auto,
    Mode,
    Zero,
    /// The model's cheap guess, such as the zero-filled image.
    Data,
}

impl Start {
    pub(crate) const NAMES: [(&str, Self); 4] =
        [("auto", Self::Auto), ("mode", Self::Mode), ("zero", Self::Zero), ("data", Self::Data)];

    /// This rank's particles: a centre plus noise, by default as wide as the narrowest direction.
    pub(crate) fn particles(self, step: Step, sd: Option<f64>) -> Array2<f64> {
        let (target, stream) = (step.target, step.streams(Purpose::Start));
        let mut x = Array2::zeros((step.team.own().len(), target.dimension()));
        let draw = |(particle, x): (usize, &mut [f64])| target.model.draw_start(&mut stream(particle), x);
        if self != Self::Auto || !rows_mut(&mut x).enumerate().all(draw) {
            let centre = match self {
                Self::Auto | Self::Mode => mode(target),
                Self::Zero => vec![0.0; target.dimension()],
                Self::Data => target.model.guess(),
            };
            let sd = sd.unwrap_or_else(|| target.narrowest_sd());
            rows_mut(&mut x).enumerate().for_each(|(particle, x)| {
                x.copy_from_slice(&centre);
                stream(particle).add_normal(x, sd);
            });
        }
        // Reflected, not just projected: particles that meet on a bound would never part.
        rows_mut(&mut x).filter(|_| target.prior.is_bounded()).for_each(|x| {
            let outside = x.to_vec();
            target.prior.project(x);
            x.iter_mut().zip(outside).for_each(|(x, outside)| *x += *x - outside);
            target.prior.project(x);
        });
        x
    }
}

/// Near enough the minimum of f + g to start from: FISTA, with backtracking and restarts.
fn mode(target: &Target) -> Vec<f64> {
    // Total variation's prox is itself an iteration.
    let rounds = if target.prior.downcast::<TotalVariation>().is_some() { 60 } else { 200 };
    let (mut x, mut h, mut streak) = (target.model.guess(), 1.0 / target.stiffness(), 0.0);
    let (mut ahead, mut gradient, mut next) = (x.clone(), x.clone(), x.clone());
    let settled = 1e-8 * target.narrowest_sd().powi(2) * x.len() as f64;
    for _ in 0..rounds {
        let value = target.model.value_and_gradient(&ahead, &mut gradient);
        let descended: Vec<f64> = ahead.iter().zip(&gradient).map(|(x, slope)| x - h * slope).collect();
        target.prior.prox(&descended, h, &mut next);
        let moved: Vec<f64> = next.iter().zip(&ahead).map(|(next, ahead)| next - ahead).collect();
        let promised =
            value + sum_pairs(&moved, &gradient, |moved, slope| moved * (slope + moved / (2.0 * h)));
        let is_descent = target.model.value(&next) <= promised + 1e-9 * value.abs();
        if !is_descent {
            (h, streak, ahead) = (h / 2.0, 0.0, x.clone());
            continue;
        }
        if distance_squared(&next, &x) < settled {
            return next;
        }
        let is_overshooting =
            moved.iter().zip(&next).zip(&x).map(|((moved, next), x)| moved * (next - x)).sum::<f64>() < 0.0;
        streak = if is_overshooting { 0.0 } else { streak + 1.0 };
        for ((ahead, x), next) in ahead.iter_mut().zip(&mut x).zip(&next) {
            (*ahead, *x) = (next + streak / (streak + 3.0) * (next - *x), *next);
        }
    }
    x
}
