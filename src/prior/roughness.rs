//! The roughness of an image at each pixel along each axis, a quadratic form in its differences.
//!
//! With d and d′ the differences that meet at the pixel along the axis, it is (d² + d′²)/2 + (d − d′)², plus, for each
//! other axis, the mean square of the four mixed differences around the pixel. A difference across a border is 0.

use super::graph::Lag;
use crate::math::blocks::{blockwise, fill, from};
use crate::math::random::Bulk;
use crate::math::scratch::{Scratch, scratch};
use crate::operator::{Space, Stride};

pub(super) struct Roughness {
    pub space: Space,
    strides: Vec<Stride>,
    /// Each pair of axes, by their places among the strides.
    pairs: Vec<[usize; 2]>,
}

/// An image with zeros on both sides, so that it can be read at a shift.
struct Padded {
    values: Scratch,
    margin: usize,
}

impl Padded {
    fn new(points: usize, margin: usize) -> Self {
        let mut values = scratch(points + 2 * margin);
        values[..margin].fill(0.0);
        values[margin + points..].fill(0.0);
        Self { values, margin }
    }

    #[inline(always)]
    fn body(&mut self) -> &mut [f64] {
        let end = self.values.len() - self.margin;
        &mut self.values[self.margin..end]
    }

    /// Entry j is the image's entry first + j − distance.
    #[inline(always)]
    fn behind(&self, distance: usize, first: usize) -> &[f64] {
        &self.values[self.margin - distance + first..self.values.len() - self.margin - distance]
    }
}

/// Zeroes the last `count` points of every line along an axis.
#[inline(always)]
fn clear_ends(stride: Stride, count: usize, values: &mut [f64]) {
    values.chunks_exact_mut(stride.run).for_each(|run| run[stride.run - count * stride.step..].fill(0.0));
}

#[inline(always)]
fn differentiate(stride: Stride, x: &[f64], out: &mut [f64]) {
    blockwise!(out, |first, out| {
        let pairs = from(x, first + stride.step).iter().zip(&x[first..]);
        out.iter_mut().zip(pairs).for_each(|(out, (later, earlier))| *out = later - earlier);
    });
    clear_ends(stride, 1, out);
}

/// out ← out + the adjoint of [`differentiate`] on `values`, which must be 0 at the ends of lines.
#[inline(always)]
fn add_adjoint(stride: Stride, values: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(values).for_each(|(out, value)| *out -= value);
    out[stride.step..].iter_mut().zip(values).for_each(|(out, value)| *out += value);
}

/// out ← the mean of each value and the next along an axis.
#[inline(always)]
fn average_ahead(stride: Stride, values: &[f64], out: &mut [f64]) {
    blockwise!(out, |first, out| {
        let pairs = from(values, first + stride.step).iter().zip(&values[first..]);
        out.iter_mut().zip(pairs).for_each(|(out, (later, earlier))| *out = 0.5 * (later + earlier));
    });
    clear_ends(stride, 1, out);
}

impl Roughness {
    pub(super) fn new(space: &Space) -> Self {
        let strides = space.strides();
        let pairs = (0..strides.len()).flat_map(|slow| (0..slow).map(move |fast| [fast, slow])).collect();
        Self { space: space.clone(), strides, pairs }
    }

    /// One for each axis and pixel.
    pub(super) fn len(&self) -> usize {
        self.strides.len() * self.space.points()
    }

    fn padded(&self) -> Padded {
        Padded::new(self.space.points(), self.strides.iter().map(|stride| stride.step).sum())
    }

    /// Summed over the parts that `x` holds, each with its weight.
    pub(super) fn measure(&self, x: &[f64], weights: &[f64], out: &mut [f64]) {
        let points = self.space.points();
        let mut slopes = self.padded();
        let mut twists = self.padded();
        fill(out, 0.0);
        for (part, &weight) in x.chunks_exact(points).zip(weights) {
            for (axis, &stride) in self.strides.iter().enumerate() {
                differentiate(stride, part, slopes.body());
                blockwise!(&mut out[axis * points..][..points], |first, out| [weight] {
                    let meeting = slopes.behind(0, first).iter().zip(slopes.behind(stride.step, first));
                    for (out, (ahead, behind)) in out.iter_mut().zip(meeting) {
                        *out += weight * (0.5 * (ahead * ahead + behind * behind) + (ahead - behind) * (ahead - behind));
                    }
                });
                for (other, &across) in self.strides[..axis].iter().enumerate() {
                    differentiate(across, slopes.behind(0, 0), twists.body());
                    for owner in [axis, other] {
                        blockwise!(&mut out[owner * points..][..points], |first, out| [weight] {
                            let pair = |shift: usize| {
                                twists
                                    .behind(shift, first)
                                    .iter()
                                    .zip(twists.behind(shift + across.step, first))
                            };
                            for (out, ((a, b), (c, d))) in out.iter_mut().zip(pair(0).zip(pair(stride.step)))
                            {
                                *out += 0.25 * weight * ((a * a + b * b) + (c * c + d * d));
                            }
                        });
                    }
                }
            }
        }
    }

    /// The precision of each mixed difference of a pair of axes.
    #[inline(always)]
    fn twist_precisions(&self, [fast, slow]: [usize; 2], precisions: &[f64], out: &mut [f64]) {
        let points = out.len();
        let mut halfway = scratch(points);
        blockwise!(out, |first, out| {
            let both = precisions[fast * points + first..].iter().zip(&precisions[slow * points + first..]);
            out.iter_mut().zip(both).for_each(|(out, (fast, slow))| *out = fast + slow);
        });
        average_ahead(self.strides[fast], out, &mut halfway);
        average_ahead(self.strides[slow], &halfway, out);
    }

    /// One step and two along each axis, then the two diagonals of each pair.
    pub(super) fn lags(&self) -> Vec<Lag> {
        let along = self
            .strides
            .iter()
            .flat_map(|&stride| [1, 2].map(|steps| Lag::along(stride, steps, &self.space)));
        let diagonal = self.pairs.iter().flat_map(|pair| {
            let [fast, slow] = pair.map(|axis| self.strides[axis].step);
            [slow + fast, slow - fast].map(|distance| Lag { distance, is_in_row: false })
        });
        along.chain(diagonal).collect()
    }

    /// Σ precision·roughness as links. A squared second difference is twice each of its two squared steps, less its
    /// squared span; a squared mixed difference is its four squared sides, less its two squared diagonals.
    pub(super) fn write_weights(&self, precisions: &[f64], weights: &mut [f64]) {
        let points = self.space.points();
        let (along, diagonals) = weights.split_at_mut(2 * self.len());
        let mut twists = self.padded();
        let axes = along.chunks_exact_mut(2 * points).zip(precisions.chunks_exact(points));
        for (&stride, (weights, precisions)) in self.strides.iter().zip(axes) {
            let (near, far) = weights.split_at_mut(points);
            write_along(stride, precisions, near, far);
        }
        for (&pair, diagonals) in self.pairs.iter().zip(diagonals.chunks_exact_mut(2 * points)) {
            self.twist_precisions(pair, precisions, twists.body());
            for (axis, other) in [(pair[0], pair[1]), (pair[1], pair[0])] {
                blockwise!(&mut along[2 * axis * points..][..points], |first, near| {
                    let beside =
                        twists.behind(0, first).iter().zip(twists.behind(self.strides[other].step, first));
                    near.iter_mut().zip(beside).for_each(|(near, (a, b))| *near += a + b);
                });
            }
            let shifts = [0, self.strides[pair[0]].step];
            for (diagonal, shift) in diagonals.chunks_exact_mut(points).zip(shifts) {
                blockwise!(diagonal, |first, weights| {
                    weights
                        .iter_mut()
                        .zip(twists.behind(shift, first))
                        .for_each(|(weight, twist)| *weight = -twist);
                });
            }
        }
    }

    /// Adds to one part Gaussian noise whose covariance is the matrix of Σ precision·roughness.
    pub(super) fn add_noise(&self, precisions: &[f64], bulk: &mut Bulk, out: &mut [f64]) {
        let points = out.len();
        let mut noise_of = |precisions: &[f64]| {
            let mut noise = scratch(points);
            bulk.fill_single_normal(&mut noise);
            noise.iter_mut().zip(precisions).for_each(|(noise, precision)| *noise *= precision.sqrt());
            noise
        };
        let mut shared = scratch(points);
        for (axis, (&stride, own)) in self.strides.iter().zip(precisions.chunks_exact(points)).enumerate() {
            average_ahead(stride, own, &mut shared);
            let mut slopes = noise_of(&shared);
            differentiate(stride, &noise_of(own), &mut shared);
            slopes.iter_mut().zip(shared.iter()).for_each(|(slope, bend)| *slope += bend);
            for other in 0..axis {
                self.twist_precisions([other, axis], precisions, &mut shared);
                add_adjoint(self.strides[other], &noise_of(&shared), &mut slopes);
            }
            add_adjoint(stride, &slopes, out);
        }
    }
}

/// The links of one and of two steps along an axis, from that axis's own precisions.
#[inline(always)]
fn write_along(stride: Stride, precisions: &[f64], near: &mut [f64], far: &mut [f64]) {
    let Stride { step, run } = stride;
    blockwise!(near, |first, near| {
        let pairs = from(precisions, first + step).iter().zip(&precisions[first..]);
        near.iter_mut().zip(pairs).for_each(|(near, (later, earlier))| *near = 2.5 * (later + earlier));
    });
    blockwise!(far, |first, far| {
        far.iter_mut().zip(from(precisions, first + step)).for_each(|(far, later)| *far = -later);
    });
    // At the end of a line a second difference spans one step only.
    for (near, precisions) in near.chunks_exact_mut(run).zip(precisions.chunks_exact(run)) {
        for point in 0..step {
            near[point] -= precisions[point];
            near[run - 2 * step + point] -= precisions[run - step + point];
        }
    }
    clear_ends(stride, 1, near);
    clear_ends(stride, 2, far);
}
