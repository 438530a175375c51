//! An image given the auxiliary point and a precision for each difference, a whole row or column at a time.
//!
//! Given its neighbours, a line is a Gaussian with a tridiagonal precision, which forward filtering and backward
//! sampling draws exactly (Carter and Kohn 1994).

use super::auxiliary::{AUXILIARY, auxiliary_variance};
use super::precisions::PRECISIONS;
use super::update::{Chain, Context, Move, Update};
use crate::math::blocks::transpose;
use crate::math::random::Bulk;
use crate::math::scratch::{Scratch, scratch};
use crate::math::vector::vectorized;

/// Of a difference, over that of a pixel: beyond it the elimination would lose digits.
const LARGEST_PRECISION: f64 = 1e9;

pub(super) struct Lines(pub Move);

impl Update for Lines {
    fn apply(&self, Context { target, repetition, .. }: Context, chain: &mut Chain) {
        let space = target.prior.l1_of_differences().expect("chosen for this ability").differences.space();
        let precision = auxiliary_variance(target, &chain.blocks).recip();
        // Two mirrorings in a row would nearly cancel, so the directions take turns.
        let moves_columns = self.0 == Move::Draw || repetition % 2 == 0;
        let moves_rows = self.0 == Move::Draw || repetition % 2 == 1;
        let all_edges = chain.blocks.read(PRECISIONS);
        let parts = chain.x.chunks_exact_mut(space.points());
        let centres = chain.blocks.read(AUXILIARY).chunks_exact(space.points());
        let edges = all_edges.chunks_exact(all_edges.len() / space.parts());
        for ((u, centres), edges) in parts.zip(centres).zip(edges) {
            let [across, down] = padded(edges, space.rows(), space.columns(), LARGEST_PRECISION * precision);
            let field = Field { width: space.columns(), precision, centres, down: &down, across: &across };
            if moves_columns {
                field.move_columns(self.0, u, chain.random.bulk());
            }
            if moves_rows {
                field.move_rows(self.0, u, chain.random.bulk());
            }
        }
    }
}

/// The edge precisions across and down, each laid out as an image.
fn padded(edges: &[f64], rows: usize, columns: usize, largest: f64) -> [Scratch; 2] {
    let (edges_across, edges_down) = edges.split_at(rows * (columns - 1));
    let mut across = scratch(rows * columns);
    let mut down = scratch(rows * columns);
    vectorized!([largest] {
        for (index, row) in across.chunks_exact_mut(columns).enumerate() {
            let edges = &edges_across[index * (columns - 1)..][..columns - 1];
            row.iter_mut().zip(edges).for_each(|(out, edge)| *out = edge.min(largest));
            row[columns - 1] = 0.0;
        }
        down.iter_mut().zip(edges_down).for_each(|(out, edge)| *out = edge.min(largest));
        down[edges_down.len()..].fill(0.0);
    });
    [across, down]
}

/// A Gaussian image: a precision joins each pixel to its centre, to the pixel below and to the one on its right.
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
    /// Rows are the columns of the transposed image.
    fn move_rows(self, how: Move, u: &mut [f64], bulk: &mut Bulk) {
        let transposed = |plane: &[f64]| {
            let mut turned = scratch(plane.len());
            transpose(plane, self.width, &mut turned);
            turned
        };
        let height = u.len() / self.width;
        let mut turned = transposed(u);
        let field = Field {
            width: height,
            precision: self.precision,
            centres: &transposed(self.centres),
            down: &transposed(self.across),
            across: &transposed(self.down),
        };
        field.move_columns(how, &mut turned, bulk);
        transpose(&turned, height, u);
    }

    /// The even columns given the odd, then the odd given the even.
    ///
    /// Each pass works out whole rows and keeps half, which vectorises and so costs less than striding.
    fn move_columns(self, how: Move, u: &mut [f64], bulk: &mut Bulk) {
        let [mut variances, mut noise, mut values] = [u.len(); 3].map(scratch);
        if how == Move::Draw {
            bulk.fill_single_normal(&mut noise)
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
            for ((total, above), edge) in here.iter_mut().zip(&*above).zip(&down[row..]) {
                *total = (*total + edge * (1.0 - edge * above)).recip();
            }
        }
    }

    /// Each column given its neighbours in `u`: filter downwards, then substitute upwards, adding the noise.
    #[inline(always)]
    fn solve(self, u: &[f64], variances: &[f64], noise: &[f64], values: &mut [f64]) {
        let Self { width, precision, centres, down, across } = self;
        let last = u.len() - self.width;
        values.iter_mut().zip(centres).for_each(|(pull, centre)| *pull = precision * centre);
        // At a border the edge's precision is zero, so the next row's pixel may stand in for the neighbour.
        values[1..].iter_mut().zip(across).zip(u).for_each(|((pull, edge), left)| *pull += edge * left);
        values.iter_mut().zip(across).zip(&u[1..]).for_each(|((pull, edge), right)| *pull += edge * right);
        for row in (0..last).step_by(width) {
            let (above, here) = values[row..].split_at_mut(width);
            for ((pull, above), (edge, variance)) in
                here.iter_mut().zip(&*above).zip(down[row..].iter().zip(&variances[row..]))
            {
                *pull += edge * variance * above;
            }
        }
        values
            .iter_mut()
            .zip(variances)
            .zip(noise)
            .for_each(|((value, variance), noise)| *value = *value * variance + noise);
        for row in (0..last).step_by(width).rev() {
            let (here, below) = values[row..].split_at_mut(width);
            for ((value, below), (edge, variance)) in
                here.iter_mut().zip(&*below).zip(down[row..].iter().zip(&variances[row..]))
            {
                *value += edge * variance * below;
            }
        }
    }
}
