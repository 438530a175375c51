//! One chain's running means and sums of squares (Welford 1962).

use rayon::prelude::*;

use crate::math::blocks::LARGE;
use crate::math::scratch::Scratch;
use crate::math::vector::vectorized;

pub(super) struct Sums<'a> {
    pub means: &'a mut [f64],
    pub squares: &'a mut [f64],
    /// With the draw that is to be added.
    pub count: usize,
}

impl Sums<'_> {
    pub(super) fn split_at(self, index: usize) -> [Self; 2] {
        let means = self.means.split_at_mut(index);
        let squares = self.squares.split_at_mut(index);
        [(means.0, squares.0), (means.1, squares.1)].map(|(means, squares)| Self {
            means,
            squares,
            count: self.count,
        })
    }

    fn in_blocks(self, work: impl Fn(usize, &mut [f64], &mut [f64]) + Sync) {
        let blocks = self.means.par_chunks_mut(LARGE).zip(self.squares.par_chunks_mut(LARGE));
        blocks.enumerate().for_each(|(index, (means, squares))| work(index * LARGE, means, squares));
    }

    pub(super) fn add(self, draw: &[f64]) {
        let weight = 1.0 / self.count as f64;
        self.in_blocks(|first, means, squares| {
            vectorized!([weight] for ((mean, square), value) in means.iter_mut().zip(squares).zip(&draw[first..]) {
                let residual = value - *mean;
                *mean += weight * residual;
                *square += residual * (value - *mean);
            });
        });
    }

    /// The means are those of the centres. The squares gain the centres' covariance with the draws, and the variances.
    pub(super) fn add_controlled(self, draw: &[f64], [centres, variances]: &[Scratch; 2]) {
        let weight = 1.0 / self.count as f64;
        // The first draw has no mean to differ from.
        let cross_weight = f64::from(self.count > 1);
        self.in_blocks(|first, means, squares| {
            let each = means.iter_mut().zip(squares).zip(&draw[first..]);
            let controls = centres[first..].iter().zip(&variances[first..]);
            vectorized!([weight, cross_weight] for (((mean, square), value), (centre, variance)) in each.zip(controls) {
                let residual = centre - *mean;
                *mean += weight * residual;
                *square += residual * (centre - *mean + cross_weight * (value - centre)) + variance;
            });
        });
    }
}
