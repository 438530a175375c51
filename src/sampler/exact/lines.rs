//! Quadratic f with total variation.
//!
//! An auxiliary point makes f diagonal, and a precision for each difference makes the prior Gaussian. Given its
//! neighbours, a whole row or column is then a tridiagonal Gaussian, drawn exactly. Steps before a
//! sweep's last mirror each line in its mean instead, as the elementwise kernel does.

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
    const AMBITION: (f64, f64) = (0.25, 48.0);

    fn update(&self, target: &Target, steps: usize, x: &mut [f64], stream: &mut Stream) -> f64 {
        let model = target.model.downcast::<LeastSquares>().expect("chosen for this model");
        let (mut auxiliary, precision) = (scratch(x.len()), model.decoupled_variance(target.beta).recip());
        let (value, mut bulk) = (model.decouple(x, target.beta, stream, &mut auxiliary), stream.bulk());
        for step in 1..steps {
            // Two mirrorings in a row would nearly cancel, so the directions take turns.
            let moves = [0, 1].map(|direction| (step % 2 == direction).then_some(Move::Mirror));
            move_lines(target, &auxiliary, precision, moves, x, &mut bulk);
            model.reflect_auxiliary(x, &mut auxiliary);
        }
        move_lines(target, &auxiliary, precision, [Some(Move::Draw); 2], x, &mut bulk);
        value
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Move {
    Draw,
    Mirror,
}

/// Draws the ties afresh, then moves the columns, the rows or both.
fn move_lines(
    target: &Target,
    auxiliary: &[f64],
    precision: f64,
    [columns, rows]: [Option<Move>; 2],
    x: &mut [f64],
    bulk: &mut Bulk,
) {
    let prior = target.prior.downcast::<TotalVariation>().expect("chosen for this prior");
    let (grid, rate) = (prior.differences.0, target.beta * prior.lambda);
    for (u, centres) in x.chunks_exact_mut(grid.pixels()).zip(auxiliary.chunks_exact(grid.pixels())) {
        let [mut down, mut across] = [grid.columns, 1].map(|lag| {
            let (mut ties, mut uniforms) = (scratch(u.len()), scratch(u.len()));
            bulk.fill_normal(&mut ties);
            bulk.fill_uniform(&mut uniforms);
            vectorized!({
                let (rate, firmest, pairs) = (rate, FIRMEST * precision, u[lag..].iter().zip(&*u));
                for ((tie, &uniform), (next, here)) in ties.iter_mut().zip(uniforms.iter()).zip(pairs) {
                    *tie = draw_precision(rate, next - here, *tie, uniform).min(firmest);
                }
            });
            ties
        });
        down[u.len() - grid.columns..].fill(0.0);
        across[grid.columns - 1..].iter_mut().step_by(grid.columns).for_each(|tie| *tie = 0.0);
        if let Some(how) = columns {
            Field { width: grid.columns, precision, centres, down: &down, across: &across }
                .move_columns(how, u, bulk);
        }
        let Some(how) = rows else { continue };
        let [mut turned, centres, across, down] = [&*u, centres, &down, &across].map(|plane| {
            let mut turned = scratch(plane.len());
            vectorized!(transpose(plane, grid.columns, &mut turned));
            turned
        });
        Field { width: grid.rows, precision, centres: &centres, down: &down, across: &across }.move_columns(
            how,
            &mut turned,
            bulk,
        );
        vectorized!(transpose(&turned, grid.rows, u));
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
    /// The even columns given the odd, then the odd given the even.
    ///
    /// Each pass works out whole rows and keeps half, which vectorises and so costs less than striding.
    fn move_columns(self, how: Move, u: &mut [f64], bulk: &mut Bulk) {
        let [mut variances, mut noise, mut values] = [u.len(); 3].map(scratch);
        if how == Move::Draw {
            bulk.fill_normal(&mut noise)
        } else {
            noise.fill(0.0)
        }
        vectorized!({
            self.eliminate(&mut variances);
            if how == Move::Draw {
                noise
                    .iter_mut()
                    .zip(variances.iter())
                    .for_each(|(noise, variance)| *noise *= variance.sqrt());
            }
            for parity in 0..2 {
                self.solve(u, &variances, &noise, &mut values);
                let (new, old) = if how == Move::Draw { (1.0, 0.0) } else { (2.0, 1.0) };
                for (row, values) in u.chunks_exact_mut(self.width).zip(values.chunks_exact(self.width)) {
                    for (column, (u, value)) in row.iter_mut().zip(values).enumerate() {
                        *u = if column % 2 == parity { new * value - old * *u } else { *u };
                    }
                }
            }
        });
    }

    /// Each pixel's variance given the one below and both sides, with those above integrated out.
    #[inline(always)]
    fn eliminate(self, variances: &mut [f64]) {
        let Self { width, precision, down, across, .. } = self;
        variances
            .iter_mut()
            .zip(across)
            .zip(down)
            .for_each(|((total, right), down)| *total = precision + right + down);
        variances[1..].iter_mut().zip(across).for_each(|(total, left)| *total += left);
        variances[..width].iter_mut().for_each(|total| *total = total.recip());
        for row in (0..variances.len() - width).step_by(width) {
            let (above, here) = variances[row..].split_at_mut(width);
            for ((total, above), tie) in here.iter_mut().zip(&*above).zip(&down[row..]) {
                *total = (*total + tie * (1.0 - tie * above)).recip();
            }
        }
    }

    /// Each column given its neighbours in `u`: filter downwards, then substitute upwards, adding the noise.
    #[inline(always)]
    fn solve(self, u: &[f64], variances: &[f64], noise: &[f64], values: &mut [f64]) {
        let (Self { width, precision, centres, down, across }, last) = (self, u.len() - self.width);
        values.iter_mut().zip(centres).for_each(|(pull, centre)| *pull = precision * centre);
        // At a border the tie is zero, so the next row's pixel may stand in for the neighbour.
        values[1..].iter_mut().zip(across).zip(u).for_each(|((pull, tie), left)| *pull += tie * left);
        values.iter_mut().zip(across).zip(&u[1..]).for_each(|((pull, tie), right)| *pull += tie * right);
        for row in (0..last).step_by(width) {
            let (above, here) = values[row..].split_at_mut(width);
            for ((pull, above), (tie, variance)) in
                here.iter_mut().zip(&*above).zip(down[row..].iter().zip(&variances[row..]))
            {
                *pull += tie * variance * above;
            }
        }
        values
            .iter_mut()
            .zip(variances)
            .zip(noise)
            .for_each(|((value, variance), noise)| *value = *value * variance + noise);
        for row in (0..last).step_by(width).rev() {
            let (here, below) = values[row..].split_at_mut(width);
            for ((value, below), (tie, variance)) in
                here.iter_mut().zip(&*below).zip(down[row..].iter().zip(&variances[row..]))
            {
                *value += tie * variance * below;
            }
        }
    }
}
