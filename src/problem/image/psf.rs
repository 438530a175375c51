//! A point spread function, as weights at offsets from its centre.

use ndarray::{Array2, Axis};

use crate::error::{Error, Result};
use crate::fit::offsets;
use crate::model::Frame;
use crate::operator::Space;
use crate::problem::Decisions;
use crate::spec::Psf;

/// Under an open border, the share of its mass that may be cut from each side to keep the scene small.
const NEGLIGIBLE: f64 = 1e-5;

pub(super) struct Spread {
    pub weights: Array2<f64>,
    /// Of each row, and of each column.
    offsets: [Vec<isize>; 2],
}

impl Spread {
    /// With no `centre`, that is the entry (rows/2, columns/2), rounded down.
    pub(super) fn new(
        psf: Psf,
        centre: Option<[usize; 2]>,
        image: &Space,
        decisions: &mut Decisions,
    ) -> Result<Self> {
        let weights = match psf {
            Psf::Given(weights) => weights,
            Psf::Gaussian(sd) => bell(sd, image.rows(), image.columns()),
        };
        let shape = [weights.nrows(), weights.ncols()];
        if shape[0] > image.rows() || shape[1] > image.columns() {
            return Err(Error::in_key(
                "model.psf",
                format!("has shape {shape:?}, which is larger than the image; crop it"),
            ));
        }
        if centre.is_some_and(|centre| centre[0] >= shape[0] || centre[1] >= shape[1]) {
            let fault = format!("lies outside the PSF, of shape {shape:?}; give its [row, column], from 0");
            return Err(Error::in_key("model.psf_centre", fault));
        }
        if (weights.sum() - 1.0).abs() > 0.01 {
            decisions.warn(format!(
                "the PSF sums to {:.4} and is used as it is; divide it by its sum to keep the brightness",
                weights.sum()
            ));
        }
        let offsets = [0, 1].map(|axis| {
            offsets(
                &weights.abs().sum_axis(Axis(1 - axis)),
                centre.map_or(shape[axis] / 2, |centre| centre[axis]),
            )
        });
        Ok(Self { weights, offsets })
    }

    /// Cuts off its negligible tails, and gives the scene whose light then reaches a picture of this shape.
    pub(super) fn open(&mut self, shape: [usize; 2]) -> Frame {
        let reaches = [0, 1].map(|axis| {
            let masses = self.weights.abs().sum_axis(Axis(1 - axis));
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
        for ((row, column), weight) in self.weights.indexed_iter_mut() {
            let is_within = |axis: usize, index: usize| {
                (-(reaches[axis][1] as isize)..=reaches[axis][0] as isize)
                    .contains(&self.offsets[axis][index])
            };
            *weight *= f64::from(is_within(0, row) && is_within(1, column));
        }
        if self.is_positive() {
            self.weights *= total / self.weights.sum();
        }
        Frame { shape, before: reaches.map(|reach| reach[0]), after: reaches.map(|reach| reach[1]) }
    }

    /// Whether it has no negative weights to speak of.
    pub(super) fn is_positive(&self) -> bool {
        self.weights.sum() > 0.9 * self.weights.abs().sum()
    }

    /// As an image whose origin is pixel 0.
    pub(super) fn wrapped(&self, [rows, columns]: [usize; 2]) -> Vec<f64> {
        let place = |axis: usize, index: usize, len: usize| {
            self.offsets[axis][index].rem_euclid(len as isize) as usize
        };
        let mut wrapped = vec![0.0; rows * columns];
        for ((row, column), &weight) in self.weights.indexed_iter() {
            wrapped[place(0, row, rows) * columns + place(1, column, columns)] += weight;
        }
        wrapped
    }
}

fn bell(sd: f64, rows: usize, columns: usize) -> Array2<f64> {
    let offset = |index: usize, len: usize| (index as f64 - (len / 2) as f64) / sd;
    let radius = |row, column| offset(row, rows).hypot(offset(column, columns));
    let bell =
        Array2::from_shape_fn((rows, columns), |(row, column)| (-radius(row, column).powi(2) / 2.0).exp());
    &bell / bell.sum()
}
