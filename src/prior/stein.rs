//! Takes the chance out of one coordinate of a draw, by Stein's identity (Assaraf and Caffarel 1999, "Zero-variance
//! principle for Monte Carlo algorithms").
//!
//! For the potential U and any smooth Dᵢ(x), the centre mᵢ = xᵢ − Dᵢ∂ᵢU + ∂ᵢDᵢ has x's mean, and Cov(x) is Cov(m, x)
//! plus the mean of diag(D). If Dᵢ is about xᵢ's variance given all else, m varies far less than x does. A term λ|t|
//! adds λ²/(1 + λ|t|) to 1/Dᵢ, which would make its centre constant if there were no other term.

use rayon::prelude::*;

use super::{Elementwise, Term, TotalVariation};
use crate::math::blocks::{BLOCK, LARGE};
use crate::math::scratch::scratch;
use crate::math::vector::vectorized;
use crate::operator::Stride;

/// For some coordinates: βf's slope and about its curvature, which then give way to m and D.
pub(crate) struct Sites<'a> {
    pub centres: &'a mut [f64],
    pub variances: &'a mut [f64],
}

impl Sites<'_> {
    /// Calls `work` with the first index and the sites of each block. A block holds whole `unit`s.
    fn in_blocks(self, unit: usize, work: impl Fn(usize, Sites) + Sync) {
        if self.centres.len() <= LARGE {
            return work(0, self);
        }
        let len = BLOCK.next_multiple_of(unit);
        let blocks = self.centres.par_chunks_mut(len).zip(self.variances.par_chunks_mut(len));
        blocks
            .enumerate()
            .for_each(|(index, (centres, variances))| work(index * len, Sites { centres, variances }));
    }
}

/// The identity fails at a bound, so a prior with any has none.
pub(crate) trait SteinKernel: Sync {
    fn settle(&self, x: &[f64], beta: f64, sites: Sites);
}

impl SteinKernel for Elementwise {
    fn settle(&self, x: &[f64], beta: f64, Sites { centres, variances }: Sites) {
        for (Term { slope, ridge, centre: anchor, .. }, run) in self.runs() {
            let [rate, ridge] = [beta * slope, beta * ridge];
            let sites = Sites { centres: &mut centres[run.clone()], variances: &mut variances[run.clone()] };
            sites.in_blocks(1, |first, Sites { centres, variances }| {
                let each = centres.iter_mut().zip(variances).zip(&x[run.start + first..]);
                vectorized!([rate, ridge, anchor] for ((centre, variance), &x) in each {
                    let reach = 1.0 + rate * x.abs();
                    let share = 1.0 / ((*variance + ridge) * reach + rate * rate);
                    let kink = rate.copysign(x);
                    let slope = *centre + kink + ridge * (x - anchor);
                    *variance = reach * share;
                    *centre = x - *variance * slope + kink * (rate * share) * (rate * share);
                });
            });
        }
    }
}

impl SteinKernel for TotalVariation {
    fn settle(&self, x: &[f64], beta: f64, sites: Sites) {
        let rate = beta * self.lambda;
        let width = self.differences.space().columns();
        let strides = self.differences.space().strides();
        sites.in_blocks(width, |first, Sites { centres, variances }| {
            let mut bends = scratch(width);
            let rows = centres.chunks_exact_mut(width).zip(variances.chunks_exact_mut(width));
            vectorized!([rate] for (at, (slopes, curvatures)) in (first..).step_by(width).zip(rows) {
                bends.fill(0.0);
                for [own, other, len] in strides.iter().flat_map(|&stride| neighbours(stride, at, width)) {
                    let sums = slopes[own..].iter_mut().zip(&mut curvatures[own..]).zip(&mut bends[own..]);
                    let pairs = x[at + own..][..len].iter().zip(&x[other..]);
                    for (((slope, curvature), bend), (x, neighbour)) in sums.zip(pairs) {
                        let difference = x - neighbour;
                        let damped = rate / (1.0 + rate * difference.abs());
                        let kink = rate.copysign(difference);
                        *slope += kink;
                        *curvature += rate * damped;
                        *bend += kink * damped * damped;
                    }
                }
                for ((centre, variance), (bend, x)) in slopes.iter_mut().zip(curvatures).zip(bends.iter().zip(&x[at..])) {
                    *variance = variance.recip();
                    *centre = x - *variance * (*centre - *variance * bend);
                }
            });
        });
    }
}

/// For the row that starts at `at`, towards each side: the first column that has a neighbour there, that neighbour, and
/// how many columns have one.
#[inline(always)]
fn neighbours(Stride { step, run }: Stride, at: usize, width: usize) -> [[usize; 3]; 2] {
    const NONE: [usize; 3] = [0; 3];
    if run == width {
        return [[1, at, width - 1], [0, at + 1, width - 1]];
    }
    let behind = if at % run >= step { [0, at - step, width] } else { NONE };
    let ahead = if at % run + step < run { [0, at + step, width] } else { NONE };
    [behind, ahead]
}
