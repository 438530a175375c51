//! The settings and data of f.

use ndarray::{Array2, Array3};
use num_complex::Complex64;

use super::{ImageSpec, Tails};
use crate::model::Potential;

pub(crate) enum ModelSpec {
    Image(Box<ImageSpec>),
    Mri(Box<MriSpec>),
    Linear { regression: RegressionSpec, noise_sd: Option<f64> },
    Logistic(RegressionSpec),
    Network { table: TableSpec, hidden: Vec<usize>, batch: usize },
    Mixture { centres: MixtureCentres, sd: f64 },
    Custom(Box<dyn Potential>),
}

impl ModelSpec {
    pub(crate) fn is_image(&self) -> bool {
        matches!(self, Self::Image(_) | Self::Mri(_))
    }
}

/// Arrays are (coils, rows, columns).
pub(crate) struct MriSpec {
    pub kspace: Option<Array3<Complex64>>,
    pub truth: Option<Array3<Complex64>>,
    pub sensitivities: Option<Array3<Complex64>>,
    /// Whether sensitivities that are not given come from ESPIRiT.
    pub uses_espirit: bool,
    pub mask: Option<Array3<bool>>,
    /// The share that a simulated mask keeps, if there is neither a mask nor k-space.
    pub fraction: Option<f64>,
    pub noise_sd: Option<f64>,
    pub tails: Tails,
    pub test_fraction: Option<f64>,
    pub is_complex: Option<bool>,
}

/// In the user's units, and with no intercept.
pub(crate) struct TableSpec {
    pub x: Array2<f64>,
    pub y: Vec<f64>,
    /// Of the columns of `x`.
    pub names: Vec<String>,
    pub holdout: Holdout,
}

/// The rows that are kept back for testing.
pub(crate) enum Holdout {
    Rows(Vec<usize>),
    Fraction(f64),
}

pub(crate) struct RegressionSpec {
    pub table: TableSpec,
    pub standardize: bool,
    pub intercept: bool,
}

pub(crate) enum MixtureCentres {
    /// One row a component.
    Given(Array2<f64>),
    Drawn {
        dimension: usize,
        components: usize,
    },
}
