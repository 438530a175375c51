//! The scale of each direction, for Hamiltonian moves.
//!
//! It is the geometric mean of the positions' covariance and the inverse of the gradients' covariance. For a Gaussian
//! that is the true covariance even while the chains are still too wide or too narrow. It minimises the Fisher
//! divergence from a standard normal, as in the nuts-rs sampler of Seyboldt and others.

use ndarray::{Array1, Array2, Axis, aview1};
use serde::{Deserialize, Serialize};

use crate::math::dense::product;
use crate::math::factor::symmetric_power;
use crate::math::random::Stream;
use crate::math::vector::{sum_pairs, vectorized};

/// Above this dimension the metric is diagonal.
pub(super) const LARGEST_DENSE: usize = 256;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Metric {
    /// One variance for all. Checkpoints of format 1 have the other name.
    #[serde(alias = "Round")]
    Isotropic(f64),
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
            Self::Isotropic(variance) => *variance,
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

    /// Bounces off a bound of `coordinate`, keeping the kinetic energy.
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

/// Running sums over a window, for the positions and for the gradients.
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
    /// `gradients` are of β(f + g).
    pub(super) fn add(&mut self, positions: &Array2<f64>, gradients: &Array2<f64>) {
        if gradients.iter().all(|gradient| gradient.abs() < 1e140) {
            self.count += positions.nrows();
            self.parts[0].add(positions);
            self.parts[1].add(gradients);
        }
    }

    /// `None` while there is too little to go on.
    pub(super) fn metric(&self, old: &Metric) -> Option<Metric> {
        if self.count < 4 {
            return None;
        }
        let dimension = self.parts[0].first.len();
        let variance = |index| self.variance(index).unwrap_or_else(|| old.variance(index, dimension));
        let variances: Array1<f64> = (0..dimension).map(variance).collect();
        if dimension > LARGEST_DENSE || self.count < 2 * dimension {
            return Some(Metric::Diagonal(variances.to_vec()));
        }
        self.dense_metric(variances.sqrt())
    }

    /// The geometric mean for one coordinate by itself, if that is a usable number.
    fn variance(&self, index: usize) -> Option<f64> {
        let [spread, steepness] = self.parts.each_ref().map(|sums| sums.covariance(self.count, index, index));
        // A coordinate on which the potential is flat or linear shows its scale only by how far it has spread.
        let variance = if steepness > 0.0 { (spread / steepness).sqrt().min(1e4 * spread) } else { spread };
        (variance.is_normal() && variance > 0.0).then_some(variance)
    }

    /// Works in units of `sds`, where the matrices are well scaled.
    fn dense_metric(&self, sds: Array1<f64>) -> Option<Metric> {
        let shape = (sds.len(), sds.len());
        let scales = Array2::from_shape_fn(shape, |(row, column)| sds[row] * sds[column]);
        let covariance_of = |sums: &Sums| {
            Array2::from_shape_fn(shape, |(row, column)| sums.covariance(self.count, row, column))
        };
        let mut of_positions = covariance_of(&self.parts[0]) / &scales;
        let mut of_gradients = covariance_of(&self.parts[1]) * &scales;
        // The same ridge on both leaves unexplored directions at the diagonal's scale.
        for index in 0..sds.len() {
            let spread = of_positions[[index, index]];
            let steepness = of_gradients[[index, index]];
            let ridge = 1e-6 * spread;
            of_positions[[index, index]] = spread + ridge;
            of_gradients[[index, index]] = if steepness > 0.0 { steepness } else { spread } + ridge;
        }
        let mean = geometric_mean_with_inverse(&of_positions, &of_gradients)?;
        let root = symmetric_power(&mean, -0.5, 1e-12)? / sds.insert_axis(Axis(1));
        Some(Metric::Dense {
            covariance: (mean * scales).iter().copied().collect(),
            root: root.iter().copied().collect(),
        })
    }
}

/// The geometric mean of A and B⁻¹, which is the M with MBM = A: B^−½ (B^½ A B^½)^½ B^−½.
fn geometric_mean_with_inverse(a: &Array2<f64>, b: &Array2<f64>) -> Option<Array2<f64>> {
    let root = symmetric_power(b, 0.5, 0.0)?;
    let inverse_root = symmetric_power(b, -0.5, 0.0)?;
    let middle = symmetric_power(&root.dot(a).dot(&root), 0.5, 0.0)?;
    let mean = inverse_root.dot(&middle).dot(&inverse_root);
    // Rounding leaves it not quite symmetric.
    Some((&mean + &mean.t()) / 2.0)
}
