//! Quadratic f with total variation.
//!
//! An auxiliary point makes f diagonal, and a precision for each difference makes the prior Gaussian. Given its
//! neighbours, a whole row or column is then a tridiagonal Gaussian, drawn exactly.

use super::{Gibbs, draw_precision};
use crate::math::random::Stream;
use crate::math::scratch::scratch;
use crate::math::vector::{transpose, vectorized};
use crate::model::LeastSquares;
use crate::prior::TotalVariation;
use crate::sampler::Target;

/// The largest precision of a difference, over that of a pixel: beyond it the elimination would lose digits.
const FIRMEST: f64 = 1e9;

pub(super) struct Lines;

impl Gibbs for Lines {
    const NAME: &'static str = "auxiliary Gibbs by lines";
    const AMBITION: (f64, f64) = (0.75, 16.0);

    fn update(&self, target: &Target, x: &mut [f64], stream: &mut Stream) -> f64 {
        let model = target.model.downcast::<LeastSquares>().expect("chosen for this model");
        let prior = target.prior.downcast::<TotalVariation>().expect("chosen for this prior");
        let (grid, mut auxiliary) = (prior.differences.0, scratch(x.len()));
        let value = model.decouple(x, target.beta, stream, &mut auxiliary);
        let (precision, rate) = (model.decoupled_variance(target.beta).recip(), target.beta * prior.lambda);
        for (u, centres) in x.chunks_exact_mut(grid.pixels()).zip(auxiliary.chunks_exact(grid.pixels())) {
            let [mut down, mut across] = [grid.columns, 1].map(|lag| {
                let mut ties = scratch(u.len());
                for (pixel, tie) in ties.iter_mut().enumerate().take(u.len() - lag) {
                    *tie = draw_precision(rate, u[pixel + lag] - u[pixel], stream).min(FIRMEST * precision);
                }
                ties
            });
            down[u.len() - grid.columns..].fill(0.0);
            across[grid.columns - 1..].iter_mut().step_by(grid.columns).for_each(|tie| *tie = 0.0);
            Field { width: grid.columns, precision, centres, down: &down, across: &across }
                .draw_columns(u, stream);

            let [mut turned, centres, across, down] = [&*u, centres, &down, &across].map(|plane| {
                let mut turned = scratch(plane.len());
                vectorized!(transpose(plane, grid.columns, &mut turned));
                turned
            });
            Field { width: grid.rows, precision, centres: &centres, down: &down, across: &across }
                .draw_columns(&mut turned, stream);
            vectorized!(transpose(&turned, grid.rows, u));
        }
        value
    }
}

/// A Gaussian image: each pixel is tied to its centre, to the pixel below and to the one on its right.
struct Field<'a> {
    width: usize,
    precision: f64,
    centres: &'a [f64],
    /// Zero in the last row.
    down: &'a [f64],
    /// Zero in the last column.
    across: &'a [f64],
}

impl Field<'_> {
    /// The even columns given the odd, then the odd given the even: filter downwards, and draw upwards.
    fn draw_columns(&self, u: &mut [f64], stream: &mut Stream) {
        let Self { width, precision, centres, down, across } = *self;
        let (mut variances, mut pulls, last) = (scratch(u.len()), scratch(u.len()), u.len() - 1);
        for parity in 0..2 {
            for row in (0..u.len()).step_by(width) {
                for pixel in (row + parity..row + width).step_by(2) {
                    // At a border the tie is zero, so any pixel may stand in for the neighbour.
                    let (left, right) = (if pixel == 0 { last } else { pixel - 1 }, (pixel + 1).min(last));
                    let mut total = precision + across[left] + across[pixel] + down[pixel];
                    let mut pull =
                        precision * centres[pixel] + across[left] * u[left] + across[pixel] * u[right];
                    if let Some(above) = pixel.checked_sub(width) {
                        let share = down[above] * variances[above];
                        total += down[above] * (1.0 - share);
                        pull += share * pulls[above];
                    }
                    (variances[pixel], pulls[pixel]) = (1.0 / total, pull);
                }
            }
            for row in (0..u.len()).step_by(width).rev() {
                for pixel in (row + parity..row + width).step_by(2) {
                    let pull = pulls[pixel] + down[pixel] * u[(pixel + width).min(last)];
                    u[pixel] = variances[pixel] * pull + variances[pixel].sqrt() * stream.normal();
                }
            }
        }
    }
}
