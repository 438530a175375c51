//! A point spread function, as weights at offsets from its centre.

use ndarray::{Array1, Array3, Axis};

use crate::error::{Error, Result};
use crate::fit::offsets;
use crate::model::Frame;
use crate::operator::{Space, padded, ravel};
use crate::problem::Decisions;
use crate::spec::Psf;

/// Under an open border, the share of its mass that may be cut from each side to keep the scene small.
const NEGLIGIBLE: f64 = 1e-5;

pub(super) struct Spread {
    /// A picture's has a depth of 1.
    pub weights: Array3<f64>,
    /// Of each plane, each row and each column.
    offsets: [Vec<isize>; 3],
}

fn masses(weights: &Array3<f64>, axis: usize) -> Array1<f64> {
    weights.axis_iter(Axis(axis)).map(|plane| plane.abs().sum()).collect()
}

impl Spread {
    /// With no `centre`, that is the entry at half of each side, rounded down.
    pub(super) fn new(
        psf: Psf,
        centre: Option<&[usize]>,
        image: &Space,
        decisions: &mut Decisions,
    ) -> Result<Self> {
        let (weights, given_shape) = match psf {
            Psf::Given(weights) => {
                let shape = weights.shape().to_vec();
                (
                    Array3::from_shape_vec(padded(&shape, 1), weights.into_iter().collect())
                        .expect("as many"),
                    shape,
                )
            }
            Psf::Gaussian(sd) => (bell(sd, image.sides()), image.extents()),
        };
        let shape: [usize; 3] = weights.dim().into();
        if (0..3).any(|axis| shape[axis] > image.sides()[axis]) {
            let fault = format!("has shape {given_shape:?}, which is larger than the image; crop it");
            return Err(Error::in_key("model.psf", fault));
        }
        let centre = match centre {
            Some(&[both]) => padded(&vec![both; given_shape.len()], 0),
            Some(centre) => padded(centre, shape[0] / 2),
            None => shape.map(|len| len / 2),
        };
        if (0..3).any(|axis| centre[axis] >= shape[axis]) {
            let fault =
                format!("lies outside the PSF, of shape {given_shape:?}; give its [row, column], from 0");
            return Err(Error::in_key("model.psf_centre", fault));
        }
        if (weights.sum() - 1.0).abs() > 0.01 {
            decisions.warn(format!(
                "the PSF sums to {:.4} and is used as it is; divide it by its sum to keep the brightness",
                weights.sum()
            ));
        }
        let offsets = [0, 1, 2].map(|axis| offsets(&masses(&weights, axis), centre[axis]));
        Ok(Self { weights, offsets })
    }

    /// Cuts off its negligible tails, and gives the scene whose light then reaches the picture.
    pub(super) fn open(&mut self, picture: &Space) -> Frame {
        let reaches = [0, 1, 2].map(|axis| {
            let masses = masses(&self.weights, axis);
            let offsets = &self.offsets[axis];
            let beyond = |side: isize, reach: usize| -> f64 {
                offsets
                    .iter()
                    .zip(&masses)
                    .filter(|(offset, _)| side * **offset > reach as isize)
                    .map(|(_, mass)| mass)
                    .sum()
            };
            [1, -1].map(|side| {
                (0..offsets.len())
                    .find(|&reach| beyond(side, reach) <= NEGLIGIBLE * masses.sum())
                    .unwrap_or(offsets.len())
            })
        });
        let total = self.weights.sum();
        for (index, weight) in self.weights.indexed_iter_mut() {
            let index: [usize; 3] = index.into();
            let is_within = |axis: usize| {
                (-(reaches[axis][1] as isize)..=reaches[axis][0] as isize)
                    .contains(&self.offsets[axis][index[axis]])
            };
            *weight *= f64::from((0..3).all(is_within));
        }
        if self.is_positive() {
            self.weights *= total / self.weights.sum();
        }
        let [before, after] = [0, 1].map(|side| reaches.map(|reach| reach[side]));
        Frame { picture: picture.clone(), before, after, overlay: None }
    }

    /// Whether it has no negative weights to speak of.
    pub(super) fn is_positive(&self) -> bool {
        self.weights.sum() > 0.9 * self.weights.abs().sum()
    }

    /// As an image whose origin is pixel 0.
    pub(super) fn wrapped(&self, sides: [usize; 3]) -> Vec<f64> {
        let mut wrapped = vec![0.0; sides.iter().product()];
        for (index, &weight) in self.weights.indexed_iter() {
            let index: [usize; 3] = index.into();
            let place = [0, 1, 2]
                .map(|axis| self.offsets[axis][index[axis]].rem_euclid(sides[axis] as isize) as usize);
            wrapped[ravel(place, sides)] += weight;
        }
        wrapped
    }
}

fn bell(sd: f64, sides: [usize; 3]) -> Array3<f64> {
    let bell = Array3::from_shape_fn(sides, |index| {
        let index: [usize; 3] = index.into();
        let offsets = (0..3).map(|axis| (index[axis] as f64 - (sides[axis] / 2) as f64) / sd);
        (-offsets.fold(0.0, f64::hypot).powi(2) / 2.0).exp()
    });
    &bell / bell.sum()
}
