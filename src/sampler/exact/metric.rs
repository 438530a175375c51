//! The scale of each direction, for Hamiltonian moves.
//!
//! It is the geometric mean of the positions' covariance and the inverse of the slopes' covariance. For a Gaussian
//! that is the true covariance even while the chains are still too wide or too narrow.

use ndarray::{Array1, Array2, Axis, aview1};
use serde::{Deserialize, Serialize};

use crate::math::dense::{product, symmetric_power};
use crate::math::random::Stream;
use crate::math::vector::{sum_pairs, vectorized};

/// Above this dimension the metric is diagonal.
pub(super) const LARGEST_DENSE: usize = 256;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Metric {
    /// One variance for all.
    Round(f64),
    Diagonal(Vec<f64>),
    /// Row-major. `root` times its transpose is the covariance's inverse.
    Dense {
        covariance: Vec<f64>,
        root: Vec<f64>,
    },
}

fn times(matrix: &[f64], vector: &[f64], out: &mut [f64]) {
    vectorized!(for (out, row) in out.iter_mut().zip(matrix.chunks_exact(vector.len())) {
        *out = sum_pairs(row, vector, |a, b| a * b);
    });
}

impl Metric {
    fn variance(&self, coordinate: usize, dimension: usize) -> f64 {
        match self {
            Self::Round(variance) => *variance,
            Self::Diagonal(variances) => variances[coordinate],
            Self::Dense { covariance, .. } => covariance[coordinate * (dimension + 1)],
        }
    }

    pub(super) fn draw_momentum(&self, stream: &mut Stream, momentum: &mut [f64]) {
        stream.fill_normal(momentum);
        match self {
            Self::Dense { root, .. } => times(root, &crate::math::scratch::scratch_copy(momentum), momentum),
            _ => momentum.iter_mut().enumerate().for_each(|(index, p)| *p /= self.variance(index, 0).sqrt()),
        }
    }

    pub(super) fn velocity(&self, momentum: &[f64], velocity: &mut [f64]) {
        match self {
            Self::Dense { covariance, .. } => times(covariance, momentum, velocity),
            _ => (0..momentum.len())
                .for_each(|index| velocity[index] = momentum[index] * self.variance(index, 0)),
        }
    }

    /// Bounces off a wall across `coordinate`, keeping the kinetic energy.
    pub(super) fn reflect(&self, coordinate: usize, momentum: &mut [f64], velocity: &mut [f64]) {
        let kick = -2.0 * velocity[coordinate] / self.variance(coordinate, momentum.len());
        momentum[coordinate] += kick;
        match self {
            Self::Dense { covariance, .. } => {
                velocity
                    .iter_mut()
                    .zip(&covariance[coordinate * momentum.len()..])
                    .for_each(|(v, c)| *v += kick * c);
            }
            _ => velocity[coordinate] = -velocity[coordinate],
        }
    }
}

/// Running sums over a window, for the positions and for the slopes.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Moments {
    count: usize,
    parts: [Sums; 2],
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Sums {
    origin: Vec<f64>,
    first: Vec<f64>,
    /// All products, or in high dimension the squares.
    second: Vec<f64>,
}

impl Sums {
    fn add(&mut self, sample: &Array2<f64>) {
        if self.origin.is_empty() {
            self.origin = sample.row(0).to_vec();
        }
        let shifted = sample - &aview1(&self.origin);
        let second = match shifted.ncols() {
            ..=LARGEST_DENSE => product(shifted.t(), shifted.view()).into_flat(),
            _ => shifted.pow2().sum_axis(Axis(0)),
        };
        for (total, added) in [(&mut self.first, shifted.sum_axis(Axis(0))), (&mut self.second, second)] {
            total.resize(added.len(), 0.0);
            total.iter_mut().zip(added).for_each(|(total, added)| *total += added);
        }
    }

    fn covariance(&self, count: usize, row: usize, column: usize) -> f64 {
        let place = if self.second.len() == self.first.len() { row } else { row * self.first.len() + column };
        (self.second[place] - self.first[row] * self.first[column] / count as f64) / count as f64
    }
}

impl Moments {
    /// `slopes` are of β(f + g).
    pub(super) fn add(&mut self, positions: &Array2<f64>, slopes: &Array2<f64>) {
        if slopes.iter().all(|slope| slope.abs() < 1e140) {
            self.count += positions.nrows();
            self.parts[0].add(positions);
            self.parts[1].add(slopes);
        }
    }

    /// `None` while there is too little to go on.
    pub(super) fn metric(&self, old: &Metric) -> Option<Metric> {
        let ([positions, slopes], count) = (&self.parts, (self.count >= 4).then_some(self.count)?);
        let dimension = positions.first.len();
        let variance = |index: usize| {
            // A coordinate on which the potential is flat or linear shows its scale only by how far it has spread.
            let spread = positions.covariance(count, index, index);
            let variance =
                (spread / slopes.covariance(count, index, index)).sqrt().min(1e4 * spread).max(0.0);
            let variance = if slopes.covariance(count, index, index) > 0.0 { variance } else { spread };
            if variance.is_normal() && variance > 0.0 { variance } else { old.variance(index, dimension) }
        };
        let variances: Array1<f64> = (0..dimension).map(variance).collect();
        if dimension > LARGEST_DENSE || count < 2 * dimension {
            return Some(Metric::Diagonal(variances.to_vec()));
        }
        let sds = variances.sqrt();
        let scales = Array2::from_shape_fn((dimension, dimension), |(row, column)| sds[row] * sds[column]);
        let of = |sums: &Sums| {
            Array2::from_shape_fn(scales.dim(), |(row, column)| sums.covariance(count, row, column))
        };
        let (mut wide, mut steep) = (of(positions) / &scales, of(slopes) * &scales);
        // The same ridge on both leaves unexplored directions at the diagonal's scale.
        let ridge = wide.diag().to_owned() * 1e-6;
        wide.diag_mut().scaled_add(1.0, &ridge);
        steep.diag_mut().zip_mut_with(&ridge, |steep, ridge| {
            *steep = if *steep > 0.0 { *steep } else { 1e6 * ridge } + ridge
        });
        let (half, inverse_half) = (symmetric_power(&steep, 0.5, 0.0)?, symmetric_power(&steep, -0.5, 0.0)?);
        let mean =
            inverse_half.dot(&symmetric_power(&half.dot(&wide).dot(&half), 0.5, 0.0)?).dot(&inverse_half);
        let mean = (&mean + &mean.t()) / 2.0;
        let root = symmetric_power(&mean, -0.5, 1e-12)? / sds.insert_axis(Axis(1));
        Some(Metric::Dense {
            covariance: (mean * scales).iter().copied().collect(),
            root: root.iter().copied().collect(),
        })
    }
}
