//! Quadratic f with total variation.
//!
//! An auxiliary point makes f diagonal, and a precision for each difference makes the prior Gaussian. Given its
//! neighbours, a whole row or column is then a tridiagonal Gaussian, drawn exactly.

use super::{Gibbs, draw_precision};
use crate::math::random::{Bulk, Stream};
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
        let mut bulk = stream.bulk();
        for (u, centres) in x.chunks_exact_mut(grid.pixels()).zip(auxiliary.chunks_exact(grid.pixels())) {
            let [mut down, mut across] = [grid.columns, 1].map(|lag| {
                let (mut ties, mut uniforms) = (scratch(u.len()), scratch(u.len()));
                bulk.fill_normal(&mut ties);
                bulk.fill_uniform(&mut uniforms);
                vectorized!(for ((tie, &uniform), (next, here)) in
                    ties.iter_mut().zip(uniforms.iter()).zip(u[lag..].iter().zip(&*u))
                {
                    *tie = draw_precision(rate, next - here, *tie, uniform).min(FIRMEST * precision);
                });
                ties
            });
            down[u.len() - grid.columns..].fill(0.0);
            across[grid.columns - 1..].iter_mut().step_by(grid.columns).for_each(|tie| *tie = 0.0);
            Field { width: grid.columns, precision, centres, down: &down, across: &across }
                .draw_columns(u, &mut bulk);

            let [mut turned, centres, across, down] = [&*u, centres, &down, &across].map(|plane| {
                let mut turned = scratch(plane.len());
                vectorized!(transpose(plane, grid.columns, &mut turned));
                turned
            });
            Field { width: grid.rows, precision, centres: &centres, down: &down, across: &across }
                .draw_columns(&mut turned, &mut bulk);
            vectorized!(transpose(&turned, grid.rows, u));
        }
        value
    }
}

/// A Gaussian image: each pixel is tied to its centre, to the pixel below and to the one on its right.
#[derive(Clone, Copy)]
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
    ///
    /// Each pass works out whole rows and keeps half, which vectorises and so costs less than striding.
    fn draw_columns(&self, u: &mut [f64], bulk: &mut Bulk) {
        let (Self { width, precision, centres, down, across }, len) = (*self, u.len());
        let [mut normals, mut totals, mut variances, mut pulls] = [len; 4].map(scratch);
        bulk.fill_normal(&mut normals);
        vectorized!({
            totals
                .iter_mut()
                .zip(across)
                .zip(down)
                .for_each(|((total, right), down)| *total = precision + right + down);
            totals[1..].iter_mut().zip(across).for_each(|(total, left)| *total += left);
            variances[..width]
                .iter_mut()
                .zip(totals.iter())
                .for_each(|(variance, total)| *variance = total.recip());
            for row in (width..len).step_by(width) {
                let (above, here) = variances[row - width..row + width].split_at_mut(width);
                for ((variance, above), (total, tie)) in
                    here.iter_mut().zip(above).zip(totals[row..].iter().zip(&down[row - width..]))
                {
                    *variance = (total + tie * (1.0 - tie * *above)).recip();
                }
            }
            normals
                .iter_mut()
                .zip(variances.iter())
                .for_each(|(normal, variance)| *normal *= variance.sqrt());
            for parity in 0..2 {
                // At a border the tie is zero, so the next row's pixel may stand in for the neighbour.
                pulls.iter_mut().zip(centres).for_each(|(pull, centre)| *pull = precision * centre);
                pulls[1..]
                    .iter_mut()
                    .zip(across)
                    .zip(&*u)
                    .for_each(|((pull, tie), left)| *pull += tie * left);
                pulls
                    .iter_mut()
                    .zip(across)
                    .zip(&u[1..])
                    .for_each(|((pull, tie), right)| *pull += tie * right);
                for row in (width..len).step_by(width) {
                    let (above, here) = pulls[row - width..row + width].split_at_mut(width);
                    for ((pull, above), (tie, variance)) in here
                        .iter_mut()
                        .zip(above)
                        .zip(down[row - width..].iter().zip(&variances[row - width..]))
                    {
                        *pull += tie * variance * *above;
                    }
                }
                for row in (0..len).step_by(width).rev() {
                    let (here, below) = u[row..].split_at_mut(width);
                    pulls[row..row + width]
                        .iter_mut()
                        .zip(&down[row..])
                        .zip(&*below)
                        .for_each(|((pull, tie), below)| *pull += tie * below);
                    let (variances, pulls, normals) =
                        (&variances[row..][..width], &pulls[row..][..width], &normals[row..][..width]);
                    for column in 0..width {
                        let drawn = variances[column] * pulls[column] + normals[column];
                        here[column] = if column % 2 == parity { drawn } else { here[column] };
                    }
                }
            }
        });
    }
}
